"""A JSON array as JSON Lines, byte for byte and without parsing its items."""

from typing import BinaryIO

import numpy as np

from ..stored import TableFile

_DEPTH_CHANGES = np.zeros(256, np.int8)
_DEPTH_CHANGES[list(b"[{")], _DEPTH_CHANGES[list(b"]}")] = 1, -1
_IS_FILLER = np.zeros(256, np.bool_)
_IS_FILLER[list(b" \t\r\n\x1a\xef\xbb\xbf")] = True


class Unwrapped:
    """The commas between items become the only line breaks, and the outer brackets spaces."""

    def __init__(self, stream: BinaryIO, file: TableFile) -> None:
        self._stream, self._file = stream, file
        self._depth = self._arrays = 0
        self._in_string = self._in_escape = False

    def read(self, size: int, /) -> bytes:
        data = self._stream.read(size)
        if not data:
            if self._depth or self._in_string:
                raise self._file.error("is a JSON array that is cut short, or has a stray quote.")
            return data
        # With the escapes blanked, each quote that is left starts or ends a string.
        bare = (b"\\" * self._in_escape + data).replace(b"\\\\", b"__").replace(b'\\"', b"__")
        codes = np.frombuffer(bare, np.uint8)[int(self._in_escape) :]
        in_string = np.logical_xor.accumulate(codes == ord('"')) ^ self._in_string
        changes = _DEPTH_CHANGES[codes] * ~in_string
        depths = changes.cumsum(dtype=np.int32) + self._depth
        opens, closes = (changes == 1) & (depths == 1), (changes == -1) & (depths == 0)
        self._arrays += int(opens.sum())
        if self._arrays > 1 or not _IS_FILLER[codes[(depths < 1) & ~closes]].all():
            raise self._file.error("is neither one JSON array nor an object on each line.")
        lines = np.frombuffer(data, np.uint8).copy()
        breaks = (codes == ord("\n")) | (codes == ord("\r"))
        lines[breaks | opens | closes] = ord(" ")
        # A line break within a string is invalid, and has to stay so.
        lines[breaks & in_string] = 0
        lines[(codes == ord(",")) & (depths == 1) & ~in_string] = ord("\n")
        self._depth, self._in_string = int(depths[-1]), bool(in_string[-1])
        self._in_escape = bare.endswith(b"\\")
        return lines.tobytes()
