"""Writes the instructions that `interpreter` runs, and lays out the heap that they start with."""

from collections.abc import Callable, Sequence
from copy import copy
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from . import layout as op
from .layout import Longs, Words

HALT = 0


class Phase(IntEnum):
    """The parts of a round. Indexes are written only in the second, and read only in the others."""

    BEFORE = 0
    INDEXING = 1
    AFTER = 2


class Marking(NamedTuple):
    """What a firing does. It sets `bits`, and if they are new the row goes to any `changes`.

    There is a shorter way if the row has no bit of `opposition`, since a supporter then prevails.
    The bit `sign` is set too, and if that is new the row goes straight to `news`.
    """

    trie: int
    bits: int
    sign: int = 0
    opposition: int = 0
    news: int = 0
    changes: int = 0


class Image(NamedTuple):
    """`arrays` are by their address in the heap, of which `words` are taken."""

    code: Longs
    state: Longs
    arrays: dict[int, Words]
    words: int


class Assembly:
    """A *channel* carries rows of ids to its programs, and goes by a number from 1."""

    def __init__(self) -> None:
        self._instructions: list[list[int]] = [[]]
        self._channels = [[HALT] * op.CHANNEL_SIZE]
        self._state = [0] * (op.ROWS + 3)
        self._constants: dict[int, int] = {}
        self._arrays: dict[int, Words] = {}
        self._words = op.HEADER_SIZE

    def registers(self, count: int) -> int:
        """The first of so many."""
        self._state += [0] * count
        return len(self._state) - count

    def constant(self, value: int) -> int:
        """A register that holds it."""
        if value not in self._constants:
            self._constants[value] = len(self._state)
            self._state.append(value)
        return self._constants[value]

    def trie(self) -> int:
        self._words += op.SHARDS
        return self._words - op.SHARDS

    def array(self, values: Words) -> int:
        for address, known in self._arrays.items():
            if known is values:
                return address
        address = self._words
        self._arrays[address], self._words = values, address + (len(values) or 1)
        return address

    def channel(self, width: int, stack: int = op.NEWS) -> int:
        self._channels.append([HALT] * op.PHASES + [width, stack])
        return len(self._channels) - 1

    def program(self, channel: int, phase: Phase = Phase.AFTER) -> "Routine":
        """One more for the rows of a channel. Each ends by going on to the one written before."""
        entries = self._channels[channel]
        routine = Routine(self, entries[op.WIDTH], entries[phase])
        entries[phase] = routine.start
        return routine

    def instruction(
        self, operation: int, then: int, otherwise: int, *operands: int, listed: Sequence[int] = ()
    ) -> int:
        padding = [0] * (op.LENGTH - op.OPERANDS - len(operands))
        words = [operation, then, otherwise, *operands, *padding, len(listed), *listed]
        self._instructions.append(words)
        return len(self._instructions) - 1

    def test(self, trie: int, row: Sequence[int], bits: int, then: int, otherwise: int) -> int:
        return self.instruction(op.TEST, then, otherwise, trie, bits, self.registers(1), listed=row)

    def link(self, instruction: int, following: int, way: int = op.THEN) -> None:
        self._instructions[instruction][way] = following

    def insert(self, before: int, operation: int, *operands: int, listed: Sequence[int]) -> None:
        """Right after an instruction that cannot fail."""
        following = self._instructions[before][op.THEN]
        self.link(
            before, self.instruction(operation, following, following, *operands, listed=listed)
        )

    def image(self) -> Image:
        code = [word for channel in self._channels for word in channel]
        jumps = [n for n in range(len(code)) if n % op.CHANNEL_SIZE < op.PHASES]
        addresses = [HALT]
        for instruction in self._instructions[1:]:
            addresses.append(len(code))
            jumps += [len(code) + op.THEN, len(code) + op.OTHERWISE]
            code += instruction
        for jump in jumps:
            code[jump] = addresses[code[jump]]
        # The last words keep two workers' states out of one line of the cache.
        state = np.array(self._state + [0] * (len(self._channels) + 16), np.int64)
        state[op.OPEN] = len(self._state)
        return Image(np.array(code, np.int64), state, self._arrays, self._words)


class Routine:
    """Nested loops, written from the outside in. What fails or ends goes back to the innermost."""

    def __init__(self, assembly: Assembly, width: int, ending: int) -> None:
        self._assembly, self._width, self._retry = assembly, width, ending
        self._rows = assembly.registers(3)
        self.start = self._last = assembly.instruction(op.SPAN, ending, ending, self._rows, op.ROWS)
        # By span and by register, the column of the channel's rows at which it starts.
        self._columns, self._owned = {self._rows: 0}, -1
        self._fixed = -1, 0
        self._warmed: set[int] = set()

    def then(self, operation: int, *operands: int, listed: Sequence[int] = ()) -> None:
        retry = self._retry
        following = self._assembly.instruction(operation, retry, retry, *operands, listed=listed)
        self._assembly.link(self._last, following)
        self._last = following

    def loop(self, span: int, width: int) -> list[int]:
        """Over the rows of a span. Returns the registers that get their ids."""
        first, cursor = self._assembly.registers(width), self._assembly.registers(3)
        self.then(op.SPAN, cursor, span)
        self.then(op.NEXT, cursor, width, first)
        self._retry = self._last
        if span in self._columns:
            self._columns |= {first + n: self._columns[span] + n for n in range(width)}
        return list(range(first, first + width))

    def rows(self) -> list[int]:
        """Loop over the channel's rows."""
        return self.loop(self._rows, self._width)

    def runs(self) -> tuple[list[int], int]:
        """Loop over all but the last id of the channel's rows. Also gives a span of last ids."""
        first, span = self._assembly.registers(self._width - 1), self._assembly.registers(3)
        self.then(op.RUN, self._rows, self._width - 1, first, span)
        self._retry = self._last
        self._columns |= {first + n: n for n in range(self._width - 1)} | {span: self._width - 1}
        return list(range(first, first + self._width - 1)), span

    def own(self, register: int) -> None:
        """From here on, each binding is one worker's."""
        self.then(op.OWN, register)
        self._owned = self._columns.get(register, -1)

    def require(self, register: int, constant: int) -> None:
        self.then(op.COMPARE, register, wanted := self._assembly.constant(constant), op.EQUAL)
        if register in self._columns:
            self._fixed = self._columns[register], wanted

    def warm(self, trie: int, key: Sequence[int]) -> None:
        """If the channel's rows have the key, its cells can be fetched for many at once."""
        if trie not in self._warmed and all(register in self._columns for register in key):
            self._warmed.add(trie)
            columns = [self._columns[register] for register in key]
            self._assembly.insert(
                self.start, op.WARM, trie, self._owned, *self._fixed, listed=columns
            )

    def conclude(self, marking: Marking, row: Sequence[int], span: int = 0) -> None:
        """With a span, for each of its ids in the last register of the row."""
        buffer = self._assembly.registers(2 + op.HELD_ROWS * len(row))
        self.then(op.CONCLUDE, *marking, span, buffer, listed=row)

    def append(self, trie: int, key: Sequence[int], values: Sequence[int]) -> None:
        self.warm(trie, key)
        self.then(op.APPEND, trie, len(key), listed=[*key, *values])

    def find(self, trie: int, key: Sequence[int], width: int) -> int:
        self.warm(trie, key)
        self.then(op.FIND, trie, span := self._assembly.registers(3), width, listed=key)
        return span

    def map(self, array: int, register: int) -> int:
        self.then(op.MAP, array, register, value := self._assembly.registers(1))
        return value

    def add(self, numbers: Words, register: int, earlier: int, outcomes: int) -> int:
        array, total = self._assembly.array(numbers), self._assembly.registers(1)
        self.then(op.ADD, array, register, total, earlier, outcomes)
        return total

    def search(self, directory: Words, register: int) -> int:
        array, found = self._assembly.array(directory), self._assembly.registers(1)
        self.then(op.SEARCH, array, register, found, len(directory) // 4)
        return found

    def mark(
        self, trie: int, row: Sequence[int], bits: int, may_fail: bool = True
    ) -> tuple[int, int]:
        """Set the bits in a register, and fail if none is new. Gives the new and the old ones."""
        new = self._assembly.registers(2)
        self.warm(trie, row)
        if may_fail:
            self.then(op.MARK, trie, bits, new, listed=row)
        else:
            write = self._assembly.instruction
            self.branch(lambda then, _: write(op.MARK, then, then, trie, bits, new, listed=row))
        return new, new + 1

    def test(self, trie: int, row: Sequence[int], bits: int, expected: bool) -> None:
        """Fail unless it is as expected whether a row has one of these bits."""
        self.warm(trie, row)
        if expected:
            self.then(op.TEST, trie, bits, self._assembly.registers(1), listed=row)
        else:
            self.branch(lambda then, back: self._assembly.test(trie, row, bits, back, then))

    def cell(self, trie: int, row: Sequence[int]) -> int:
        """The register of a row's bits."""
        self.warm(trie, row)
        bits, write = self._assembly.registers(1), self._assembly.instruction
        self.branch(lambda then, _: write(op.TEST, then, then, trie, 0, bits, listed=row))
        return bits

    def fork(self, operation: int, *operands: int) -> "Routine":
        """This routine goes on if the instruction passes, and the one returned if it fails."""
        self.then(operation, *operands)
        other = copy(self)
        other._last = self._assembly.instruction(op.SPAN, HALT, HALT, self._rows, self._rows)
        other._columns = {**self._columns}
        self._assembly.link(self._last, other._last, op.OTHERWISE)
        return other

    def branch(self, write: Callable[[int, int], int]) -> None:
        """`write` adds instructions that end at one of two others, and gives the first."""
        before = self._last
        # The instruction that the branches meet at has nothing to do.
        self.then(op.SPAN, self._rows, self._rows)
        self._assembly.link(before, write(self._last, self._retry))
