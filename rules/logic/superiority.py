"""Which rule beats which: by a pair, by their ranks in an order, or by their modes."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, TypeVar

from .. import graph
from ..arrays import Ints
from .conflict import Clashes, Edge
from .model import Rule

_Rank = TypeVar("_Rank", int, Ints)

# A rank is the number of its order, from 1, times this, plus its place in that order.
ORDER_SPAN = 1 << 32


class Rung(NamedTuple):
    """`rules` are held in check by `checks`, and by those of all earlier rungs of their ladder."""

    checks: tuple[str, ...]
    rules: tuple[str, ...]


Ladders = tuple[tuple[Rung, ...], ...]


@dataclass(frozen=True)
class Superiority:
    """Priority between labels. It is not transitive, and does not look at variables."""

    pairs: frozenset[tuple[str, str]] = frozenset()
    ranks: Mapping[str, int] = field(default_factory=dict)
    clashes: Clashes = field(default_factory=Clashes)

    def beats(self, winner: Rule, loser: Rule) -> bool:
        """Only a supporter defends, but where propagating logic refutes, any attacker may win."""
        if (edge := self.clashes.edge(winner.head.mode, loser.head.mode)) is not Edge.BY_PRIORITY:
            return edge is Edge.ALWAYS
        return self.prefers(winner.label, loser.label)

    def prefers(self, winner: str, loser: str) -> bool:
        """By their labels alone."""
        high, low = self.ranks.get(winner, 0), self.ranks.get(loser, 0)
        return (winner, loser) in self.pairs or high < low < order_end(high)

    def threatens(self, attacker: Rule, supporters: Iterable[Rule]) -> bool:
        """An attacker that every supporter beats never decides anything, in any logic."""
        return not all(self.beats(supporter, attacker) for supporter in supporters)

    def among(self, labels: Set[str]) -> "Superiority":
        pairs = frozenset((w, x) for w in labels for x in self.below.get(w, ()) if x in labels)
        ranks = {x: self.ranks[x] for x in labels if x in self.ranks}
        return Superiority(pairs, ranks, self.clashes)

    def ladders(
        self, rules: Sequence[Rule], others: Sequence[Rule], unbeaten: bool = False
    ) -> Ladders:
        """The checks on each rule: the others that beat it, or else those that it does not beat.

        Sets of checks that nest share a ladder, so an order of n rules takes room for n.
        """
        numbers = {other.label: number for number, other in enumerate(others)}
        ranked = sorted((self.ranks[x], 1 << n) for x, n in numbers.items() if x in self.ranks)
        ranks, before = [rank for rank, _ in ranked], [0, *accumulate(bit for _, bit in ranked)]
        by_mode: defaultdict[str, int] = defaultdict(int)
        for number, other in enumerate(others):
            by_mode[other.head.mode] |= 1 << number
        by_checks = defaultdict(list)
        for rule in rules:
            rank, own = self.ranks.get(rule.label, 0), rule.head.mode
            span = (rank + 1, order_end(rank)) if unbeaten else (order_start(rank), rank)
            bits = before[bisect_left(ranks, span[1])] - before[bisect_left(ranks, span[0])]
            for label in (self.below if unbeaten else self.above).get(rule.label, ()):
                bits |= 1 << numbers[label] if label in numbers else 0
            for mode, members in by_mode.items():
                edge = self.clashes.edge(own, mode) if unbeaten else self.clashes.edge(mode, own)
                if edge is not Edge.BY_PRIORITY:
                    bits = bits | members if edge is Edge.ALWAYS else bits & ~members
            by_checks[(1 << len(others)) - 1 - bits if unbeaten else bits].append(rule.label)
        ladders: list[list[Rung]] = []
        tops: list[int] = []
        for bits in sorted(by_checks, key=int.bit_count):
            place = next((n for n, top in enumerate(tops) if top & bits == top), len(tops))
            if place == len(tops):
                ladders.append([])
                tops.append(0)
            added = re.finditer("1", f"{bits - tops[place]:b}"[::-1])
            checks = tuple(others[bit.start()].label for bit in added)
            ladders[place].append(Rung(checks, tuple(by_checks[bits])))
            tops[place] = bits
        return tuple(map(tuple, ladders))

    @cached_property
    def below(self) -> Mapping[str, list[str]]:
        return graph.successors(self.pairs)

    @cached_property
    def above(self) -> Mapping[str, list[str]]:
        return graph.successors((loser, winner) for winner, loser in self.pairs)


def order_start(rank: _Rank) -> _Rank:
    return rank // ORDER_SPAN * ORDER_SPAN


def order_end(rank: _Rank) -> _Rank:
    """Above all ranks of the same order. No rule is ranked below 0, which stands for no rank."""
    return order_start(rank) + ORDER_SPAN
