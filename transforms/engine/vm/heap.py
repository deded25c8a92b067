"""Blocks of the heap, and the lists and chunks in them. Each worker reuses its own blocks."""

from .jit import Pointer, fetch_and_add, inner
from .layout import (
    BATCH,
    CHANNEL,
    CHANNEL_SIZE,
    CHUNK_BITS,
    CHUNK_HEADER,
    FREE,
    LENGTH,
    LIMIT,
    LINK,
    LISTED,
    MAKER,
    NEWS,
    NUMBER,
    OPEN,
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
    heap[chunk + USED], heap[chunk + MAKER] = CHUNK_HEADER, state[NUMBER]
    state[stack] = state[state[OPEN] + channel] = chunk
    return chunk


@inner
def emit(heap: Pointer, code: Pointer, state: Pointer, at: int, channel: int) -> None:
    chunk, width = state[state[OPEN] + channel], code[at + LENGTH]
    if not chunk or heap[chunk + USED] + width > 1 << CHUNK_BITS:
        chunk = _open(heap, code, state, channel)
    row = chunk + heap[chunk + USED]
    for place in range(width):
        heap[row + place] = state[code[at + LISTED + place]]
    heap[chunk + USED] += width


@inner
def take_batch(
    heap: Pointer, code: Pointer, states: Pointer, shape: tuple[int, int], most: int
) -> int:
    """Free the batch, and make a new one of the latest chunks of each worker. Returns its words."""
    workers, size = shape
    chunk = heap[BATCH] * 4
    while chunk:
        following, free = heap[chunk + LINK] * 4, heap[chunk + MAKER] * size + FREE + CHUNK_BITS
        heap[chunk], states[free] = states[free], chunk >> 2
        chunk = following
    link, words = BATCH + 0, 0
    for state in range(0, workers * size, size):
        for _ in range(most):
            chunk = states[state + NEWS]
            if not chunk:
                break
            states[state + NEWS] = heap[chunk + LINK] * 4
            opened = state + states[state + OPEN] + heap[chunk + CHANNEL]
            if states[opened] == chunk:
                states[opened] = 0
            heap[link], link = chunk >> 2, chunk + LINK
            words += heap[chunk + USED]
    heap[link] = 0
    return words
