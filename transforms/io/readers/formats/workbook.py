"""Reading one sheet of a workbook as a table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.config.job_tables import Table
from defeasible.rules.arrays import Flags, to_flags
from defeasible.rules.messages import did_you_mean, shown
from ..cells import empty_as_null
from ..stored import TableFile
from .header import (
    Cells,
    filled,
    find_header,
    header_notices,
    holds_all,
    numbered,
    padding_notices,
    quoted,
    repeats_of,
)
from .layout import BadRow, Oddity, Pick, Rows, Sighting, Span
from .marks import Area, Cell
from .sheets import Band, Book, Sheet, opened, text_of_cells

_SAMPLE_ROWS = 200
_TOTAL = r"(?i)^\s*(?:(?:grand|sub)[ -]?)?(?:totals?|sum):?\s*$"


@dataclass(frozen=True)
class Workbook:
    """The rows start after `head_rows`, and `places` are the sheet's columns that have names.

    `header` has the header's own cells in those places, if there is one.
    """

    file: TableFile
    sheet: str
    head_rows: int
    names: tuple[str, ...]
    places: tuple[int, ...]
    header: tuple[str, ...]
    trim: bool

    @classmethod
    def of(
        cls, file: TableFile, table: Table, needed: Cells, notices: list[str]
    ) -> Workbook | None:
        skip = table.skip or 0
        with opened(file) as book:
            if (chosen := _chosen(book, file, table, needed, notices)) is None:
                return None
        sheet, rows = chosen
        notices += [
            f"left out row {area.bottom + 1}, which is the totals row of an Excel table."
            for area in sheet.marks.totals
        ]
        header, head = -1, []
        if table.has_header:
            header = find_header(rows, needed, table)
            last = _last_of_header(header, sheet, rows, skip)
            header = last if not needed or holds_all(rows[last], needed, table) else header
            notices += header_notices(rows, header, needed, table)
            head = list(rows[header])
        if table.trim is None:
            notices += padding_notices(rows[header + 1 :])
        used = sorted({at for cells in rows[max(header, 0) :] for at, c in enumerate(cells) if c})
        if not table.has_header:
            used = list(
                range(used[0], used[0] + len(table.columns) if table.columns else used[-1] + 1)
            )
        own = tuple(head[at] for at in used) if head else ()
        names = table.columns or numbered(own or [""] * len(used))
        title = sheet.values.name
        return cls(file, title, skip + header + 1, names, tuple(used), own, bool(table.trim))

    def spans(self, split_size: int) -> list[Span]:
        return [Span(0, 1, self.file.size)]

    def lines_before(self, span: Span) -> int:
        return 0

    def rows(self, span: Span, picks: Sequence[Pick]) -> Iterator[Rows | BadRow]:
        with opened(self.file) as book:
            sheet = book.sheet(self.sheet)
        read = {self.places[pick.position] for pick in picks}
        odd = [
            Sighting(oddity, f"{cell} of {self.file.name}")
            for cell, oddity in sheet.marks.oddities.items()
            if cell.row >= self.head_rows
            and cell.column in read
            and not any(area.holds(cell) for area in sheet.marks.totals)
        ]
        yield Rows((), self.head_rows, sightings=odd)
        for band in sheet.bands(self.head_rows, self._spread):
            yield from self._rows(band, picks)

    def _spread(self, area: Area) -> Sequence[int]:
        """A cell across the whole table is a heading or a footnote, not a value of each column."""
        within = [at for at in self.places if area.left <= at <= area.right]
        return within[:1] if len(within) == len(self.places) else within

    def _rows(self, band: Band, picks: Sequence[Pick]) -> Iterator[Rows | BadRow]:
        height, cells_at = len(band.rows), band.columns()
        blank, none = pa.repeat("", height), np.zeros(height, np.bool_)
        texts = {at: text_of_cells(cells) for at, cells in cells_at.items()}
        full = {
            at: to_flags(pc.not_equal(pc.utf8_trim_whitespace(x), "")) for at, x in texts.items()
        }
        outside = [at for at in texts if at not in self.places]
        stray = np.logical_or.reduce([none, *(full[at] for at in outside)])
        for row in np.flatnonzero(stray).tolist():
            cell = Cell(band.top + row, next(at for at in outside if full[at][row]))
            reason = f"the row has a value in {cell}, outside the table"
            yield BadRow(row + 1, reason, ",".join(_row(texts, row)))
        kept = np.logical_or.reduce(list(full.values())) & ~stray
        sightings = []
        if self.header:
            pairs = zip(self.places, self.header, strict=True)
            same = [to_flags(pc.equal(texts.get(at, blank), name)) for at, name in pairs]
            repeats = kept & np.logical_and.reduce(same)
            sightings = repeats_of(self.header, int(repeats.sum()), self.file)
            kept &= ~repeats | (len(self.header) == 1)
        columns = []
        for pick in picks:
            at = self.places[pick.position]
            is_respelled = pick.point != "." and at in texts
            text = text_of_cells(cells_at[at], pick.point) if is_respelled else texts.get(at, blank)
            text = pc.utf8_trim_whitespace(text) if self.trim else text
            columns.append(empty_as_null(text.filter(kept)))
        if len(totals := np.flatnonzero(kept & _like_totals(texts, full))):
            example = f"{quoted(_row(texts, int(totals[0])))} of {self.file.name}"
            sightings.append(Sighting(Oddity.LIKE_TOTALS, example, len(totals)))
        yield Rows(columns, height, sightings=sightings)


def _like_totals(texts: Mapping[int, pa.Array], full: Mapping[int, Flags]) -> Flags:
    """The rows whose first value is a word for a total, and is not their only one."""
    found = counts = np.zeros(len(next(iter(full.values()))), np.int64)
    for at, text in sorted(texts.items()):
        if (is_first := full[at] & (counts == 0)).any():
            found = found | (is_first & to_flags(pc.match_substring_regex(text, _TOTAL)))
        counts = counts + full[at]
    return np.asarray((found != 0) & (counts > 1))


def _row(texts: Mapping[int, pa.Array], row: int) -> list[str]:
    return [text[row].as_py() for text in texts.values()]


def _chosen(
    book: Book, file: TableFile, table: Table, needed: Cells, notices: list[str]
) -> tuple[Sheet, list[Cells]] | None:
    """The first sheet with the columns needed, or else with anything, and its first rows."""
    best, count, is_settled = None, 0, False
    for sheet in map(book.sheet, _titles(book, file, table)):
        rows = _sample(sheet, table.skip or 0)
        if not any(map(filled, rows)):
            continue
        count += 1
        if not is_settled:
            is_settled = not needed or any(holds_all(cells, needed, table) for cells in rows)
            best = (sheet, rows) if is_settled or best is None else best
        if is_settled and count > 1:
            break
    if best and count > 1:
        title = shown(best[0].values.name)
        notices.append(f"read only the sheet `{title}`. For another, state `sheet`.")
    return best


def _titles(book: Book, file: TableFile, table: Table) -> list[str]:
    titles = book.titles(hidden=table.sheet is not None)
    if table.sheet is None:
        return titles
    wanted = table.sheet.strip().casefold()
    if named := [title for title in titles if title.strip().casefold() == wanted]:
        return named[:1]
    hint = did_you_mean(table.sheet, titles) or f"It has {', '.join(titles)}."
    raise file.error(f"has no sheet `{table.sheet}`. {shown(hint, 200)}")


def _sample(sheet: Sheet, skip: int) -> list[Cells]:
    """The first rows, all of one width. A title that is merged across them stays one cell."""
    rows, seen = [], 0
    for cells in _first_rows(sheet, skip):
        rows.append(cells)
        seen += bool(filled(cells))
        if seen == _SAMPLE_ROWS:
            break
    width = max((at for cells in rows for at, cell in enumerate(cells, 1) if cell), default=0)
    return [cells[:width] if any(cells) else [] for cells in rows]


def _first_rows(sheet: Sheet, skip: int) -> Iterator[list[str]]:
    for band in sheet.bands(skip, lambda area: [area.left]):
        margin = [""] * band.left
        columns = (text_of_cells(cells).to_pylist() for cells in band.columns().values())
        yield from ([*margin, *cells] if any(cells) else [] for cells in zip(*columns, strict=True))


def _last_of_header(header: int, sheet: Sheet, rows: Sequence[Cells], skip: int) -> int:
    """Where some names are merged downwards, the others stand in groups above their own."""
    bottoms = [area.bottom - skip for area in sheet.marks.merged if area.top - skip == header]
    last = max(bottoms, default=header)
    return last if last < len(rows) and filled(rows[last]) else header
