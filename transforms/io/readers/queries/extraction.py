"""A table's queries, compiled: which columns to read, and how they become facts."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import pyarrow as pa

from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed
from ..cells import one_array
from ..spelling import NotAConstantError, text_of
from ..typed import SQL_TYPES
from . import guarded_sql
from .shortcuts import Shortcut, holds

_TYPES_HINT = "Columns are text unless the table's `types` makes them `number`, `date` or the like."


class Column(NamedTuple):
    """`ordinal` is set for a column that is taken by its place.

    `problem` says why the name is not SQL either, should the table have no such column.
    """

    name: str
    kind: str
    place: str
    ordinal: int | None = None
    problem: str = ""


class Formula(NamedTuple):
    """An SQL expression, the query that it comes from, and the indexes of its columns.

    Of the numbers in the columns `digits` it reads the whole text, under the name `digits_name`.
    One that `is_textual` reads only text, and so keeps the table's way of writing numbers.
    """

    sql: str
    place: str
    columns: frozenset[int]
    shortcut: Shortcut | None = None
    digits: frozenset[int] = frozenset()
    is_textual: bool = False


def digits_name(index: int) -> str:
    """No column has such a name, because the spaces around names are dropped."""
    return f" {index}"


class Cast(NamedTuple):
    """A column or a formula as a declared column `name`. Only the `rows` that pass are read."""

    source: int | Formula
    kind: str
    name: str
    rows: Formula | None = None


# A number is the index of a column.
Argument = int | Formula | Cast


@dataclass(frozen=True)
class Projection:
    """The literals that share their arguments. One's condition is None if it holds of every row.

    With a `series`, a last argument is the row's id.
    """

    arguments: tuple[Argument, ...]
    conditions: Mapping[Signed, Formula | None]
    series: int | None = None


@dataclass(frozen=True)
class Extraction:
    """`expected` has the conditions that some row should pass, by what to say if none does.

    Of the columns `tested`, some rule asks whether they are filled.
    """

    columns: tuple[Column, ...]
    projections: tuple[Projection, ...]
    expected: Mapping[str, Formula] = field(default_factory=dict)
    tested: frozenset[int] = frozenset()

    @cached_property
    def formulas(self) -> list[Formula]:
        parts = [part for s in self.projections for part in (*s.arguments, *s.conditions.values())]
        parts += [part for each in self._casts for part in (each.source, each.rows)]
        parts += self.expected.values()
        return list({part.sql: part for part in parts if isinstance(part, Formula)}.values())

    @property
    def used(self) -> list[int]:
        """The columns that have to be read."""
        cast = {each.source for each in self._casts if isinstance(each.source, int)}
        return sorted(cast | self.in_arguments | self.in_formulas | self.in_digits)

    @property
    def series_count(self) -> int:
        return sum(each.series is not None for each in self.projections)

    @property
    def _casts(self) -> list[Cast]:
        return [x for each in self.projections for x in each.arguments if isinstance(x, Cast)]

    @property
    def in_arguments(self) -> set[int]:
        return {at for each in self.projections for at in each.arguments if isinstance(at, int)}

    @property
    def in_formulas(self) -> set[int]:
        return {index for formula in self.formulas for index in formula.columns}

    @property
    def in_digits(self) -> set[int]:
        return {index for formula in self.formulas for index in formula.digits}

    def computed(
        self, values: Mapping[int, pa.Array], digits: Mapping[int, pa.Array], rows: int
    ) -> dict[str, pa.Array]:
        """Each formula's values by its SQL, given the columns `in_formulas` and `in_digits`."""
        known: dict[Shortcut, pa.Array] = {}
        formulas = self.formulas
        quick = {f.sql: one_array(holds(f.shortcut, values, known)) for f in formulas if f.shortcut}
        others = [formula for formula in formulas if not formula.shortcut]
        if not others:
            return quick
        used = {self.columns[at].name: values[at] for formula in others for at in formula.columns}
        used |= {digits_name(at): text for at, text in digits.items()}
        return quick | _evaluated(others, pa.table(used or {"_": pa.nulls(rows, pa.bool_())}))

    def check_types(self) -> None:
        """Run the formulas on no rows, which finds what would be wrong with them on any."""
        values = {at: pa.nulls(0, SQL_TYPES[self.columns[at].kind]) for at in self.in_formulas}
        computed = self.computed(values, dict.fromkeys(self.in_digits, pa.nulls(0, pa.string())), 0)
        conditions = (x for each in self.projections for x in each.conditions.values() if x)
        for condition in (*conditions, *self.expected.values()):
            if not pa.types.is_boolean(computed[condition.sql].type):
                raise InputError(
                    f"{condition.place}: `where` must be true or false, as in `age is not null`."
                )
        for formula in self.formulas:
            try:
                text_of(computed[formula.sql])
            except NotAConstantError as error:
                raise InputError(f"{formula.place}: `select` {error}. Cast it to text.") from None


def _evaluated(formulas: Sequence[Formula], rows: pa.Table) -> dict[str, pa.Array]:
    texts = [formula.sql for formula in formulas]
    try:
        return dict(zip(texts, guarded_sql.evaluate(texts, rows), strict=True))
    except ValueError as error:
        cause = str(error).rstrip(".")
    if len(formulas) > 1:
        # One at a time, the formula at fault raises with its own place.
        return {text: v for each in formulas for text, v in _evaluated([each], rows).items()}
    hint = f" {_TYPES_HINT}" if re.search("VARCHAR|convert string", cause) else ""
    raise InputError(f"{formulas[0].place}: the SQL fails: {cause}.{hint}")
