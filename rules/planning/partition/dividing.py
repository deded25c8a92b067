"""Dividing a theory between the relational engine and programs of variable-free rules.

The engine runs a query for each rule, so it must get few rules however large the theory is.
Predicates that start with `$` are made here, and are never reported.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from ...arrays import Flags, Ints
from ...completion import completed
from ...logic.clauses import FACT, KINDS
from ...logic.conflict import Rivalry
from ...logic.model import Defeat, Kind, Rule, Signed
from ...logic.superiority import Superiority
from ...logic.tiers import Logic
from ...theory import Theory
from ..misfits import TypedPlaces, typed_places, with_checks
from ..supports import with_supports
from .border import Border, whole_program
from .levels import Thresholds, assign_levels, literal_count
from .lifting import Row, Tables, conjoined
from .merger import Merger
from .program import GroundProgram
from .stacking import stacked

_USUAL = Thresholds()


@dataclass(frozen=True)
class Partition:
    """All but `programs`, which are in dependency order, is for the relational engine.

    `superiority` may have cycles, unlike that of a theory.
    """

    rules: tuple[Rule, ...]
    superiority: Superiority
    facts: Mapping[Signed, Sequence[Row]]
    arities: Mapping[str, int]
    programs: tuple[GroundProgram, ...]
    rivalry: Rivalry
    typed: TypedPlaces = field(default_factory=dict)
    """Where tables give cells that may not fit their type."""
    originals: Mapping[str, Rule] = field(default_factory=dict)
    """For each of `rules` that comes from the theory, the first rule that it stands for."""
    borrowed: Mapping[Signed, Signed] = field(default_factory=dict)
    """Hidden names that have the facts of another."""
    losing: Set[str] = frozenset()
    """The rules that add nothing to a tier above `+l`."""
    stacks: Mapping[str, str] = field(default_factory=dict)
    """For some predicates, the hidden one that has their rows, with their name at the end."""


def partition(
    theory: Theory,
    supplied: Mapping[str, int],
    thresholds: Thresholds = _USUAL,
    counted: Ints | None = None,
    defeat: Defeat = Defeat.TEAM,
    logic: Logic = Logic.PARALLEL,
    wanted: Collection[str] = (),
) -> Partition:
    """The statements on the `counted` lines get rules that tell what they support.

    If some predicates are `wanted`, they share no stack with any that they do not need.
    """
    typed = typed_places(theory, supplied)
    theory = with_checks(completed(theory, supplied), typed)
    if counted is not None:
        theory = with_supports(theory, counted, thresholds.alike)
    if theory.variable_free and not supplied:
        return Partition((), Superiority(), {}, {}, (whole_program(theory),), theory.rivalry)
    levels = assign_levels(theory, supplied, thresholds)
    border = Border(theory, levels)
    programs = tuple(map(border.program, levels.programs))
    relational, is_fact = border.row_levels % 2 == 0, theory.clauses.kinds == FACT
    written = _rules(theory, border, relational & ~is_fact, thresholds)
    merger = Merger(theory.rivalry, thresholds, defeat, logic)
    facts = _facts(theory, border, relational & is_fact)
    given = [*supplied, *(name.predicate for name in facts)]
    written += [rule for program in programs for rule in border.bridges(program, facts)]
    apart = {*given, *_unneeded(theory, wanted, levels.relational)}
    rules, stacks = stacked(written, apart, programs, theory.rivalry, thresholds.kept)
    merger.add(rules, _superiority(theory, relational & ~is_fact), given)
    facts |= merger.tables
    arities = {name.predicate: len(rows[0]) for name, rows in facts.items()}
    for program in programs:
        arities |= {name: int(program.atoms.arity_of[n[0]]) for name, n in program.shared.items()}
    for rule in (*merger.rules, *merger.originals.values()):
        arities |= {x.predicate: len(x.args) for x in (rule.head, *rule.body, *rule.settled)}
    arities |= {name: arities[stack] - 1 for name, stack in stacks.items()}
    arities |= supplied
    arities |= {copy.predicate: arities[x.predicate] for copy, x in merger.borrowed.items()}
    return Partition(
        tuple(merger.rules),
        Superiority(frozenset(merger.pairs), merger.ranks, theory.rivalry.clashes),
        facts,
        arities,
        programs,
        merger.rivalry,
        typed,
        merger.originals,
        merger.borrowed,
        merger.losing,
        stacks,
    )


def _unneeded(theory: Theory, wanted: Collection[str], among: Flags) -> Iterator[str]:
    if wanted:
        needed = theory.dependencies.needed_by(theory.atoms.named(wanted))
        yield from map(theory.atoms.name, np.flatnonzero(among & ~needed).tolist())


def _facts(theory: Theory, border: Border, rows: Flags) -> Tables:
    facts: Tables = {}
    for fact in border.rename(np.unique(theory.clauses.heads[rows])):
        facts.setdefault(fact.signed, []).append(cast(Row, fact.args))
    return facts


def _rules(theory: Theory, border: Border, rows: Flags, thresholds: Thresholds) -> list[Rule]:
    """Those of these rows, in the order written, and then any that shorten their bodies."""
    ground = rows & ~theory.has_variables
    rules = {**theory.first_order, **dict(_ground_rules(theory, border, ground))}
    parts: list[Rule] = []
    if literal_count(theory, ground) > thresholds.inline:
        heads = theory.atoms.predicates_in(theory.clauses.heads[ground])
        by_component = defaultdict(list)
        found = theory.dependencies.component_of[heads].tolist()
        for row, component in zip(np.flatnonzero(ground).tolist(), found, strict=True):
            by_component[component].append(row)
        for own in by_component.values():
            orders = {tuple([x[::2] for x in rules[row].body + rules[row].absent]) for row in own}
            bodies = {tuple(sorted(each)) for each in orders}
            if len(bodies) > thresholds.alike**2 or max(map(len, bodies)) > thresholds.alike:
                short = conjoined([rules[row] for row in own])
                rules.update(zip(own, short, strict=False))
                parts += short[len(own) :]
    return [rules[row] for row in theory.rows_in_order(rows).tolist()] + parts


def _ground_rules(theory: Theory, border: Border, rows: Flags) -> Iterator[tuple[int, Rule]]:
    clauses, numbers = theory.clauses.select(rows), np.flatnonzero(rows)
    heads, body = border.rename(clauses.heads), border.rename(clauses.body)
    starts, absent = clauses.starts.tolist(), clauses.absent.tolist()
    kinds = [cast(Kind, KINDS[kind]) for kind in clauses.kinds.tolist()]
    for index, (row, label) in enumerate(
        zip(numbers.tolist(), theory.labels_of(numbers), strict=True)
    ):
        parts = range(starts[index], starts[index + 1])
        present = tuple(body[part] for part in parts if not absent[part])
        missing = tuple(body[part] for part in parts if absent[part])
        yield row, Rule(label, kinds[index], heads[index], present, missing)


def _superiority(theory: Theory, rows: Flags) -> Superiority:
    """Among these rows, less the pairs in which neither rule can attack the other."""
    clauses, labels = theory.clauses, np.empty(len(rows), object)
    labels[rows] = theory.labels_of(np.flatnonzero(rows))
    among = rows[clauses.winners] & rows[clauses.losers] & theory.opposed
    ranked = rows & (clauses.ranks > 0)
    return Superiority(
        frozenset(zip(labels[clauses.winners[among]], labels[clauses.losers[among]], strict=True)),
        dict(zip(labels[ranked], clauses.ranks[ranked].tolist(), strict=True)),
        theory.rivalry.clashes,
    )
