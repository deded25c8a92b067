"""One pass for `+d` in place of two or more, where attackers rest on their own recursion.

An exception often repeats its rule's body and adds a condition. Such an attacker is *presumed* to
apply wherever that condition holds, so all that the pass proves is `+d`. If no other literal would
prevail even against just the attackers that did fire, nothing more is `+d`, or unrefuted.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from defeasible.rules.logic.model import Literal, Rule, Signed
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.steps import Close
from ..kernels.proof_formula import Attained, holds, ways
from ..vm import layout as op
from ..vm.assembly import Marking
from ..vm.workers import Workers
from .indexes import PRESENT, Indexes
from .inference import Inference, Row, branches
from .outside import Outside
from .planes import PADDING


class Presumption(NamedTuple):
    """The rule applies at most where its head fits these outside literals, and not those."""

    rule: Rule
    present: Sequence[Literal]
    absent: Sequence[Literal]


def presumptions(step: Close, outside: Outside) -> dict[str, Presumption] | None:
    """For each recursive attacker, by label. None if a pass is unlikely to do with them."""
    if not step.presumed or any(frame.has_rival_rows for frame in step.frames):
        return None
    if step.feedback and outside.has_merely_unrefuted_rows:
        return None
    rules, found = outside.rules, dict[str, Presumption]()
    read = {literal.signed for rule in rules.values() for literal in rule.body}

    def premises(rule: Rule) -> dict[Literal, object]:
        fixed = (x for x in rule.body if (rule.label, x) in step.fixed)
        return {x: x.signed for x in rule.body} | {x: outside.rows(rule, x).query for x in fixed}

    for contest in (each for frame in step.frames for each in frame.contests.values()):
        general = {x for r in contest.supporters if r in rules for x in premises(rules[r]).values()}
        for rule in (rules[label] for label in contest.attackers if label in rules):
            own, head = [x for x, y in premises(rule).items() if y not in general], rule.head.args
            fixed = (x for x in own if (rule.label, x) in step.fixed)
            present = [x for x in fixed if any(v in head for v in x.variables)]
            absent = [x for x in rule.absent if all(v in head for v in x.variables)]
            is_exception = (present or absent) and own == present and not rule.comparisons
            if not is_exception and contest.literal in read:
                return None
            found.setdefault(rule.label, Presumption(rule, present, absent))
    return found


class Presuming(Inference):
    def __init__(self, presumed: Mapping[str, Presumption], indexes: Indexes, *args: Any) -> None:
        super().__init__(*args)
        self._presumed, self._indexes = presumed, indexes
        self._hopeful = Tier.UNREFUTED if self._logic.alternates else Tier.DEFEASIBLE
        self._proving |= self._hopeful
        self._suspects, self._doubtful = self._assembly.trie(), self._assembly.trie()
        self._review = self._assembly.channel(len(self.planes.places))
        self._held_back = [
            literal
            for literal, contest in self.planes.frame.contests.items()
            if any(label in presumed for way in ways(contest) for label in way.attackers)
        ]
        # Without alternation, even a literal that no rule reads may depend on a weaker attacker.
        for literal in () if self._logic.alternates else self._held_back:
            self.news(literal)

    def marking(self, rule: Rule) -> Marking:
        """A row with no evidence against it may still be presumed to have some."""
        is_held_back = rule.head.signed in self._held_back
        return self._plain_marking(rule) if is_held_back else super().marking(rule)

    def has_doubts(self, workers: Workers) -> bool:
        """Once the pass has settled, and so all attackers have fired that ever will."""
        depth = len(self.planes.places)
        workers.feed(self._review, [*workers.columns(self._suspects, depth)[:-1]])
        return bool(workers.columns(self._doubtful, depth).size)

    def _proof(self, literal: Signed, row: Row, then: int, otherwise: int) -> int:
        review, again = self._unannounced(literal, self._review)
        review.branch(lambda done, _: self._noted(literal, again, self._doubtful, done))
        otherwise = self._noted(literal, row, self._suspects, otherwise)
        formula = holds(self.planes.frame.contests[literal], self._tier)
        return branches(formula, partial(self._presuming, row), then, otherwise)

    def _noted(self, literal: Signed, row: Row, trie: int, then: int) -> int:
        """Puts the row in a trie if the evidence so far does not rule the literal out."""
        formula = holds(self.planes.frame.contests[literal], self._hopeful)
        operands = trie, self._assembly.constant(PRESENT), self._assembly.registers(2)
        note = self._assembly.instruction(op.MARK, then, then, *operands, listed=row.ids)
        return branches(formula, partial(self._attained, row), note, then)

    def _presuming(self, row: Row, leaf: Attained, then: int, otherwise: int) -> int:
        for slot in leaf.own if leaf.tier is self._logic.attack_tier else ():
            if isinstance(slot, str) and slot in self._presumed:
                otherwise = self._fits(self._presumed[slot], row, then, otherwise)
        return self._attained(row, leaf, then, otherwise)

    def _fits(self, presumption: Presumption, row: Row, then: int, otherwise: int) -> int:
        rule, present, absent = presumption
        terms = self.planes.path(rule.head.args, PADDING)
        padding = self._assembly.constant(self._indexes.constants[PADDING])
        for literal, is_absent in [(x, False) for x in present] + [(x, True) for x in absent]:
            key = [variable for variable in literal.variables if variable in terms]
            tier = self._logic.attack_tier
            trie = self._indexes.trie(rule, literal, key, absent=is_absent, tier=tier)
            ids = [row.ids[terms.index(variable)] for variable in key] or [padding]
            exits = (otherwise, then) if is_absent else (then, otherwise)
            then = self._assembly.test(trie, ids, PRESENT, *exits)
        for term, register in zip(terms, row.ids, strict=True):
            if isinstance(term, str):
                wanted = self._assembly.constant(self._indexes.constants[term])
                operands = register, wanted, op.EQUAL
                then = self._assembly.instruction(op.COMPARE, then, otherwise, *operands)
        return then
