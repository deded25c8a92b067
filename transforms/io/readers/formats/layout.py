"""What every table format provides, and what it hands back."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import pyarrow as pa

from ..stored import TableFile


class Span(NamedTuple):
    """A part of a file, in its format's own unit, and about how many bytes that is."""

    start: int
    stop: int
    size: int


class Pick(NamedTuple):
    """A column to read, and the decimal mark with which to spell cells stored as numbers."""

    position: int
    point: str = "."


class Rows(NamedTuple):
    """A text column for each pick, from so many lines, of which so many were not UTF-8."""

    columns: Sequence[pa.Array]
    lines: int = 0
    recoded: int = 0


class BadRow(NamedTuple):
    """`line` counts from 1 at the first line after the last block. `fatal` forbids skipping."""

    line: int
    reason: str
    text: str
    fatal: bool = False


class Layout(Protocol):
    """How one file is written. It travels to the workers."""

    @property
    def file(self) -> TableFile: ...

    @property
    def names(self) -> tuple[str, ...]: ...

    def spans(self, split_size: int) -> list[Span]: ...

    def rows(self, span: Span, picks: Sequence[Pick]) -> Iterator[Rows | BadRow]: ...

    def lines_before(self, span: Span) -> int:
        """This may read all of the file before the span, so it serves only for a last error."""
        ...
