"""The one element type of the pipeline: a bucket's number and a block of Arrow data."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from . import files

# Runners hold shuffles in memory, so anything larger goes to a file and travels as a reference.
INLINE_LIMIT = 64 << 10

# Arrow reads a mapped file in place when its buffers start at multiples of this.
_ALIGNMENT = 64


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


def encode(table: pa.Table) -> pa.Buffer:
    """A slice as IPC holds its own rows alone, where a pickle would hold the whole table."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue()


def decode(blocks: Iterable[Block]) -> pa.Table:
    return pa.concat_tables(pa.ipc.open_stream(block.content()).read_all() for block in blocks)


def store(
    dataset: str, contents: Sequence[tuple[int, pa.Buffer | bytes]], folder: str | None
) -> Iterator[Element]:
    """Blocks for some buckets. Large ones share a file that no other attempt can name."""
    if folder is None or sum(len(content) for _, content in contents) <= INLINE_LIMIT:
        for bucket, content in contents:
            yield bucket, Block(dataset, len(content), bytes(content))
        return
    path, offset, elements = files.join(folder, files.unique_name(".arrow")), 0, []
    with files.create(path) as file:
        for bucket, content in contents:
            elements.append((bucket, Block(dataset, len(content), None, path, offset)))
            padding = -len(content) % _ALIGNMENT
            file.write(memoryview(content))
            file.write(bytes(padding))
            offset += len(content) + padding
    yield from elements


def renamed(elements: Iterable[Element], names: Mapping[str, str | None]) -> Iterator[Element]:
    """Move blocks to other datasets, or drop those whose new name is None."""
    for bucket, block in elements:
        if block.dataset not in names:
            yield bucket, block
        elif (name := names[block.dataset]) is not None:
            yield bucket, replace(block, dataset=name)
