"""Dividing a theory between the relational engine and programs of variable-free rules.

The engine runs a query for each rule, so it must get few rules however large the theory is.
Predicates that start with `$` are made here, and are never reported.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, combinations, product
from typing import cast

import numpy as np

from ...arrays import Flags, Ints
from ...completion import completed
from ...logic.clauses import FACT, KINDS
from ...logic.conflict import Rivalry
from ...logic.model import Kind, Literal, Rule, Signed
from ...logic.superiority import order_start
from ...theory import Theory
from ..misfits import TypedPlaces, typed_places, with_checks
from ..supports import with_supports
from .border import Border, whole_program
from .detaching import detach
from .grades import Contender, assign_grades
from .levels import Thresholds, assign_levels, literal_count
from .lifting import GroundRule, Lifter, Row
from .program import GroundProgram

_USUAL = Thresholds()


@dataclass(frozen=True)
class Partition:
    """All but `programs`, which are in dependency order, is for the relational engine.

    `superiority` has no cycle among the rules for any one atom, but may have one among labels.
    """

    rules: tuple[Rule, ...]
    superiority: tuple[tuple[str, str], ...]
    facts: Mapping[Signed, Sequence[Row]]
    arities: Mapping[str, int]
    programs: tuple[GroundProgram, ...]
    rivalry: Rivalry
    # Of the rules that an `order` names, and that keep their labels.
    ranks: Mapping[str, int] = field(default_factory=dict)
    typed: TypedPlaces = field(default_factory=dict)
    """Where tables give cells that may not fit their type."""


def partition(
    theory: Theory,
    supplied: Mapping[str, int],
    thresholds: Thresholds = _USUAL,
    counted: Ints | None = None,
) -> Partition:
    """The statements on the `counted` lines get rules that tell what they support."""
    typed = typed_places(theory, supplied)
    theory = with_checks(completed(theory, supplied), typed)
    if counted is not None:
        theory = with_supports(theory, counted)
    if theory.variable_free and not supplied:
        return Partition((), (), {}, {}, (whole_program(theory),), theory.rivalry)
    theory = detach(theory, supplied, max(thresholds.attached, thresholds.inline))
    levels = assign_levels(theory, supplied, thresholds)
    border = Border(theory, levels)
    programs = tuple(map(border.program, levels.programs))
    relational = border.row_levels % 2 == 0
    is_fact = theory.clauses.kinds == FACT

    lifter = Lifter(thresholds)
    rules, superiority, ranks = _rules(theory, border, relational & ~is_fact, lifter, thresholds)
    for program in programs:
        lifter.lift(border.bridges(program))
    rules += lifter.rules
    facts = {**_facts(theory, border, relational & is_fact), **lifter.tables}

    arities = {name.predicate: len(rows[0]) for name, rows in facts.items()}
    for program in programs:
        arities |= {name: int(program.atoms.arity_of[n[0]]) for name, n in program.shared.items()}
    for rule in rules:
        arities |= {
            each.predicate: len(each.args) for each in (rule.head, *rule.body, *rule.settled)
        }
    return Partition(
        tuple(rules),
        tuple(superiority),
        facts,
        {**arities, **supplied},
        programs,
        theory.rivalry,
        ranks,
        typed,
    )


def _facts(theory: Theory, border: Border, rows: Flags) -> dict[Signed, list[Row]]:
    facts: dict[Signed, list[Row]] = {}
    for fact in border.rename(np.unique(theory.clauses.heads[rows])):
        facts.setdefault(fact.signed, []).append(cast(Row, fact.args))
    return facts


def _rules(
    theory: Theory, border: Border, rows: Flags, lifter: Lifter, thresholds: Thresholds
) -> tuple[list[Rule], list[tuple[str, str]], dict[str, int]]:
    """The rules that keep their labels, all pairs, and their ranks. The others go to `lifter`."""
    ground = rows & ~theory.has_variables
    instances = dict(_instances(theory, border, ground))
    kept = dict(theory.first_order)
    if literal_count(theory, ground) <= thresholds.inline:
        for row, label in zip(instances, theory.labels_of(np.flatnonzero(ground)), strict=True):
            each = instances[row]
            kept[row] = Rule(label, each.kind, each.head, each.body, each.absent)
        instances = {}

    def contender(row: int) -> Contender:
        return kept[row].label if row in kept else row

    by_row = chain(_pairs(theory, rows), _ordered_pairs(theory, [*kept], instances))
    pairs = [(contender(winner), contender(loser)) for winner, loser in by_row]
    grades = assign_grades(
        {row: each.head for row, each in instances.items()}, pairs, theory.rivalry
    )
    heads = theory.atoms.predicates_in(theory.clauses.heads)
    components: dict[int, list[GroundRule]] = defaultdict(list)
    for row, each in instances.items():
        components[theory.dependencies.component_of[heads[row]]].append(
            each._replace(grade=grades.get(row))
        )
    for component in components.values():
        lifter.lift_component(component)

    def labels(graded: Contender) -> list[str]:
        return [graded] if isinstance(graded, str) else lifter.labels_of_grade[graded]

    graded = dict.fromkeys(
        tuple(each if isinstance(each, str) else grades[each] for each in pair) for pair in pairs
    )
    superiority = [pair for high, low in graded for pair in product(labels(high), labels(low))]
    rules = [kept[row] for row in sorted(kept, key=lambda row: theory.lines[row])]
    ordered = {rule.label: int(theory.clauses.ranks[row]) for row, rule in kept.items()}
    return rules, superiority, {label: rank for label, rank in ordered.items() if rank}


def _instances(theory: Theory, border: Border, rows: Flags) -> Iterator[tuple[int, GroundRule]]:
    clauses = theory.clauses.select(rows)
    heads, body = border.rename(clauses.heads), border.rename(clauses.body)
    starts, absent = clauses.starts.tolist(), clauses.absent.tolist()
    kinds = [cast(Kind, KINDS[kind]) for kind in clauses.kinds.tolist()]
    for index, row in enumerate(np.flatnonzero(rows).tolist()):
        parts = range(starts[index], starts[index + 1])
        present = tuple(sorted(body[part] for part in parts if not absent[part]))
        missing = tuple(sorted(body[part] for part in parts if absent[part]))
        yield row, GroundRule(kinds[index], heads[index], present, missing)


def _pairs(theory: Theory, rows: Flags) -> Iterator[tuple[int, int]]:
    """The pairs among `rows` in which one rule may attack the other."""
    clauses = theory.clauses
    among = rows[clauses.winners] & rows[clauses.losers]
    winners, losers = clauses.winners[among], clauses.losers[among]
    high, low = (theory.atoms.literals(clauses.heads[each]) for each in (winners, losers))
    for winner, loser, *heads in zip(winners.tolist(), losers.tolist(), high, low, strict=True):
        if theory.rivalry.may_attack(*heads):
            yield winner, loser


def _ordered_pairs(
    theory: Theory, kept: Sequence[int], lifted: Mapping[int, GroundRule]
) -> Iterator[tuple[int, int]]:
    """A lifted rule loses its rank, so its order is spelled out for the rules that it can meet."""
    ranks, rivalry = theory.clauses.ranks, theory.rivalry
    rows = sorted((row for row in (*kept, *lifted) if ranks[row]), key=ranks.__getitem__)
    heads = dict(zip(rows, theory.atoms.literals(theory.clauses.heads[rows]), strict=True))
    contests: dict[tuple[int, Literal], list[int]] = defaultdict(list)
    general: dict[int, list[int]] = defaultdict(list)
    for row in rows:
        order = int(order_start(ranks[row]))
        (contests[order, rivalry.contest(heads[row])] if row in lifted else general[order]).append(
            row
        )
    for (order, _), members in contests.items():
        for one, other in chain(combinations(members, 2), product(members, general[order])):
            # The rows of one statement share its rank.
            if ranks[one] != ranks[other] and rivalry.may_attack(heads[one], heads[other]):
                yield (one, other) if ranks[one] < ranks[other] else (other, one)
