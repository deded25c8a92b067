"""From the queries on one table to its extraction."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import NamedTuple

import pyarrow as pa

from defeasible.config.job import Query
from defeasible.config.job_tables import Table
from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed
from defeasible.rules.logic.types import Type
from defeasible.rules.messages import did_you_mean, shown
from ..formats.header import positions_of, same_name
from ..shapes import Field, Shape
from ..typed import SQL_TYPES
from . import arithmetic, guarded_sql
from .extraction import Argument, Cast, Column, Extraction, Formula, Projection, digits_name
from .shortcuts import Branch, shortcut_of

_BARE_NAME = re.compile(r"(?!(?:true|false|null)$)[^\W\d]\w*", re.IGNORECASE)
_ALIASED = re.compile(r"(.*\S)\s+as\s+([^\W\d]\w*)\s*", re.IGNORECASE | re.DOTALL)


class _Parsed(NamedTuple):
    """`names` are what a `select` calls its arguments. For a formula that may be empty."""

    query: Query
    arguments: tuple[int | Formula, ...]
    names: tuple[str, ...]
    where: Formula | None


class _Yield(NamedTuple):
    """The facts of one literal that one query gives."""

    literal: Signed
    arguments: tuple[Argument, ...]
    where: Formula | None
    counted: bool = False


class Compiler:
    """Parses the queries at once, and finishes when the columns of the files are known."""

    def __init__(
        self, table: Table, queries: Sequence[Query], shapes: Mapping[Signed, Shape]
    ) -> None:
        self._table, self.queries, self._shapes = table, queries, shapes
        self._columns: list[Column] = []
        self._indexes: dict[tuple[bytes, str], int] = {}
        self._tested: set[int] = set()
        self._parts = [self._parsed(query) for query in queries]

    @property
    def named(self) -> list[str]:
        """The columns that the queries name, or that the theory names for them."""
        shapes = (self._shapes.get(query.literal) for query in self.queries if query.select is None)
        fields = [field.name for shape in shapes if shape for field in shape.fields]
        return [*(column.name for column in self._columns), *fields]

    @property
    def takes_all(self) -> bool:
        return bool(self._whole)

    @property
    def _whole(self) -> list[Query]:
        return [q for q in self.queries if q.select is None and q.literal not in self._shapes]

    def selected(self, query: Query) -> Sequence[str]:
        return next(parsed.names for parsed in self._parts if parsed.query == query)

    def finish(self, all_names: Sequence[str], taken: Mapping[Query, Sequence[int]]) -> Extraction:
        """`taken` has the arguments of each query that goes by position, as indexes in `all_names`.

        Those of a query with a shape are its fields.
        """
        first = len(self._columns)
        for query in self._whole[:1]:
            whole = enumerate(all_names)
            self._columns += [Column(name, self._kind(name), query.place, at) for at, name in whole]
        yields: list[_Yield] = []
        for parsed in self._parts:
            query, arguments = parsed.query, parsed.arguments
            if shape := self._shapes.get(query.literal):
                names = [all_names[at] for at in taken[query]] if query in taken else None
                yields += self._shaped(parsed, shape, names)
                continue
            if query.select is None:
                arguments = tuple(first + at for at in taken[query])
            yields.append(_Yield(query.literal, arguments, parsed.where))
        groups: dict[object, list[_Yield]] = {}
        for number, each in enumerate(yields):
            # A row that passes two queries counts twice, so those cannot be merged.
            key = number if each.counted else tuple(map(_identity, each.arguments))
            groups.setdefault(key, []).append(each)
        series = count()
        projections = [_projection(group, series) for group in groups.values()]
        expected = {
            f"no row passes the `where` of `{query.literal}` at {query.place}": where
            for query, _, _, where in self._parts
            if where and not query.optional
        }
        return Extraction(
            tuple(self._columns), tuple(projections), expected, frozenset(self._tested)
        )

    def _parsed(self, query: Query) -> _Parsed:
        arguments, names, where = [], [], None
        shape = self._shapes.get(query.literal)
        for item in query.select or ():
            # Elsewhere `Known as Name` is the name of a column, and an alias would serve nothing.
            aliased = _ALIASED.fullmatch(item) if shape and not shape.declared else None
            arguments.append(each := self._argument(aliased[1] if aliased else item, query.place))
            own = self._columns[each].name if isinstance(each, int) else ""
            names.append(aliased[2] if aliased else own)
        if query.where is not None:
            where = self._formula(guarded_sql.parse(query.where, query.place), query.place)
        return _Parsed(query, tuple(arguments), tuple(names), where)

    def _shaped(
        self, parsed: _Parsed, shape: Shape, names: Sequence[str] | None
    ) -> Iterator[_Yield]:
        """`names` are the table's own for the fields, where it does not go by the theory's."""
        query = parsed.query
        sources: Sequence[int | Formula | Column]
        if query.select is None:
            own = names or [field.name for field in shape.fields]
            sources = [
                Column(name, self._kind(name), field.place)
                for name, field in zip(own, shape.fields, strict=True)
            ]
        elif shape.declared:
            sources = [parsed.arguments[at] for at in shape.by_position(query.select, query.place)]
        else:
            sources = [parsed.arguments[self._in_select(each, parsed)] for each in shape.fields]
        arguments = {
            field.name: self._as_field(source, field)
            for field, source in zip(shape.fields, sources, strict=True)
        }
        for literal, columns, is_counted in shape.targets:
            yield _Yield(
                literal, tuple(map(arguments.__getitem__, columns)), parsed.where, is_counted
            )

    def _in_select(self, field: Field, parsed: _Parsed) -> int:
        found = positions_of(field.name, parsed.names, self._table)
        if len(found) == 1:
            return found[0]
        start = f"{field.place}: the `select` at {parsed.query.place} has"
        if found:
            raise InputError(f"{start} {len(found)} columns named `{field.name}`. Rename one.")
        hint = did_you_mean(field.name, parsed.names) or f"Add it, or write `... as {field.name}`."
        raise InputError(f"{start} no column `{field.name}`. {hint}")

    def _as_field(self, source: int | Formula | Column, field: Field) -> Argument:
        """A declared type goes before the job's, and reads the cells as the file has them."""
        is_text = field.type is Type.TEXT
        if not isinstance(source, Formula):
            column = self._columns[source] if isinstance(source, int) else source
            kind = column.kind if is_text else field.type.value
            source = self._column(column.name, column.place, column.problem, kind)
            if field.is_tested:
                self._tested.add(source)
        return source if is_text else Cast(source, field.type.value, field.name)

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
        columns, is_textual = frozenset(indexes.values()), 0 < len(texts) == len(indexes)
        return Formula(expression.sql, place, columns, shortcut, is_textual=is_textual)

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

    def _column(self, name: str, place: str, problem: str = "", kind: str | None = None) -> int:
        kind = kind or self._kind(name)
        # SQL ignores the case of ASCII letters only.
        index = self._indexes.setdefault((name.encode().lower(), kind), len(self._columns))
        if index == len(self._columns):
            self._columns.append(Column(name, kind, place, problem=problem))
        return index

    def _kind(self, name: str) -> str:
        kinds = (kind for key, kind in self._table.types.items() if same_name(key, name))
        return next(kinds, "text")


def _identity(argument: Argument) -> object:
    if isinstance(argument, Cast):
        return _identity(argument.source), argument.kind
    return argument.sql if isinstance(argument, Formula) else argument


def _projection(group: Sequence[_Yield], series: Iterator[int]) -> Projection:
    conditions = {
        literal: _any_of([each.where for each in group if each.literal == literal])
        for literal in dict.fromkeys(each.literal for each in group)
    }
    guard = _any_of([each.where for each in group])
    arguments = tuple(
        each._replace(source=_guarded(each.source, guard), rows=guard)
        if isinstance(each, Cast)
        else _guarded(each, guard)
        for each in group[0].arguments
    )
    return Projection(arguments, conditions, next(series) if group[0].counted else None)


def _guarded(argument: int | Formula, guard: Formula | None) -> int | Formula:
    """As in SQL, an argument is not computed, and so cannot fail, where the condition is false."""
    if isinstance(argument, int) or guard is None:
        return argument
    text = f"case when {guard.sql} then {argument.sql} end"
    columns, digits = argument.columns | guard.columns, argument.digits | guard.digits
    return argument._replace(sql=text, columns=columns, shortcut=None, digits=digits)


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
