"""Rows that stay in Arrow, found by the text of some columns: for one key, or for many at once."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from defeasible.rules.arrays import Ints, offsets_of, take, texts, to_flags

Row = tuple[Any, ...]
# The places of some columns, each with the text that it must hold.
Probe = tuple[tuple[int, str], ...]
Hashes = NDArray[np.uint64]

TEXT = pa.large_string()
# Work on this many rows stays in the cache.
PIECE = 1 << 16

_WORD = 8
_ALL_BITS = (1 << 64) - 1
_FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(_WORD + 1)], np.uint64)
_ODD = 0x9E3779B97F4A7C15


class IndexedRows:
    """An index is a sorted array of hashes, each with the number of its row in the low bits."""

    def __init__(self, columns: Sequence[pa.Array]) -> None:
        self.columns = columns
        self._row_bits = (1 << len(self).bit_length()) - 1
        self._indexes: dict[tuple[int, ...], Hashes] = {}

    def __len__(self) -> int:
        return len(self.columns[0])

    def find(self, probe: Probe) -> list[Row]:
        return sorted(map(self.row, self.numbers(probe)))

    def row(self, number: int) -> Row:
        return tuple([column[number].as_py() for column in self.columns])

    def numbers(self, probe: Probe) -> list[int]:
        index = self._index(tuple([place for place, _ in probe]))
        key = _hash([value for _, value in probe]) & ~self._row_bits
        start = index.searchsorted(np.uint64(key))
        stop = index.searchsorted(np.uint64(key | self._row_bits), "right")
        return [
            number
            for number in (index[start:stop] & self._row_bits).tolist()
            if all(self.columns[place][number].as_py() == value for place, value in probe)
        ]

    def join(self, keys: dict[int, pa.Array], size: int) -> Iterator[tuple[Ints, Ints]]:
        """Pairs of one of `size` keys and a row that has it, a piece at a time."""
        index = self._index(tuple(keys))
        last = hashes(list(keys.values()), size) | self._row_bits
        # In order, the searches share their cache lines.
        order = last.argsort()
        last = last[order]
        starts = index.searchsorted(last ^ self._row_bits)
        offsets = offsets_of(index.searchsorted(last, "right") - starts)
        for first in range(0, offsets[-1], PIECE):
            counts = np.diff(offsets.clip(first, first + PIECE))
            key = np.arange(size).repeat(counts)
            entries = starts[key] + np.arange(first, first + len(key)) - offsets[key]
            left, right = order[key], (index[entries] & self._row_bits).view(np.int64)
            is_equal = np.ones(len(left), np.bool_)
            for place, values in keys.items():
                is_equal &= to_flags(pc.equal(take(values, left), take(self.columns[place], right)))
            yield left[is_equal], right[is_equal]

    def _index(self, places: tuple[int, ...]) -> Hashes:
        if places not in self._indexes:
            index = np.empty(len(self), np.uint64)
            for start in range(0, len(self), PIECE):
                numbers = np.arange(start, min(start + PIECE, len(self)), dtype=np.uint64)
                keys = [self.columns[place].slice(start, PIECE) for place in places]
                high = hashes(keys, len(numbers)) & (_ALL_BITS ^ self._row_bits)
                index[start : start + PIECE] = high | numbers
            index.sort()
            self._indexes[places] = index
        return self._indexes[places]


def as_column(values: Sequence[str]) -> pa.Array:
    return texts(values).view(TEXT)


def hashes(columns: Sequence[pa.Array], size: int) -> Hashes:
    """Of each row of some `TEXT` columns, eight bytes at a time."""
    state = np.zeros(size, np.uint64)
    for column in columns if size else ():
        _, bounds, content = column.buffers()
        offsets = np.frombuffer(bounds, np.int64, size + 1, column.offset * _WORD)
        padded = (content or pa.py_buffer(b""))[offsets[0] : offsets[-1]].to_pybytes() + bytes(
            _WORD
        )
        words = np.ndarray(len(padded) - _WORD + 1, "<u8", padded, strides=(1,))
        starts, left = offsets[:-1] - offsets[0], np.diff(offsets)
        state = mixed(state, words[starts] & _FIRST_BYTES.take(left, mode="clip"))
        longer, done = np.flatnonzero(left > _WORD), _WORD
        while len(longer):
            mask = _FIRST_BYTES.take(left[longer] - done, mode="clip")
            state[longer] = mixed(state[longer], words[starts[longer] + done] & mask)
            done += _WORD
            longer = longer[left[longer] > done]
    return state


def mixed(state: Hashes, words: Hashes) -> Hashes:
    state = (state ^ words) * _ODD
    return (state ^ state >> 32) * _ODD


def _hash(values: Sequence[str]) -> int:
    """What `hashes` gives for one row."""
    state = 0
    for value in values:
        content = value.encode(errors="replace")
        for start in range(0, len(content) or 1, _WORD):
            word = int.from_bytes(content[start : start + _WORD], "little")
            state = (state ^ word) * _ODD & _ALL_BITS
            state = (state ^ state >> 32) * _ODD & _ALL_BITS
    return state
