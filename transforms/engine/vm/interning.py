"""Gives texts consecutive ids.

Arrow's dictionary encoder waits for memory at each text, which made it several times slower than
this on millions of distinct ones.
"""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .jit import Pointer, compiled, eight_bytes, inner, pointer, prefetch
from .layout import UNDEFINED, Longs, Words

Bytes = NDArray[np.uint8]

# A text of fewer bytes is its own key. Any other has a negative hash, and has to be compared.
_KEY_BYTES = 8
_MIXER = 0x2545F4914F6CDD1D
_LOOK_AHEAD = 16


class Interner:
    def __init__(self) -> None:
        self._count = 0
        # A key and its id plus one, side by side so that they share a line of the cache.
        self._table = np.zeros((16, 2), np.int64)
        self._offsets, self._content = np.zeros(1, np.int64), np.zeros(0, np.uint8)

    def __len__(self) -> int:
        return self._count

    def add(self, texts: pa.Array) -> Words:
        offsets, content = _parts(texts)
        most = self._count + len(texts)
        if 4 * most > 3 * len(self._table):
            larger = np.zeros((1 << (4 * most // 3).bit_length(), 2), np.int64)
            _rehash(self._table, larger)
            self._table = larger
        used = int(self._offsets[self._count])
        _reserve(self._offsets, most + 1)
        _reserve(self._content, used + int(offsets[-1] - offsets[0]))
        return self._look_up(offsets, content, adds=True)

    def find(self, texts: pa.Array) -> Words:
        """`UNDEFINED` for a null, and for a text that was never added."""
        ids = self._look_up(*_parts(texts), adds=False)
        if texts.null_count:
            ids[np.asarray(texts.is_null())] = UNDEFINED
        return ids

    def texts(self) -> pa.Array:
        """By id. Nothing may be added after this."""
        buffers = [None, pa.py_buffer(self._offsets), pa.py_buffer(self._content)]
        return pa.Array.from_buffers(pa.large_string(), self._count, buffers)

    def _look_up(self, offsets: Longs, content: Bytes, adds: bool) -> Words:
        keys, ids = np.empty(len(offsets) - 1, np.int64), np.empty(len(offsets) - 1, np.uint32)
        known = self._table, self._offsets, self._content, self._count
        self._count = _intern(offsets, content, keys, ids, *known, adds)
        return ids


def _parts(texts: pa.Array) -> tuple[Longs, Bytes]:
    _, offsets, content = (texts := texts.cast(pa.large_string())).buffers()
    ends = np.frombuffer(offsets or bytes(8), np.int64)[texts.offset :][: len(texts) + 1]
    parts = ends, np.frombuffer(content or b"", np.uint8)
    # Numba would compile once more for arrays that can be written.
    for part in parts:
        part.flags.writeable = False
    return parts


def _reserve(array: Longs | Bytes, size: int) -> None:
    if size > len(array):
        array.resize(size * 5 // 4, refcheck=False)


@inner
def _key(content: Pointer, start: int, end: int, size: int) -> int:
    """Eight bytes are read at once, but none beyond the `size` of the content."""
    key = end - start
    if key >= _KEY_BYTES:
        for place in range(start, end - _KEY_BYTES, _KEY_BYTES):
            key = (key ^ key >> 32 ^ eight_bytes(content, place)) * _MIXER
        return (key ^ key >> 32 ^ eight_bytes(content, end - _KEY_BYTES)) * _MIXER | -1 << 63
    if start + _KEY_BYTES <= size:
        return key << 56 | eight_bytes(content, start) & (1 << 8 * key) - 1
    key <<= 56
    for place in range(end - start):
        key |= content[start + place] + 0 << 8 * place
    return key


@inner
def _home(key: int, size: int) -> int:
    mixed = (key ^ key >> 29) * _MIXER
    return (mixed ^ mixed >> 32) * _MIXER >> 24 & size - 1


@inner
def _are_equal(one: Pointer, start: int, end: int, other: Pointer, first: int, last: int) -> bool:
    """Of texts that are too long to be their own keys."""
    if end - start != last - first:
        return False
    differs = eight_bytes(one, end - _KEY_BYTES) ^ eight_bytes(other, last - _KEY_BYTES)
    for place in range(0, end - start - _KEY_BYTES, _KEY_BYTES):
        differs |= eight_bytes(one, start + place) ^ eight_bytes(other, first + place)
    return differs == 0


@compiled
def _intern(
    offsets: Longs,
    content: Bytes,
    keys: Longs,
    ids: Words,
    table: Longs,
    own_offsets: Longs,
    own_content: Bytes,
    count: int,
    adds: bool,
) -> int:
    text, slots, size = pointer(content), pointer(table), len(table)
    ends, own = pointer(own_offsets), pointer(own_content)
    for row in range(len(keys)):
        keys[row] = _key(text, offsets[row], offsets[row + 1], len(content))
    for row in range(len(keys)):
        prefetch(slots, 2 * _home(keys[min(row + _LOOK_AHEAD, len(keys) - 1)], size))
        key, start, end = keys[row], offsets[row], offsets[row + 1]
        slot = _home(key, size)
        while slots[2 * slot + 1]:
            if slots[2 * slot] == key:
                known = slots[2 * slot + 1] - 1
                if key >= 0 or _are_equal(text, start, end, own, ends[known], ends[known + 1]):
                    break
            slot = slot + 1 & size - 1
        if adds and not slots[2 * slot + 1]:
            for place in range(end - start):
                own[ends[count] + place] = text[start + place]
            ends[count + 1] = ends[count] + end - start
            count += 1
            slots[2 * slot], slots[2 * slot + 1] = key, count
        ids[row] = slots[2 * slot + 1] - 1
    return count


@compiled
def _rehash(table: Longs, larger: Longs) -> None:
    for old in range(len(table)):
        if table[old, 1]:
            slot = _home(table[old, 0], len(larger))
            while larger[slot, 1]:
                slot = slot + 1 & len(larger) - 1
            larger[slot, 0], larger[slot, 1] = table[old, 0], table[old, 1]
