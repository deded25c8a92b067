"""Brings together the new rows that differ only in their last id, so that they make one run."""

import numpy as np

from .jit import compiled, pointer
from .layout import Longs, Words

# To count takes a step for each id. And so much fewer rows than ids have few in common.
IDS_PER_ROW = 16


def grouped(rows: Words, ids: int) -> Words:
    width = rows.shape[1]
    if len(rows) * IDS_PER_ROW < ids:
        return rows
    spare = np.empty_like(rows)
    for column in reversed(range(width - 1)):
        _sort(rows, column, np.zeros(ids, np.int64), spare)
        rows, spare = spare, rows
    return rows


@compiled
def _sort(rows: Words, column: int, counts: Longs, result: Words) -> None:
    """By counting, which keeps the order of equal rows."""
    source, target, starts, width = pointer(rows), pointer(result), pointer(counts), rows.shape[1]
    for row in range(0, rows.size, width):
        starts[source[row + column]] += width
    end = 0
    for each in range(len(counts)):
        starts[each], end = end, end + starts[each]
    for row in range(0, rows.size, width):
        start = starts[source[row + column]]
        starts[source[row + column]] = start + width
        for place in range(width):
            target[start + place] = source[row + place]
