"""Small tools for columns, in NumPy and Arrow.

The conversions go through buffers because Arrow's own ones import pandas, which takes longer than
checking most theories.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Ints = NDArray[np.signedinteger[Any]]
Flags = NDArray[np.bool_]
Strengths = NDArray[np.uint8]


def to_arrow(numbers: NDArray[np.integer[Any]]) -> pa.Array:
    buffers = [None, pa.py_buffer(np.ascontiguousarray(numbers))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), buffers)


def to_numpy(numbers: pa.Array) -> Ints:
    """A read-only view of integers that include no null."""
    dtype = np.dtype(f"i{numbers.type.byte_width}")
    whole = np.frombuffer(numbers.buffers()[1] or b"", dtype, numbers.offset + len(numbers))
    return whole[numbers.offset :]


def to_flags(flags: pa.Array) -> Flags:
    """A null counts as false."""
    if not len(flags):
        return np.zeros(0, np.bool_)
    validity, values = flags.buffers()
    bits = np.frombuffer(values, np.uint8, (flags.offset + len(flags) + 7) // 8)
    if flags.null_count:
        bits = bits & np.frombuffer(validity, np.uint8, len(bits))
    unpacked = np.unpackbits(bits, bitorder="little").view(np.bool_)
    return unpacked[flags.offset : flags.offset + len(flags)]


def owned(content: bytes) -> pa.Buffer:
    """A copy: an Arrow thread that lets go of Python's bytes while Python exits aborts it."""
    (copy := pa.BufferOutputStream()).write(content)
    return copy.getvalue()


def concatenated(pieces: pa.Array) -> pa.Buffer:
    """All the values of an array of text or binary, end to end."""
    if not len(pieces):
        return pa.py_buffer(b"")
    offsets = np.frombuffer(pieces.buffers()[1], np.int32)[pieces.offset :]
    return pieces.buffers()[2][offsets[0] : offsets[len(pieces)]]


def slices(content: bytes | NDArray[np.uint8], lengths: Ints) -> pa.Array:
    """`content` cut into consecutive binary values."""
    buffers = [None, pa.py_buffer(offsets_of(lengths)), pa.py_buffer(content)]
    return pa.Array.from_buffers(pa.large_binary(), len(lengths), buffers)


def binaries(values: Sequence[bytes]) -> pa.Array:
    return slices(b"".join(values), np.fromiter(map(len, values), np.int64, len(values)))


def texts(values: Sequence[str]) -> pa.Array:
    """The values in UTF-8, as binary."""
    return binaries([value.encode(errors="replace") for value in values])


def joined(*pieces: pa.Array | str) -> pa.Array:
    """Binary values side by side. A text stands for itself in each."""
    parts = (texts([each])[0] if isinstance(each, str) else each for each in (*pieces, ""))
    return pc.binary_join_element_wise(*parts)


def take(values: pa.Array, indices: Ints) -> pa.Array:
    return values.take(to_arrow(indices))


def encode(values: pa.Array) -> tuple[Ints, pa.Array]:
    """A number for each value, and the distinct values in order of first appearance."""
    encoded = values.dictionary_encode()
    return to_numpy(encoded.indices), encoded.dictionary


def firsts(values: Ints) -> Ints:
    """For each value, the index at which it first appears."""
    _, indices, inverse = np.unique(values, return_index=True, return_inverse=True)
    return indices[inverse].astype(np.int32)


def offsets_of(lengths: Ints) -> Ints:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def marked(size: int, indices: Ints | Sequence[int]) -> Flags:
    flags = np.zeros(size, np.bool_)
    flags[np.asarray(indices, np.intp)] = True
    return flags


def renumbering(kept: Flags) -> Ints:
    """For each item that is kept, its index among those."""
    return np.cumsum(kept, dtype=np.int32) - 1


def adjacency(sources: Ints, targets: Ints, size: int) -> tuple[Ints, Ints]:
    """Edges as `starts` and `targets`: node n leads to `targets[starts[n] : starts[n + 1]]`."""
    starts = offsets_of(np.bincount(sources, minlength=size))
    return starts, targets[np.argsort(sources, kind="stable")]
