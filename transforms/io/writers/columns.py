"""The named and typed columns of a declared predicate's table.

Everywhere else a constant is its text, under `arg1`, `arg2`, ... A type gives each value one
spelling, so converting a table to its declared columns and back changes nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules.errors import RunError
from defeasible.rules.logic.model import split_mode
from defeasible.rules.logic.numbers import PLACES, WHOLE_DIGITS
from defeasible.rules.logic.types import Type
from defeasible.rules.messages import printable
from defeasible.rules.theory import Theory

ARROW_TYPES = {
    Type.TEXT: pa.string(),
    Type.INTEGER: pa.int64(),
    Type.NUMBER: pa.decimal128(WHOLE_DIGITS + PLACES, PLACES),
    Type.DATE: pa.date32(),
    Type.TIMESTAMP: pa.timestamp("us", "UTC"),
}

# What `spelled` does, for a scan in DuckDB. A cast would give a timestamp in the local zone.
SQL_SPELLINGS = {
    Type.TEXT: "{}",
    Type.INTEGER: "{}::varchar",
    Type.NUMBER: "rtrim(rtrim({}::varchar, '0'), '.')",
    Type.DATE: "{}::varchar",
    Type.TIMESTAMP: "make_timestamp(epoch_us({}))::varchar || 'Z'",
}


class ResultColumn(NamedTuple):
    name: str
    type: Type


# Empty for a predicate that is not declared.
Columns = tuple[ResultColumn, ...]


@dataclass(frozen=True)
class Declared:
    """The columns of each declared predicate, which all its modes share."""

    columns: Mapping[str, Columns] = field(default_factory=dict)

    @classmethod
    def by(cls, theory: Theory) -> Self:
        return cls(
            {
                predicate: tuple(map(ResultColumn, each.columns, each.types))
                for predicate, each in theory.declarations.items()
            }
        )

    def of(self, predicate: str) -> Columns:
        return self.columns.get(split_mode(predicate)[1], ())


def argument_names(arity: int) -> list[str]:
    return [f"arg{position}" for position in range(1, arity + 1)]


def as_declared(rows: pa.Table, columns: Columns) -> pa.Table:
    """From constants, which are the first columns of `rows`, to names and types."""
    for place, (name, kind) in enumerate(columns):
        try:
            rows = rows.set_column(place, name, rows[place].cast(ARROW_TYPES[kind]))
        except pa.ArrowInvalid as error:
            message = f"cannot store the column `{name}` as {kind}: {error}"
            raise RunError(printable(message)) from error
    return rows


def as_constants(rows: pa.Table, columns: Columns) -> pa.Table:
    """The inverse of `as_declared`."""
    for place, name in enumerate(argument_names(len(columns))):
        rows = rows.set_column(place, name, spelled(rows[place]))
    return rows


def spelled(values: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(values.type):
        # Arrow writes a moment without a zone many times faster.
        padded = values.cast(pa.timestamp("us")).cast(pa.string())
        return pc.binary_join_element_wise(
            pc.ascii_rtrim(pc.ascii_rtrim(padded, "0"), "."), "Z", ""
        )
    if not pa.types.is_decimal(values.type):
        return values.cast(pa.string())
    # The readers are slow to import, and only a decimal needs them.
    from ..readers.spelling import text_of

    return text_of(values)
