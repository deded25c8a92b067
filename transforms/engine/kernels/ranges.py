"""Sums and extremes over many ranges of one sorted column, in NumPy.

DuckDB's `RANGE` frames would sort the ranges in among the rows, which took five times as long.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules.arrays import Ints, encode, take, to_arrow, to_numpy

_LIMB_BITS = 32


class Spans(NamedTuple):
    """Range n has the rows `order[starts[n] : stops[n]]`."""

    order: Ints
    starts: Ints
    stops: Ints


def numbered(columns: Sequence[pa.Array], rows: int) -> Ints:
    """The same number for the rows that are the same."""
    numbers: Ints = np.zeros(rows, np.int64)
    for place, column in enumerate(columns):
        codes, distinct = encode(column)
        numbers = numbers * len(distinct) + codes
        if place:
            numbers = encode(to_arrow(numbers))[0].astype(np.int64)
    return numbers


def spans(keys: Ints, steps: Ints, asked: Ints, lower: Ints, upper: Ints) -> Spans:
    """The rows with each key that is `asked`, between two steps that are both included."""
    least, width = int(steps.min()), int(steps.max()) - int(steps.min()) + 2
    scale = np.unique(steps) if width * (len(keys) + len(asked)) >= 2**63 else None

    def placed(own_keys: Ints, own_steps: Ints) -> Ints:
        """One number that orders as both do. Steps that are too far apart for it are ranked."""
        if scale is None:
            return own_keys * width + np.clip(own_steps - least, 0, width - 1)
        return own_keys * (len(scale) + 1) + scale.searchsorted(own_steps)

    places, firsts, ends = placed(keys, steps), placed(asked, lower), placed(asked, upper + 1)
    # A search in order stays in the cache, and the ends of ranges are much in the same order.
    order, turns = places.argsort(), ends.argsort()
    places, found = places[order], Spans(order, np.empty_like(turns), np.empty_like(turns))
    found.starts[turns], found.stops[turns] = (
        places.searchsorted(x[turns]) for x in (firsts, ends)
    )
    return found


def sums(column: pa.Array, within: Spans) -> pa.Array:
    """Of integers or decimals, exactly: each 32 bits are summed apart, and carried afterwards."""
    if column.null_count == len(column):
        return pa.nulls(len(within.starts), column.type)
    width, filled = (
        column.type.bit_width // _LIMB_BITS,
        pc.fill_null(column, pa.scalar(0, column.type)),
    )
    limbs = np.frombuffer(take(filled, within.order).buffers()[1], np.uint32, len(column) * width)
    result, carry = np.empty((len(within.starts), width), np.uint32), np.zeros(1, np.int64)
    running = np.zeros(len(column) + 1, np.int64)
    for limb in range(width):
        np.cumsum(limbs[limb::width], out=running[1:], dtype=np.int64)
        total = running[within.stops] - running[within.starts] + carry
        result[:, limb], carry = total, total >> _LIMB_BITS
    return pa.Array.from_buffers(column.type, len(result), [None, pa.py_buffer(result)])


def extremes(column: pa.Array, within: Spans, is_greatest: bool) -> pa.Array:
    """Two overlapping runs of 2^k rows cover a range. Each k is worked out from the one before."""
    best_first = pc.array_sort_indices(
        distinct := pc.unique(column), order="descending" if is_greatest else "ascending"
    )
    values = distinct.take(best_first)
    lengths, found = within.stops - within.starts, np.zeros(len(within.starts), np.int32)
    best, run = to_numpy(pc.index_in(column, values))[within.order], 1
    while len(values) > 1 and run <= lengths.max(initial=0):
        now = np.flatnonzero((run <= lengths) & (lengths < 2 * run))
        found[now] = np.minimum(best[within.starts[now]], best[within.stops[now] - run])
        best, run = np.minimum(best[:-run], best[run:]), 2 * run
    return take(values, found)
