"""A table's queries, compiled: which columns to read, and how they become facts."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed
from ..cells import one_array
from ..spelling import NotAConstantError, text_of
from ..typed import SQL_TYPES
from . import guarded_sql
from .shortcuts import Shortcut, holds

_TYPES_HINT = "Columns are text unless the table's `types` makes them `number` or `date`."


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
    """

    sql: str
    place: str
    columns: frozenset[int]
    shortcut: Shortcut | None = None
    digits: frozenset[int] = frozenset()


def digits_name(index: int) -> str:
    """No column has such a name, because the spaces around names are dropped."""
    return f" {index}"


@dataclass(frozen=True)
class Projection:
    """The queries that share a `select`. An argument is the index of a column, or a formula.

    A literal's condition is None if it holds of every row.
    """

    arguments: tuple[int | Formula, ...]
    conditions: Mapping[Signed, Formula | None]


@dataclass(frozen=True)
class Extraction:
    columns: tuple[Column, ...]
    projections: tuple[Projection, ...]

    @property
    def formulas(self) -> list[Formula]:
        parts = (part for s in self.projections for part in (*s.arguments, *s.conditions.values()))
        return list({part.sql: part for part in parts if isinstance(part, Formula)}.values())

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
        for projection in self.projections:
            for condition in filter(None, projection.conditions.values()):
                if not pa.types.is_boolean(computed[condition.sql].type):
                    raise InputError(
                        f"{condition.place}: `where` must be true or false, "
                        "as in `age is not null`."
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
