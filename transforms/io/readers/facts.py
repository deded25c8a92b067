"""Facts in columns, as all readers hand them on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules.arrays import Flags, Ints, to_flags
from defeasible.rules.logic.inputs import View
from defeasible.rules.logic.model import Signed
from .tally import Tally

# A row's id is written with the 64 characters from `0` on, in words of four, so that it sorts.
_WORD_BITS = 24
_WORD = (1 << _WORD_BITS) - 1
_ZEROS = 0x30303030


@dataclass(frozen=True)
class FactBatch:
    """Argument tuples as text without nulls, and of which rows each literal holds (None: all)."""

    arguments: tuple[pa.Array, ...]
    rows: int
    holds: Mapping[Signed, Flags | None]


def batch_of(
    arguments: Sequence[pa.Array], rows: int, holds: Mapping[Signed, Flags | None], tally: Tally
) -> FactBatch:
    """Drop the rows with a null argument, counting those that would have given a fact.

    A view is meant to leave such rows out.
    """
    gaps = [column.is_valid() for column in arguments if column.null_count]
    if not gaps:
        return FactBatch(tuple(arguments), rows, holds)
    complete = reduce(pc.and_, gaps)
    kept = to_flags(complete)
    for literal, mask in holds.items():
        lost = int(np.count_nonzero(~kept if mask is None else mask & ~kept))
        if lost and not View.named(literal.predicate):
            tally.nulls[str(literal)] += lost
    return FactBatch(
        tuple(column.filter(complete) for column in arguments),
        complete.true_count,
        {literal: None if mask is None else mask[kept] for literal, mask in holds.items()},
    )


def row_ids(series: int, first: int, count: int) -> pa.Array:
    """Text for the rows from `first` on, which no other row of any series has.

    Below 16 million series it takes 12 bytes, which DuckDB keeps inline.
    """
    shifts = range(0, series.bit_length() or 1, _WORD_BITS)
    words = np.empty((count, len(shifts) + 2), ">u4")
    words[:, :-2] = _spelled(np.array([series >> shift & _WORD for shift in reversed(shifts)]))
    for high in range(first >> _WORD_BITS, (first + count >> _WORD_BITS) + 1):
        start, stop = max(first, high << _WORD_BITS), min(first + count, high + 1 << _WORD_BITS)
        low = np.arange(start & _WORD, (start & _WORD) + stop - start, dtype=np.int32)
        words[start - first : stop - first, -2] = _spelled(np.array([high]))
        words[start - first : stop - first, -1] = _spelled(low)
    width = words.itemsize * words.shape[1]
    offsets = np.arange(0, (count + 1) * width, width, dtype=np.int32)
    return pa.Array.from_buffers(pa.string(), count, [None, *map(pa.py_buffer, (offsets, words))])


def _spelled(numbers: Ints) -> Ints:
    """Each 6 bits of 24 in a byte of their own."""
    halves = (numbers & 0xFFF000) << 4 | numbers & 0xFFF
    return ((halves & 0x0FC00FC0) << 2 | halves & 0x003F003F) + _ZEROS
