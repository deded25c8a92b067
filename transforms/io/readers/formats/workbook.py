"""Reading one sheet of an Excel workbook."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import timedelta
from itertools import islice
from typing import Any

import pyarrow as pa

from defeasible.config.job_tables import Table
from defeasible.rules.errors import InputError
from defeasible.rules.messages import did_you_mean, shown
from ..spelling import spell
from ..stored import TableFile
from .header import Cells, filled, find_header, header_notices, holds_all, numbered, padding_notices
from .layout import BadRow, Pick, Rows, Span

_SAMPLE_ROWS = 200
_BATCH_ROWS = 1 << 16
_MAX_ROWS = 1 << 20
# A spreadsheet shows and keeps this many digits. Those beyond are binary noise.
_DIGITS = 15


@dataclass(frozen=True)
class Workbook:
    """The rows start after `head_rows`, and `places` are the sheet's columns that have names."""

    file: TableFile
    sheet: str
    head_rows: int
    names: tuple[str, ...]
    places: tuple[int, ...]
    trim: bool

    @classmethod
    def of(
        cls, file: TableFile, table: Table, needed: Cells, notices: list[str]
    ) -> Workbook | None:
        file.unzipped()  # refuses a workbook that expands past the limit
        skip = table.skip or 0
        with _opened(file) as book:
            samples = {sheet.title: _sample(sheet, skip) for sheet in _sheets(book, file, table)}
        titles = [title for title, rows in samples.items() if any(map(filled, rows))]
        if not titles:
            return None
        titles.sort(key=lambda title: not any(holds_all(c, needed, table) for c in samples[title]))
        if len(titles) > 1:
            notices.append(f"read only the sheet `{shown(titles[0])}`. For another, state `sheet`.")
        rows, header, head = samples[titles[0]], -1, []
        if table.has_header:
            header = find_header(rows, needed, table)
            notices += header_notices(rows, header, needed, table)
            head = list(rows[header])
        if table.trim is None:
            notices += padding_notices(rows[header + 1 :])
        used = sorted({at for cells in rows[max(header, 0) :] for at, c in enumerate(cells) if c})
        if not table.has_header:
            used = list(
                range(used[0], used[0] + len(table.columns) if table.columns else used[-1] + 1)
            )
        names = table.columns or numbered([head[at] if head else "" for at in used])
        return cls(file, titles[0], skip + header + 1, names, tuple(used), bool(table.trim))

    def spans(self, split_size: int) -> list[Span]:
        return [Span(0, 1, self.file.size)]

    def lines_before(self, span: Span) -> int:
        return 0

    def rows(self, span: Span, picks: Sequence[Pick]) -> Iterator[Rows | BadRow]:
        yield Rows((), self.head_rows)
        with _opened(self.file) as book:
            rows = islice(_rows(book[self.sheet]), self.head_rows, None)
            while batch := list(islice(rows, _BATCH_ROWS)):
                yield from self._block(batch, picks)

    def _block(self, batch: list[Sequence[Any]], picks: Sequence[Pick]) -> Iterator[Rows | BadRow]:
        columns: list[list[str | None]] = [[] for _ in picks]
        for number, row in enumerate(batch, 1):
            cells = [_text(cell) for cell in row]
            if strays := [
                at for at, cell in enumerate(cells) if cell.strip() and at not in self.places
            ]:
                reason = f"the row has a value in {row[strays[0]].coordinate}, outside the table"
                yield BadRow(number, reason, ",".join(cells))
            elif filled(cells):
                for column, pick in zip(columns, picks, strict=True):
                    at = self.places[pick.position]
                    text = _text(row[at], pick.point) if at < len(row) else ""
                    column.append((text.strip() if self.trim else text) or None)
        yield Rows([pa.array(column, pa.string()) for column in columns], len(batch))


@contextmanager
def _opened(file: TableFile) -> Iterator[Any]:
    from openpyxl import load_workbook

    with file.open() as stream:
        content = io.BytesIO(file.whole(stream))
    warnings.filterwarnings("ignore", module="openpyxl")
    try:
        with closing(load_workbook(content, read_only=True, data_only=True)) as book:
            yield book
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise file.error(f"is not a whole .xlsx workbook: {shown(str(error), 200)}") from None


def _sheets(book: Any, file: TableFile, table: Table) -> list[Any]:
    if table.sheet is None:
        return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    wanted = table.sheet.strip().casefold()
    if named := [sheet for sheet in book.worksheets if sheet.title.strip().casefold() == wanted]:
        return named[:1]
    hint = did_you_mean(table.sheet, book.sheetnames) or f"It has {', '.join(book.sheetnames)}."
    raise file.error(f"has no sheet `{table.sheet}`. {shown(hint, 200)}")


def _rows(sheet: Any) -> Iterator[Sequence[Any]]:
    # Some programs state a wrong extent for the sheet, which would cut rows off.
    sheet.reset_dimensions()
    for number, row in enumerate(sheet.iter_rows()):
        if number == _MAX_ROWS:
            raise ValueError(f"a sheet has more than {_MAX_ROWS:,} rows")
        yield row


def _sample(sheet: Any, skip: int) -> list[Cells]:
    """The first rows, all of one width."""
    rows, seen = [], 0
    for row in islice(_rows(sheet), skip, None):
        rows.append([_text(cell) for cell in row])
        seen += bool(filled(rows[-1]))
        if seen == _SAMPLE_ROWS:
            break
    width = max((at for cells in rows for at, cell in enumerate(cells, 1) if cell), default=0)
    return [(cells + [""] * width)[:width] if any(cells) else [] for cells in rows]


def _text(cell: Any, point: str = ".") -> str:
    value = cell.value
    if isinstance(value, float):
        value = float(f"{value:.{_DIGITS}g}")
    if isinstance(value, str):
        return re.sub("_x(00[01][0-9A-F])_", lambda code: chr(int(code[1], 16)), value)
    text = str(value) if isinstance(value, timedelta) else spell(value, point) or ""
    # The format 000 is how a spreadsheet keeps the zeros of 007.
    if text.isdigit() and re.fullmatch("0+", cell.number_format or ""):
        return text.zfill(len(cell.number_format))
    return text
