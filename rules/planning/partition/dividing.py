"""Dividing a theory between the relational engine and programs of variable-free rules.

The engine runs a query for each rule, so it must get few rules however large the theory is.
Predicates that start with `$` are made here, and are never reported.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import cast

import numpy as np

from ...arrays import Flags, Ints
from ...completion import completed
from ...graph import components
from ...logic.clauses import FACT, KINDS
from ...logic.conflict import Rivalry
from ...logic.model import Defeat, Kind, Rule, Signed, part_label
from ...logic.superiority import Superiority
from ...logic.tiers import Logic
from ...theory import Theory
from ..misfits import TypedPlaces, typed_places, with_checks
from ..supports import with_supports
from .banding import banded
from .border import Border, whole_program
from .grades import Graded, graded
from .levels import Thresholds, assign_levels, literal_count
from .lifting import Row, Specimen, Tables, conjoined, lifted, shape_of
from .program import GroundProgram
from .refereeing import Refereeing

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


def partition(
    theory: Theory,
    supplied: Mapping[str, int],
    thresholds: Thresholds = _USUAL,
    counted: Ints | None = None,
    defeat: Defeat = Defeat.TEAM,
    logic: Logic = Logic.PARALLEL,
) -> Partition:
    """The statements on the `counted` lines get rules that tell what they support."""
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
    written += [rule for program in programs for rule in border.bridges(program)]

    merger = _Merger(theory.rivalry, thresholds.alike, defeat, logic)
    merger.add(written, _superiority(theory, relational & ~is_fact))
    facts = {**_facts(theory, border, relational & is_fact), **merger.tables}
    arities = {name.predicate: len(rows[0]) for name, rows in facts.items()}
    for program in programs:
        arities |= {name: int(program.atoms.arity_of[n[0]]) for name, n in program.shared.items()}
    for rule in merger.rules:
        arities |= {x.predicate: len(x.args) for x in (rule.head, *rule.body, *rule.settled)}
    return Partition(
        tuple(merger.rules),
        Superiority(frozenset(merger.pairs), merger.ranks, theory.rivalry.clashes),
        facts,
        {**arities, **supplied},
        programs,
        theory.rivalry,
        typed,
        merger.originals,
    )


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
            bodies = {tuple(x[::2] for x in rules[row].body + rules[row].absent) for row in own}
            if max(len(bodies), *map(len, bodies)) > thresholds.alike:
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


class _Merger:
    """Gathers the rules that the engine gets, their priorities and their tables."""

    def __init__(self, rivalry: Rivalry, alike: int, defeat: Defeat, logic: Logic) -> None:
        self._rivalry, self._alike, self._semantics = rivalry, alike, (defeat, logic)
        self.rules: list[Rule] = []
        self.originals: dict[str, Rule] = {}
        self.pairs: set[tuple[str, str]] = set()
        self.ranks: dict[str, int] = {}
        self.tables: Tables = {}
        self._titles = Counter[str]()

    def add(self, rules: Sequence[Rule], superiority: Superiority) -> None:
        topics = {x: self._rivalry.topic(x) for x in {rule.head.predicate for rule in rules}}
        by_topic, reads = defaultdict(list), defaultdict[str, set[str]](set)
        for rule in rules:
            by_topic[topic := topics[rule.head.predicate]].append(rule)
            reads[topic].update(x.predicate for x in rule.body)
        graph = {x: {self._rivalry.topic(each) for each in own} for x, own in reads.items()}
        loops = {topic: members for members in map(set, components(graph)) for topic in members}
        for topic, own in by_topic.items():
            loop = {x for x in reads[topic] if self._rivalry.topic(x) in loops[topic]}
            recursive = {r.label for r in own if any(x.predicate in loop for x in r.body)}
            self._add_topic(own, superiority, recursive)
        places = {rule.label: place for place, rule in enumerate(rules)}
        self.rules.sort(key=lambda x: places.get(self.originals.get(x.label, x).label, len(places)))

    def _add_topic(self, rules: Sequence[Rule], stated: Superiority, recursive: set[str]) -> None:
        written = {rule.label: rule for rule in rules}
        if len(rules) <= self._alike:
            topic = Graded([(rule, rule.label) for rule in rules], stated.among(written.keys()))
        else:
            topic = graded(rules, stated, self._rivalry)
        groups = self._groups(topic)
        if len(groups) > self._alike:
            referee = Refereeing(topic, recursive, self._rivalry)
            # Each two leagues meet in a join.
            if len(referee.leagues) ** 2 < len(groups) or not self._alike:
                tables: Tables = {}
                refereed = referee.rewritten(*self._semantics, tables)
                if len(fewer := self._groups(refereed)) < len(groups) or not self._alike:
                    topic, groups = refereed, fewer
                    self.tables |= tables
        labels = defaultdict(list)
        for grade, specimens in groups:
            rule = first = specimens[0].rule
            if specimens[1:]:
                rule = lifted(specimens, self._label(specimens), self.tables)
                # A recursive rule may not compute.
                if rule.body[len(first.body) :] and first.label not in recursive:
                    *hidden, rule = banded(rule, self.tables, self._alike)
                    self.rules += hidden
            self.rules.append(rule)
            labels[grade].append(rule.label)
            if first.label in written:
                self.originals[rule.label] = written[first.label]
        for high, low in topic.superiority.pairs:
            self.pairs.update(product(labels[high], labels[low]))
        for grade, rank in topic.superiority.ranks.items():
            self.ranks.update(dict.fromkeys(labels[grade], rank))

    def _groups(self, topic: Graded) -> list[tuple[str, Sequence[Specimen]]]:
        """The rules that become one, with their grade. A few with variables stay as they are."""
        groups: dict[tuple[str, Hashable], list[Specimen]] = defaultdict(list)
        for rule, grade in topic.rules:
            shape, specimen = shape_of(rule)
            groups[grade, shape].append(specimen)
        found: list[tuple[str, Sequence[Specimen]]] = []
        for (grade, _), own in groups.items():
            is_ground = not any(x.variables for x in own[0].rule.body)
            merges = len(topic.rules if is_ground else own) > self._alike
            found += [(grade, own)] if merges else [(grade, [each]) for each in own]
        return found

    def _label(self, specimens: Sequence[Specimen]) -> str:
        first, *others = dict.fromkeys(each.rule.name for each in specimens)
        if not others:
            return specimens[0].rule.label
        self._titles[title := f"{first} and {len(others):,} more"] += 1
        return title if self._titles[title] == 1 else part_label(title, self._titles[title])
