"""A *trie* leads from a row of ids to a cell, which holds bits or refers to a list.

Its root has a cell for each shard, and only the shard's owner writes below that, so nothing is
locked. A *node* is a hash table, or an array over all ids once that is nearly as small. So rows
with a common prefix stay together in the cache, as they do in a sparse matrix product.
"""

from .heap import allocate, bits_for, fresh, release
from .jit import Pointer, compiled, inner, pointer, prefetch
from .layout import CURSORS, IDS, LENGTH, LISTED, OPERANDS, ROWS, SHARD_BITS, SHARDS, Longs, Words

_WORD = (1 << 32) - 1
# A walk fetches the nodes of so many places at a time, before it comes to them.
_AHEAD = 8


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
def probe(heap: Pointer, node: int, key: int) -> int:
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
        node = fresh(heap, ids + 2)
    else:
        node = allocate(heap, state, bits_for(2 * size))
        for word in range(node, node + 2 * size):
            heap[word] = 0
        heap[node + 1] = size - 1
    if old:
        for word in range(old + 2, old + size, 2):
            if heap[word + 1]:
                key: int = heap[word] + 0
                cell = probe(heap, node, key)
                _claim(heap, node, cell, key)
                heap[cell] = heap[word + 1]
        release(heap, state, old, bits_for(size))
    heap[holder] = node >> 2
    return node


@inner
def child(heap: Pointer, state: Pointer, holder: int, key: int, ids: int) -> int:
    """The cell of a key in the node that `holder` refers to. The caller has to fill a new one."""
    node: int = heap[holder] * 4
    cell = probe(heap, node, key) if node else 0
    if cell and heap[cell]:
        return cell
    if not cell or 4 * heap[node] > 3 * heap[node + 1] > 0:
        node = _grow(heap, state, holder, ids)
        cell = probe(heap, node, key)
    _claim(heap, node, cell, key)
    return cell


@inner
def cell_for(heap: Pointer, code: Pointer, state: Pointer, at: int, depth: int) -> int:
    """In an instruction's trie, the cell for the first of its registers. It is made if need be."""
    key, ids = state[code[at + LISTED]], heap[IDS] + 0
    holder = code[at + OPERANDS] + (key & SHARDS - 1)
    cell = child(heap, state, holder, key >> SHARD_BITS, (ids >> SHARD_BITS) + 1)
    for place in range(1, depth):
        cell = child(heap, state, cell, state[code[at + LISTED + place]], ids)
    return cell


@inner
def value_for(heap: Pointer, code: Pointer, state: Pointer, at: int) -> int:
    """In an instruction's trie, what the cell for its registers holds, or 0."""
    key = state[code[at + LISTED]]
    value: int = heap[code[at + OPERANDS] + (key & SHARDS - 1)] + 0
    for place in range(code[at + LENGTH]):
        if not value:
            break
        key = state[code[at + LISTED + place]] if place else key >> SHARD_BITS
        cell = probe(heap, value << 2, key)
        value = heap[cell] + 0 if cell else 0
    return value


@inner
def descend(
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
            cell = probe(heap, state[CURSORS + row], ids[first + row * stride] >> shift)
            state[CURSORS + row] = heap[cell] * 4 if cell else 0
            prefetch(heap, state[CURSORS + row])


@inner
def warm(heap: Pointer, code: Pointer, state: Pointer, at: int, shards: int) -> None:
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
        descend(heap, state, heap, span, 0 if level else SHARD_BITS)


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
        places = heap[node + 1] + 0 or (heap[IDS] >> shift) + (shift > 0)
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
        elif place == places:
            level -= 1
        else:
            if not place % _AHEAD:
                for later in range(place, min(place + 2 * _AHEAD, places)):
                    prefetch(heap, _entry(heap, node, later)[1] * 4)
            key, value = _entry(heap, node, place)
            stack[level, 1], stack[level, 2] = place + 1, key << shift | low
            if value:
                level += 1
                stack[level, 0], stack[level, 1] = value * 4, 0
    return rows
