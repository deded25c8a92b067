"""The half of a pass that takes evidence in, and announces each literal as it gains the tier.

A pass changes nothing that attacks in it. So a literal that holds goes on holding, and only a row
with new evidence has to be looked at again.
"""

from collections.abc import Sequence
from typing import NamedTuple, assert_never

from defeasible.rules.logic.model import Rule, Signed
from defeasible.rules.logic.tiers import Logic, Tier
from defeasible.rules.planning.frames import SETTLED, Given, Slot
from ..kernels.proof_formula import Attained, Either, First, Formula, Unless, holds
from . import interpreter as op
from .assembly import Assembly
from .planes import Planes


class Marking(NamedTuple):
    """The bits to set for a row, and the channel that gets it if one of them is new.

    A row that has the bit `sign` has them all.
    """

    trie: int
    bits: int
    channel: int
    sign: int


class Inference:
    """For one frame. With `keeps_rules` the evidence always tells which rule has fired."""

    def __init__(
        self, planes: Planes, tier: Tier, logic: Logic, assembly: Assembly, keeps_rules: bool
    ) -> None:
        self.planes, self._tier, self._assembly = planes, tier, assembly
        self._strength, frame = logic.strength(tier), planes.frame
        self.tries = [assembly.trie() for _ in range(len(planes))]
        # For each key, the bits that one of its rows has, and those that two of them have.
        self._by_key = [
            (assembly.trie(), assembly.trie()) for _ in self.tries if frame.has_rival_rows
        ]
        self._changes = assembly.channel(len(planes.places))
        self._news: dict[Signed, int] = {}
        contest, *others = frame.contests.values()
        is_plain = not (others or contest.attackers or keeps_rules)
        self._unopposed = frozenset(contest.supporters if is_plain else ())

    def news(self, literal: Signed) -> int:
        """The channel of the rows for which the literal comes to hold."""
        if literal not in self._news:
            self._news[literal] = self._assembly.channel(len(self.planes.places))
            routine = self._assembly.program(self._changes)
            row = routine.rows()
            routine.then(op.OWN, row[0])
            formula = holds(self.planes.frame.contests[literal], self._tier)
            routine.branch(lambda then, otherwise: self._branches(formula, row, then, otherwise))
            trie, bits, channel, _ = self._announcing(literal)
            routine.mark(trie, row, self._assembly.constant(bits))
            routine.then(op.EMIT, channel, listed=row)
        return self._news[literal]

    def target(self, rule: Rule) -> Marking:
        """Where nothing can oppose a rule, to fire it is to conclude."""
        if rule.label in self._unopposed:
            return self._announcing(rule.head.signed)
        ((plane, bits),) = self.planes.bits([rule.label], self._strength).items()
        return Marking(self.tries[plane], bits, self._changes, 1 << bits.bit_length() - 1)

    def entrance(self, plane: int) -> int:
        """A channel for the evidence that the pass starts with: a row, and then its bits."""
        channel = self._assembly.channel(len(self.planes.places) + 1)
        routine = self._assembly.program(channel)
        *row, bits = routine.rows()
        routine.then(op.OWN, row[0])
        new, _ = routine.mark(self.tries[plane], row, bits)
        routine.then(op.EMIT, self._changes, listed=row)
        if self._by_key:
            (once, twice), key = self._by_key[plane], row[: self.planes.key_depth]
            _, repeated = routine.mark(once, key, new, may_fail=False)
            routine.mark(twice, key, repeated)
        return channel

    def _announcing(self, literal: Signed) -> Marking:
        plane, bit = self.planes.announcement(literal)
        settled = [Given(literal, SETTLED)] if self._unopposed else []
        bits = bit | self.planes.bits(settled, self._strength).get(plane, 0)
        return Marking(self.tries[plane], bits, self.news(literal), bit)

    def _branches(self, formula: Formula, row: Sequence[int], then: int, otherwise: int) -> int:
        """Tests that end at `then` if the formula holds. They are written from the last back."""
        match formula:
            case Attained(tier, own, elsewhere):
                otherwise = self._in_other_rows(elsewhere, tier, row, then, otherwise)
                for plane, bits in self.planes.bits(own, tier).items():
                    otherwise = self._test(self.tries[plane], row, bits, then, otherwise)
            case Unless(required, forbidden):
                unforbidden = self._branches(forbidden, row, otherwise, then)
                return self._branches(required, row, unforbidden, otherwise)
            case Either(options):
                for option in reversed(options):
                    otherwise = self._branches(option, row, then, otherwise)
            case First(cases):
                failure = otherwise
                for case, outcome in reversed(cases):
                    otherwise = self._branches(case, row, then if outcome else failure, otherwise)
            case _:
                assert_never(formula)
        return otherwise

    def _in_other_rows(
        self, slots: Sequence[Slot], tier: Tier, row: Sequence[int], then: int, otherwise: int
    ) -> int:
        """Another row of the key has a bit if two have it, or if one has that is not this one."""
        key = row[: self.planes.key_depth]
        for slot in slots:
            ((plane, bit),) = self.planes.bits([slot], tier).items()
            once, twice = self._by_key[plane]
            shared = self._test(twice, key, bit, then, otherwise)
            is_own = self._test(self.tries[plane], row, bit, shared, then)
            otherwise = self._test(once, key, bit, is_own, otherwise)
        return otherwise

    def _test(self, trie: int, row: Sequence[int], bits: int, then: int, otherwise: int) -> int:
        return self._assembly.instruction(op.TEST, then, otherwise, trie, bits, listed=row)
