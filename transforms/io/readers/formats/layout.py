"""What every table format provides, and what it hands back."""

from collections.abc import Iterator, Sequence
from enum import Enum
from typing import NamedTuple, Protocol, Self

import pyarrow as pa

from defeasible.config.job_tables import Table
from ..stored import TableFile


class Span(NamedTuple):
    """A part of a file, in its format's own unit, and about how many bytes that is."""

    start: int
    stop: int
    size: int


class Pick(NamedTuple):
    """A column to read, the decimal mark for cells stored as numbers, and whether it is a date.

    One that `is_read` by nothing serves only to count the rows, so its cells may be anything.
    """

    position: int
    point: str = "."
    is_day: bool = False
    is_read: bool = True

    @classmethod
    def of(cls, position: int, kind: str, table: Table) -> Self:
        """For a column that is then read as this type."""
        point = table.decimal if kind in ("integer", "number") else None
        return cls(position, point or ".", kind == "date")


class Oddity(Enum):
    """What does not stop a run, but is counted in a warning: the thing, and what is said of it."""

    ERROR_CELL = "cell", "took {} with an error as empty, such as {}."
    NO_RESULT = (
        "formula",
        "took {} with no stored result as empty, such as {}. "
        "To store the results, open the workbook and save it.",
    )
    PLACEHOLDER = (
        "formula",
        "took {} as 0 in a workbook that was never calculated, such as {}. "
        "To store the results, open the workbook and save it.",
    )
    LIKE_TOTALS = "row", "kept {} that may hold totals, such as {}."
    REPEATED_HEADER = "row", "left out {} repeating the header, such as {}."
    LIKE_HEADER = "row", "kept {} repeating the header, such as {}."
    GROUPED_NUMBER = (
        "cell",
        "rules take the point in {} for the decimal mark, such as {}, though it may separate "
        "thousands. Give the column the type `number`, and the table `decimal: comma` or "
        "`decimal: point`.",
    )
    NO_BREAK_SPACE = "cell", "kept the no-break space in {}, such as {}. It differs from a space."
    ROUNDED_NUMBER = "cell", "the job's SQL saw {} rounded to 12 decimal places, such as {}."
    CUT_TIME = "cell", "cut the time in {} to whole microseconds, such as {}."
    ROUNDED_CELL = "cell", "rounded {} to the 12 decimal places of a `number`, such as {}."
    DAY_OR_MONTH = "cell", "took {} as null that could be a day or a month, such as {}."


class Sighting(NamedTuple):
    oddity: Oddity
    example: str
    times: int = 1


class Rows(NamedTuple):
    """A text column for each pick, from so many lines, of which so many were not UTF-8."""

    columns: Sequence[pa.Array]
    lines: int = 0
    recoded: int = 0
    sightings: Sequence[Sighting] = ()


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
