"""From any encoding to UTF-8."""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from defeasible.rules.arrays import to_flags
from ..cells import bytes_of

_ONE_BYTE = ("cp125", "cp437", "cp850", "iso8859", "koi8", "mac-")
# Windows gives the five bytes that its code page leaves undefined their Latin-1 meaning.
_WINDOWS = "".join(bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(256))
_STRAY_BYTES = {0xDC00 + code: _WINDOWS[code] for code in range(0x80, 0x100)}
# An accent or a curly quote in UTF-8 is nonsense in Windows-1252, so its line mixes the two.
_SURELY_UTF8 = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x80-\xbf]")
_VALID_UTF8 = (
    r"^(?:[\x00-\x7f]|[\xc2-\xdf][\x80-\xbf]"
    r"|(?:\xe0[\xa0-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]|\xed[\x80-\x9f])[\x80-\xbf]"
    r"|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf]{2})*$"
)

# What cannot be decoded becomes a byte that no UTF-8 holds, which marks its line as malformed.
_MARK_INVALID = "defeasible-mark-invalid"
codecs.register_error(_MARK_INVALID, lambda error: ("\udcff", getattr(error, "end", 0)))


@dataclass(frozen=True)
class Encoding:
    """With no `name`, each line is UTF-8 if it can be, and Windows-1252 if not."""

    name: str | None = None

    @property
    def is_one_byte(self) -> bool:
        return self.name is not None and self.name.startswith(_ONE_BYTE)

    @property
    def is_bytewise(self) -> bool:
        """Whether a byte that looks like ASCII is ASCII, so that lines show without decoding."""
        return self.name in (None, "utf-8") or self.is_one_byte

    def is_ready(self, data: bytes, end: int) -> bool:
        """Whether `data[:end]` needs no decoding."""
        if np.frombuffer(data, np.uint8, end).max(initial=0) < 0x80:
            return True
        if self.is_one_byte:
            return False
        try:
            bytes_of(data, end).cast(pa.string())
        except pa.ArrowInvalid:
            return False
        return True

    def text(self, data: bytes) -> str:
        """A single line or cell, at any rate legibly."""
        if self.is_one_byte:
            return self._from_one_byte(data)
        try:
            return data.decode()
        except UnicodeDecodeError:
            return data.decode(errors="replace") if self.name else self._from_one_byte(data)

    def invalid(self, lines: pa.Array) -> NDArray[np.bool_]:
        """Which lines are not UTF-8, unless they are not meant to be."""
        if self.is_one_byte:
            return np.zeros(len(lines), np.bool_)
        return ~to_flags(pc.match_substring_regex(lines, _VALID_UTF8))

    def to_utf8(self, lines: pa.Array, invalid: NDArray[np.bool_]) -> pa.Array:
        """The lines in UTF-8, given which are `invalid` as they stand."""
        changing = to_flags(pc.match_substring_regex(lines, r"[\x80-\xff]"))
        changing &= invalid | self.is_one_byte
        if not changing.any():
            return lines
        decoded = [
            self._from_one_byte(each).encode() for each in lines.filter(changing).to_pylist()
        ]
        return pc.replace_with_mask(lines, changing, pa.array(decoded, pa.binary()))

    def _from_one_byte(self, data: bytes) -> str:
        if self.name is None and _SURELY_UTF8.search(data):
            return data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
        if self.name is None or self.name == "cp1252":
            return codecs.charmap_decode(data, "strict", _WINDOWS)[0]
        return data.decode(self.name, "replace")


class Transcoded(NamedTuple):
    """A stream in an encoding whose lines cannot be found without decoding, read as UTF-8."""

    stream: BinaryIO
    decoder: codecs.IncrementalDecoder

    @classmethod
    def of(cls, stream: BinaryIO, encoding: str) -> Transcoded:
        return cls(stream, codecs.getincrementaldecoder(encoding)(_MARK_INVALID))

    def read(self, size: int, /) -> bytes:
        """About `size` bytes, and none only at the end."""
        while True:
            data = self.stream.read(size)
            text = self.decoder.decode(data, final=not data)
            if text or not data:
                return text.encode("utf-8", "surrogateescape")
