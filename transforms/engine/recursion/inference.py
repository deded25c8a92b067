"""The half of a pass that takes evidence in, and announces each literal as it gains the tier.

A pass changes nothing that attacks in it. So a literal that holds goes on holding, and only a row
with new evidence has to be looked at again.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, assert_never

from defeasible.rules.logic.model import Rule, Signed
from defeasible.rules.logic.tiers import Logic, Tier
from defeasible.rules.planning.frames import SETTLED, Given, Slot
from ..kernels.proof_formula import Attained, Either, First, Formula, Unless, holds
from ..vm import layout as op
from ..vm.assembly import Assembly, Marking, Routine
from .evidence import Evidence
from .planes import Planes


class Row(NamedTuple):
    """The registers of its path, of its bits in each plane, and of those of all rows of its key."""

    ids: Sequence[int]
    cells: Sequence[int]
    of_key: Sequence[int]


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
        self._logic, frame = logic, planes.frame
        # Only evidence of this tier can prove anything in it.
        self._proving: int = tier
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
            routine, row = self._unannounced(literal, self._changes)
            routine.branch(partial(self._proof, literal, row))
            plane, sign = self.planes.announcement(literal, self._tier)
            routine.mark(self._tries[plane], row.ids, self._assembly.constant(sign))
            routine.then(op.EMIT, self._news[literal], listed=row.ids)
        return self._news[literal]

    def marking(self, rule: Rule) -> Marking:
        planes, head, plain = self.planes, rule.head.signed, self._plain_marking(rule)
        if self._supports(rule) and len(planes.frame.predicates) == 1:
            contest = planes.frame.contests[head]
            opposition = planes.bits(contest.attackers + contest.vetoes, Tier.DEFINITE.strength)
            plane, sign = planes.announcement(head, self._tier)
            is_one_plane = all(self._tries[each] == plain.trie for each in (plane, *opposition))
            if is_one_plane and not contest.elsewhere:
                opposing, news = opposition.get(plane, 0), self.news(head)
                return plain._replace(sign=sign, opposition=opposing, news=news)
        return plain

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
        proving = self.planes.bits(self.planes.frame.slots, self._proving).get(plane, 0)
        routine.test(self._tries[plane], row, proving, expected=True)
        routine.then(op.EMIT, self._changes, listed=row)
        return channel

    def _plain_marking(self, rule: Rule) -> Marking:
        slot: Slot = rule.label
        if self._is_uncontested and self._supports(rule):
            # However many such rules there are, they then fit in one plane.
            slot = Given(rule.head.signed, SETTLED)
        ((plane, bits),) = self.planes.bits([slot], self._logic.strength(self._tier)).items()
        return Marking(self._tries[plane], bits, changes=self._changes)

    def _supports(self, rule: Rule) -> bool:
        contest = self.planes.frame.contests.get(rule.head.signed)
        return contest is not None and rule.label in contest.supporters

    def _unannounced(self, literal: Signed, channel: int) -> tuple[Routine, Row]:
        """A program for those of a channel's rows for which the literal does not hold yet."""
        routine = self._assembly.program(channel)
        routine.own((ids := routine.rows())[0])
        cells, key = [routine.cell(trie, ids) for trie in self._tries], ids[: self.planes.key_depth]
        row = Row(ids, cells, [routine.cell(once, key) for once, _ in self._by_key])
        plane, sign = self.planes.announcement(literal, self._tier)
        routine.branch(lambda then, back: self._has(row, plane, sign, back, then))
        return routine, row

    def _proof(self, literal: Signed, row: Row, then: int, otherwise: int) -> int:
        formula = holds(self.planes.frame.contests[literal], self._tier)
        return branches(formula, partial(self._attained, row), then, otherwise)

    def _attained(self, row: Row, leaf: Attained, then: int, otherwise: int) -> int:
        otherwise = self._in_other_rows(leaf.elsewhere, leaf.tier, row, then, otherwise)
        for plane, bits in self.planes.bits(leaf.own, leaf.tier).items():
            otherwise = self._has(row, plane, bits, then, otherwise)
        return otherwise

    def _in_other_rows(
        self, slots: Sequence[Slot], tier: Tier, row: Row, then: int, otherwise: int
    ) -> int:
        """Another row of the key has a bit if two have it, or if one has that is not this one."""
        key, write = row.ids[: self.planes.key_depth], self._assembly.instruction
        for slot in slots:
            ((plane, bit),) = self.planes.bits([slot], tier).items()
            shared = self._assembly.test(self._by_key[plane][1], key, bit, then, otherwise)
            is_own = self._has(row, plane, bit, shared, then)
            otherwise = write(op.HAS, is_own, otherwise, row.of_key[plane], bit)
        return otherwise

    def _has(self, row: Row, plane: int, bits: int, then: int, otherwise: int) -> int:
        return self._assembly.instruction(op.HAS, then, otherwise, row.cells[plane], bits)


def branches(
    formula: Formula, attained: Callable[[Attained, int, int], int], then: int, otherwise: int
) -> int:
    """Tests that end at `then` if the formula holds. They are written from the last back."""
    match formula:
        case Attained():
            return attained(formula, then, otherwise)
        case Unless(required, forbidden):
            unforbidden = branches(forbidden, attained, otherwise, then)
            return branches(required, attained, unforbidden, otherwise)
        case Either(options):
            for option in reversed(options):
                otherwise = branches(option, attained, then, otherwise)
        case First(cases):
            failure = otherwise
            for case, outcome in reversed(cases):
                otherwise = branches(case, attained, then if outcome else failure, otherwise)
        case _:
            assert_never(formula)
    return otherwise
