"""What the reasoner has decided, which of it was asked for, and the tables that list it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from defeasible.rules.arrays import Flags, Strengths
from defeasible.rules.logic.model import Signed, in_mode
from defeasible.rules.logic.tiers import TAGS, Tier
from .columns import argument_names


@dataclass(frozen=True)
class Verdicts:
    """Distinct argument tuples, and how strongly each of several predicates holds of them.

    `arguments` has one text column for each argument, possibly dictionary-encoded, and is None
    when only counts are wanted. `given` says, for a literal and the name of a table, which rows
    that table stated as facts. It leaves out a predicate that only one table and no rule supplies.
    """

    arguments: tuple[pa.Array, ...] | None
    strengths: Mapping[Signed, NDArray[np.uint8]]
    given: Mapping[tuple[Signed, str], NDArray[np.bool_]]


# Variable-free rules settle a few literals each of very many predicates, so these are rows.
# `strength` holds the bits of the positive tags, and `refuted` those of the negative ones.
GROUND_VERDICTS = pa.schema(
    {
        "predicate": pa.string(),
        "args": pa.list_(pa.string()),
        "negated": pa.bool_(),
        "strength": pa.uint8(),
        "refuted": pa.uint8(),
    }
)


# Weakest first.
TAG_NAMES = tuple(tag.word for tag in sorted(TAGS))

# Stands for the predicate of a table that several predicates share.
SHARED = ""


@dataclass(frozen=True)
class Selection:
    """Hidden predicates are never selected."""

    tags: frozenset[Tier] = frozenset({Tier.DEFINITE, Tier.DEFEASIBLE})
    only: frozenset[Signed] | None = None
    negative: bool = False
    watched: frozenset[Signed] = frozenset()
    """Names whose `+d` literals are counted apart, whether or not they are selected."""

    @property
    def bits(self) -> int:
        return sum(self.tags)

    @property
    def marks(self) -> list[str]:
        """The tags as they are printed, such as `+D`, in sorted order."""
        signs = "+-" if self.negative else "+"
        return sorted(sign + tag.letter for sign in signs for tag in self.tags)

    def includes(self, name: Signed) -> bool:
        return not name.predicate.startswith("$") if self.only is None else name in self.only

    def touches(self, predicate: str) -> bool:
        return self.includes(Signed(predicate)) or self.includes(Signed(predicate, True))

    @property
    def chosen_names(self) -> list[str]:
        """`only` as a user would write it, where `fly` covers `-fly`."""
        only = self.only or frozenset()
        return sorted(str(name) for name in only if not (name.negated and name.opposite in only))

    def listed(self, name: Signed, strengths: Strengths) -> Strengths:
        """The strengths of the literals that were asked for, and zero for the others."""
        if not self.includes(name):
            return np.zeros_like(strengths)
        return np.asarray(tagged(strengths) * ((strengths & self.bits) != 0))

    def included_rows(self, ground: pa.Table) -> Flags:
        if self.only is None:
            return ~np.asarray(pc.starts_with(ground["predicate"], "$"), bool)
        return rows_named(ground, self.only)

    def listed_rows(self, ground: pa.Table) -> Flags:
        has_tag: Flags = (np.asarray(ground["strength"]) & self.bits) != 0
        return self.included_rows(ground) & has_tag


def signed_names(table: pa.Table) -> pa.ChunkedArray:
    """`fly`, `-fly` or `[O]-fly`, for each row of a table with `predicate` and `negated`."""
    predicates, negated = table["predicate"], table["negated"]
    names = pc.binary_join_element_wise(pc.if_else(negated, "-", ""), predicates, "")
    inside = pc.and_(negated, pc.starts_with(predicates, "["))
    if not pc.any(inside).as_py():
        return names
    return pc.if_else(
        inside, pc.replace_substring(predicates, "]", "]-", max_replacements=1), names
    )


def rows_named(table: pa.Table, names: Iterable[Signed]) -> Flags:
    chosen = pa.array([str(name) for name in names], pa.string())
    return np.asarray(pc.is_in(signed_names(table), chosen))


def tag_column(strengths: Strengths) -> pa.DictionaryArray:
    """The name of the strongest tier in each strength, none of which is zero."""
    weakest, *others = sorted(Tier)
    places = sum((strengths >= tier).view(np.int8) for tier in others)
    names = pa.array([tier.word for tier in (weakest, *others)])
    return pa.DictionaryArray.from_arrays(places, names, safe=False)


def tagged(strengths: Strengths) -> Strengths:
    """Without the one tier that has no tag, where that is the strongest."""
    return np.where(strengths < Tier.DEFEASIBLE, strengths & np.uint8(Tier.POTENTIAL), strengths)


def literal_rows(arguments: Sequence[pa.Array], negated: bool, chosen: Flags) -> pa.Table:
    """`arg1`, `arg2`, ... and `negated` for the chosen rows."""
    count = np.count_nonzero(chosen)
    if count < len(chosen):
        mask = pa.array(chosen)
        arguments = [column.filter(mask) for column in arguments]
    columns = [*(column.cast(pa.string()) for column in arguments), pa.repeat(negated, count)]
    return pa.table(columns, [*argument_names(len(arguments)), "negated"])


def predicate_rows(arguments: Sequence[pa.Array], signs: Sequence[Strengths | None]) -> pa.Table:
    """One predicate's table, from the strengths of its plain and its negated literals."""
    tables = []
    for negated, strengths in zip((False, True), signs, strict=True):
        if strengths is not None:
            held = strengths != 0
            rows = literal_rows(arguments, negated, held)
            tables.append(rows.append_column("tag", tag_column(strengths[held])))
    return pa.concat_tables(tables)


def ground_rows(ground: pa.Table) -> pa.Table:
    """`predicate`, `arg1`, ... and `negated`, with null for the arguments that a literal lacks."""
    args = ground["args"].combine_chunks()
    starts, lengths = np.asarray(args.offsets)[:-1], np.asarray(args.value_lengths())
    arity = int(lengths.max(initial=0))
    columns = [args.values.take(pa.array(starts + i, mask=lengths <= i)) for i in range(arity)]
    names = ["predicate", *argument_names(arity), "negated"]
    return pa.table([ground["predicate"], *columns, ground["negated"]], names)


def with_strengths(ground: pa.Table, strengths: Strengths) -> pa.Table:
    return ground.set_column(ground.column_names.index("strength"), "strength", [strengths])


def tagged_rows(ground: pa.Table) -> pa.Table:
    return ground_rows(ground).append_column("tag", tag_column(np.asarray(ground["strength"])))


def ground_tables(ground: pa.Table, chosen: Flags) -> Iterator[tuple[str, pa.Table]]:
    """The chosen rows by predicate, with the propositions of a mode in one table under `SHARED`."""
    arities = np.asarray(pc.list_value_length(ground["args"]))
    for arity in np.flatnonzero(np.bincount(arities[chosen])).tolist():
        rows = tagged_rows(ground.filter(chosen & (arities == arity)))
        yield from by_predicate(rows) if arity else _by_mode(rows)


def _by_mode(propositions: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    is_modal = pc.starts_with(propositions["predicate"], "[")
    yield SHARED, propositions.filter(pc.invert(is_modal))
    modal = propositions.filter(is_modal)
    modes = pc.extract_regex(modal["predicate"], r"^\[(?P<mode>[^\]]*)").flatten()[0]
    for mode, rows in _grouped(modal, modes):
        yield in_mode(mode, SHARED), rows


def by_predicate(rows: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    return _grouped(rows.drop_columns("predicate"), rows["predicate"])


def _grouped(rows: pa.Table, keys: pa.ChunkedArray) -> Iterator[tuple[str, pa.Table]]:
    names = keys.combine_chunks().dictionary_encode()
    numbers = np.asarray(names.indices)
    grouped = rows.take(np.argsort(numbers, kind="stable"))
    start = 0
    for name, count in zip(names.dictionary.to_pylist(), np.bincount(numbers), strict=True):
        yield name, grouped.slice(start, count)
        start += count
