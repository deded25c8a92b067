"""How many literals have each tag. Columnar, because a theory may have a million predicates."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...rules.model import Signed, Tag
from ..verdicts import Verdicts
from .selection import Selection, Strengths, signed_names

# Conflicts are counted on the row of the predicate's plain sign.
CONTRADICTORY = "contradictory"
UNRESOLVED = "unresolved"
# Not zero for a name whose facts come with their table, in `Verdicts.given`.
TRACED = "traced"
_MEASURES = ("+D", "+d", "+l", "-D", "-d", "-l", CONTRADICTORY, UNRESOLVED, TRACED)
_NAMES = ["predicate", "negated"]
_SCHEMA = pa.schema(
    {"predicate": pa.string(), "negated": pa.bool_()} | dict.fromkeys(_MEASURES, pa.int64())
)


class Counts:
    """Rows of `predicate`, `negated` and some measures. Rows of the same name add up."""

    def __init__(self, table: pa.Table) -> None:
        self.table = table

    @classmethod
    def merge(cls, many: Iterable[Self]) -> Self:
        tables = [_SCHEMA.empty_table().select(_NAMES), *(counts.table for counts in many)]
        return cls(pa.concat_tables(tables, promote_options="permissive"))

    @classmethod
    def of(cls, verdicts: Verdicts, selection: Selection) -> Self:
        rows: defaultdict[Signed, Counter[str]] = defaultdict(Counter)
        for name, strengths in verdicts.strengths.items():
            if selection.includes(name):
                for tag in selection.tags:
                    rows[name][f"+{tag.letter}"] = int(np.count_nonzero(strengths & int(tag)))
            if not name.negated and name.opposite in verdicts.strengths:
                for kind, found in _conflicts(strengths, verdicts.strengths[name.opposite]).items():
                    rows[name][kind] = int(np.count_nonzero(found))
        for name, _ in verdicts.given:
            rows[name][TRACED] = 1
        records = [name._asdict() | dict(measures) for name, measures in rows.items()]
        return cls(pa.Table.from_pylist(records, _SCHEMA))

    @classmethod
    def of_ground(cls, ground: pa.Table, selection: Selection) -> Self:
        included = selection.included_rows(ground)
        table = ground.select(_NAMES)
        for sign, column in (("+", "strength"), ("-", "refuted"))[: 1 + selection.negative]:
            for tag in selection.tags:
                held = included & ((np.asarray(ground[column]) & int(tag)) != 0)
                table = table.append_column(sign + tag.letter, pa.array(held.view(np.int8)))
        return cls.merge([cls(table), cls(_ground_conflicts(ground))])

    def by_name(self, measure: str) -> dict[str, int]:
        """The totals that are not zero, sorted by predicate."""
        if measure not in self.table.column_names:
            return {}
        rows = self.table.select([*_NAMES, measure]).filter(pc.greater(self.table[measure], 0))
        if not rows:
            return {}
        rows = rows.sort_by([(column, "ascending") for column in _NAMES])
        names = signed_names(rows).combine_chunks()
        starts = np.flatnonzero(np.append(True, pc.not_equal(names[1:], names[:-1])))
        totals = np.add.reduceat(np.asarray(rows[measure], np.int64), starts)
        return dict(zip(np.asarray(names.take(starts)).tolist(), totals.tolist(), strict=True))

    def total(self, measure: str) -> int:
        if measure not in self.table.column_names:
            return 0
        return int(pc.sum(self.table[measure], min_count=0).as_py())

    def by_tag(self, selection: Selection) -> dict[str, dict[str, int]]:
        """The counts as `--count --json` prints them."""
        return {mark: self.by_name(mark) for mark in selection.marks}


def _conflicts(plain: Strengths, negated: Strengths) -> dict[str, np.ndarray]:
    both = plain & negated
    return {
        CONTRADICTORY: both >= Tag.DEFINITE,
        UNRESOLVED: (both != 0) & ((plain | negated) == Tag.POTENTIAL),
    }


def _ground_conflicts(ground: pa.Table) -> pa.Table:
    held = ground.filter(pc.greater(ground["strength"], 0))
    held = held.filter(pc.is_in(held["predicate"], held["predicate"].filter(held["negated"])))
    atoms = _atom_numbers(held)
    negated = np.asarray(held["negated"], bool)
    strengths = np.zeros((2, len(held)), np.uint8)
    strengths[negated.view(np.int8), atoms] = held["strength"]
    plain = held.select(_NAMES).filter(~negated)
    for kind, found in _conflicts(*strengths[:, atoms[~negated]]).items():
        plain = plain.append_column(kind, pa.array(found.view(np.int8)))
    return plain


def _atom_numbers(ground: pa.Table) -> np.ndarray:
    """Numbers from 0 that only a literal and its opposite share."""
    args = ground["args"].combine_chunks()
    # Constants may hold any separator, but their numbers cannot.
    constants = args.values.dictionary_encode().indices.cast(pa.string())
    tuples = pc.binary_join(pa.ListArray.from_arrays(args.offsets, constants), ",")
    atoms = pc.binary_join_element_wise(ground["predicate"].combine_chunks(), tuples, "(")
    return np.asarray(atoms.dictionary_encode().indices)
