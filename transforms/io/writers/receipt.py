"""What a bundle counted and wrote. Only files that a receipt names are part of a result.

Counts are in columns, because a theory may have a million predicates.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import reduce
from operator import or_
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules import arrays
from defeasible.rules.arrays import Strengths
from defeasible.rules.logic.clauses import SEPARATOR, Atoms
from defeasible.rules.logic.conflict import Rivalry, implying
from defeasible.rules.logic.model import Literal, Signed, in_mode
from defeasible.rules.logic.modes import OBLIGATION, PERMISSION
from defeasible.rules.logic.remarks import Remark
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.syntax.printing import format_literal
from .columns import Columns, Declared
from .selection import Selection, Verdicts, rows_named, signed_names

# Conflicts are counted on the row of the predicate's plain sign.
CONTRADICTORY = "contradictory"
UNRESOLVED = "unresolved"
# Not zero for a name whose facts come with their table, in `Verdicts.given`.
TRACED = "traced"
# Of the hidden predicates that tell what each rule supports.
SUPPORTED = "supported"
# The `+d` literals of `Selection.watched`.
WATCHED = "watched"
_MEASURES = ("+D", "+d", "+l", "-D", "-d", "-l", CONTRADICTORY, UNRESOLVED, TRACED, WATCHED)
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
    def of(cls, verdicts: Verdicts, selection: Selection, rivalry: Rivalry) -> Self:
        rows: defaultdict[Signed, Counter[str]] = defaultdict(Counter)
        # Conflicts are counted beyond the selection, unless that is nothing at all.
        is_silent = selection.only == frozenset()

        def stated(name: Signed) -> Strengths:
            own, duty = verdicts.strengths[name], implying(name)
            return own & ~verdicts.strengths[duty] if duty and duty in verdicts.strengths else own

        for name, strengths in verdicts.strengths.items():
            if selection.includes(name):
                for tag in selection.tags:
                    rows[name][f"+{tag.letter}"] = int(np.count_nonzero(strengths & int(tag)))
            if name in selection.watched:
                rows[name][WATCHED] = int(np.count_nonzero(strengths & int(Tier.DEFEASIBLE)))
            if name.negated or name.predicate.startswith("$") or is_silent:
                continue
            if rivals := [stated(x) for x in rivalry.of(name) if x in verdicts.strengths]:
                for kind, found in _conflicts(stated(name), reduce(or_, rivals)).items():
                    rows[name][kind] = int(np.count_nonzero(found))
        for name, _ in verdicts.given:
            rows[name][TRACED] = 1
        records = [name._asdict() | dict(measures) for name, measures in rows.items()]
        return cls(pa.Table.from_pylist(records, _SCHEMA))

    @classmethod
    def of_ground(cls, ground: pa.Table, selection: Selection, rivalry: Rivalry) -> Self:
        included = selection.included_rows(ground)
        table = ground.select(_NAMES)
        for sign, column in (("+", "strength"), ("-", "refuted"))[: 1 + selection.negative]:
            for tag in selection.tags:
                held = included & ((np.asarray(ground[column]) & int(tag)) != 0)
                table = table.append_column(sign + tag.letter, pa.array(held.view(np.int8)))
        if selection.watched:
            held = (np.asarray(ground["strength"]) & int(Tier.DEFEASIBLE)) != 0
            held &= rows_named(ground, selection.watched)
            table = table.append_column(WATCHED, pa.array(held.view(np.int8)))
        return cls.merge([cls(table), cls(_ground_conflicts(ground, rivalry))])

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


def _conflicts(own: Strengths, rivals: Strengths) -> dict[str, np.ndarray]:
    both = own & rivals
    return {
        CONTRADICTORY: both >= Tier.DEFINITE,
        UNRESOLVED: (both & Tier.POTENTIAL != 0) & ((own | rivals) < Tier.DEFEASIBLE),
    }


def _ground_conflicts(ground: pa.Table, rivalry: Rivalry) -> pa.Table:
    held = ground.filter(pc.greater(ground["strength"], 0))
    # Conflicts within a key are remarks.
    plain_rivalry = replace(rivalry, keys={})
    negations = held["predicate"].filter(held["negated"])
    # A modal literal may have a rival of another predicate.
    if not (is_modal := pc.any(pc.starts_with(held["predicate"], "[")).as_py()):
        held = held.filter(pc.is_in(held["predicate"], negations))
    numbers, keys = arrays.encode(_atom_keys(held))
    negated = np.asarray(held["negated"], bool)
    strengths = np.zeros(2 * len(keys), np.uint8)
    strengths[2 * numbers + negated] = held["strength"]
    if is_modal:
        _clear_implied(strengths.reshape(-1, 2), keys)
    rivals, plain = plain_rivalry.among(Atoms.of(keys)).pooled(strengths), 2 * numbers[~negated]
    rows = held.select(_NAMES).filter(~negated)
    for kind, found in _conflicts(strengths[plain], rivals[plain]).items():
        rows = rows.append_column(kind, pa.array(found.view(np.int8)))
    return rows


def _clear_implied(strengths: Strengths, keys: pa.Array) -> None:
    """Take from each permission the tiers of the duty `implying` it. An atom has a row."""
    permission, duty = (in_mode(mode, "") for mode in (PERMISSION, OBLIGATION))
    own = np.flatnonzero(arrays.to_flags(pc.starts_with(keys, permission)))
    wanted = pc.binary_replace_slice(arrays.take(keys, own), 0, len(permission), duty)
    duties = arrays.to_numpy(pc.index_in(wanted, keys).fill_null(-1)) if len(own) else own
    strengths[own[duties >= 0]] &= ~strengths[duties[duties >= 0]]


def _atom_keys(ground: pa.Table) -> pa.Array:
    names, args = ground["predicate"].cast(pa.binary()), ground["args"].cast(pa.list_(pa.binary()))
    compound = pc.binary_join_element_wise(names, pc.binary_join(args, SEPARATOR), SEPARATOR)
    return pc.if_else(pc.equal(pc.list_value_length(args), 0), names, compound).combine_chunks()


class Section(StrEnum):
    """The kinds of table in a result. `WITHHELD` and `GIVEN` serve explanations."""

    CONCLUSIONS = "conclusions"
    NEGATIVE = "negative"
    WITHHELD = "withheld"
    GIVEN = "given"
    SET_ASIDE = "set_aside"

    @property
    def is_public(self) -> bool:
        """Whether its files have the format that the user chose. The others are Parquet."""
        return self in (Section.CONCLUSIONS, Section.NEGATIVE)

    def columns(self, predicate: str, declared: Declared) -> Columns:
        """Only conclusions are typed, since what is withheld may not fit its type."""
        return declared.of(predicate) if self is Section.CONCLUSIONS else ()


class Part(NamedTuple):
    """One file of a table. Its `path` is relative to the folder that it was written under."""

    section: Section
    predicate: str
    arity: int
    path: str
    rows: int


class Remarked(NamedTuple):
    """By name, and with a literal to show unless all the names are hidden."""

    counts: dict[str, int]
    example: str | None

    @property
    def total(self) -> int:
        return sum(self.counts.values())

    @property
    def shown(self) -> dict[str, int]:
        return {name: count for name, count in self.counts.items() if "$" not in name}


@dataclass(frozen=True)
class Receipt:
    counts: Counts
    parts: tuple[Part, ...] = ()
    examples: Mapping[str, str] = field(default_factory=dict)
    """A literal for each remark that has one."""

    @classmethod
    def remarking(
        cls, remark: Remark, predicates: Any, negated: Any, counts: Any, example: Literal
    ) -> Self:
        """From three columns. A hidden predicate is no example."""
        table = pa.table([predicates, negated, counts], [*_NAMES, remark.value])
        shown = {} if example.predicate.startswith("$") else {remark.value: format_literal(example)}
        return cls(Counts(table), (), shown)

    @classmethod
    def supporting(cls, predicates: Any, counts: Any) -> Self:
        columns = [predicates, np.zeros(len(counts), np.bool_), np.asarray(counts)]
        return cls(Counts(pa.table(columns, [*_NAMES, SUPPORTED])))

    @property
    def watched(self) -> dict[str, int]:
        return self.counts.by_name(WATCHED)

    @property
    def contradictions(self) -> dict[str, int]:
        """By predicate, the atoms that are definite together with a rival."""
        return self.counts.by_name(CONTRADICTORY)

    @property
    def unresolved(self) -> dict[str, int]:
        """By predicate, the atoms that are potential together with a rival, and no side has won."""
        return self.counts.by_name(UNRESOLVED)

    @property
    def remarks(self) -> dict[str, Remarked]:
        """Those that there is cause for."""
        found = {remark.value: self.counts.by_name(remark) for remark in Remark}
        return {kind: Remarked(n, self.examples.get(kind)) for kind, n in found.items() if n}

    @classmethod
    def merge(cls, receipts: Iterable[Self]) -> Self:
        many = list(receipts)
        parts = tuple(part for receipt in many for part in receipt.parts)
        examples = sorted((each for r in many for each in r.examples.items()), reverse=True)
        return cls(Counts.merge(receipt.counts for receipt in many), parts, dict(examples))

    def to_bytes(self) -> bytes:
        table = self.counts.table.replace_schema_metadata(
            {"parts": json.dumps(self.parts), "examples": json.dumps(self.examples)}
        )
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        return bytes(sink.getvalue())

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        table = pa.ipc.open_stream(content).read_all()
        rows = json.loads(table.schema.metadata[b"parts"])
        parts = tuple(Part(Section(section), *rest) for section, *rest in rows)
        examples = json.loads(table.schema.metadata[b"examples"])
        return cls(Counts(table.replace_schema_metadata()), parts, examples)
