"""Small bridges between bytes, NumPy and Arrow, which copy as little as they can."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Mask = NDArray[np.bool_]

NO_TEXT = pa.nulls(1, pa.string())[0]


def as_mask(flags: pa.Array) -> Mask:
    """A null counts as false."""
    if not len(flags):
        return np.zeros(0, np.bool_)
    validity, values = flags.buffers()
    bits = np.frombuffer(values, np.uint8, (flags.offset + len(flags) + 7) // 8)
    if flags.null_count:
        bits = bits & np.frombuffer(validity, np.uint8, len(bits))
    unpacked = np.unpackbits(bits, bitorder="little").view(np.bool_)
    return unpacked[flags.offset : flags.offset + len(flags)]


def one_array(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def pieces_of(data: bytes, offsets: NDArray[np.int32]) -> pa.Array:
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, buffers)


def bytes_of(data: bytes, end: int) -> pa.Array:
    """`data[:end]` as the only value of an array."""
    return pieces_of(data, np.array([0, end], np.int32))


def joined(pieces: pa.Array) -> pa.Buffer:
    """All the values of a binary array, end to end."""
    if not len(pieces):
        return pa.py_buffer(b"")
    offsets = np.frombuffer(pieces.buffers()[1], np.int32)[pieces.offset :]
    return pieces.buffers()[2][offsets[0] : offsets[len(pieces)]]


def matching(text: pa.Array, pattern: str) -> Mask:
    return as_mask(pc.match_substring_regex(text, pattern))


def empty_as_null(text: pa.Array) -> pa.Array:
    lengths = pc.binary_length(text)
    if pc.min(lengths).as_py() != 0:
        return text
    return pc.if_else(lengths.cast(pa.bool_()), text, NO_TEXT)


def respell(text: pa.Array, chosen: Mask, spell: Callable[[str], str | None]) -> pa.Array:
    """Replace the chosen values, with one call of `spell` for each distinct one."""
    if not chosen.any():
        return text
    coded = text.filter(chosen).dictionary_encode()
    spelled = pa.array([spell(value) for value in coded.dictionary.to_pylist()], pa.string())
    return pc.replace_with_mask(text, chosen, spelled.take(coded.indices))
