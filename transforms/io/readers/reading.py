"""A worker's part: from one split to its facts."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import pyarrow as pa

from defeasible.config.job_tables import Table
from defeasible.rules.errors import InputError
from defeasible.rules.messages import shown
from .cells import one_array
from .converting import Converter
from .facts import FactBatch
from .formats.delimited import Delimited
from .formats.layout import BadRow, Layout, Pick, Span
from .formats.partitions import unpartitioned
from .queries.extraction import Extraction
from .tally import Tally, save

# A batch is gathered up to either size, so that its fixed costs are small and its memory bounded.
_BATCH_ROWS = 200_000
_BATCH_BYTES = 32 << 20
_BAD_ROWS_IN_A_FILE = 50_000


class Piece(NamedTuple):
    """A span of a file, and where in that file each column of the extraction is, if at all.

    The ids of its rows are in the series from `series` on.
    """

    layout: Layout
    span: Span
    positions: tuple[int | None, ...]
    series: int = 0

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

    def picks(self, piece: Piece) -> dict[str, Pick]:
        """A column for each that the file has of those that are used, named by its index."""
        return {
            str(at): Pick.of(position, self.extraction.columns[at].kind, self.table)
            for at in self.extraction.used
            if (position := piece.positions[at]) is not None
        } or {"any": Pick(0, is_read=False)}


def read(
    split: Split, set_aside_folder: str | None = None, enough_rows: float = inf
) -> Iterator[FactBatch | Tally]:
    """The split's facts, and last its tally. Without a folder, rows set aside are only counted."""
    table, extraction = split.table, split.extraction
    tally = Tally(table.name, may_be_empty=table.optional)
    for piece in split.pieces:
        name = piece.layout.file.name
        converter = Converter(table, extraction, tally, name, piece.series, piece.has_semicolons)
        for rows in _gathered(_sound_rows(split, piece, tally, set_aside_folder)):
            cells = {
                at: pa.nulls(rows.num_rows, pa.string())
                if piece.positions[at] is None
                else one_array(rows[str(at)])
                for at in extraction.used
            }
            yield from converter.facts(cells, rows.num_rows)
            if tally.rows_used >= enough_rows:
                yield tally
                return
    yield tally


def _sound_rows(split: Split, piece: Piece, tally: Tally, folder: str | None) -> Iterator[pa.Table]:
    file, picks = piece.layout.file.name, split.picks(piece)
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
