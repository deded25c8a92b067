"""The compiled half of the kernel: it runs the programs of `assembly`, and knows no logic.

All data is in one heap of 32-bit words, in blocks that go by a *reference*: their address over 4.

- A *trie* leads from a row of ids to a cell, which holds bits or a list. Its root has a cell for
  each of 64 shards of the first id, and only a shard's owner writes below it, so nothing is locked.
- A *node* of a trie is a hash table, or an array over all ids once that is no larger. So rows with
  a common prefix stay together in the cache, as they do in a sparse matrix product.
- A *list* is rows end to end, and a *chunk* is rows that wait on a stack for their channel.

Each worker has its own `state`: free blocks, stacks and registers. Adding 0 to a word widens it
to 64 bits, so that no function is compiled for two types.
"""

import numpy as np
from numpy.typing import NDArray

from .jit import Pointer, compiled, fetch_and_add, inner, pointer, prefetch

Words = NDArray[np.uint32]
Longs = NDArray[np.int64]

# An instruction is its operation, where to go on, where to go if it fails, eight operands, and a
# list of registers after its length. Address 0 halts.
THEN, OTHERWISE, OPERANDS, LENGTH, LISTED = 1, 2, 3, 11, 12
(SPAN, NEXT, RUN, FIND, TEST, COMPARE, SHORTER, MAP, OWN, MARK, CONCLUDE, APPEND, WARM, EMIT) = (
    range(14)
)
LESS, EQUAL, GREATER = 1, 2, 4
UNDEFINED = (1 << 32) - 1
# Values that differ in this bit are not in any order.
KIND_BIT = 31

# The code starts with a record for each channel, from 1: its programs, width and stack.
PHASES, WIDTH, STACK, CHANNEL_SIZE = 3, 3, 4, 5

# The heap's header. It starts with references, and fits the cache while `TOP` is below `CACHED`.
TOP, LIMIT, CACHED, STOP, IDS, BATCH, HEADER_SIZE = 0, 1, 2, 3, 4, 5, 64
SHARD_BITS = 6
SHARDS = 1 << SHARD_BITS

# A worker's state. `NEWS` and `QUESTIONS` are stacks of chunks, and the registers follow `ROWS`.
FREE, NEWS, QUESTIONS, NUMBER, OPEN, PENDING, CURSORS = 0, 40, 41, 42, 43, 44, 45

# A chunk's header.
LINK, CHANNEL, USED, MAKER, CHUNK_HEADER = 0, 1, 2, 3, 4
CHUNK_BITS = 12
ROWS = CURSORS + (1 << CHUNK_BITS)

# Firings are held back until there are so many, after a count and a link to the next such buffer.
HELD_ROWS = 64
# A longer span pays for one wait for its node.
_SHORT_SPAN = 6
_PAGE_BITS = 14
_WORD = (1 << 32) - 1

ALL_SHARDS = -1


class StoppedError(Exception):
    """The heap's `STOP` was set."""


@inner
def _fresh(heap: Pointer, words: int) -> int:
    """Words that nothing has touched, and which are therefore zero."""
    units = (words + 3) >> 2
    if heap[TOP] + units <= heap[LIMIT]:
        reference = np.int64(fetch_and_add(heap, units))
        if reference + units <= heap[LIMIT]:
            return int(reference << 2)
    raise MemoryError


@inner
def _release(heap: Pointer, state: Pointer, block: int, bits: int) -> None:
    heap[block], state[FREE + bits] = state[FREE + bits], block >> 2


@inner
def _allocate(heap: Pointer, state: Pointer, bits: int) -> int:
    """2 ** bits words. A larger free block is split, since tables outgrow theirs in step."""
    found = bits
    while found < NEWS and not state[FREE + found]:
        found += 1
    if found < NEWS:
        block: int = state[FREE + found] << 2
        state[FREE + found] = heap[block]
    else:
        found = max(bits, _PAGE_BITS)
        block = _fresh(heap, 1 << found)
    for half in range(bits, found):
        _release(heap, state, block + (1 << half), half)
    return block


@inner
def _bits_for(words: int) -> int:
    bits = 2
    while 1 << bits < words:
        bits += 1
    return bits


@inner
def _home(heap: Pointer, node: int, key: int) -> int:
    """The first cell to try.

    A node starts with its count and capacity. A table has a key before each cell, and an array has
    no capacity.
    """
    capacity: int = heap[node + 1]
    if not capacity:
        return node + 2 + key
    # Each size has its own order, or keys that come from a larger table would pile up.
    mixed = (((key + capacity) * 0x9E3779B1 & _WORD) >> 15 ^ key) * 0x85EBCA6B & _WORD
    return node + 3 + 2 * (mixed * capacity >> 32)


@inner
def _probe(heap: Pointer, node: int, key: int) -> int:
    """The cell of a key, or an empty one for it, or 0 if the node is full."""
    cell, capacity = _home(heap, node, key), heap[node + 1] + 0
    if not capacity:
        return cell
    for _ in range(capacity):
        if heap[cell - 1] == key or not heap[cell]:
            return cell
        cell = cell + 2 if cell <= node + 2 * capacity else node + 3
    return 0


@inner
def _claim(heap: Pointer, node: int, cell: int, key: int) -> None:
    if heap[node + 1]:
        heap[cell - 1] = key
    heap[node] += 1


@inner
def _grow(heap: Pointer, state: Pointer, holder: int, ids: int) -> int:
    old: int = heap[holder] * 4
    size = 2 * heap[old + 1] + 2 if old else 2
    if 4 * size > ids and size > 2:
        node = _fresh(heap, ids + 2)
    else:
        node = _allocate(heap, state, _bits_for(2 * size))
        for word in range(node, node + 2 * size):
            heap[word] = 0
        heap[node + 1] = size - 1
    if old:
        for word in range(old + 2, old + size, 2):
            if heap[word + 1]:
                key: int = heap[word] + 0
                cell = _probe(heap, node, key)
                _claim(heap, node, cell, key)
                heap[cell] = heap[word + 1]
        _release(heap, state, old, _bits_for(size))
    heap[holder] = node >> 2
    return node


@inner
def _child(heap: Pointer, state: Pointer, holder: int, key: int, ids: int) -> int:
    """The cell of a key in the node that `holder` refers to. The caller has to fill a new one."""
    node: int = heap[holder] * 4
    cell = _probe(heap, node, key) if node else 0
    if cell and heap[cell]:
        return cell
    if not cell or 4 * heap[node] > 3 * heap[node + 1] > 0:
        node = _grow(heap, state, holder, ids)
        cell = _probe(heap, node, key)
    _claim(heap, node, cell, key)
    return cell


@inner
def _cell(heap: Pointer, code: Pointer, state: Pointer, at: int, depth: int) -> int:
    """In an instruction's trie, the cell for the first of its registers. It is made if need be."""
    key, ids = state[code[at + LISTED]], heap[IDS] + 0
    holder = code[at + OPERANDS] + (key & SHARDS - 1)
    cell = _child(heap, state, holder, key >> SHARD_BITS, (ids >> SHARD_BITS) + 1)
    for place in range(1, depth):
        cell = _child(heap, state, cell, state[code[at + LISTED + place]], ids)
    return cell


@inner
def _value(heap: Pointer, code: Pointer, state: Pointer, at: int) -> int:
    """In an instruction's trie, what the cell for its registers holds, or 0."""
    key = state[code[at + LISTED]]
    value: int = heap[code[at + OPERANDS] + (key & SHARDS - 1)] + 0
    for place in range(code[at + LENGTH]):
        if not value:
            break
        key = state[code[at + LISTED + place]] if place else key >> SHARD_BITS
        cell = _probe(heap, value << 2, key)
        value = heap[cell] + 0 if cell else 0
    return value


@inner
def _descend(
    heap: Pointer, state: Pointer, ids: Pointer, span: tuple[int, int, int], shift: int
) -> None:
    """Take a cursor for each id one level down a trie, only to bring that into the cache.

    One row at a time would wait for memory at each step. These steps all wait together.
    """
    first, rows, stride = span
    for row in range(rows):
        if state[CURSORS + row]:
            prefetch(heap, _home(heap, state[CURSORS + row], ids[first + row * stride] >> shift))
    for row in range(rows):
        if state[CURSORS + row]:
            cell = _probe(heap, state[CURSORS + row], ids[first + row * stride] >> shift)
            state[CURSORS + row] = heap[cell] * 4 if cell else 0
            prefetch(heap, state[CURSORS + row])


@inner
def _warm(heap: Pointer, code: Pointer, state: Pointer, at: int, shards: int) -> None:
    """For the span `ROWS`, by the listed columns.

    The operands after the trie are -1, or a column that has to be owned and one that has to equal
    a register.
    """
    first, stride = state[ROWS], state[ROWS + 2]
    rows = (state[ROWS + 1] - first) // stride
    owned, fixed, wanted = code[at + OPERANDS + 1], code[at + OPERANDS + 2], code[at + OPERANDS + 3]
    for row in range(rows):
        start = first + row * stride
        is_own = owned < 0 or shards >> (heap[start + owned] & SHARDS - 1) & 1
        is_wanted = fixed < 0 or heap[start + fixed] == state[wanted]
        root = code[at + OPERANDS] + (heap[start + code[at + LISTED]] & SHARDS - 1)
        state[CURSORS + row] = heap[root] * 4 if is_own and is_wanted else 0
    for level in range(code[at + LENGTH]):
        span = first + code[at + LISTED + level], rows, stride
        _descend(heap, state, heap, span, 0 if level else SHARD_BITS)


@inner
def _lengthen(heap: Pointer, state: Pointer, holder: int, width: int) -> int:
    """Room for a row in a list, which starts with the words that it uses and its size in bits."""
    old: int = heap[holder] * 4
    used: int = heap[old] + 0 if old else 2
    block = old
    if not old or used + width > 1 << heap[old + 1]:
        bits = _bits_for(used + width)
        block = _allocate(heap, state, bits)
        for word in range(2, used):
            heap[block + word] = heap[old + word]
        if old:
            _release(heap, state, old, heap[old + 1] + 0)
        heap[holder], heap[block + 1] = block >> 2, bits
    heap[block] = used + width
    return block + used


@inner
def _open(heap: Pointer, code: Pointer, state: Pointer, channel: int) -> int:
    chunk = _allocate(heap, state, int(CHUNK_BITS))
    stack = code[channel * CHANNEL_SIZE + STACK]
    heap[chunk + LINK], heap[chunk + CHANNEL] = state[stack] >> 2, channel
    heap[chunk + USED], heap[chunk + MAKER] = CHUNK_HEADER, state[NUMBER]
    state[stack] = state[state[OPEN] + channel] = chunk
    return chunk


@inner
def _emit(heap: Pointer, code: Pointer, state: Pointer, at: int, channel: int) -> None:
    chunk, width = state[state[OPEN] + channel], code[at + LENGTH]
    if not chunk or heap[chunk + USED] + width > 1 << CHUNK_BITS:
        chunk = _open(heap, code, state, channel)
    row = chunk + heap[chunk + USED]
    for place in range(width):
        heap[row + place] = state[code[at + LISTED + place]]
    heap[chunk + USED] += width


@inner
def _add_evidence(heap: Pointer, code: Pointer, state: Pointer, at: int, cell: int) -> None:
    """The operands after the trie are those of `inference.Marking`."""
    bits, sign, opposition = (
        code[at + OPERANDS + 1],
        code[at + OPERANDS + 2],
        code[at + OPERANDS + 3],
    )
    old = heap[cell] + 0
    if sign and not old & opposition:
        heap[cell] = old | bits | sign
        if not old & sign:
            _emit(heap, code, state, at, code[at + OPERANDS + 4])
    elif old & bits != bits:
        heap[cell] = old | bits
        _emit(heap, code, state, at, code[at + OPERANDS + 5])


@inner
def _flush(heap: Pointer, code: Pointer, state: Pointer, at: int) -> None:
    """The last row is that of the registers, so they end as they were."""
    buffer, width = code[at + OPERANDS + 7], code[at + LENGTH]
    first, rows = buffer + 2, state[buffer]
    for row in range(rows):
        root = code[at + OPERANDS] + (state[first + row * width] & SHARDS - 1)
        state[CURSORS + row] = heap[root] * 4
    for level in range(width):
        _descend(heap, state, state, (first + level, rows, width), 0 if level else SHARD_BITS)
    for start in range(first, first + rows * width, width):
        for place in range(width):
            state[code[at + LISTED + place]] = state[start + place]
        _add_evidence(heap, code, state, at, _cell(heap, code, state, at, width))
    state[buffer] = 0


@inner
def _hold(heap: Pointer, code: Pointer, state: Pointer, at: int) -> None:
    buffer, width = code[at + OPERANDS + 7], code[at + LENGTH]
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
    bits, last = code[at + OPERANDS + 1], code[at + LENGTH] - 1
    word, end, stride = state[span], state[span + 1], state[span + 2]
    if end - word < _SHORT_SPAN * stride and heap[TOP] > heap[CACHED]:
        while word < end:
            state[code[at + LISTED + last]], word = heap[word], word + stride
            _hold(heap, code, state, at)
        return
    holder, ids = _cell(heap, code, state, at, last), heap[IDS] + 0
    while word < end:
        node = heap[holder] * 4
        if node and not heap[node + 1]:
            while word < end - stride and heap[node + 2 + heap[word]] & bits == bits:
                word += stride
        key = heap[word] + 0
        cell = _probe(heap, node, key) if node else 0
        if not cell or heap[cell] & bits != bits:
            state[code[at + LISTED + last]] = key
            _add_evidence(heap, code, state, at, _child(heap, state, holder, key, ids))
        word += stride


@inner
def _run_end(heap: Pointer, row: int, end: int, width: int) -> int:
    """After the adjacent rows that differ from this one only in their last id."""
    for other in range(row + width, end, width):
        for place in range(width - 1):
            if heap[other + place] != heap[row + place]:
                return other
    return end


@inner
def _interpret(heap: Pointer, code: Pointer, state: Pointer, at: int, shards: int) -> None:
    """A *span* is three registers: an address, where the rows end, and the step between them."""
    while at:
        operation, passes = code[at], True
        first, second, third = code[at + OPERANDS], code[at + OPERANDS + 1], code[at + OPERANDS + 2]
        if operation <= RUN and operation != SPAN:  # A span, so many ids to read, their registers.
            row, end = state[first], state[first + 1]
            if heap[STOP]:
                raise StoppedError
            passes = row < end
            if passes:
                for place in range(second):
                    state[third + place] = heap[row + place]
                if operation == NEXT:
                    state[first] = row + state[first + 2]
                else:  # Also a span for the last ids of all rows that begin alike.
                    span, end = code[at + OPERANDS + 3], _run_end(heap, row, end, second + 1)
                    state[span], state[span + 1], state[span + 2] = row + second, end, second + 1
                    state[first] = end
        elif operation == SPAN:  # A span, and one to copy into it.
            for place in range(3):
                state[first + place] = state[second + place]
        elif operation == FIND:  # A trie of lists, a span to set, and the width of a row.
            block = _value(heap, code, state, at) << 2
            passes = block != 0
            if passes:
                state[second], state[second + 1] = block + 2, block + heap[block]
                state[second + 2] = third
        elif operation == TEST:  # A trie, and bits of which one has to be set.
            passes = _value(heap, code, state, at) & second != 0
        elif operation == COMPARE:  # Two registers, and the outcomes that pass.
            left, right = state[first], state[second]
            outcome = LESS if left < right else EQUAL if left == right else GREATER
            passes = outcome & third != 0 and (left ^ right) >> KIND_BIT == 0
        elif operation == SHORTER:  # Two spans, of which the first must not have more rows.
            words, others = state[first + 1] - state[first], state[second + 1] - state[second]
            passes = words * state[second + 2] <= others * state[first + 2]
        elif operation == MAP:  # An array, the register of an index, and one for the value.
            state[third] = heap[first + state[second]]
            passes = state[third] != UNDEFINED
        elif operation == OWN:  # A register, whose shard has to be this worker's.
            passes = shards >> (state[first] & SHARDS - 1) & 1 != 0
        elif operation == MARK:  # A trie, a register of bits, and two for the new and the old ones.
            bits, old = state[second], 0
            if bits:
                cell = _cell(heap, code, state, at, code[at + LENGTH])
                old = heap[cell] + 0
                heap[cell] = old | bits
            state[third], state[third + 1] = bits & ~old, bits & old
            passes = bits & ~old != 0
        elif operation == CONCLUDE:  # A trie, a marking, any span of last ids, and a buffer.
            if code[at + OPERANDS + 6]:
                _spread(heap, code, state, at, code[at + OPERANDS + 6])
            elif heap[TOP] > heap[CACHED]:
                _hold(heap, code, state, at)
            else:
                _add_evidence(
                    heap, code, state, at, _cell(heap, code, state, at, code[at + LENGTH])
                )
        elif operation == WARM:
            if state[ROWS + 1] - state[ROWS] > _SHORT_SPAN and heap[TOP] > heap[CACHED]:
                _warm(heap, code, state, at, shards)
        elif operation == APPEND:  # A trie of lists, and how many of the registers are the key.
            width = code[at + LENGTH] - second
            row = _lengthen(heap, state, _cell(heap, code, state, at, second), width)
            for place in range(width):
                heap[row + place] = state[code[at + LISTED + second + place]]
        else:  # A channel.
            _emit(heap, code, state, at, first)
        at = code[at + THEN] if passes else code[at + OTHERWISE]
    while state[PENDING] > 0:
        at = state[PENDING]
        _flush(heap, code, state, at)
        link = code[at + OPERANDS + 7] + 1
        state[PENDING], state[link] = state[link], 0


@inner
def _take(heap: Pointer, code: Pointer, states: Pointer, shape: tuple[int, int], most: int) -> int:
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


@inner
def _sweep(heap: Pointer, code: Pointer, state: Pointer, phase: int, shards: int) -> None:
    chunk = heap[BATCH] * 4
    while chunk:
        channel = heap[chunk + CHANNEL] * CHANNEL_SIZE
        state[ROWS], state[ROWS + 1] = chunk + CHUNK_HEADER, chunk + heap[chunk + USED]
        state[ROWS + 2] = code[channel + WIDTH]
        _interpret(heap, code, state, code[channel + phase], shards)
        chunk = heap[chunk + LINK] * 4


@compiled
def execute(heap: Words, code: Longs, state: Longs, address: int, shards: int) -> None:
    """Run a program on the span `ROWS`. A negative address is one of the phases, on the batch."""
    if address < 0:
        _sweep(pointer(heap), pointer(code), pointer(state), address + PHASES, shards)
        return
    first, end, width = state[ROWS], state[ROWS + 1], state[ROWS + 2]
    step = (1 << CHUNK_BITS) // width * width
    for start in range(first, end, step):
        state[ROWS], state[ROWS + 1] = start, min(start + step, end)
        _interpret(pointer(heap), pointer(code), pointer(state), address, shards)


@compiled
def advance(heap: Words, code: Longs, states: Longs, chunks: int, shared: int) -> int:
    """Run rounds as the first worker, up to a question or a batch of `shared` words.

    Returns the words of that batch, and else 0.
    """
    words, program, state = pointer(heap), pointer(code), pointer(states)
    while not state[QUESTIONS]:
        size = _take(words, program, state, (len(states), states.shape[1]), chunks)
        if not size or size >= shared:
            return size
        for phase in range(PHASES):
            _sweep(words, program, state, phase, int(ALL_SHARDS))
    return 0


@inner
def _entry(heap: Pointer, node: int, place: int) -> tuple[int, int]:
    """A key and its cell's value."""
    if heap[node + 1]:
        return heap[node + 2 + 2 * place] + 0, heap[node + 3 + 2 * place] + 0
    return place, heap[node + 2 + place] + 0


@compiled
def walk(words: Words, root: int, shard: int, stack: Longs, columns: Words, rows: int) -> int:
    """Count a shard's rows on from `rows`, and put their ids and cells there in any `columns`.

    `stack` has a node, a place in it and an id for each level.
    """
    heap, last = pointer(words), len(stack) - 1
    stack[0, 0], stack[0, 1] = heap[root + shard] * 4, 0
    level = 0 if stack[0, 0] else -1
    while level >= 0:
        node, place = stack[level, 0], stack[level, 1]
        shift, low = (0, 0) if level else (SHARD_BITS, shard)
        if level == last:
            row, rows = rows, rows + heap[node]
            if columns.size:
                for column in range(last):
                    columns[column, row:rows] = stack[column, 2]
                # An empty place is written too, and then over, which spares a branch.
                while row < rows:
                    key, value = _entry(heap, node, place)
                    columns[last, row], columns[last + 1, row] = key << shift | low, value
                    row, place = row + (value != 0), place + 1
            level -= 1
        elif place == (heap[node + 1] or (heap[IDS] >> shift) + (shift > 0)):
            level -= 1
        else:
            key, value = _entry(heap, node, place)
            stack[level, 1], stack[level, 2] = place + 1, key << shift | low
            if value:
                level += 1
                stack[level, 0], stack[level, 1] = value * 4, 0
    return rows
