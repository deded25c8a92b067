"""Which predicates a theory's rules lead from and to, cut down to what a page can show."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from defeasible.rules import Theory
from defeasible.rules.arrays import marked
from defeasible.rules.graph import components
from defeasible.rules.logic.clauses import DEFEATER, STRICT


class Link(IntEnum):
    """What a body literal does for the predicate in its rule's head."""

    STRICT = 0
    SUPPORTS = 1
    OPPOSES = 2
    ABSENT = 3


class Edge(NamedTuple):
    source: str
    target: str
    link: Link


@dataclass(frozen=True)
class Graph:
    """`predicates` come after those that they rest on, but for cycles."""

    predicates: tuple[str, ...]
    edges: tuple[Edge, ...]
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
    """The whole graph, in arrays, since a theory may have a million rules."""

    def __init__(self, theory: Theory) -> None:
        atoms, clauses = theory.atoms, theory.clauses
        self._atoms = atoms
        self.size = len(atoms.predicates)
        heads, is_rule = atoms.predicates_in(clauses.heads), clauses.kinds >= STRICT
        opposes = (clauses.heads & 1 == 1) | (clauses.kinds == DEFEATER)
        self._sources, self._targets = atoms.predicates_in(clauses.body), heads[clauses.owners]
        links = np.select(
            [opposes, clauses.kinds == STRICT], [Link.OPPOSES, Link.STRICT], Link.SUPPORTS
        )
        self._links = np.where(clauses.absent, Link.ABSENT, links[clauses.owners])
        self._derived = marked(self.size, heads[is_rule])
        self._contested = marked(self.size, heads[opposes]) & marked(self.size, heads[~opposes])
        self._contested |= atoms.named(theory.rivalry.keys)

    def whole(self) -> Graph:
        return self._among(np.arange(self.size))

    def behind(self, names: Sequence[str], most: int) -> Graph:
        """The predicates nearest to `names` among those that they rest on."""
        return self._behind(np.flatnonzero(self._atoms.named(names)), most)

    def top(self, most: int) -> Graph:
        """Some predicates that nothing rests on, and the nearest behind them."""
        ends = np.flatnonzero(self._derived & ~marked(self.size, self._sources))
        return self._behind(ends[: max(1, most // 8)] if len(ends) else np.arange(1), most)

    def _behind(self, roots: np.ndarray, most: int) -> Graph:
        chosen = frontier = roots[:most]
        while len(frontier) and len(chosen) < most:
            needed = self._sources[marked(self.size, frontier)[self._targets]]
            frontier = np.setdiff1d(needed, chosen)[: most - len(chosen)]
            chosen = np.append(chosen, frontier)
        return self._among(chosen)

    def _among(self, numbers: np.ndarray) -> Graph:
        names = {number: self._atoms.name(number) for number in numbers.tolist()}
        shown = marked(self.size, numbers)
        inside = shown[self._sources] & shown[self._targets]
        rows = np.stack([each[inside] for each in (self._sources, self._targets, self._links)])
        edges = sorted(
            Edge(names[source], names[target], Link(link))
            for source, target, link in np.unique(rows, axis=1).T.tolist()
        )
        needs: dict[str, list[str]] = {name: [] for name in sorted(names.values())}
        for edge in edges:
            needs[edge.target].append(edge.source)
        return Graph(
            tuple(name for component in components(needs) for name in component),
            tuple(edges),
            frozenset(name for number, name in names.items() if self._derived[number]),
            frozenset(name for number, name in names.items() if self._contested[number]),
        )
