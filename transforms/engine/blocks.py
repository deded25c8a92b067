"""The one element type of the pipeline: a bucket's number and a block of Arrow data."""

import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import BinaryIO, NamedTuple, TypeAlias

import pyarrow as pa
import xxhash

from defeasible.rules.errors import RunError
from ..io import files
from ..io.store import ShortFileError, in_parallel
from .spool import Spool

# Runners hold shuffles in memory, so anything larger goes to a file and travels as a reference.
INLINE_LIMIT = 64 << 10

# The most that is held in memory of one dataset on its way in or out.
POOL_SIZE = 32 << 20

# Linux allows a process 65,530 memory maps, so only so many of a dataset's large blocks get one.
MOST_MAPS = 64
SMALLEST_MAPPED = 1 << 20


class DamagedError(RunError):
    """A file of the work folder is not as it was written."""


class Stamp(NamedTuple):
    """Which attempt at which task made a block, and how many it had made before."""

    task: int
    attempt: int
    serial: int


@dataclass(frozen=True, slots=True)
class Block:
    """Part of a dataset: `size` bytes, either in `data` or at `offset` of the file at `path`."""

    dataset: str
    size: int
    data: bytes | None = None
    path: str | None = None
    offset: int = 0
    checksum: int = 0
    """Of the bytes in the file."""
    stamp: Stamp | None = None

    @property
    def is_worth_mapping(self) -> bool:
        return self.path is not None and files.is_local(self.path) and self.size >= SMALLEST_MAPPED

    def content(self, mapped: bool = False) -> pa.Buffer:
        if self.path is None:
            return pa.py_buffer(self.data)
        read = files.map_range if mapped else files.read_range
        try:
            content = read(self.path, self.offset, self.size)
        except FileNotFoundError as error:
            raise DamagedError(f"{self.path} is missing") from error
        except ShortFileError as error:
            raise DamagedError(str(error)) from error
        if xxhash.xxh3_64_intdigest(content) != self.checksum:
            raise DamagedError(f"{self.path} is damaged")
        return pa.py_buffer(content)


Element = tuple[int, Block]
Content: TypeAlias = pa.Table | bytes


def decode(blocks: Iterable[Block], spool_in: str | None = None) -> pa.Table:
    """Large blocks on a disk are mapped in place, and the others fetched, to a spool if many."""
    contents: list[pa.Buffer] = []
    others: list[Block] = []
    for block in blocks:
        if block.is_worth_mapping and len(contents) < MOST_MAPS:
            contents.append(block.content(mapped=True))
        else:
            others.append(block)
    is_remote = any(block.path and not files.is_local(block.path) for block in others)
    fetch = in_parallel if is_remote else map
    if sum(block.size for block in others if block.path) <= POOL_SIZE:
        return table_of([*contents, *fetch(Block.content, others)])
    spool = Spool(spool_in)
    list(fetch(lambda block: spool.add(block.content()), others))
    return table_of([*contents, *spool.close()[0]])


def table_of(contents: Iterable[pa.Buffer]) -> pa.Table:
    return stacked(pa.ipc.open_stream(content).read_all() for content in contents)


def stacked(tables: Iterable[pa.Table]) -> pa.Table:
    """A column with nothing in it may have the null type, which takes no room.

    Decimals that differ in width take the widest.
    """
    return pa.concat_tables(tables, promote_options="permissive")


def encoded(content: Content) -> pa.Buffer:
    _write(content, sink := pa.BufferOutputStream())
    return sink.getvalue()


def store(
    dataset: str, contents: Sequence[tuple[int, Content]], folder: str | None
) -> Iterator[Element]:
    """Blocks for some buckets. Large ones share a file that no other attempt can name."""
    size = sum(len(each) if isinstance(each, bytes) else each.nbytes for _, each in contents)
    if folder is None or size <= INLINE_LIMIT:
        for bucket, content in contents:
            data = encoded(content).to_pybytes()
            yield bucket, Block(dataset, len(data), data)
        return
    path, elements = files.join(folder, files.unique_name(".arrow")), []
    with files.create(path) as file:
        for bucket, content in contents:
            offset, sink = file.tell(), _Summing(file)
            _write(content, pa.PythonFile(sink, "w"))
            size, checksum = file.tell() - offset, sink.sum.intdigest()
            elements.append((bucket, Block(dataset, size, None, path, offset, checksum)))
    yield from elements


class _Summing:
    closed = False

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.sum = file, xxhash.xxh3_64()

    def write(self, content: bytes) -> int:
        self.sum.update(content)
        return self._file.write(content)


def _write(content: Content, sink: pa.NativeFile) -> None:
    if isinstance(content, bytes):
        sink.write(content)
    else:
        # As IPC a slice holds its own rows alone, where a pickle would hold the whole table.
        with pa.ipc.new_stream(sink, content.schema) as writer:
            writer.write_table(content)


def stamped(elements: Iterable[Element], task: int | None = None) -> Iterator[Element]:
    """`task` tells apart those that make one dataset. Without it, no attempt repeats another."""
    attempt = secrets.randbits(62)
    for serial, (bucket, block) in enumerate(elements):
        yield (
            bucket,
            replace(block, stamp=Stamp(~attempt if task is None else task, attempt, serial)),
        )


def once(blocks: Iterable[Block]) -> list[Block]:
    """Of each task one attempt's blocks, each once. A sum cannot take a repeat."""
    attempts: dict[tuple[str, int], int] = {}
    kept: dict[object, Block] = {}
    for number, block in enumerate(blocks):
        if not (stamp := block.stamp):
            kept[number] = block
        elif attempts.setdefault((block.dataset, stamp.task), stamp.attempt) == stamp.attempt:
            kept[block.dataset, stamp] = block
    return list(kept.values())


def renamed(elements: Iterable[Element], names: Mapping[str, str | None]) -> Iterator[Element]:
    """Move blocks to other datasets, or drop those whose new name is None.

    Such a dataset gathers the evidence of many rounds, whose tasks look alike, so stamps come off.
    """
    for bucket, block in elements:
        if block.dataset not in names:
            yield bucket, block
        elif (name := names[block.dataset]) is not None:
            yield bucket, replace(block, dataset=name, stamp=None)


_PREFIX = "note:"


class Note(StrEnum):
    """A note to the driver: a block that no stage reads, and that reaches the pipeline's end."""

    START = "start"
    """Says nothing, so that even a run without facts reaches its checkpoints."""
    TALLY = "tally"
    RECEIPT = "receipt"
    FAILURES = "failures"
    DOUBTS = "doubts"
    CONCLUSIONS = "conclusions"

    def about(self, topic: str, content: Content, folder: str | None) -> Iterator[Element]:
        """A retried bundle repeats its `topic`, which is how its note comes to count once."""
        return store(f"{_PREFIX}{self}:{topic}", [(0, content)], folder)

    def topic_of(self, block: Block) -> str | None:
        prefix = f"{_PREFIX}{self}:"
        return block.dataset.removeprefix(prefix) if block.dataset.startswith(prefix) else None

    def among(self, elements: Iterable[Element]) -> list[bytes]:
        """The content of each note of this kind, once."""
        blocks = {t: block for _, block in elements if (t := self.topic_of(block)) is not None}
        contents = in_parallel(Block.content, (blocks[topic] for topic in sorted(blocks)))
        return [content.to_pybytes() for content in contents]


def is_note(block: Block) -> bool:
    return block.dataset.startswith(_PREFIX)
