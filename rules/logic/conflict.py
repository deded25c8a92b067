"""Conflict: which literals are rivals, which rules support and defend, and which beats which.

An *attacker* of a literal is any rule for one of its rivals. Each question is answered by name, for
the planner and the explainer, and in columns, for theories too large to take a rule at a time.
"""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, TypeVar, cast

import numpy as np

from .. import arrays, graph
from ..arrays import Flags, Ints, Strengths
from .clauses import FACT, KINDS, Atoms, Clauses
from .model import WILDCARD, Kind, Literal, Rule, Signed, may_match
from .tiers import Tier

_Bits = TypeVar("_Bits", Flags, Strengths)

_Rank = TypeVar("_Rank", int, Ints)

# A rank is the number of its order, from 1, times this, plus its place in that order.
ORDER_SPAN = 1 << 32

# The best tier that a rule can give its head. A defeater only attacks.
CEILINGS = {Kind.STRICT: Tier.DEFINITE, Kind.DEFEASIBLE: Tier.DEFEASIBLE, Kind.DEFEATER: 0}
# By the numbers of `Clauses.kinds`. A fact counts as a strict rule with no body.
_CEILINGS = np.array([CEILINGS[kind or Kind.STRICT] for kind in KINDS], np.int8)


def supports(rule: Rule, tier: Tier = Tier.DEFEASIBLE) -> bool:
    return CEILINGS[rule.kind] >= tier


def supporting(clauses: Clauses, tier: Tier = Tier.DEFEASIBLE) -> Flags:
    return np.greater_equal(_CEILINGS.take(clauses.kinds), tier)


@dataclass(frozen=True)
class Rivalry:
    """A literal's rival is its opposite, unless `unusual` has other names for it.

    Those have the same arguments, but need not share a predicate, nor be mutual. The positive
    literals of a predicate in `keys` are rivals too, if they differ only outside those positions.
    """

    unusual: Mapping[Signed, tuple[Signed, ...]] = field(default_factory=dict)
    keys: Mapping[str, tuple[int, ...]] = field(default_factory=dict)

    def of(self, name: Signed) -> tuple[Signed, ...]:
        """The rivals on the same arguments."""
        return self.unusual.get(name, (name.opposite,))

    def key_of(self, name: Signed) -> tuple[int, ...] | None:
        return None if name.negated else self.keys.get(name.predicate)

    def names(self, name: Signed) -> tuple[Signed, ...]:
        """The rivals on any arguments."""
        return self.of(name) if self.key_of(name) is None else (*self.of(name), name)

    def of_literal(self, literal: Literal) -> list[Literal]:
        """Patterns for the rivals. That of a key has `_` in it, and fits the literal itself too."""
        rivals = [Literal(name, literal.args, negated) for name, negated in self.of(literal.signed)]
        return rivals if self.key_of(literal.signed) is None else [*rivals, self.contest(literal)]

    def contest(self, literal: Literal) -> Literal:
        """A pattern that a literal has in common with all its rivals."""
        key = self.keys.get(literal.predicate, range(len(literal.args)))
        args = (arg if place in key else WILDCARD for place, arg in enumerate(literal.args))
        return Literal(self.topic(literal.predicate), tuple(args))

    def may_attack(self, literal: Literal, other: Literal) -> bool:
        """Whether some instance of `other` is a rival of an instance of `literal`."""
        if other.signed == literal.signed and all(
            own == theirs and isinstance(own, str)
            for own, theirs, shared in zip(
                literal.args, other.args, self.contest(literal).args, strict=True
            )
            if shared == WILDCARD
        ):
            return False
        return any(may_match(rival, other) for rival in self.of_literal(literal))

    def may_meet(self, first: Literal, second: Literal) -> bool:
        return self.may_attack(first, second) or self.may_attack(second, first)

    def topic(self, predicate: str) -> str:
        """The same for all predicates that conflict ties together, which settle as one."""
        return self.topics.get(predicate, predicate)

    @cached_property
    def topics(self) -> Mapping[str, str]:
        """Of the predicates whose conflicts are not just between opposites."""
        ties: dict[str, list[str]] = defaultdict(list, {predicate: [] for predicate in self.keys})
        for name, rivals in self.unusual.items():
            for other in (name, *rivals):
                ties[name.predicate].append(other.predicate)
                ties[other.predicate].append(name.predicate)
        return {each: min(tied) for tied in graph.components(ties) for each in tied}

    def attacking(self, rules: Sequence[Rule]) -> set[Signed]:
        """The heads of the rules that have something to attack."""
        supported = {rule.head.signed for rule in rules if supports(rule)}
        return {rival for name in supported for rival in self.names(name)}

    def among(self, atoms: Atoms) -> "Rivals":
        width = max([1, *map(len, self.unusual.values())])
        table = np.full((width, 2 * len(atoms)), -1, np.int32)
        table[0] = np.arange(2 * len(atoms)) ^ 1
        groups = np.full(2 * len(atoms), -1, np.int32)
        if self.topics:
            tied = np.flatnonzero(np.repeat(atoms.named(self.topics)[atoms.predicate_of], 2))
            numbers = dict(zip(atoms.literals(tied), tied.tolist(), strict=True))
            firsts: dict[Literal, int] = {}
            for literal, number in numbers.items():
                if self.key_of(literal.signed) is not None:
                    groups[number] = firsts.setdefault(self.contest(literal), number)
                if literal.signed in self.unusual:
                    found = [numbers.get(rival, -1) for rival in self.of_literal(literal)]
                    table[:, number] = (found + [-1] * width)[:width]
        return Rivals(table, groups)


class Rivals(NamedTuple):
    """Rivalry among numbered literals, in which -1 stands for none.

    Those of literal n are in `table[:, n]`, and all others of the same number in `groups`.
    """

    table: Ints
    groups: Ints

    def match(self, literals: Ints, others: Ints) -> Flags:
        """Whether each of `others` is a rival of the literal beside it."""
        group = self.groups[literals]
        by_key = (group >= 0) & (group == self.groups[others]) & (literals != others)
        return np.asarray((self.table[:, literals] == others).any(axis=0) | by_key)

    def pooled(self, bits: _Bits) -> _Bits:
        """For each literal, the bitwise or of the flags or strengths in its column of `table`."""
        padded = np.append(bits, np.zeros(1, bits.dtype))
        return cast(_Bits, np.bitwise_or.reduce(padded[self.table]))

    def in_groups(self, flags: Flags) -> Ints:
        """For each literal, how many of its group have the flag."""
        counts = np.bincount(self.groups[flags & (self.groups >= 0)], minlength=len(flags) + 1)
        return counts[self.groups]

    def any_has(self, flags: Flags) -> Flags:
        return np.asarray(self.pooled(flags) | (self.in_groups(flags) > flags))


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

    def beats(self, winner: Rule, loser: Rule) -> bool:
        """Only a supporter defends, but where propagating logic refutes, any attacker may win."""
        high, low = self.ranks.get(winner.label, 0), self.ranks.get(loser.label, 0)
        return (winner.label, loser.label) in self.pairs or high < low < order_end(high)

    def among(self, labels: Set[str]) -> "Superiority":
        pairs = frozenset((w, x) for w in labels for x in self._below.get(w, ()) if x in labels)
        return Superiority(pairs, {x: self.ranks[x] for x in labels if x in self.ranks})

    def ladders(
        self, rules: Sequence[str], others: Sequence[str], unbeaten: bool = False
    ) -> Ladders:
        """The checks on each rule: the others that beat it, or else those that it does not beat.

        Sets of checks that nest share a ladder, so an order of n rules takes room for n.
        """
        numbers = {label: number for number, label in enumerate(others)}
        ranked = sorted((self.ranks[x], 1 << n) for x, n in numbers.items() if x in self.ranks)
        ranks, before = [rank for rank, _ in ranked], [0, *accumulate(bit for _, bit in ranked)]
        by_checks = defaultdict(list)
        for rule in rules:
            rank = self.ranks.get(rule, 0)
            span = (rank + 1, order_end(rank)) if unbeaten else (order_start(rank), rank)
            bits = before[bisect_left(ranks, span[1])] - before[bisect_left(ranks, span[0])]
            for other in (self._below if unbeaten else self._above).get(rule, ()):
                bits |= 1 << numbers[other] if other in numbers else 0
            by_checks[(1 << len(others)) - 1 - bits if unbeaten else bits].append(rule)
        ladders: list[list[Rung]] = []
        tops: list[int] = []
        for bits in sorted(by_checks, key=int.bit_count):
            place = next((n for n, top in enumerate(tops) if top & bits == top), len(tops))
            if place == len(tops):
                ladders.append([])
                tops.append(0)
            added = re.finditer("1", f"{bits - tops[place]:b}"[::-1])
            checks = tuple(others[bit.start()] for bit in added)
            ladders[place].append(Rung(checks, tuple(by_checks[bits])))
            tops[place] = bits
        return tuple(map(tuple, ladders))

    @cached_property
    def _below(self) -> Mapping[str, list[str]]:
        return _grouped(self.pairs)

    @cached_property
    def _above(self) -> Mapping[str, list[str]]:
        return _grouped((loser, winner) for winner, loser in self.pairs)


def _grouped(pairs: Iterable[tuple[str, str]]) -> Mapping[str, list[str]]:
    grouped = defaultdict(list)
    for label, other in pairs:
        grouped[label].append(other)
    return grouped


def order_start(rank: _Rank) -> _Rank:
    return rank // ORDER_SPAN * ORDER_SPAN


def order_end(rank: _Rank) -> _Rank:
    """Above all ranks of the same order. No rule is ranked below 0, which stands for no rank."""
    return order_start(rank) + ORDER_SPAN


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


class Attacks:
    """The attackers among ground clauses, in an order in which those of a literal form few runs.

    The rules for one literal are a *camp*, and so are those for one key. Each is in order of rank.
    """

    def __init__(self, clauses: Clauses, rivals: Rivals) -> None:
        self._clauses, heads, size = clauses, clauses.heads, len(rivals.groups)
        # An attack on a literal that nothing supports changes nothing.
        supported = arrays.marked(size, heads[supporting(clauses)])
        attacked = supported & rivals.any_has(arrays.marked(size, heads))
        keyed = np.where(rivals.groups < 0, -1, size + rivals.groups)
        self._opposing = np.where(attacked, np.vstack([rivals.table, keyed]), -1)
        is_opposing = arrays.marked(2 * size + 1, self._opposing.ravel())
        is_opposing[-1] = False
        camps = np.append(heads, keyed[heads])
        members = np.flatnonzero(is_opposing[camps])
        rows = members % max(len(clauses), 1)

        by_rank = np.argsort(clauses.ranks, kind="stable")
        self._ranks, self._seat = clauses.ranks[by_rank], np.empty_like(by_rank)
        self._seat[by_rank] = np.arange(len(clauses))
        places = self._place(camps[members], self._seat[rows])
        order = np.argsort(places)
        self.attackers, self._places = rows[order], places[order]

        targets = np.flatnonzero(attacked)
        whole = self._runs(targets, targets, 0 * targets, 0 * targets + len(clauses))
        own = np.flatnonzero((camps[members][order] >= size) & attacked[heads[self.attackers]])
        self.on_literals = whole.without(Runs(heads[self.attackers[own]], own, own + 1))

    def beaten(self) -> Runs:
        """The attackers that each supporter beats."""
        clauses, ranks = self._clauses, self._clauses.ranks
        return self._ranked(clauses.winners, clauses.losers, ranks + 1, order_end(ranks))

    def beating(self) -> Runs:
        """The attackers that beat each supporter."""
        clauses, ranks = self._clauses, self._clauses.ranks
        return self._ranked(clauses.losers, clauses.winners, order_start(ranks), ranks)

    def _ranked(self, rows: Ints, others: Ints, lowest: Ints, highest: Ints) -> Runs:
        """For some rows one other each, and for every row those whose rank lies in a range."""
        clauses, ordered = self._clauses, np.flatnonzero(self._clauses.ranks)
        starts = np.append(self._seat[others], self._ranks.searchsorted(lowest[ordered]))
        stops = np.append(self._seat[others] + 1, self._ranks.searchsorted(highest[ordered]))
        rows = np.append(rows, ordered)
        real = supporting(clauses)[rows]
        real[: len(others)] &= clauses.kinds[others] != FACT
        return self._runs(rows[real], clauses.heads[rows[real]], starts[real], stops[real])

    def _runs(self, owners: Ints, literals: Ints, starts: Ints, stops: Ints) -> Runs:
        """The rules between two seats, in each camp that opposes a literal."""
        kinds, indices = np.nonzero(self._opposing[:, literals] >= 0)
        camps = self._opposing[kinds, literals[indices]]
        ends = (self._place(camps, seats[indices]) for seats in (starts, stops))
        return Runs(owners[indices], *map(self._places.searchsorted, ends))

    def _place(self, camps: Ints, seats: Ints) -> Ints:
        return camps.astype(np.int64) * (len(self._clauses) + 1) + seats
