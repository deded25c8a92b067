"""Which predicates rest on which. Rivals are one node, and defeaters count."""

import numpy as np

from .. import arrays, graph
from ..arrays import Flags, Ints
from ..messages import abridge
from .clauses import Atoms, Clauses
from .conflict import Rivalry


class Dependencies:
    """A graph with an edge for each body literal n, from `users[n]` to `used[n]`."""

    def __init__(self, atoms: Atoms, clauses: Clauses, rivalry: Rivalry) -> None:
        self._atoms = atoms
        self._node_of = node_of = rivalry.topics(atoms)
        self.users = node_of[atoms.predicates_in(clauses.heads)][clauses.owners]
        self.used = node_of[atoms.predicates_in(clauses.body)]
        self._starts, self._targets = arrays.adjacency(self.users, self.used, len(atoms.predicates))
        # No predicate rests on one whose component has a higher number.
        numbers = graph.number_components(self._starts.data, self._targets.data)
        self.component_of = np.array(numbers, np.int32)[node_of]
        self.in_cycle: Flags = self.component_of[self.users] == self.component_of[self.used]

    def with_rivals(self, predicates: Flags) -> Flags:
        return arrays.marked(len(predicates), self._node_of[predicates])[self._node_of]

    def highest(self, floors: Ints, steps: Ints) -> Ints:
        """For each predicate, the least height that its whole component can share.

        That is at least each member's floor, and `steps[n]` above what edge n leads to.
        """
        floor_of = np.zeros(len(floors), np.int64)
        np.maximum.at(floor_of, self.component_of, floors)
        heights = floor_of.tolist()
        order, users, used = self._upwards()
        for user, needed, step in zip(users, used, steps[order].tolist(), strict=True):
            heights[user] = max(heights[user], heights[needed] + step)
        return np.array(heights, np.int32)[self.component_of]

    def needed_by(self, predicates: Flags) -> Flags:
        """These predicates, and all that they rest on."""
        found = arrays.marked(len(predicates), self.component_of[predicates]).tolist()
        _, users, used = self._upwards()
        for user, needed in zip(reversed(users), reversed(used), strict=True):
            found[needed] |= found[user]
        return np.array(found, np.bool_)[self.component_of]

    def _upwards(self) -> tuple[Ints, list[int], list[int]]:
        """The edges, each after all that leave a component below, and the components they join."""
        users, used = self.component_of[self.users], self.component_of[self.used]
        order = np.argsort(users, kind="stable")
        return order, users[order].tolist(), used[order].tolist()

    def one_for_each_component(self, edges: Flags) -> list[int]:
        """A choice among `edges` that does not depend on the order of statements."""
        names = self._atoms.names if edges.any() else []
        ordered = sorted(
            np.flatnonzero(edges).tolist(),
            key=lambda edge: (names[self.users[edge]], names[self.used[edge]]),
        )
        return list({self.component_of[self.users[edge]]: edge for edge in ordered[::-1]}.values())

    def describe_cycle(self, edge: int) -> str:
        """A shortest cycle through this edge, such as `p needs q, which needs p`."""
        user, names = int(self.users[edge]), self._atoms.names

        def onward(predicate: int) -> list[int]:
            needed = self._targets[self._starts[predicate] : self._starts[predicate + 1]].tolist()
            within = (each for each in needed if self.component_of[each] == self.component_of[user])
            return sorted(within, key=names.__getitem__)

        path = graph.shortest_path(int(self.used[edge]), user, onward)
        return f"{names[user]} needs " + ", which needs ".join(abridge([names[p] for p in path]))
