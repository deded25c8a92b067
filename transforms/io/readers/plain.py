"""Fast paths for columns in which every cell is written as machines write it.

Each gives None unless all the cells are such, and then what the general path would have given.
"""

from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from defeasible.rules.arrays import Ints, concatenated, to_arrow, to_flags
from .cells import matching
from .spelling import shortened

_MINUS, _POINT, _SLASH, _ZERO, _NINE = b"-./09"
# Any number of this length is within the range of both `integer` and `number`.
_LONGEST_NUMBER = 18
_DAY_LENGTH = len("2013-01-01")
_FIRST_DAY = (date.min - date(1970, 1, 1)).days
# Past the end of any timestamp.
_BEYOND = 99
_MOMENT = (
    r"^[0-9]{4}-[0-9]{2}-[0-9]{2}[T ]"
    r"(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:\.[0-9]{1,9})?Z?$"
)
# Arrow words an error for each cell that it cannot cast, so a few are tried first.
_FEW = 16


def plain_numbers(column: pa.Array, may_have_points: bool) -> pa.Array | None:
    """Digits with no zero in front, and perhaps a minus and a point between two of them."""
    cells = column.drop_null() if column.null_count else column
    data = np.frombuffer(concatenated(cells), np.uint8)
    if not len(data) or data.min() < _MINUS or data.max() > _NINE or (data == _SLASH).any():
        return None
    offsets = np.frombuffer(cells.buffers()[1], np.int32, len(cells) + 1, 4 * cells.offset)
    starts, ends = offsets[:-1] - offsets[0], offsets[1:] - offsets[0]
    if not 0 < (lengths := ends - starts).min() <= lengths.max() <= _LONGEST_NUMBER:
        return None
    lasts, signed = data.take(ends - 1), data.take(starts) == _MINUS
    if lasts.min() < _ZERO or np.count_nonzero(data == _MINUS) != np.count_nonzero(signed):
        return None
    firsts = data.take(digits := starts + signed)
    zeros = np.flatnonzero(firsts == _ZERO)
    padded = digits[zeros][digits[zeros] + 1 < ends[zeros]]
    if firsts.min() < _ZERO or (data[padded + 1] != _POINT).any():
        return None
    points = np.flatnonzero(data == _POINT)
    if len(points) and not may_have_points:
        return None
    if (pointed := _owners(points, starts, ends)) is None:
        return None
    shorter = _without_last_zeros(data, ends, pointed[lasts[pointed] == _ZERO])
    if (signed[zeros] & (shorter[zeros] - starts[zeros] == len("-0"))).any():
        return None
    return column if shorter is ends else _cut(column, data, starts, shorter)


def plain_dates(column: pa.Array) -> pa.Array | None:
    if len(concatenated(column)) != _DAY_LENGTH * (len(column) - column.null_count):
        return None
    try:
        column[:_FEW].cast(pa.date32())
        days = column.cast(pa.date32()).view(pa.int32())
    except pa.ArrowInvalid:
        return None
    # Arrow's calendar has a year 0, and Python's has not.
    first = pc.min(days).as_py()
    return column if first is None or first >= _FIRST_DAY else None


def plain_timestamps(column: pa.Array) -> pa.Array | None:
    """ISO 8601 with seconds, in UTC."""
    if np.count_nonzero(matching(column, _MOMENT)) < len(column) - column.null_count:
        return None
    days = pc.binary_slice(column.view(pa.binary()), 0, _DAY_LENGTH).view(pa.string())
    if plain_dates(days) is None:
        return None
    text = pc.binary_replace_slice(pc.ascii_rtrim(column, "Z"), _DAY_LENGTH, _DAY_LENGTH + 1, " ")
    text = shortened(text) if pc.any(pc.match_substring(text, ".")).as_py() else text
    return pc.binary_replace_slice(text, _BEYOND, _BEYOND, "Z")


def _owners(points: Ints, starts: Ints, ends: Ints) -> Ints | None:
    """The cell of each point, unless some cell has two."""
    if len(points) == len(starts):
        return np.arange(len(points)) if ((starts <= points) & (points < ends)).all() else None
    owners = np.searchsorted(ends, points.astype(ends.dtype), "right")
    return owners if np.diff(owners).all() else None


def _without_last_zeros(data: NDArray[np.uint8], ends: Ints, cells: Ints) -> Ints:
    """The ends of all cells, once these have lost their last zeros, and a point if that is last."""
    ends = ends.copy() if len(cells) else ends
    while len(cells):
        ends[cells] -= 1
        lasts = data[ends[cells] - 1]
        ends[cells[lasts == _POINT]] -= 1
        cells = cells[lasts == _ZERO]
    return ends


def _cut(column: pa.Array, data: NDArray[np.uint8], starts: Ints, ends: Ints) -> pa.Array:
    """The column with these parts of `data` in its filled cells."""
    offsets = np.empty(2 * len(starts), np.int32)
    offsets[0::2], offsets[1::2] = starts, ends
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    parts = pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)
    if not column.null_count:
        return parts.take(to_arrow(np.arange(0, len(offsets), 2, dtype=np.int32)))
    places = 2 * np.cumsum(to_flags(filled := column.is_valid()), dtype=np.int32) - 2
    return parts.take(pc.if_else(filled, to_arrow(places), pa.nulls(1, pa.int32())[0]))
