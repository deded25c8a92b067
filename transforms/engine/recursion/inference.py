"""The half of a pass that takes evidence in, and announces each literal as it gains the tier.

A pass changes nothing that attacks in it. So a literal that holds goes on holding, and only a row
with new evidence has to be looked at again.
"""

from collections.abc import Sequence
from typing import assert_never

from defeasible.rules.logic.model import Rule, Signed
from defeasible.rules.logic.tiers import Logic, Tier
from defeasible.rules.planning.frames import SETTLED, Given, Slot
from ..kernels.proof_formula import Attained, Either, First, Formula, Unless, holds
from ..vm import layout as op
from ..vm.assembly import Assembly, Marking
from .evidence import Evidence
from .planes import Planes


class Inference:
    """For one frame. With `keeps_rules` the evidence always tells which rule has fired.

    What earlier turns have `decided` is not announced again, and only joins with what is.
    """

    def __init__(
        self,
        planes: Planes,
        tries: Sequence[int],
        tier: Tier,
        logic: Logic,
        assembly: Assembly,
        keeps_rules: bool,
        decided: Sequence[Evidence],
    ) -> None:
        self.decided = decided
        self.planes, self._tries, self._tier, self._assembly = planes, tries, tier, assembly
        self._strength, frame = logic.strength(tier), planes.frame
        # For each key, the bits that one of its rows has, and those that two of them have.
        self._by_key = [
            (assembly.trie(), assembly.trie()) for _ in self._tries if frame.has_rival_rows
        ]
        self._changes = assembly.channel(len(planes.places))
        self._news: dict[Signed, int] = {}
        contest, *others = frame.contests.values()
        self._is_uncontested = not (others or contest.attackers or keeps_rules)

    def news(self, literal: Signed) -> int:
        """The channel of the rows for which the literal comes to hold."""
        if literal not in self._news:
            self._news[literal] = self._assembly.channel(len(self.planes.places))
            routine = self._assembly.program(self._changes)
            row = routine.rows()
            routine.own(row[0])
            formula = holds(self.planes.frame.contests[literal], self._tier)
            routine.branch(lambda then, otherwise: self._branches(formula, row, then, otherwise))
            plane, sign = self.planes.announcement(literal, self._tier)
            routine.mark(self._tries[plane], row, self._assembly.constant(sign))
            routine.then(op.EMIT, self._news[literal], listed=row)
        return self._news[literal]

    def marking(self, rule: Rule) -> Marking:
        planes, head = self.planes, rule.head.signed
        contest = planes.frame.contests.get(head)
        supports = contest is not None and rule.label in contest.supporters
        # However many such rules there are, they then fit in one plane.
        slot: Slot = Given(head, SETTLED) if supports and self._is_uncontested else rule.label
        ((plane, bits),) = planes.bits([slot], self._strength).items()
        if contest and supports and len(planes.frame.predicates) == 1 and not contest.elsewhere:
            opposition = planes.bits(contest.attackers + contest.vetoes, Tier.DEFINITE.strength)
            home, sign = planes.announcement(head, self._tier)
            if {home, *opposition} == {plane}:
                news, opposing = self.news(head), opposition.get(plane, 0)
                return Marking(self._tries[plane], bits, sign, opposing, news, self._changes)
        return Marking(self._tries[plane], bits, changes=self._changes)

    def entrance(self, plane: int) -> int:
        """A channel for the evidence that the pass starts with: a row, and then its bits."""
        channel = self._assembly.channel(len(self.planes.places) + 1)
        routine = self._assembly.program(channel)
        *row, bits = routine.rows()
        routine.own(row[0])
        new, _ = routine.mark(self._tries[plane], row, bits, may_fail=False)
        if self._by_key:
            (once, twice), key = self._by_key[plane], row[: self.planes.key_depth]
            _, repeated = routine.mark(once, key, new, may_fail=False)
            routine.mark(twice, key, repeated, may_fail=False)
        # Only evidence of this tier can prove anything in it.
        proving = self.planes.bits(self.planes.frame.slots, self._tier).get(plane, 0)
        routine.test(self._tries[plane], row, proving, expected=True)
        routine.then(op.EMIT, self._changes, listed=row)
        return channel

    def _branches(self, formula: Formula, row: Sequence[int], then: int, otherwise: int) -> int:
        """Tests that end at `then` if the formula holds. They are written from the last back."""
        match formula:
            case Attained(tier, own, elsewhere):
                otherwise = self._in_other_rows(elsewhere, tier, row, then, otherwise)
                for plane, bits in self.planes.bits(own, tier).items():
                    otherwise = self._test(self._tries[plane], row, bits, then, otherwise)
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
            is_own = self._test(self._tries[plane], row, bit, shared, then)
            otherwise = self._test(once, key, bit, is_own, otherwise)
        return otherwise

    def _test(self, trie: int, row: Sequence[int], bits: int, then: int, otherwise: int) -> int:
        return self._assembly.instruction(op.TEST, then, otherwise, trie, bits, listed=row)
