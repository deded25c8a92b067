"""Makes the rows of two results comparable, though their predicates are declared differently."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from defeasible.config.job_tables import Table
from defeasible.rules.logic.model import split_mode
from defeasible.rules.logic.types import Type
from defeasible.transforms.io.writers.columns import Columns, ResultColumn, argument_names
from .result import Result

# With these stated, no cell is ambiguous enough to be an error.
_MACHINE_WRITTEN = Table("", (), decimal=".", date_order="ymd")


@dataclass(frozen=True)
class Redeclaration:
    """One predicate's columns in the first and the second result, of which there are as many.

    They are paired by name if they have the same names, and otherwise by place. Text that is paired
    with a type is read as that type, so that a new declaration is not taken for a new conclusion.
    """

    before: Columns
    after: Columns

    def applied(self, rows: pa.Table, side: int) -> pa.Table:
        """Rows of result 0 or 1, with their arguments in the order of the second."""
        names, aligned = argument_names(len(self.after)), rows
        for place, earlier in enumerate(self._places):
            kinds = self.before[earlier].type, self.after[place].type
            values = rows[names[(earlier, place)[side]]]
            if kinds[side] is Type.TEXT and kinds[1 - side] is not Type.TEXT:
                values = _respelled(values, kinds[1 - side])
            aligned = aligned.set_column(
                rows.column_names.index(names[place]), names[place], values
            )
        return aligned

    def notes(self, predicate: str) -> Iterator[str]:
        old, new = self._names
        change = f"The columns of {predicate} went from ({', '.join(old)}) to ({', '.join(new)})"
        if self._places != sorted(self._places):
            yield f"{change}, and are compared by name. Examples are in the new order."
        elif old != new and argument_names(len(new)) not in (old, new):
            yield f"{change}, and are compared by position."
        for earlier, after in zip(self._places, self.after, strict=True):
            if (before := self.before[earlier]).type is not after.type:
                name = (before if after.type is Type.TEXT else after).name
                change = f"The column {name} of {predicate} went from {before.type} to {after.type}"
                by_value = Type.TEXT in (before.type, after.type)
                yield change + (", and is compared by value, not by spelling." if by_value else ".")

    @property
    def _names(self) -> tuple[list[str], list[str]]:
        return [each.name for each in self.before], [each.name for each in self.after]

    @property
    def _places(self) -> list[int]:
        """Where the first result has each column of the second."""
        old, new = self._names
        return list(map(old.index, new)) if set(old) == set(new) else list(range(len(new)))


def alignments(first: Result, second: Result) -> dict[str, Redeclaration]:
    """By plain predicate, for those whose columns differ in name, order or type."""
    before, after = _columns(first), _columns(second)
    return {
        name: Redeclaration(before[name], after[name])
        for name in sorted(before.keys() & after.keys())
        if before[name] != after[name] and len(before[name]) == len(after[name])
    }


def aligned(rows: pa.Table, how: Mapping[str, Redeclaration], side: int) -> Iterator[pa.Table]:
    """The rows of a table with a `predicate` column, in pieces."""
    predicates = (
        pc.unique(rows["predicate"]).to_pylist() if how and "arg1" in rows.column_names else []
    )
    for predicate in predicates:
        if alignment := how.get(split_mode(predicate)[1]):
            is_own = pc.equal(rows["predicate"], predicate)
            yield alignment.applied(rows.filter(is_own), side)
            rows = rows.filter(pc.invert(is_own))
    yield rows


def _columns(result: Result) -> dict[str, Columns]:
    return {
        split_mode(predicate)[1]: result.description.declared.of(predicate)
        or tuple(ResultColumn(name, Type.TEXT) for name in argument_names(arity))
        for predicate, arity in result.arities.items()
    }


def _respelled(texts: pa.ChunkedArray, kind: Type) -> pa.Array:
    """What is no value of the type stays as it is."""
    from defeasible.transforms.io.readers.typed import typed

    cells = texts.combine_chunks()
    return pc.coalesce(typed(cells, kind, _MACHINE_WRITTEN, semicolons=False).text(), cells)
