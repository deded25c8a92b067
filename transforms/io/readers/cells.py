"""Small bridges between bytes, NumPy and Arrow, which copy as little as they can."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from defeasible.rules.arrays import Flags, to_flags

NO_TEXT = pa.nulls(1, pa.string())[0]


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


def matching(text: pa.Array, pattern: str) -> Flags:
    return to_flags(pc.match_substring_regex(text, pattern))


def empty_as_null(text: pa.Array) -> pa.Array:
    lengths = pc.binary_length(text)
    if pc.min(lengths).as_py() != 0:
        return text
    return pc.if_else(lengths.cast(pa.bool_()), text, NO_TEXT)


def respell(text: pa.Array, chosen: Flags, spell: Callable[[str], str | None]) -> pa.Array:
    """Replace the chosen values, with one call of `spell` for each distinct one."""
    if not chosen.any():
        return text
    coded = text.filter(chosen).dictionary_encode()
    spelled = pa.array([spell(value) for value in coded.dictionary.to_pylist()], pa.string())
    return pc.replace_with_mask(text, chosen, spelled.take(coded.indices))
