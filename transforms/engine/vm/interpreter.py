"""Runs the programs that `assembly` writes."""

from .concluding import conclude, flush_all
from .heap import emit, lengthen, pop, release
from .jit import Pointer, compiled, inner, pointer
from .layout import (
    ADD,
    ALL_SHARDS,
    APPEND,
    CACHED,
    CHANNEL,
    CHANNEL_SIZE,
    CHUNK_BITS,
    CHUNK_HEADER,
    COMPARE,
    CONCLUDE,
    EQUAL,
    FIND,
    GREATER,
    HAS,
    KIND_BIT,
    LENGTH,
    LESS,
    LISTED,
    MAP,
    MARK,
    NEWS,
    NEXT,
    NO_NUMBER,
    OPERANDS,
    OTHERWISE,
    OVERFLOWED,
    OWN,
    PHASES,
    QUESTIONS,
    ROWS,
    RUN,
    SEARCH,
    SHARDS,
    SHORTER,
    SPAN,
    STOP,
    TEST,
    THEN,
    TOP,
    UNDEFINED,
    USED,
    WARM,
    WIDTH,
    Longs,
    Words,
)
from .tries import cell_for, value_for, warm

# For fewer words it does not pay to fetch cells ahead.
_FEW_WORDS = 6


class StoppedError(Exception):
    """The heap's `STOP` was set."""


@inner
def _run_end(heap: Pointer, row: int, end: int, width: int) -> int:
    """After the adjacent rows that differ from this one only in their last id."""
    for other in range(row + width, end, width):
        for place in range(width - 1):
            if heap[other + place] != heap[row + place]:
                return other
    return end


@inner
def _outcome(left: int, right: int) -> int:
    return LESS if left < right else EQUAL if left == right else GREATER


@inner
def _number(heap: Pointer, word: int) -> int:
    number: int = heap[word + 1] + 0 << 32 | heap[word] + 0
    return number


@inner
def _search(heap: Pointer, first: int, count: int, number: int) -> int:
    """Among rows of a number and its id, which are in order and take four words each."""
    while count > 1:
        half = count >> 1
        first += 4 * half * (_number(heap, first + 4 * half) <= number)
        count -= half
    return heap[first + 2] + 0 if count and _number(heap, first) == number else UNDEFINED


@inner
def _interpret(heap: Pointer, code: Pointer, state: Pointer, at: int, shards: int) -> None:
    """A *span* is three registers: an address, where the rows end, and the step between them."""
    while at:
        operation, passes = code[at], True
        first, second, third = code[at + OPERANDS], code[at + OPERANDS + 1], code[at + OPERANDS + 2]
        if operation <= RUN:  # A span, so many ids to read, their registers.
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
            block = value_for(heap, code, state, at) << 2
            passes = block != 0
            if passes:
                state[second], state[second + 1] = block + 2, block + heap[block]
                state[second + 2] = third
        elif operation == TEST:  # A trie, bits of which one has to be set, and a register for all.
            state[third] = value_for(heap, code, state, at)
            passes = state[third] & second != 0
        elif operation == HAS:  # A register, and bits of which one has to be set.
            passes = state[first] & second != 0
        elif operation == COMPARE:  # Two registers, and the outcomes that pass.
            left, right = state[first], state[second]
            passes = _outcome(left, right) & third != 0 and (left ^ right) >> KIND_BIT == 0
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
                cell = cell_for(heap, code, state, at, code[at + LENGTH])
                old = heap[cell] + 0
                heap[cell] = old | bits
            state[third], state[third + 1] = bits & ~old, bits & old
            passes = bits & ~old != 0
        elif operation == CONCLUDE:
            conclude(heap, code, state, at)
        elif operation == ADD:  # As `MAP`, a register to add, and the signs that pass.
            number = _number(heap, first + 2 * state[second])
            state[third] = state[code[at + OPERANDS + 3]] + number
            passes = (
                number != NO_NUMBER and _outcome(state[third], 0) & code[at + OPERANDS + 4] != 0
            )
        elif operation == SEARCH:  # As `MAP`, but from a number to its id. And their count.
            state[third] = _search(heap, first, code[at + OPERANDS + 3], state[second])
            passes = state[third] != UNDEFINED
        elif operation == WARM:
            if state[ROWS + 1] - state[ROWS] > _FEW_WORDS and heap[TOP] > heap[CACHED]:
                warm(heap, code, state, at, shards)
        elif operation == APPEND:  # A trie of lists, and how many of the registers are the key.
            width = code[at + LENGTH] - second
            row = lengthen(heap, state, cell_for(heap, code, state, at, second), width)
            for place in range(width):
                heap[row + place] = state[code[at + LISTED + second + place]]
        else:  # A channel.
            emit(heap, code, state, at, first)
        at = code[at + THEN] if passes else code[at + OTHERWISE]
    flush_all(heap, code, state)


@compiled
def execute(heap: Words, code: Longs, state: Longs, address: int, shards: int) -> None:
    """Run a program on the span `ROWS`."""
    first, end, width = state[ROWS], state[ROWS + 1], state[ROWS + 2]
    step = (1 << CHUNK_BITS) // width * width
    for start in range(first, end, step):
        state[ROWS], state[ROWS + 1] = start, min(start + step, end)
        _interpret(pointer(heap), pointer(code), pointer(state), address, shards)


@compiled
def advance(words: Words, program: Longs, own: Longs, whole: bool) -> None:
    """Take a worker's news depth first, up to a question, and `whole` or while it is little."""
    heap, code, state = pointer(words), pointer(program), pointer(own)
    while state[NEWS] and not state[QUESTIONS] and (whole or not state[OVERFLOWED]):
        chunk = pop(heap, state)
        channel = heap[chunk + CHANNEL] * CHANNEL_SIZE
        for phase in range(PHASES):
            state[ROWS], state[ROWS + 1] = chunk + CHUNK_HEADER, chunk + heap[chunk + USED]
            state[ROWS + 2] = code[channel + WIDTH]
            _interpret(heap, code, state, code[channel + phase], int(ALL_SHARDS))
        release(heap, state, chunk, int(CHUNK_BITS))
