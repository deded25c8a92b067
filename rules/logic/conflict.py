"""Conflict: which literals are rivals, which rules support and defend, and which beats which.

An *attacker* of a literal is any rule for one of its rivals. Each question is answered by name, for
the planner and the explainer, and in columns, for theories too large to take a rule at a time.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeVar, cast

import numpy as np

from .. import arrays, graph
from ..arrays import Flags, Ints, Strengths
from .clauses import KINDS, Atoms, Clauses
from .model import Kind, Literal, Rule, Signed, may_match
from .tiers import Tier

_Bits = TypeVar("_Bits", Flags, Strengths)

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

    Rivals have the same arguments, but they need not share a predicate, nor be mutual.
    """

    unusual: Mapping[Signed, tuple[Signed, ...]] = field(default_factory=dict)

    def of(self, name: Signed) -> tuple[Signed, ...]:
        return self.unusual.get(name, (name.opposite,))

    def of_literal(self, literal: Literal) -> list[Literal]:
        return [Literal(name, literal.args, negated) for name, negated in self.of(literal.signed)]

    def may_attack(self, literal: Literal, other: Literal) -> bool:
        """Whether some instance of `other` is a rival of an instance of `literal`."""
        return any(may_match(rival, other) for rival in self.of_literal(literal))

    def may_meet(self, first: Literal, second: Literal) -> bool:
        return self.may_attack(first, second) or self.may_attack(second, first)

    def topic(self, predicate: str) -> str:
        """The same for all predicates that conflict ties together, which settle as one."""
        return self.topics.get(predicate, predicate)

    @cached_property
    def topics(self) -> Mapping[str, str]:
        """Of the predicates whose conflicts are not just between opposites."""
        ties: dict[str, list[str]] = defaultdict(list)
        for name, rivals in self.unusual.items():
            for other in (name, *rivals):
                ties[name.predicate].append(other.predicate)
                ties[other.predicate].append(name.predicate)
        return {each: min(tied) for tied in graph.components(ties) for each in tied}

    def attacking(self, rules: Sequence[Rule]) -> set[Signed]:
        """The heads of the rules that have something to attack."""
        supported = {rule.head.signed for rule in rules if supports(rule)}
        return {rival for name in supported for rival in self.of(name)}

    def among(self, atoms: Atoms) -> "Rivals":
        width = max([1, *map(len, self.unusual.values())])
        table = np.full((width, 2 * len(atoms)), -1, np.int32)
        table[0] = np.arange(2 * len(atoms)) ^ 1
        if self.unusual:
            tied = np.flatnonzero(np.repeat(atoms.named(self.topics)[atoms.predicate_of], 2))
            numbers = dict(zip(atoms.literals(tied), tied.tolist(), strict=True))
            for literal, number in numbers.items():
                found = [numbers.get(rival, -1) for rival in self.of_literal(literal)]
                table[:, number] = found + [-1] * (width - len(found))
        return Rivals(table)


class Rivals(NamedTuple):
    """Rivalry among numbered literals: those of literal n are in `table[:, n]`, padded with -1."""

    table: Ints

    def match(self, literals: Ints, others: Ints) -> Flags:
        """Whether each of `others` is a rival of the literal beside it."""
        return np.asarray((self.table[:, literals] == others).any(axis=0))

    def pooled(self, bits: _Bits) -> _Bits:
        """For each literal, the bitwise or of its rivals' flags or strengths."""
        padded = np.append(bits, np.zeros(1, bits.dtype))
        return cast(_Bits, np.bitwise_or.reduce(padded[self.table]))


class Superiority:
    """Priority between labels. It is not transitive, and does not look at variables."""

    def __init__(self, pairs: Iterable[tuple[str, str]]) -> None:
        self._pairs = set(pairs)

    def beats(self, defender: Rule, attacker: Rule) -> bool:
        """The defenders of a literal are its supporters."""
        return supports(defender) and (defender.label, attacker.label) in self._pairs


class Runs(NamedTuple):
    """`owners[n]` has to do with the attackers from `starts[n]` up to `stops[n]`."""

    owners: Ints
    starts: Ints
    stops: Ints


class Attacks:
    """The attackers among ground clauses, in an order in which those of a literal form runs."""

    def __init__(self, clauses: Clauses, rivals: Rivals) -> None:
        self._clauses, self._rivals = clauses, rivals
        size = rivals.table.shape[1]
        # An attack on a literal that nothing supports changes nothing.
        supported = arrays.marked(size, clauses.heads[supporting(clauses)])
        targets = np.flatnonzero(supported & rivals.pooled(arrays.marked(size, clauses.heads)))
        opposing = rivals.table[:, targets].ravel()
        rows = np.flatnonzero(arrays.marked(size + 1, opposing)[clauses.heads])
        self.attackers = rows[np.argsort(clauses.heads[rows], kind="stable")]
        bounds = arrays.offsets_of(np.bincount(clauses.heads[rows], minlength=size))
        owners, opposing = (
            np.tile(targets, len(rivals.table))[opposing >= 0],
            opposing[opposing >= 0],
        )
        self.on_literals = Runs(owners, bounds[opposing], bounds[opposing + 1])

    def beaten(self) -> Runs:
        """The attackers that each rule beats as a defender of its head."""
        clauses = self._clauses
        real = self._rivals.match(clauses.heads[clauses.winners], clauses.heads[clauses.losers])
        real &= supporting(clauses)[clauses.winners]
        place_of = np.zeros(len(clauses), np.int64)
        place_of[self.attackers] = np.arange(len(self.attackers))
        places = place_of[clauses.losers[real]]
        return Runs(clauses.winners[real], places, places + 1)
