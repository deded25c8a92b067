"""A table's queries, compiled: which columns to read, and how they become facts."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from ...config.job import Query, Table
from ...rules.errors import InputError
from ...rules.model import Signed
from . import sql
from .header import same_name
from .layout import shown
from .spelling import NotAConstantError, text_of
from .typed import SQL_TYPES

_BARE_NAME = re.compile(r"(?!(?:true|false|null)$)[^\W\d]\w*", re.IGNORECASE)
_TYPES_HINT = "Columns are text unless the table's `types` makes them `number` or `date`."


class Column(NamedTuple):
    """`ordinal` is set for a column that is taken by its place. `problem` is what else is wrong
    with its name, should the table have no such column."""

    name: str
    kind: str
    place: str
    ordinal: int | None = None
    problem: str = ""


class Formula(NamedTuple):
    """An SQL expression, and the query that it comes from."""

    sql: str
    place: str


@dataclass(frozen=True)
class Selection:
    """The queries that share a `select`. An argument is the index of a column, or a formula.

    A literal's condition is None if it holds of every row.
    """

    arguments: tuple[int | Formula, ...]
    conditions: Mapping[Signed, Formula | None]


@dataclass(frozen=True)
class Extraction:
    """`in_sql` are the indexes of the columns that formulas use."""

    columns: tuple[Column, ...]
    in_sql: tuple[int, ...]
    selections: tuple[Selection, ...]

    @property
    def formulas(self) -> list[Formula]:
        parts = (part for s in self.selections for part in (*s.arguments, *s.conditions.values()))
        return list({part.sql: part for part in parts if isinstance(part, Formula)}.values())

    def computed(self, values: Sequence[pa.Array], rows: int) -> dict[str, pa.Array]:
        """Each formula's values by its SQL, given those of the columns in `in_sql`."""
        if not (formulas := self.formulas):
            return {}
        names = [self.columns[index].name for index in self.in_sql]
        table = pa.table(list(values) or [pa.nulls(rows, pa.bool_())], names=names or ["_"])
        texts = [formula.sql for formula in formulas]
        try:
            return dict(zip(texts, sql.evaluate(texts, table), strict=True))
        except ValueError as error:
            cause = error
        for formula in formulas:
            try:
                sql.evaluate([formula.sql], table)
            except ValueError as error:
                hint = f" {_TYPES_HINT}" if re.search("VARCHAR|convert string", str(error)) else ""
                raise InputError(
                    f"{formula.place}: the SQL fails: {str(error).rstrip('.')}.{hint}"
                ) from None
        raise InputError(f"{formulas[0].place}: the SQL fails: {cause}")


class Compiler:
    """Parses a table's queries at once, and finishes when the columns of its files are known."""

    def __init__(self, table: Table, queries: Sequence[Query]) -> None:
        self._table = table
        self._columns: list[Column] = []
        self._in_sql: dict[int, None] = {}
        self._groups: dict[tuple[int | str, ...] | None, list[tuple[Query, str | None]]] = {}
        for query in queries:
            arguments = None
            if query.select is not None:
                arguments = tuple(self._argument(item, query.place) for item in query.select)
            where = query.where and self._used(sql.parse(query.where, query.place), query.place)
            self._groups.setdefault(arguments, []).append((query, where or None))

    @property
    def named(self) -> list[Column]:
        return [column for column in self._columns if column.ordinal is None]

    @property
    def takes_all(self) -> bool:
        return None in self._groups

    def finish(self, all_names: Sequence[str]) -> Extraction:
        """`all_names` are the columns that a query with no `select` takes."""
        selections = []
        for arguments, queries in self._groups.items():
            place = queries[0][0].place
            if arguments is None:
                first = len(self._columns)
                for ordinal, name in enumerate(all_names):
                    self._columns.append(Column(name, self._kind(name), place, ordinal))
                arguments = tuple(range(first, len(self._columns)))
            selections.append(_selection(arguments, queries))
        return Extraction(tuple(self._columns), tuple(self._in_sql), tuple(selections))

    def _argument(self, item: str, place: str) -> int | str:
        if _BARE_NAME.fullmatch(item.strip()):
            return self._column(item.strip(), place)
        try:
            expression = sql.parse(item, place)
        except sql.NotSqlError as error:
            # YAML takes the quotes off "Case Id", so what is no SQL may well be a name.
            return self._column(item, place, str(error))
        if expression.column is not None:
            return self._column(expression.column, place)
        return self._used(expression, place)

    def _used(self, expression: sql.Expression, place: str) -> str:
        for name in expression.beside_numbers:
            if self._kind(name) == "text":
                raise InputError(
                    f"{place}: `{shown(name)}` is text, but is compared with a number. Add "
                    f"`types: {{{shown(name)}: number}}` to the table, or quote the number."
                )
        self._in_sql |= dict.fromkeys(self._column(name, place) for name in expression.columns)
        return expression.sql

    def _column(self, name: str, place: str, problem: str = "") -> int:
        # SQL ignores the case of ASCII letters only.
        folded = [column.name.encode().lower() for column in self._columns]
        if name.encode().lower() in folded:
            return folded.index(name.encode().lower())
        self._columns.append(Column(name, self._kind(name), place, problem=problem))
        return len(self._columns) - 1

    def _kind(self, name: str) -> str:
        kinds = (kind for key, kind in self._table.types.items() if same_name(key, name))
        return next(kinds, "text")


def check_types(extraction: Extraction) -> None:
    """Run the formulas on no rows, which finds what is wrong with them on any."""
    values = [pa.nulls(0, SQL_TYPES[extraction.columns[at].kind]) for at in extraction.in_sql]
    computed = extraction.computed(values, 0)
    for selection in extraction.selections:
        for condition in filter(None, selection.conditions.values()):
            if not pa.types.is_boolean(computed[condition.sql].type):
                raise InputError(
                    f"{condition.place}: `where` must be true or false, as in `age is not null`."
                )
        for argument in selection.arguments:
            if isinstance(argument, Formula):
                try:
                    text_of(computed[argument.sql])
                except NotAConstantError as error:
                    raise InputError(
                        f"{argument.place}: `select` {error}. Cast it to text."
                    ) from None


def _selection(
    arguments: Sequence[int | str], queries: Sequence[tuple[Query, str | None]]
) -> Selection:
    conditions = {
        literal: _any_of([(query, where) for query, where in queries if query.literal == literal])
        for literal in dict.fromkeys(query.literal for query, _ in queries)
    }
    # As in SQL, an argument is not computed, and so cannot fail, for a row that `where` rejects.
    guard, place = _any_of(queries), queries[0][0].place
    template = f"case when {guard.sql} then " if guard else ""
    return Selection(
        tuple(
            each
            if isinstance(each, int)
            else Formula(template + each + " end" * bool(guard), place)
            for each in arguments
        ),
        conditions,
    )


def _any_of(queries: Sequence[tuple[Query, str | None]]) -> Formula | None:
    wheres = [where for _, where in queries if where]
    return (
        Formula(" or ".join(wheres), queries[0][0].place) if len(wheres) == len(queries) else None
    )
