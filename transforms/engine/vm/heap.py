"""Blocks of the heap, and the lists and chunks in them. Each worker reuses its own blocks."""

from .jit import Pointer, fetch_and_add, inner
from .layout import (
    CHANNEL,
    CHANNEL_SIZE,
    CHUNK_BITS,
    CHUNK_HEADER,
    FREE,
    LENGTH,
    LIMIT,
    LINK,
    LISTED,
    NEWS,
    OPEN,
    OVERFLOWED,
    STACK,
    TOP,
    USED,
)

_PAGE_BITS = 14


@inner
def fresh(heap: Pointer, words: int) -> int:
    """Words that nothing has touched, and which are therefore zero."""
    units = (words + 3) >> 2
    if heap[TOP] + units <= heap[LIMIT]:
        reference = fetch_and_add(heap, TOP, units) + 0
        if reference + units <= heap[LIMIT]:
            return reference << 2
    raise MemoryError


@inner
def release(heap: Pointer, state: Pointer, block: int, bits: int) -> None:
    heap[block], state[FREE + bits] = state[FREE + bits], block >> 2


@inner
def allocate(heap: Pointer, state: Pointer, bits: int) -> int:
    """2 ** bits words. A larger free block is split, since tables outgrow theirs in step."""
    found = bits
    while found < NEWS and not state[FREE + found]:
        found += 1
    if found < NEWS:
        block: int = state[FREE + found] << 2
        state[FREE + found] = heap[block]
    else:
        found = max(bits, _PAGE_BITS)
        block = fresh(heap, 1 << found)
    for half in range(bits, found):
        release(heap, state, block + (1 << half), half)
    return block


@inner
def bits_for(words: int) -> int:
    bits = 2
    while 1 << bits < words:
        bits += 1
    return bits


@inner
def lengthen(heap: Pointer, state: Pointer, holder: int, width: int) -> int:
    """Room for a row in a list, which starts with the words that it uses and its size in bits."""
    old: int = heap[holder] * 4
    used: int = heap[old] + 0 if old else 2
    block = old
    if not old or used + width > 1 << heap[old + 1]:
        bits = bits_for(used + width)
        block = allocate(heap, state, bits)
        for word in range(2, used):
            heap[block + word] = heap[old + word]
        if old:
            release(heap, state, old, heap[old + 1] + 0)
        heap[holder], heap[block + 1] = block >> 2, bits
    heap[block] = used + width
    return block + used


@inner
def _open(heap: Pointer, code: Pointer, state: Pointer, channel: int) -> int:
    chunk = allocate(heap, state, int(CHUNK_BITS))
    stack = code[channel * CHANNEL_SIZE + STACK]
    heap[chunk + LINK], heap[chunk + CHANNEL] = state[stack] >> 2, channel
    heap[chunk + USED] = CHUNK_HEADER
    state[stack] = state[state[OPEN] + channel] = chunk
    return chunk


@inner
def emit(heap: Pointer, code: Pointer, state: Pointer, at: int, channel: int) -> None:
    chunk, width = state[state[OPEN] + channel], code[at + LENGTH]
    if not chunk or heap[chunk + USED] + width > 1 << CHUNK_BITS:
        state[OVERFLOWED] |= chunk
        chunk = _open(heap, code, state, channel)
    row = chunk + heap[chunk + USED]
    for place in range(width):
        heap[row + place] = state[code[at + LISTED + place]]
    heap[chunk + USED] += width


@inner
def pop(heap: Pointer, state: Pointer) -> int:
    """The latest chunk of news, to which no more rows are added."""
    chunk: int = state[NEWS]
    state[NEWS], opened = heap[chunk + LINK] * 4, state[OPEN] + heap[chunk + CHANNEL]
    if state[opened] == chunk:
        state[opened] = 0
    return chunk
