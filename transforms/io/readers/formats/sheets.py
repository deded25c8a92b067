"""The sheets of a workbook in any of its formats, as the text that their cells show."""

from __future__ import annotations

import io
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from itertools import compress, islice, repeat
from operator import is_
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import python_calamine as calamine

from defeasible.rules.errors import InputError, RunError
from defeasible.rules.messages import shown
from ..cells import matching, respell
from ..spelling import plain_decimal, text_of
from ..stored import TableFile, archive_of
from .marks import Area, Marks, ods_marks, xls_marks, xlsx_marks
from .signatures import OLE, check_container

_BAND_CELLS = 1 << 18
# A spreadsheet shows and keeps this many digits. Those beyond are binary noise.
_DIGITS = 15


class Band(NamedTuple):
    """Some rows of a sheet, whose first cell is at `top` and `left`. An empty cell is ""."""

    top: int
    left: int
    rows: list[list[Any]]

    def columns(self) -> dict[int, Sequence[Any]]:
        return dict(enumerate(zip(*self.rows, strict=True), self.left))

    def value(self, row: int, column: int) -> Any:
        is_within = row - self.top < len(self.rows) and 0 <= column - self.left < len(self.rows[0])
        return self.rows[row - self.top][column - self.left] if is_within else ""

    def fill(self, area: Area, columns: Sequence[int], value: Any) -> None:
        """Set these columns in the area's rows. A row that holds nothing stays empty."""
        for row in self.rows[max(area.top - self.top, 0) : max(area.bottom + 1 - self.top, 0)]:
            for column in columns if row.count("") < len(row) else ():
                if 0 <= column - self.left < len(row):
                    row[column - self.left] = value


@dataclass(frozen=True)
class Sheet:
    values: calamine.CalamineSheet
    marks: Marks

    def bands(self, first: int, spread: Callable[[Area], Sequence[int]]) -> Iterator[Band]:
        """The rows from `first`. A merged cell fills the columns that `spread` gives for it."""
        if self.values.start is None:
            return
        left, width = self.values.start[1], self.values.width
        height = max(1, _BAND_CELLS // width)
        texts, merged = defaultdict(list), defaultdict(list)
        for cell, text in self.marks.texts.items():
            texts[(cell.row - first) // height].append((Area(*cell, *cell), text))
        for area in self.marks.merged:
            merged[(area.top - first) // height].append(area)
        source, anchors = islice(self.values.iter_rows(), first, None), dict[Area, Any]()
        for number, rows in enumerate(iter(lambda: list(islice(source, height)), [])):
            band = Band(first + number * height, left, rows)
            for area, text in texts[number]:
                band.fill(area, [area.left], text)
            # A merged cell may reach into the next band.
            anchors = {area: value for area, value in anchors.items() if area.bottom >= band.top}
            anchors |= {area: band.value(area.top, area.left) for area in merged[number]}
            for area, value in anchors.items():
                band.fill(area, spread(area), value)
            for area in self.marks.totals:
                band.fill(area, range(area.left, area.right + 1), "")
            yield band


@dataclass(frozen=True)
class Book:
    values: calamine.CalamineWorkbook
    marks_of: Callable[[str], Marks]

    def titles(self, hidden: bool) -> list[str]:
        return [
            each.name
            for each in self.values.sheets_metadata
            if each.typ == calamine.SheetTypeEnum.WorkSheet
            and (hidden or each.visible == calamine.SheetVisibleEnum.Visible)
        ]

    def sheet(self, title: str) -> Sheet:
        values, marks = self.values.get_sheet_by_name(title), self.marks_of(title)
        marks.merged += [Area(*first, *last) for first, last in values.merged_cell_ranges or ()]
        return Sheet(values, marks)


@contextmanager
def opened(file: TableFile) -> Iterator[Book]:
    with file.open() as stream:
        content = bytes(file.whole(stream))
    try:
        marks_of = _marks_of(file, content)
        with calamine.CalamineWorkbook.from_filelike(io.BytesIO(content)) as values:
            yield Book(values, marks_of)
    except (InputError, RunError, MemoryError):
        raise
    except calamine.PasswordError:
        raise file.error("is protected by a password. Save it without one.") from None
    except BaseException as error:
        # The parsers raise all kinds of error, and a panic in Rust is not even an Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        cause = shown(str(error) or type(error).__name__, 200)
        raise file.error(f"is a workbook that is damaged or too large ({cause}).") from None


def text_of_cells(cells: Sequence[Any], point: str = ".") -> pa.Array:
    """A column, in which an empty cell is the empty text. Each type in it is spelled at once."""
    kinds = set(map(type, cells))
    if len(kinds) == 1:
        return _spelled(cells, point)
    text = pa.nulls(len(cells), pa.string())
    for kind in kinds:
        chosen = list(map(is_, map(type, cells), repeat(kind)))
        spelled = _spelled(list(compress(cells, chosen)), point)
        text = pc.replace_with_mask(text, np.array(chosen), spelled)
    return text


def _spelled(cells: Sequence[Any], point: str) -> pa.Array:
    if isinstance(cells[0], timedelta):
        return pa.array(map(str, cells), pa.string())
    text = text_of(pa.array(cells))
    if isinstance(cells[0], float):
        long = matching(text, f"[0-9.]{{{_DIGITS + 1}}}")
        text = respell(text, long, lambda number: plain_decimal(f"{float(number):.{_DIGITS}g}"))
        text = pc.replace_substring(text, ".", point)
    return text.fill_null("")


def _marks_of(file: TableFile, content: bytes) -> Callable[[str], Marks]:
    if content.startswith(OLE):
        check_container(file, content)
        return partial(xls_marks, content)
    file.unzipped()  # refuses a workbook that is damaged, or expands past the limit
    archive = archive_of(io.BytesIO(content))
    check_container(file, archive)
    return partial(ods_marks if "content.xml" in archive.namelist() else xlsx_marks, archive)
