"""The one element type of the pipeline: a bucket's number and a block of Arrow data."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TypeAlias

import pyarrow as pa

from ..io import files

# Runners hold shuffles in memory, so anything larger goes to a file and travels as a reference.
INLINE_LIMIT = 64 << 10


@dataclass(frozen=True, slots=True)
class Block:
    """Part of a dataset: `size` bytes, either in `data` or at `offset` of the file at `path`."""

    dataset: str
    size: int
    data: bytes | None = None
    path: str | None = None
    offset: int = 0

    def content(self) -> pa.Buffer:
        if self.path is None:
            return pa.py_buffer(self.data)
        return files.read_range(self.path, self.offset, self.size)


Element = tuple[int, Block]
Content: TypeAlias = pa.Table | bytes


def decode(blocks: Iterable[Block]) -> pa.Table:
    return pa.concat_tables(pa.ipc.open_stream(block.content()).read_all() for block in blocks)


def store(
    dataset: str, contents: Sequence[tuple[int, Content]], folder: str | None
) -> Iterator[Element]:
    """Blocks for some buckets. Large ones share a file that no other attempt can name."""
    size = sum(len(each) if isinstance(each, bytes) else each.nbytes for _, each in contents)
    if folder is None or size <= INLINE_LIMIT:
        for bucket, content in contents:
            _write(content, sink := pa.BufferOutputStream())
            yield bucket, Block(dataset, sink.tell(), sink.getvalue().to_pybytes())
        return
    path, elements = files.join(folder, files.unique_name(".arrow")), []
    with files.create(path) as file:
        sink = pa.PythonFile(file, "w")
        for bucket, content in contents:
            offset = sink.tell()
            _write(content, sink)
            elements.append((bucket, Block(dataset, sink.tell() - offset, None, path, offset)))
    yield from elements


def _write(content: Content, sink: pa.NativeFile) -> None:
    if isinstance(content, bytes):
        sink.write(content)
    else:
        # As IPC a slice holds its own rows alone, where a pickle would hold the whole table.
        with pa.ipc.new_stream(sink, content.schema) as writer:
            writer.write_table(content)


def renamed(elements: Iterable[Element], names: Mapping[str, str | None]) -> Iterator[Element]:
    """Move blocks to other datasets, or drop those whose new name is None."""
    for bucket, block in elements:
        if block.dataset not in names:
            yield bucket, block
        elif (name := names[block.dataset]) is not None:
            yield bucket, replace(block, dataset=name)


_PREFIX = "note:"


class Note(StrEnum):
    """A note to the driver: a block that no stage reads, and that reaches the pipeline's end."""

    START = "start"
    """Says nothing, so that even a run without facts reaches its checkpoints."""
    TALLY = "tally"
    RECEIPT = "receipt"
    FAILURES = "failures"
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
        return [blocks[topic].content().to_pybytes() for topic in sorted(blocks)]


def is_note(block: Block) -> bool:
    return block.dataset.startswith(_PREFIX)
