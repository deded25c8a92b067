"""The instruction `CONCLUDE`, which drops a firing that is known and passes on one that is not."""

from .heap import emit
from .jit import Pointer, inner
from .layout import (
    BITS,
    BUFFER,
    CACHED,
    CURSORS,
    HELD_ROWS,
    IDS,
    IF_OPPOSED,
    IF_UNOPPOSED,
    LAST_IDS,
    LENGTH,
    LISTED,
    OPPOSITION,
    PENDING,
    SHARD_BITS,
    SHARDS,
    SIGN,
    TOP,
    TRIE,
)
from .tries import cell_for, child, descend, probe

# A longer span pays for the one wait for its node.
_SHORT_SPAN = 6


@inner
def _add_evidence(heap: Pointer, code: Pointer, state: Pointer, at: int, cell: int) -> None:
    old, bits, sign = heap[cell] + 0, code[at + BITS], code[at + SIGN]
    if sign and not old & code[at + OPPOSITION]:
        heap[cell] = old | bits | sign
        if not old & sign:
            emit(heap, code, state, at, code[at + IF_UNOPPOSED])
    elif old & bits != bits:
        heap[cell] = old | bits
        if code[at + IF_OPPOSED]:
            emit(heap, code, state, at, code[at + IF_OPPOSED])


@inner
def _flush(heap: Pointer, code: Pointer, state: Pointer, at: int) -> None:
    """The last row is that of the registers, so they end as they were."""
    buffer, width = code[at + BUFFER], code[at + LENGTH]
    first, rows = buffer + 2, state[buffer]
    for row in range(rows):
        root = code[at + TRIE] + (state[first + row * width] & SHARDS - 1)
        state[CURSORS + row] = heap[root] * 4
    for level in range(width):
        descend(heap, state, state, (first + level, rows, width), 0 if level else SHARD_BITS)
    for start in range(first, first + rows * width, width):
        for place in range(width):
            state[code[at + LISTED + place]] = state[start + place]
        _add_evidence(heap, code, state, at, cell_for(heap, code, state, at, width))
    state[buffer] = 0


@inner
def _hold(heap: Pointer, code: Pointer, state: Pointer, at: int) -> None:
    """Keep the row until there are enough to fetch their cells together."""
    buffer, width = code[at + BUFFER], code[at + LENGTH]
    if not state[buffer + 1]:
        state[buffer + 1], state[PENDING] = state[PENDING] or -1, at
    for place in range(width):
        state[buffer + 2 + state[buffer] * width + place] = state[code[at + LISTED + place]]
    state[buffer] += 1
    if state[buffer] == HELD_ROWS:
        _flush(heap, code, state, at)


@inner
def _spread(heap: Pointer, code: Pointer, state: Pointer, at: int, span: int) -> None:
    """The innermost loop of most recursions, which stays within one node."""
    bits, last = code[at + BITS], code[at + LENGTH] - 1
    word, end, stride = state[span], state[span + 1], state[span + 2]
    if end - word < _SHORT_SPAN * stride and heap[TOP] > heap[CACHED]:
        while word < end:
            state[code[at + LISTED + last]], word = heap[word], word + stride
            _hold(heap, code, state, at)
        return
    holder, ids = cell_for(heap, code, state, at, last), heap[IDS] + 0
    while word < end:
        node = heap[holder] * 4
        if node and not heap[node + 1]:
            while word < end - stride and heap[node + 2 + heap[word]] & bits == bits:
                word += stride
        key = heap[word] + 0
        cell = probe(heap, node, key) if node else 0
        if not cell or heap[cell] & bits != bits:
            state[code[at + LISTED + last]] = key
            _add_evidence(heap, code, state, at, child(heap, state, holder, key, ids))
        word += stride


@inner
def conclude(heap: Pointer, code: Pointer, state: Pointer, at: int) -> None:
    if code[at + LAST_IDS]:
        _spread(heap, code, state, at, code[at + LAST_IDS])
    elif heap[TOP] > heap[CACHED]:
        _hold(heap, code, state, at)
    else:
        _add_evidence(heap, code, state, at, cell_for(heap, code, state, at, code[at + LENGTH]))


@inner
def flush_all(heap: Pointer, code: Pointer, state: Pointer) -> None:
    while state[PENDING] > 0:
        at = state[PENDING]
        _flush(heap, code, state, at)
        link = code[at + BUFFER] + 1
        state[PENDING], state[link] = state[link], 0
