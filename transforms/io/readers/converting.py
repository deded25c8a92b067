"""From the cells that an extraction reads to its facts, wherever the cells come from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache

import pyarrow as pa
import pyarrow.compute as pc

from defeasible.config.job_tables import Table
from defeasible.rules.arrays import to_flags
from defeasible.rules.errors import InputError
from defeasible.rules.messages import shown
from .cells import NO_TEXT
from .facts import FactBatch, batch_of, row_ids
from .formats.header import same_name
from .formats.layout import Oddity, Sighting
from .nulls import null_hint, without_nulls
from .queries.extraction import Argument, Cast, Extraction, Formula
from .spelling import computed_text
from .tally import Tally, united
from .typed import AmbiguousError, Some, Typed, grouped_by_points, typed, with_no_break_spaces


@dataclass
class Converter:
    """Takes the rows of one span of a file, or of one table in memory, a batch at a time.

    `origin` is what messages call that. Its rows are numbered in the series from `series` on, one
    for each projection that counts them.
    """

    table: Table
    extraction: Extraction
    tally: Tally
    origin: str
    series: int
    has_semicolons: bool = False
    rows_before: int = 0

    def __post_init__(self) -> None:
        for query in self.extraction.expected:
            self.tally.passed.setdefault(query, 0)

    def facts(self, cells: Mapping[int, pa.Array], rows: int) -> Iterator[FactBatch]:
        """`cells` has the text of each column that the extraction uses."""
        extraction, columns = self.extraction, self.extraction.columns
        cells = {at: without_nulls(text, self.table) for at, text in cells.items()}
        plain = extraction.in_arguments | extraction.in_formulas | extraction.in_digits
        normal = {at: self._normal(at, cells[at]) for at in plain if columns[at].kind != "text"}
        for at in extraction.in_arguments - normal.keys():
            self._inspect(at, cells[at])
        computed = self._computed(cells, normal, rows)
        self._count_passed(cells, computed)

        @cache
        def argument(source: Argument) -> pa.Array:
            if isinstance(source, Cast):
                return self._cast(source, cells, computed)
            if isinstance(source, Formula):
                return computed_text(computed[source.sql])
            return normal[source].text() if source in normal else cells[source]

        for projection in extraction.projections:
            holds = {
                literal: None if condition is None else to_flags(computed[condition.sql])
                for literal, condition in projection.conditions.items()
            }
            batch = batch_of(list(map(argument, projection.arguments)), rows, holds, self.tally)
            if projection.series is not None:
                ids = row_ids(self.series + projection.series, self.rows_before, batch.rows)
                batch = replace(batch, arguments=(*batch.arguments, ids))
            if batch.rows:
                yield batch
        self.rows_before += rows
        self.tally.rows_used += rows

    def _normal(self, at: int, cells: pa.Array) -> Typed:
        """A column of a job's `types`, in which a cell that does not fit is null."""
        column = self.extraction.columns[at]
        result = self._typed(cells, column.name, column.kind, self.table)
        if junk := result.junk:
            self.tally.junk[column.name] += junk.cells
            self.tally.junk_examples.setdefault(column.name, junk.example)
        self._note(Oddity.DAY_OR_MONTH, column.name, result.undecided)
        return result

    def _cast(
        self, cast: Cast, cells: Mapping[int, pa.Array], computed: Mapping[str, pa.Array]
    ) -> pa.Array:
        table = self.table
        if isinstance(cast.source, Formula):
            text = computed_text(values := computed[cast.source.sql])
            if not (cast.source.is_textual and pa.types.is_string(values.type)):
                table = replace(table, decimal=".")
        elif cast.rows:
            text = pc.if_else(computed[cast.rows.sql], cells[cast.source], NO_TEXT)
        else:
            text = cells[cast.source]
        result, cut = self._typed(text, cast.name, cast.kind, table).limited(cast.kind)
        self._note(
            Oddity.ROUNDED_CELL if cast.kind == "number" else Oddity.CUT_TIME, cast.name, cut
        )
        if misfits := result.misfits:
            key = f"`{shown(cast.name)}: {cast.kind}`"
            self.tally.misfits[key] += misfits.cells
            self.tally.misfit_examples.setdefault(key, misfits.example)
            self._hint(key, result.cells, cast.name)
        return result.marked()

    def _typed(self, cells: pa.Array, name: str, kind: str, table: Table) -> Typed:
        try:
            result = typed(cells, kind, table, self.has_semicolons)
        except AmbiguousError as error:
            whose = f" for the table `{table.name}`" if table.name != self.origin else ""
            message = f"{self.origin}: in the column `{shown(name)}`, {error}{whose}."
            raise InputError(table.explained(message)) from None
        if result.currencies:
            self.tally.currencies = united(self.tally.currencies, {name: result.currencies})
        return result

    def _computed(
        self, cells: Mapping[int, pa.Array], normal: Mapping[int, Typed], rows: int
    ) -> dict[str, pa.Array]:
        extraction = self.extraction
        values = {at: cells[at] for at in extraction.in_formulas}
        for at in values.keys() & normal.keys():
            name, kind, *_ = extraction.columns[at]
            limited, cut = normal[at].limited(kind)
            self._note(Oddity.ROUNDED_NUMBER if kind == "number" else Oddity.CUT_TIME, name, cut)
            values[at] = limited.values(kind)
        digits = {at: normal[at].text() for at in extraction.in_digits}
        try:
            return extraction.computed(values, digits, rows)
        except InputError as error:
            raise InputError(f"{error} (in {self.origin})") from None

    def _inspect(self, at: int, text: pa.Array) -> None:
        """Look for what is seldom meant, in a column that nobody has said to be text."""
        name = self.extraction.columns[at].name
        if any(same_name(name, each) for each in self.table.types):
            return
        if self.table.paths:
            self._note(Oddity.GROUPED_NUMBER, name, grouped_by_points(text, self.has_semicolons))
            self._note(Oddity.NO_BREAK_SPACE, name, with_no_break_spaces(text))
        if at in self.extraction.tested:
            self._hint(f"`{shown(name)}: _`", text, name)

    def _count_passed(
        self, cells: Mapping[int, pa.Array], computed: Mapping[str, pa.Array]
    ) -> None:
        for query, where in self.extraction.expected.items():
            self.tally.passed[query] += computed[where.sql].true_count
            for at in sorted(where.columns) if not self.tally.passed[query] else ():
                if self.extraction.columns[at].kind == "text":
                    self._hint(query, cells[at], self.extraction.columns[at].name)

    def _hint(self, key: str, text: pa.Array, column: str) -> None:
        if key not in self.tally.hints and (hint := null_hint(text, column, self.table)):
            self.tally.hints[key] = hint

    def _note(self, oddity: Oddity, column: str, some: Some | None) -> None:
        if some:
            example = f"`{shown(some.example, 40)}` in `{shown(column)}`"
            self.tally.count([Sighting(oddity, example, some.cells)])
