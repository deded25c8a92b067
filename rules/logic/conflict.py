"""Conflict: which literals are rivals, and which rules support and defend.

An *attacker* of a literal is any rule for one of its rivals. Each question is answered by name, for
the planner and the explainer, and in columns, for theories too large to take a rule at a time.
`superiority` says which rule beats which, and `attacks` lays it all out for the ground solver.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from itertools import product, zip_longest
from typing import TypeVar, cast

import numpy as np

from .. import arrays, graph
from ..arrays import Flags, Ints, Strengths
from .clauses import KINDS, Atoms, Clauses, Parted
from .model import WILDCARD, Kind, Literal, Rule, Signed, in_mode, may_match, split_mode
from .modes import OBLIGATION, PERMISSION, PLAIN, STATES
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


class Edge(IntEnum):
    """When a rule of one mode beats a rule of another."""

    NEVER = 0
    BY_PRIORITY = 1
    ALWAYS = 2


@dataclass(frozen=True)
class Clashes:
    """How modes bear on each other. `overrides` has the pairs of `!=`, and all that they imply."""

    overrides: frozenset[tuple[str, str]] = frozenset()

    def of(self, mode: str) -> tuple[str, ...]:
        """The modes that clash with this one. The relation is mutual."""
        own = () if mode == PERMISSION or mode in STATES else (mode,)
        return (*own, *self._others.get(mode, ()))

    def edge(self, winner: str, loser: str) -> Edge:
        if (winner, loser) in self.overrides:
            return Edge.ALWAYS
        is_open = loser in self.of(winner) and (loser, winner) not in self.overrides
        return Edge.BY_PRIORITY if is_open else Edge.NEVER

    def wards(self, mode: str) -> tuple[str, ...]:
        """The other modes in which a rule of this one defends its literal."""
        beaten = (each for each in self.of(mode) if self.edge(mode, each))
        found = {ward for each in beaten for ward in self.of(each)} - {mode}
        return () if mode == PERMISSION else tuple(sorted(found))

    def allies(self, mode: str) -> tuple[str, ...]:
        """The other modes whose rules defend a literal of this one."""
        return tuple(other for other in self._others if mode in self.wards(other))

    def is_tied(self, mode: str) -> bool:
        """Whether it clashes with another."""
        return mode in self._others

    def leader(self, mode: str) -> str:
        """The same for all modes that clashes tie together."""
        return self._leaders.get(mode, mode)

    @cached_property
    def _others(self) -> Mapping[str, list[str]]:
        pairs = {(OBLIGATION, PERMISSION), *self.overrides}
        return graph.successors(sorted(pairs | {(second, first) for first, second in pairs}))

    @cached_property
    def _leaders(self) -> Mapping[str, str]:
        return {mode: min(tied) for tied in graph.components(self._others) for mode in tied}


@dataclass(frozen=True)
class Rivalry:
    """Rivals are opposed literals whose modes clash.

    A literal is opposed to its negation. The positive literals of a predicate in `keys` are opposed
    too, if they differ only outside those positions.
    """

    keys: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    clashes: Clashes = Clashes()

    def of(self, name: Signed) -> tuple[Signed, ...]:
        """The rivals on the same arguments."""
        return self._clashing(name.opposite)

    def by_key(self, name: Signed) -> tuple[Signed, ...]:
        """The rivals on the other values for a key."""
        return () if self.key_of(name) is None else self._clashing(name)

    def names(self, name: Signed) -> tuple[Signed, ...]:
        """The rivals on any arguments."""
        return self.of(name) + self.by_key(name)

    def allies(self, name: Signed) -> tuple[Signed, ...]:
        """The names whose supporters defend this one as well as their own."""
        mode, plain = split_mode(name.predicate)
        return tuple(Signed(in_mode(x, plain), name.negated) for x in self.clashes.allies(mode))

    def key(self, predicate: str) -> tuple[int, ...] | None:
        """A key holds for all modes that have rivals."""
        mode, plain = split_mode(predicate)
        return None if mode in STATES else self.keys.get(plain)

    def key_of(self, name: Signed) -> tuple[int, ...] | None:
        return None if name.negated else self.key(name.predicate)

    def of_literal(self, literal: Literal) -> list[Literal]:
        """Patterns for the rivals. One of a key has `_`, and fits the literal's own value too."""
        rivals = [Literal(name, literal.args, negated) for name, negated in self.of(literal.signed)]
        others = self.by_key(literal.signed)
        return rivals + [Literal(name.predicate, self.contest(literal).args) for name in others]

    def contest(self, literal: Literal) -> Literal:
        """A pattern that a literal has in common with all its rivals."""
        key, args = self.key(literal.predicate), literal.args
        if key is not None:
            args = tuple(arg if place in key else WILDCARD for place, arg in enumerate(args))
        return Literal(self.topic(literal.predicate), args)

    def may_attack(self, literal: Literal, other: Literal) -> bool:
        """Whether some instance of `other` is a rival of an instance of `literal`, and so back."""
        if other.signed in self.by_key(literal.signed) and all(
            own == theirs and isinstance(own, str)
            for own, theirs, shared in zip(
                literal.args, other.args, self.contest(literal).args, strict=True
            )
            if shared == WILDCARD
        ):
            return False
        return any(may_match(rival, other) for rival in self.of_literal(literal))

    def topic(self, predicate: str) -> str:
        """The same for all predicates that conflict ties together, which settle as one."""
        mode, plain = split_mode(predicate)
        return in_mode(self.clashes.leader(mode), plain) if mode else predicate

    def attacking(self, rules: Sequence[Rule]) -> set[Signed]:
        """The heads of the rules that have something to attack."""
        supported = {rule.head.signed for rule in rules if supports(rule)}
        return {rival for name in supported for rival in self.names(name)}

    def topics(self, atoms: Atoms) -> Ints:
        """For each predicate, the first one of its topic."""
        if not atoms.is_modal:
            return np.arange(len(atoms.predicates), dtype=np.int32)
        names, modes, stems, _ = atoms.parted
        leaders = np.unique([self.clashes.leader(name) for name in names], return_inverse=True)[1]
        return arrays.firsts(stems.astype(np.int64) * len(names) + leaders[modes])

    def unusual(self, atoms: Atoms) -> Flags:
        """For each predicate, whether its rivals may be other than just its opposites."""
        found = atoms.named_in_any_mode(self.keys)
        if atoms.is_modal:
            topics = self.topics(atoms)
            found |= (atoms.parted.modes != 0) | (np.bincount(topics)[topics] > 1)
        return found

    def among(self, atoms: Atoms) -> "Rivals":
        keys = np.full(2 * len(atoms), -1, np.int32)
        if self.keys:
            keyed = 2 * np.flatnonzero(atoms.named_in_any_mode(self.keys)[atoms.predicate_of])
            firsts: dict[Literal, int] = {}
            for literal, number in zip(atoms.literals(keyed), keyed.tolist(), strict=True):
                if self.key_of(literal.signed) is not None:
                    keys[number] = firsts.setdefault(self.contest(literal), number)
        stems = np.arange(len(keys), dtype=np.int32)
        if not atoms.is_modal:
            return Rivals(self.clashes, [PLAIN], np.zeros(len(keys), np.int8), stems, keys)
        # The other atoms keep their own numbers, since a program may have two of them alike.
        tied = np.flatnonzero(self.unusual(atoms)[atoms.predicate_of])
        shared = 2 * tied[arrays.firsts(Parted.of(arrays.take(atoms.keys, tied)).stems)]
        stems[2 * tied], stems[2 * tied + 1] = shared, shared + 1
        modes = np.repeat(atoms.parted.modes[atoms.predicate_of], 2)
        return Rivals(self.clashes, atoms.parted.names, modes, stems, keys)

    def _clashing(self, name: Signed) -> tuple[Signed, ...]:
        mode, plain = split_mode(name.predicate)
        return tuple(Signed(in_mode(each, plain), name.negated) for each in self.clashes.of(mode))


def implying(name: Signed) -> Signed | None:
    """The duty that implies a permission. That is no rule, and has no part in any conflict."""
    mode, plain = split_mode(name.predicate)
    return Signed(in_mode(OBLIGATION, plain), name.negated) if mode == PERMISSION else None


@dataclass(frozen=True, eq=False)
class Rivals:
    """Rivalry among numbered literals, in which -1 stands for none.

    Literal n has the mode `names[modes[n]]`. `stems[n]` numbers it without its mode, with the sign
    as the last bit, and `keys[n]` numbers its key likewise. Each table has a row for each mode that
    may bear on a literal, and a column for each literal.
    """

    clashes: Clashes
    names: Sequence[str]
    modes: Ints
    stems: Ints
    keys: Ints

    def __len__(self) -> int:
        return len(self.modes)

    @cached_property
    def table(self) -> Ints:
        """The rivals on the same arguments."""
        return self._found(self.clashes.of, self.stems, self.stems ^ 1)

    @cached_property
    def twins(self) -> Ints:
        """The same literal in the modes that clash with its own. These are not rivals."""
        return self._found(self.clashes.of, self.stems, self.stems)

    @cached_property
    def groups(self) -> Ints:
        """For each literal with a key, the first of those with that key and mode."""
        groups, keyed = np.full_like(self.keys, -1), np.flatnonzero(self.keys >= 0)
        groups[keyed] = keyed[arrays.firsts(self._coded(self.keys[keyed], self.modes[keyed]))]
        return groups

    @cached_property
    def rival_groups(self) -> Ints:
        """All of these groups are rivals, but for the literal in the same place of `twins`."""
        if len(self.names) == 1 or not (self.keys >= 0).any():
            return self.groups[None]
        return self._found(self.clashes.of, self.keys, self.keys)

    @cached_property
    def wards(self) -> Ints:
        """The literals of other modes that its supporters defend."""
        return self._found(self.clashes.wards, self.stems, self.stems)

    @cached_property
    def implications(self) -> tuple[Ints, Ints]:
        """Duties, and the permissions that they imply."""
        if PERMISSION not in self.names:
            return self.stems[:0], self.stems[:0]
        implied = self._found(lambda x: [PERMISSION] * (x == OBLIGATION), self.stems, self.stems)
        duties = np.nonzero(implied >= 0)[1]
        return duties, implied[:, duties].ravel()

    def lifted(self, holds: Flags) -> Flags:
        """The duties whose opposite is owed or permitted."""
        modes = OBLIGATION, PERMISSION
        lifting = self._found(lambda x: modes * (x == OBLIGATION), self.stems, self.stems ^ 1)
        return np.asarray(np.append(holds, False)[lifting].any(axis=0))

    def edges(self, winners: Ints, losers: Ints) -> Ints:
        """The `Edge` that the rules for each literal have over those for the one beside it."""
        used = [name for name in self.names if self.clashes.is_tied(name)]
        # All other modes meet only themselves, so one number does for them.
        numbers = np.array([used.index(x) if x in used else len(used) for x in self.names], np.int8)
        edges = np.full((len(used) + 1,) * 2, Edge.BY_PRIORITY, np.int8)
        for (row, winner), (column, loser) in product(enumerate(used), repeat=2):
            edges[row, column] = self.clashes.edge(winner, loser)
        return edges[numbers[self.modes[winners]], numbers[self.modes[losers]]]

    def match(self, literals: Ints, others: Ints) -> Flags:
        """Whether each of `others` is a rival of the literal beside it."""
        group = self.groups[others]
        by_key = (self.rival_groups[:, literals] == group).any(axis=0) & (group >= 0)
        by_key &= self.stems[literals] != self.stems[others]
        return np.asarray((self.table[:, literals] == others).any(axis=0) | by_key)

    def pooled(self, bits: _Bits) -> _Bits:
        """For each literal, the bitwise or of the flags or strengths in its column of `table`."""
        padded = np.append(bits, np.zeros(1, bits.dtype))
        return cast(_Bits, np.bitwise_or.reduce(padded[self.table]))

    def in_groups(self, flags: Flags, groups: Ints | None = None) -> Ints:
        """For each literal, how many of its group have the flag. Or the same for other groups."""
        counts = np.bincount(self.groups[flags & (self.groups >= 0)], minlength=len(flags) + 1)
        return counts[self.groups if groups is None else groups]

    def any_has(self, flags: Flags) -> Flags:
        found = self.pooled(flags)
        if (self.keys >= 0).any():
            spared = np.append(flags, False)[self.twins]
            found |= (self.in_groups(flags, self.rival_groups) > spared).any(axis=0)
        return found

    def _found(self, related: Callable[[str], Sequence[str]], own: Ints, wanted: Ints) -> Ints:
        """In each related mode, the first literal whose `own` number is the `wanted` one."""
        numbers = {name: number for number, name in enumerate(self.names)}
        choices = [[numbers[x] for x in related(name) if x in numbers] for name in self.names]
        if not any(choices):
            return np.zeros((0, len(self)), np.int32)
        if choices == [[0]] and np.array_equal(own, np.arange(len(self), dtype=own.dtype)):
            return wanted[None]
        found = np.full((max(map(len, choices)), len(self)), -1, np.int32)
        codes, firsts = np.unique(self._coded(own, self.modes), return_index=True)
        for row, modes in zip(found, zip_longest(*choices, fillvalue=-1), strict=True):
            asked = np.array(modes)[self.modes]
            asking = np.flatnonzero((asked >= 0) & (wanted >= 0))
            sought = self._coded(wanted[asking], asked[asking])
            places = codes.searchsorted(sought) % len(codes)
            row[asking] = np.where(codes[places] == sought, firsts[places], -1)
        return found

    def _coded(self, numbers: Ints, modes: Ints) -> Ints:
        return numbers.astype(np.int64) * len(self.names) + modes
