"""Who attacks and who beats whom among ground clauses, as few runs in one array."""

from typing import NamedTuple

import numpy as np

from .. import arrays
from ..arrays import Ints
from .clauses import FACT, STATED, Clauses
from .conflict import Edge, Rivals, supporting
from .superiority import order_end, order_start


class Runs(NamedTuple):
    """`owners[n]` has to do with the items from `starts[n]` up to `stops[n]`."""

    owners: Ints
    starts: Ints
    stops: Ints

    def without(self, holes: "Runs") -> "Runs":
        """Each hole lies within a run of its owner. Holes may overlap."""
        owners = np.append(self.owners, holes.owners)
        starts, stops = np.append(self.starts, holes.stops), np.append(self.stops, holes.starts)
        by_start, by_stop = np.lexsort((starts, owners)), np.lexsort((stops, owners))
        return Runs(owners[by_start], starts[by_start], stops[by_stop])


class Duels(NamedTuple):
    """Runs of attackers by rule, each in the contest over the literal beside it."""

    runs: Runs
    literals: Ints


class Attacks:
    """The attackers among ground clauses, in an order in which those of a literal form few runs.

    The rules for one literal are a *camp*, and so are those for one key in one mode. Each is in
    order of rank.
    """

    def __init__(self, clauses: Clauses, rivals: Rivals) -> None:
        self._clauses, self._rivals, heads, size = clauses, rivals, clauses.heads, len(rivals)
        # An attack on a literal that nothing supports changes nothing.
        supported = arrays.marked(size, heads[supporting(clauses)])
        attacked = supported & rivals.any_has(arrays.marked(size, heads))

        def keyed(groups: Ints) -> Ints:
            return np.where(groups < 0, -1, size + groups)

        opposing = np.vstack([rivals.table, keyed(rivals.rival_groups)])
        self._opposing = np.where(attacked, opposing, -1)
        is_opposing = arrays.marked(2 * size + 1, self._opposing.ravel())
        is_opposing[-1] = False
        camps = np.append(heads, keyed(rivals.groups[heads]))
        members = np.flatnonzero(is_opposing[camps])
        rows = members % max(len(clauses), 1)

        # A fact is no rule, so `!=` does not let it beat one. The facts then sit apart, in front.
        self._is_rule = (clauses.kinds != FACT) & (clauses.kinds != STATED)
        ranks = clauses.ranks
        ranks = np.where(self._is_rule, ranks, -1) if rivals.clashes.overrides else ranks
        by_rank = np.argsort(ranks, kind="stable")
        self._ranks, self._seat = ranks[by_rank], np.empty_like(by_rank)
        self._seat[by_rank] = np.arange(len(clauses))
        places = self._place(camps[members], self._seat[rows])
        order = np.argsort(places)
        self.attackers, self._places = rows[order], places[order]

        targets = np.flatnonzero(attacked)
        kinds, indices = np.nonzero(self._opposing[:, targets] >= 0)
        targets = targets[indices]
        whole = self._runs(targets, self._opposing[kinds, targets], 0, len(clauses))
        # In the camp of a key, a rule spares its own value.
        own = np.flatnonzero(camps[members][order] >= size)
        spared = rivals.twins[:, heads[self.attackers[own]]] if len(own) else own[None]
        kinds, indices = np.nonzero((spared >= 0) & attacked[spared])
        self.on_literals = whole.without(
            Runs(spared[kinds, indices], own[indices], own[indices] + 1)
        )

    def beaten(self, by_allies: bool) -> Duels:
        """The attackers that each supporter beats, and with `by_allies` each other defender."""
        clauses, ranks = self._clauses, self._clauses.ranks
        spans = self._ranked(clauses.winners, clauses.losers, ranks + 1, order_end(ranks))
        return self._duels(spans, wins=True, by_allies=by_allies)

    def beating(self) -> Duels:
        """The attackers that beat each supporter."""
        clauses, ranks = self._clauses, self._clauses.ranks
        spans = self._ranked(clauses.losers, clauses.winners, order_start(ranks), ranks)
        return self._duels(spans, wins=False, by_allies=False)

    def _ranked(self, rows: Ints, others: Ints, lowest: Ints, highest: Ints) -> Runs:
        """Runs of seats: for some rows one other each, and for every row a range of ranks."""
        ordered, real = np.flatnonzero(self._clauses.ranks), self._is_rule[others]
        seats = self._seat[others[real]]
        return Runs(
            np.append(rows[real], ordered),
            np.append(seats, self._ranks.searchsorted(lowest[ordered])),
            np.append(seats + 1, self._ranks.searchsorted(highest[ordered])),
        )

    def _duels(self, spans: Runs, wins: bool, by_allies: bool) -> Duels:
        """The attackers in these seats where modes leave it to priority, and else all or none."""
        clauses, rivals = self._clauses, self._rivals
        needed = np.full(len(spans.owners), Edge.BY_PRIORITY, np.int8)
        if rivals.clashes.overrides:
            rules = np.flatnonzero(self._is_rule)
            every = rules, np.full_like(rules, len(clauses) - len(rules)), 0 * rules + len(clauses)
            spans = Runs._make(map(np.append, spans, every))
            needed = np.append(needed, np.full(len(rules), Edge.ALWAYS, np.int8))
        heads = clauses.heads[spans.owners]
        defended = np.vstack([heads, rivals.wards[:, heads]]) if by_allies else heads[None]
        defends = (supporting(clauses) & self._is_rule)[spans.owners]
        sides, chosen = np.nonzero((defended >= 0) & defends)
        literals = defended[sides, chosen]
        kinds, indices = np.nonzero(self._opposing[:, literals] >= 0)
        chosen, literals = chosen[indices], literals[indices]
        camps = self._opposing[kinds, literals]
        if len(rivals.names) > 1 or rivals.clashes.overrides:
            ours, theirs = heads[chosen], camps % len(rivals)
            edges = rivals.edges(ours, theirs) if wins else rivals.edges(theirs, ours)
            chosen, literals, camps = (
                x[edges == needed[chosen]] for x in (chosen, literals, camps)
            )
        owners, starts, stops = (each[chosen] for each in spans)
        return Duels(self._runs(owners, camps, starts, stops), literals)

    def _runs(self, owners: Ints, camps: Ints, starts: Ints | int, stops: Ints | int) -> Runs:
        """The rules of each camp between two seats."""
        ends = (self._place(camps, seats) for seats in (starts, stops))
        return Runs(owners, *map(self._places.searchsorted, ends))

    def _place(self, camps: Ints, seats: Ints | int) -> Ints:
        return camps.astype(np.int64) * (len(self._clauses) + 1) + seats
