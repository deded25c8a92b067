"""From the queries on one table to its extraction."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pyarrow as pa

from defeasible.config.job import Query
from defeasible.config.job_tables import Table
from defeasible.rules.errors import InputError
from defeasible.rules.messages import shown
from ..formats.header import same_name
from ..typed import SQL_TYPES
from . import arithmetic, guarded_sql
from .extraction import Column, Extraction, Formula, Projection, digits_name
from .shortcuts import Branch, shortcut_of

_BARE_NAME = re.compile(r"(?!(?:true|false|null)$)[^\W\d]\w*", re.IGNORECASE)


class _Parsed(NamedTuple):
    query: Query
    arguments: tuple[int | Formula, ...] | None
    where: Formula | None


class Compiler:
    """Parses the queries at once, and finishes when the columns of the files are known."""

    def __init__(self, table: Table, queries: Sequence[Query]) -> None:
        self._table, self.queries = table, queries
        self._columns: list[Column] = []
        self._indexes: dict[bytes, int] = {}
        self._parts = {query: self._parsed(query) for query in queries}

    @property
    def named(self) -> list[str]:
        """The columns that the queries name."""
        return [column.name for column in self._columns]

    @property
    def takes_all(self) -> bool:
        return any(query.select is None for query in self.queries)

    def selected(self, query: Query) -> list[str]:
        """The name of the column that each argument of a `select` is. A formula has none."""
        arguments = self._parts[query].arguments or ()
        return [self._columns[each].name if isinstance(each, int) else "" for each in arguments]

    def finish(self, all_names: Sequence[str], taken: Mapping[Query, Sequence[int]]) -> Extraction:
        """`taken` has the arguments of each query with no `select`, as indexes in `all_names`."""
        columns = list(self._columns)
        if whole := [query for query in self.queries if query.select is None]:
            place = whole[0].place
            columns += [Column(n, self._kind(n), place, at) for at, n in enumerate(all_names)]
        groups: dict[object, list[_Parsed]] = {}
        for query, parsed in self._parts.items():
            if parsed.arguments is None:
                arguments = tuple(len(self._columns) + at for at in taken[query])
                parsed = parsed._replace(arguments=arguments)
            groups.setdefault(query.select or parsed.arguments, []).append(parsed)
        return Extraction(tuple(columns), tuple(map(_projection, groups.values())))

    def _parsed(self, query: Query) -> _Parsed:
        arguments = where = None
        if query.select is not None:
            arguments = tuple(self._argument(item, query.place) for item in query.select)
        if query.where is not None:
            where = self._formula(guarded_sql.parse(query.where, query.place), query.place)
        return _Parsed(query, arguments, where)

    def _argument(self, item: str, place: str) -> int | Formula:
        if _BARE_NAME.fullmatch(item.strip()):
            return self._column(item.strip(), place)
        try:
            expression = guarded_sql.parse(item, place)
        except guarded_sql.NotSqlError as error:
            # YAML takes the quotes off "Case Id", so what is not SQL may well be a name.
            return self._column(item, place, str(error))
        if expression.column is not None:
            return self._column(expression.column, place)
        return self._formula(expression, place)

    def _formula(self, expression: guarded_sql.Expression, place: str) -> Formula:
        for name in expression.beside_numbers:
            # DuckDB would round the text to the number's type, so that '18.4' = 18.
            if self._kind(name) == "text":
                raise InputError(
                    f"{place}: `{shown(name)}` is text, but is compared with a number. Add "
                    f"`types: {{{shown(name)}: number}}` to the table, or quote the number."
                )
        indexes = {name: self._column(name, place) for name in expression.columns}
        if expression.multiplies:
            return self._exact(expression, indexes, place)
        texts = {name: index for name, index in indexes.items() if self._kind(name) == "text"}
        shortcut = shortcut_of(expression.tree, texts.get)
        return Formula(expression.sql, place, frozenset(indexes.values()), shortcut)

    def _exact(
        self, expression: guarded_sql.Expression, indexes: Mapping[str, int], place: str
    ) -> Formula:
        digits = {n: digits_name(at) for n, at in indexes.items() if self._kind(n) == "number"}
        types = {self._columns[at].name: SQL_TYPES[self._kind(n)] for n, at in indexes.items()}
        types |= dict.fromkeys(digits.values(), pa.string())
        tree = arithmetic.exact(expression.tree, pa.schema(types or {"_": pa.bool_()}), digits)
        used = guarded_sql.columns_in(tree)
        return Formula(
            guarded_sql.sql_of(tree),
            place,
            frozenset(at for name, at in indexes.items() if name in used),
            digits=frozenset(at for at in indexes.values() if digits_name(at) in used),
        )

    def _column(self, name: str, place: str, problem: str = "") -> int:
        # SQL ignores the case of ASCII letters only.
        index = self._indexes.setdefault(name.encode().lower(), len(self._columns))
        if index == len(self._columns):
            self._columns.append(Column(name, self._kind(name), place, problem=problem))
        return index

    def _kind(self, name: str) -> str:
        kinds = (kind for key, kind in self._table.types.items() if same_name(key, name))
        return next(kinds, "text")


def _projection(group: Sequence[_Parsed]) -> Projection:
    conditions = {
        literal: _any_of([each.where for each in group if each.query.literal == literal])
        for literal in dict.fromkeys(each.query.literal for each in group)
    }
    guard = _any_of([each.where for each in group])
    return Projection(tuple(_guarded(each, guard) for each in group[0].arguments or ()), conditions)


def _guarded(argument: int | Formula, guard: Formula | None) -> int | Formula:
    """As in SQL, an argument is not computed, and so cannot fail, where the condition is false."""
    if isinstance(argument, int) or guard is None:
        return argument
    text = f"case when {guard.sql} then {argument.sql} end"
    columns, digits = argument.columns | guard.columns, argument.digits | guard.digits
    return Formula(text, argument.place, columns, digits=digits)


def _any_of(conditions: Sequence[Formula | None]) -> Formula | None:
    """None is the condition that always holds."""
    formulas = list(filter(None, conditions))
    if len(formulas) < len(conditions):
        return None
    shortcuts = tuple(formula.shortcut for formula in formulas if formula.shortcut)
    return Formula(
        " or ".join(formula.sql for formula in formulas),
        formulas[0].place,
        frozenset(index for formula in formulas for index in formula.columns),
        Branch("or_kleene", shortcuts) if len(shortcuts) == len(formulas) else None,
        frozenset(index for formula in formulas for index in formula.digits),
    )
