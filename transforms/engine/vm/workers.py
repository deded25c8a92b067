"""Runs an assembled program to its fixpoint, on all the cores that a bucket has."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import accumulate, repeat

import numpy as np

from ..database import interruptible
from . import interpreter, layout, tries
from .assembly import Image, Phase
from .layout import Words

# A smaller batch takes less time than it does to wake the other threads.
SHARED_WORDS = 1 << 13
# Rows come into the heap in pieces that stay in the cache.
STAGED_WORDS = 1 << 19
# A round takes the latest chunks of each worker, so that it goes on where the cache is warm.
BATCH_CHUNKS = 16
# While the heap is smaller, to fetch cells ahead costs more than it saves.
CACHED_BYTES = 24 << 20

# A reference has 32 bits and counts 16 bytes. The rest is room for workers that overshoot.
LARGEST_HEAP = 60 << 30

# Given the columns of some rows on a channel, it feeds other channels.
Answer = Callable[[Words], None]


@contextmanager
def started(image: Image, ids: int, threads: int, memory: int) -> Iterator["Workers"]:
    """Raises `MemoryError` once the heap needs more than `memory` bytes."""
    with ThreadPoolExecutor(threads) as pool:
        workers = Workers(image, ids, min(threads, layout.SHARDS), memory, pool)
        try:
            with interruptible(workers):
                yield workers
        finally:
            workers.interrupt()


class Workers:
    def __init__(
        self, image: Image, ids: int, threads: int, memory: int, pool: ThreadPoolExecutor
    ) -> None:
        self._code, self._pool, self._staging = image.code, pool, image.words
        self._heap = heap = _reserved(min(memory, LARGEST_HEAP) // 4, image.words + STAGED_WORDS)
        heap[layout.TOP], heap[layout.LIMIT] = (image.words + STAGED_WORDS + 3) // 4, len(heap) // 4
        heap[layout.CACHED], heap[layout.IDS] = CACHED_BYTES // 16, ids
        for address, values in image.arrays.items():
            heap[address : address + len(values)] = values
        self._states = np.tile(image.state, (threads, 1))
        self._states[:, layout.NUMBER] = range(threads)
        owned = (sum(1 << s for s in range(n, layout.SHARDS, threads)) for n in range(threads))
        self._shards = np.array(list(owned), np.uint64).view(np.int64).tolist()

    def interrupt(self) -> None:
        self._heap[layout.STOP] = 1

    def feed(self, channel: int, columns: Sequence[Words]) -> None:
        """Run a channel's programs on these rows. What they emit waits for `settle`."""
        width, entries = (
            len(columns),
            self._code[channel * layout.CHANNEL_SIZE :][: layout.PHASES].tolist(),
        )
        for start in range(0, len(columns[0]), step := STAGED_WORDS // width):
            end = self._staging + width * min(step, len(columns[0]) - start)
            for place, column in enumerate(columns):
                self._heap[self._staging + place : end : width] = column[start : start + step]
            for address in filter(None, entries):
                self._states[:, layout.ROWS : layout.ROWS + 3] = self._staging, end, width
                self._execute(address, end - self._staging)

    def settle(self, answers: Mapping[int, Answer]) -> None:
        """Run rounds until nothing waits. `answers` are by the channel that asks."""
        heap, states = self._heap, self._states
        shared = SHARED_WORDS if len(states) > 1 else len(heap)
        while states[:, layout.NEWS].any() or states[:, layout.QUESTIONS].any():
            for channel, rows in self._questions().items():
                answers[channel](rows)
            if states[:, layout.QUESTIONS].any():
                continue
            if words := interpreter.advance(heap, self._code, states, BATCH_CHUNKS, shared):
                for phase in Phase:
                    self._execute(phase - layout.PHASES, words)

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
        def work(worker: int, shards: int) -> None:
            interpreter.execute(self._heap, self._code, self._states[worker], address, shards)

        if words < SHARED_WORDS or len(self._states) == 1:
            work(0, layout.ALL_SHARDS)
        else:
            list(self._pool.map(work, range(len(self._states)), self._shards))

    def _questions(self) -> dict[int, Words]:
        heap, pieces = self._heap, dict[int, list[Words]]()
        for state in self._states:
            while chunk := int(state[layout.QUESTIONS]):
                following, channel, used = heap[chunk : chunk + layout.MAKER].tolist()
                rows = heap[chunk + layout.CHUNK_HEADER : chunk + used]
                width = self._code[channel * layout.CHANNEL_SIZE + layout.WIDTH]
                pieces.setdefault(channel, []).append(rows.reshape(-1, width).T.copy())
                state[layout.QUESTIONS], state[state[layout.OPEN] + channel] = following * 4, 0
                free = layout.FREE + layout.CHUNK_BITS
                heap[chunk], state[free] = state[free], chunk // 4
        return {channel: np.concatenate(each, axis=1) for channel, each in pieces.items()}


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
