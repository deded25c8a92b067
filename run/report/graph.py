"""Which predicates a theory's rules lead from and to, cut down to what a page can show."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from defeasible.rules import Theory
from defeasible.rules.arrays import Flags, Ints, marked, to_flags
from defeasible.rules.completion import completed
from defeasible.rules.graph import components
from defeasible.rules.logic.clauses import DEFEATER, STRICT
from defeasible.rules.logic.conflict import implying
from defeasible.rules.logic.inputs import source_of
from defeasible.rules.logic.model import Signed, in_mode, split_mode
from defeasible.rules.logic.modes import OBLIGATION, PERMISSION, STATES, VIOLATED


class Bearing(IntEnum):
    """What a body literal does for the predicate in its rule's head."""

    STRICT = 0
    SUPPORTS = 1
    OPPOSES = 2
    ABSENT = 3
    AGGREGATED = 4


class Arc(NamedTuple):
    source: str
    target: str
    link: Bearing


@dataclass(frozen=True)
class Graph:
    """`predicates` come after those that they rest on, but for cycles. They are printed names."""

    predicates: tuple[str, ...]
    edges: tuple[Arc, ...]
    derived: frozenset[str]
    contested: frozenset[str]

    def groups(self, apart: Sequence[str] = ()) -> list[tuple[str, ...]]:
        """Predicates that have just the same links, and so can share a box."""
        links = defaultdict(set)
        for source, target, link in self.edges:
            links[source].add(("to", target, link))
            links[target].add(("from", source, link))
        alike = defaultdict(list)
        for name in self.predicates:
            alike[frozenset(links[name]), name in self.derived, name in apart].append(name)
        return [tuple(names) for names in alike.values()]


class RuleGraph:
    """The whole graph, in arrays, since a theory may have a million rules.

    An input stands for all its views, and what is only ever forbidden goes by its negation, as
    `[O]-smoke`. Of the states it has `[violated]`, and any that a rule or finding names.
    """

    def __init__(self, written: Theory, findings: Sequence[Signed] = ()) -> None:
        theory = completed(written)
        atoms, clauses = theory.atoms, theory.clauses
        self._atoms, self._rivalry, self._all = atoms, theory.rivalry, len(atoms.predicates)
        self._findings = np.flatnonzero(atoms.named(name.predicate for name in findings))
        is_state, self._negated = _modal(theory, len(written.clauses), findings)
        nodes = _inputs_merged(theory)

        heads, is_rule = nodes[atoms.predicates_in(clauses.heads)], clauses.kinds >= STRICT
        opposes = (clauses.heads & 1 != self._negated[heads]) | (clauses.kinds == DEFEATER)
        opposes &= ~is_state[heads]
        self._sources = nodes[atoms.predicates_in(clauses.body)]
        self._targets = heads[clauses.owners]
        links = np.select(
            [opposes, clauses.kinds == STRICT], [Bearing.OPPOSES, Bearing.STRICT], Bearing.SUPPORTS
        )
        self._links = np.where(clauses.absent, Bearing.ABSENT, links[clauses.owners])
        for row, rule in theory.first_order.items():
            # The literals in braces come last in a row.
            end = clauses.starts[row + 1]
            self._links[end - len(rule.settled) + len(rule.absent) : end] = Bearing.AGGREGATED
        self._derived = marked(self._all, heads[is_rule])
        self._contested = marked(self._all, heads[opposes]) & marked(self._all, heads[~opposes])
        self._contested |= atoms.named_in_any_mode(theory.rivalry.keys) & ~is_state

        is_written = np.arange(self._all) < len(written.atoms.predicates)
        is_breach = to_flags(pc.starts_with(atoms.predicates, in_mode(VIOLATED, "")))
        shown = marked(self._all, nodes) & (is_written | self._derived) & (is_breach | ~is_state)
        self._shown = self._reached(np.union1d(np.flatnonzero(shown), self._findings), self._all)
        self.size = len(self._shown)

    def whole(self) -> Graph:
        return self._among(self._shown)

    def behind_findings(self, most: int) -> Graph:
        """The predicates nearest to the findings among those that they rest on."""
        return self._among(self._reached(self._findings, most))

    def top(self, most: int) -> Graph:
        """Some predicates that nothing rests on, and the nearest behind them."""
        is_read = marked(self._all, self._sources[marked(self._all, self._shown)[self._targets]])
        ends = self._shown[(self._derived & ~is_read)[self._shown]]
        roots = ends[: max(1, most // 8)] if len(ends) else self._shown[:1]
        return self._among(self._reached(roots, most))

    def _reached(self, roots: Ints, most: int) -> Ints:
        chosen = frontier = roots[:most]
        while len(frontier) and len(chosen) < most:
            needed = marked(self._all, self._sources[marked(self._all, frontier)[self._targets]])
            frontier = np.flatnonzero(needed & ~marked(self._all, chosen))[: most - len(chosen)]
            chosen = np.append(chosen, frontier)
        return chosen

    def _among(self, numbers: Ints) -> Graph:
        names = {number: self._name(number) for number in numbers.tolist()}
        shown = marked(self._all, numbers)
        inside = shown[self._sources] & shown[self._targets]
        rows = np.stack([each[inside] for each in (self._sources, self._targets, self._links)])
        by_rules = (
            Arc(names[source], names[target], Bearing(link))
            for source, target, link in np.unique(rows, axis=1).T.tolist()
        )
        by_modes = list(self._between_modes(set(names.values())))
        edges = sorted({*by_rules, *by_modes})
        needs: dict[str, list[str]] = {name: [] for name in sorted(names.values())}
        for edge in edges:
            needs[edge.target].append(edge.source)
        derived = {name for number, name in names.items() if self._derived[number]}
        contested = {name for number, name in names.items() if self._contested[number]}
        return Graph(
            tuple(name for component in components(needs) for name in component),
            tuple(edges),
            frozenset(derived | {edge.target for edge in by_modes if edge.link is Bearing.STRICT}),
            frozenset(
                contested | {edge.target for edge in by_modes if edge.link is Bearing.OPPOSES}
            ),
        )

    def _name(self, number: int) -> str:
        predicate = source_of(Signed(self._atoms.name(number))).predicate
        return str(Signed(predicate, bool(self._negated[number])))

    def _between_modes(self, names: Collection[str]) -> Iterator[Arc]:
        """A duty implies its permission, and a permission or an overriding mode opposes a duty."""
        for name in map(Signed.parse, names):
            if (duty := implying(name)) and str(duty) in names:
                yield Arc(str(duty), str(name), Bearing.STRICT)
            mode = split_mode(name.predicate)[0]
            for rival in self._rivalry.of(name):
                other = split_mode(rival.predicate)[0]
                opposes = other not in (mode, PERMISSION) and self._rivalry.clashes.edge(
                    mode, other
                )
                if opposes and str(rival) in names:
                    yield Arc(str(name), str(rival), Bearing.OPPOSES)


def _inputs_merged(theory: Theory) -> Ints:
    """For each predicate its own number, but one number for all the views of an input."""
    nodes = np.arange(len(theory.atoms.predicates))
    for views in theory.inputs.values():
        numbers = np.flatnonzero(theory.atoms.named(view.literal.predicate for view in views))
        nodes[numbers] = numbers[:1]
    return nodes


def _modal(theory: Theory, written: int, findings: Sequence[Signed]) -> tuple[Flags, Flags]:
    """For each predicate, whether it is a state, and whether it is modal and only ever negated.

    That is judged by the `findings` and the first `written` rows. A state has its duty's sign.
    """
    atoms, clauses = theory.atoms, theory.clauses
    if not atoms.is_modal:
        return (np.zeros(len(atoms.predicates), np.bool_),) * 2
    names, modes, stems, _ = atoms.parted
    is_state, is_duty = (np.isin(names, x)[modes] for x in (STATES, (OBLIGATION, *STATES)))
    heads = clauses.heads[:written][clauses.kinds[:written] != DEFEATER]
    literals = np.append(heads, clauses.body[clauses.owners < written])
    plain, negated = (
        marked(len(modes), atoms.predicates_in(literals[literals & 1 == sign]))
        | atoms.named(name.predicate for name in findings if name.negated == sign)
        for sign in (0, 1)
    )
    for signs in plain, negated:
        signs |= is_duty & marked(len(stems), stems[signs & is_duty])[stems]
    return is_state, to_flags(pc.starts_with(atoms.predicates, "[")) & negated & ~plain
