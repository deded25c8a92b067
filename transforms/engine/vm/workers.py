"""Runs an assembled program to its fixpoint, on all the cores that a bucket has."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import accumulate, repeat
from typing import NamedTuple

import numpy as np

from ..database import interruptible
from . import interpreter, layout, tries
from .assembly import Image
from .grouping import grouped
from .layout import Longs, Words

# Fewer rows take less time than it does to wake the other threads.
SHARED_WORDS = 1 << 13
# Rows come into the heap in pieces that stay in the cache.
STAGED_WORDS = 1 << 19
ASKING_ROWS = 1 << 16
# While the heap is smaller, to fetch cells ahead costs more than it saves.
CACHED_BYTES = 24 << 20

# A reference has 32 bits and counts 16 bytes. The rest is room for workers that overshoot.
LARGEST_HEAP = 60 << 30

# Given the columns of some rows on a channel, it feeds other channels.
Answer = Callable[[Words], None]


class Sharing(NamedTuple):
    """How the workers divide the rows, which they do by the shard of the first id."""

    leading: Sequence[int] = ()
    """Some of those ids, the commonest first. Their shards are dealt out in turn."""
    are_apart: bool = False
    """Whether a row leads only to rows of its own shard, and to no index or question.

    Each worker then goes depth first by itself, which keeps what it works on in the cache.
    """


@contextmanager
def started(
    image: Image, ids: int, threads: int, memory: int, sharing: Sharing
) -> Iterator["Workers"]:
    """Raises `MemoryError` once the heap needs more than `memory`."""
    threads = min(threads, layout.SHARDS)
    with ThreadPoolExecutor(threads) as pool:
        workers = Workers(image, ids, threads, memory, pool, sharing)
        try:
            with interruptible(workers):
                yield workers
        finally:
            workers.interrupt()


class Workers:
    def __init__(
        self,
        image: Image,
        ids: int,
        threads: int,
        memory: int,
        pool: ThreadPoolExecutor,
        sharing: Sharing,
    ) -> None:
        self._are_apart = sharing.are_apart
        self._code, self._pool, self._staging = image.code, pool, image.words
        self._heap = heap = _reserved(min(memory, LARGEST_HEAP) // 4, image.words + STAGED_WORDS)
        heap[layout.TOP], heap[layout.LIMIT] = (image.words + STAGED_WORDS + 3) // 4, len(heap) // 4
        heap[layout.CACHED], heap[layout.IDS] = CACHED_BYTES // 16, ids
        for address, values in image.arrays.items():
            heap[address : address + len(values)] = values
        self._states = np.tile(image.state, (threads, 1))
        shards = (each % layout.SHARDS for each in (*sharing.leading, *range(layout.SHARDS)))
        dealt = [*dict.fromkeys(shards)]
        owned = (sum(1 << shard for shard in dealt[n::threads]) for n in range(threads))
        self._shards = np.array(list(owned), np.uint64).view(np.int64).tolist()

    def interrupt(self) -> None:
        self._heap[layout.STOP] = 1

    def feed(self, channel: int, columns: Sequence[Words]) -> None:
        """Run a channel's programs on these rows. What they emit waits for `settle`."""
        width, record = len(columns), channel * layout.CHANNEL_SIZE
        entries = self._code[record : record + layout.PHASES].tolist()
        for start in range(0, len(columns[0]), step := STAGED_WORDS // width):
            end = self._staging + width * min(step, len(columns[0]) - start)
            for place, column in enumerate(columns):
                self._heap[self._staging + place : end : width] = column[start : start + step]
            for address in filter(None, entries):
                self._states[:, layout.ROWS : layout.ROWS + 3] = self._staging, end, width
                self._execute(address, end - self._staging)

    def settle(self, answers: Mapping[int, Answer]) -> None:
        """Go on until nothing waits. `answers` are by the channel that asks."""
        while self._states[:, layout.NEWS].any():
            if self._are_apart:
                list(self._pool.map(self._advance, self._states))
            else:
                self._round(answers)

    def columns(self, trie: int, depth: int) -> Words:
        """The ids of each row of a trie, and then its cell."""

        def walk(shard: int, first: int) -> int:
            return tries.walk(
                self._heap, trie, shard, np.empty((depth, 3), np.int64), columns, first
            )

        shards = np.flatnonzero(self._heap[trie : trie + layout.SHARDS]).tolist()
        columns = np.empty((depth + 1, 0), np.uint32)
        each = self._pool.map if self._heap[layout.TOP] > self._heap[layout.CACHED] else map
        *starts, rows = accumulate(each(walk, shards, repeat(0)), initial=0)
        columns = np.empty((depth + 1, rows), np.uint32)
        list(each(walk, shards, starts))
        return columns

    def _execute(self, address: int, words: int) -> None:
        def work(state: Longs, shards: int) -> None:
            interpreter.execute(self._heap, self._code, state, address, shards)

        if len(self._states) == 1 or (words < SHARED_WORDS and not self._are_apart):
            work(self._states[0], layout.ALL_SHARDS)
        else:
            list(self._pool.map(work, self._states, self._shards))

    def _advance(self, state: Longs) -> None:
        interpreter.advance(self._heap, self._code, state, self._are_apart)

    def _round(self, answers: Mapping[int, Answer]) -> None:
        """All the news in groups. What little follows stays in compiled code, on one thread."""
        news, ids = self._taken(layout.NEWS), int(self._heap[layout.IDS])
        self._states[:, layout.OVERFLOWED] = 0
        for channel in [*news]:
            rows = grouped(news.pop(channel), ids)
            # A row may lead to many questions, so those are not left to pile up.
            for start in range(0, len(rows), step := ASKING_ROWS if answers else len(rows)):
                self.feed(channel, [*rows[start : start + step].T])
                self._answer(answers)
        if not self._states[1:, layout.NEWS].any():
            self._advance(self._states[0])
            self._answer(answers)

    def _answer(self, answers: Mapping[int, Answer]) -> None:
        while questions := self._taken(layout.QUESTIONS):
            for channel, rows in questions.items():
                answers[channel](rows.T)

    def _taken(self, stack: int) -> dict[int, Words]:
        """By channel, the rows of all workers' chunks on a stack, which are freed."""
        heap, pieces = self._heap, dict[int, list[Words]]()
        for state in self._states:
            while chunk := int(state[stack]):
                following, channel, used = heap[chunk : chunk + layout.USED + 1].tolist()
                rows = heap[chunk + layout.CHUNK_HEADER : chunk + used]
                width = self._code[channel * layout.CHANNEL_SIZE + layout.WIDTH]
                pieces.setdefault(channel, []).append(rows.reshape(-1, width))
                state[stack], state[state[layout.OPEN] + channel] = following * 4, 0
                free = layout.FREE + layout.CHUNK_BITS
                heap[chunk], state[free] = state[free], chunk // 4
        return {channel: np.concatenate(each) for channel, each in pieces.items()}


def _reserved(words: int, least: int) -> Words:
    """Only pages that are touched take memory, but a system may refuse to promise so many."""
    spare = 0
    while words >= least:
        try:
            np.empty(words + spare, np.uint32)
            return np.zeros(words, np.uint32)
        except MemoryError:
            # Then as much again is left for the rest of the process.
            words = spare = words // 2
    raise MemoryError
