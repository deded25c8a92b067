"""A worker's part: from one split to its facts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from defeasible.config.job_tables import Table
from defeasible.rules.arrays import to_flags
from defeasible.rules.errors import InputError
from defeasible.rules.messages import shown
from .facts import FactBatch, batch_of
from .formats.delimited import Delimited
from .formats.header import same_name
from .formats.layout import BadRow, Layout, Oddity, Pick, Sighting, Span
from .formats.partitions import unpartitioned
from .queries.extraction import Column, Extraction, Formula
from .spelling import computed_text, text_of
from .tally import Tally, save
from .typed import AmbiguousError, Some, Typed, grouped_by_points, typed, with_no_break_spaces

# A batch is gathered up to either size, so that its fixed costs are small and its memory bounded.
_BATCH_ROWS = 200_000
_BATCH_BYTES = 32 << 20
_BAD_ROWS_IN_A_FILE = 50_000


class Piece(NamedTuple):
    """A span of a file, and where in that file each column of the extraction is, if at all."""

    layout: Layout
    span: Span
    positions: tuple[int | None, ...]

    @property
    def has_semicolons(self) -> bool:
        layout = unpartitioned(self.layout)
        return isinstance(layout, Delimited) and layout.dialect.delimiter == ";"


@dataclass(frozen=True)
class Split:
    """One worker's share of a table: a span of a large file, or several small files."""

    table: Table
    extraction: Extraction
    pieces: tuple[Piece, ...]
    skips_bad_rows: bool

    @property
    def size(self) -> int:
        return sum(piece.span.size for piece in self.pieces)


def read(split: Split, set_aside_folder: str | None = None) -> Iterator[FactBatch | Tally]:
    """The split's facts, and last its tally. Without a folder, rows set aside are only counted."""
    tally = Tally(split.table.name)
    for piece in split.pieces:
        for rows in _gathered(_sound_rows(split, piece, tally, set_aside_folder)):
            tally.rows_used += rows.num_rows
            yield from _facts(split, piece, rows, tally)
    yield tally


def _sound_rows(split: Split, piece: Piece, tally: Tally, folder: str | None) -> Iterator[pa.Table]:
    """A column for each that the file has of the extraction's, named by its index."""
    file, point = piece.layout.file.name, split.table.decimal or "."
    columns = enumerate(zip(split.extraction.columns, piece.positions, strict=True))
    picks = {
        str(index): Pick(position, point if column.kind == "number" else ".", column.kind == "date")
        for index, (column, position) in columns
        if position is not None
    } or {"any": Pick(0)}
    lines = bad_size = 0
    bad: list[BadRow] = []

    def flush() -> None:
        if bad and folder is not None:
            tally.saved.append(save(bad, file, piece.span.start, folder))
        tally.rows_set_aside += len(bad)
        bad.clear()

    for item in piece.layout.rows(piece.span, list(picks.values())):
        if isinstance(item, BadRow):
            bad.append(item._replace(line=lines + item.line))
            if item.fatal or not split.skips_bad_rows:
                raise _refusal(split.table, piece, bad[-1])
            bad_size += len(item.text)
            if len(bad) == _BAD_ROWS_IN_A_FILE or bad_size >= _BATCH_BYTES:
                flush()
                bad_size = 0
            continue
        lines += item.lines
        tally.count(item.sightings)
        if item.recoded:
            tally.recoded[file] += item.recoded
        if item.columns and len(item.columns[0]):
            yield pa.table(list(item.columns), names=list(picks))
    flush()
    if split.skips_bad_rows:
        tally.spans.append((file, piece.span.start, lines))


def _refusal(table: Table, piece: Piece, row: BadRow) -> InputError:
    line = piece.layout.lines_before(piece.span) + row.line
    message = table.explained(f"{piece.layout.file.name}:{line}: {row.reason}.")
    if not row.fatal:
        message += f"\n    {shown(row.text, 200)}"
        message += f"\nMend line {line}, or set such rows aside with --bad-rows skip."
    return InputError(message)


def _gathered(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    waiting: list[pa.Table] = []
    rows = size = 0
    for table in tables:
        waiting.append(table)
        rows, size = rows + table.num_rows, size + table.get_total_buffer_size()
        if rows >= _BATCH_ROWS or size >= _BATCH_BYTES:
            yield pa.concat_tables(waiting)
            waiting, rows, size = [], 0, 0
    if waiting:
        yield pa.concat_tables(waiting)


def _facts(split: Split, piece: Piece, rows: pa.Table, tally: Tally) -> Iterator[FactBatch]:
    extraction, count = split.extraction, rows.num_rows
    cells = [
        pa.chunked_array([pa.nulls(count, pa.string())]) if position is None else rows[str(index)]
        for index, position in enumerate(piece.positions)
    ]
    normal = {
        index: _typed(split.table, piece, column, cells[index], tally)
        for index, column in enumerate(extraction.columns)
        if column.kind != "text"
    }
    texts = {at: text_of(cells[at]) for at in extraction.in_arguments - normal.keys()}
    for at, text in texts.items():
        name = extraction.columns[at].name
        if not any(same_name(name, each) for each in split.table.types):
            _note(tally, Oddity.GROUPED_NUMBER, name, grouped_by_points(text, piece.has_semicolons))
            _note(tally, Oddity.NO_BREAK_SPACE, name, with_no_break_spaces(text))
    values = {at: cells[at] for at in extraction.in_formulas}
    for at in values.keys() & normal.keys():
        values[at], rounded = normal[at].values(extraction.columns[at].kind)
        _note(tally, Oddity.ROUNDED_NUMBER, extraction.columns[at].name, rounded)
    digits = {at: normal[at].text() for at in extraction.in_digits}
    try:
        computed = extraction.computed(values, digits, count)
    except InputError as error:
        raise InputError(f"{error} (in {piece.layout.file.name})") from None

    def argument(source: int | Formula) -> pa.Array:
        if isinstance(source, Formula):
            return computed_text(computed[source.sql])
        return normal[source].text() if source in normal else texts[source]

    for projection in extraction.projections:
        holds = {
            literal: None if condition is None else to_flags(computed[condition.sql])
            for literal, condition in projection.conditions.items()
        }
        batch = batch_of([argument(each) for each in projection.arguments], count, holds, tally)
        if batch.rows:
            yield batch


def _typed(
    table: Table, piece: Piece, column: Column, cells: pa.ChunkedArray, tally: Tally
) -> Typed:
    try:
        result = typed(text_of(cells), column.kind, table, piece.has_semicolons)
    except AmbiguousError as error:
        where = f"in the column `{shown(column.name)}`"
        raise piece.layout.file.error(f"{where}, {error} for the table `{table.name}`.") from None
    if result.junk:
        tally.junk[column.name] += result.junk.cells
        tally.junk_examples.setdefault(column.name, result.junk.example)
    _note(tally, Oddity.DAY_OR_MONTH, column.name, result.undecided)
    return result


def _note(tally: Tally, oddity: Oddity, column: str, some: Some | None) -> None:
    if some:
        example = f"`{shown(some.example, 40)}` in `{shown(column)}`"
        tally.count([Sighting(oddity, example, some.cells)])
