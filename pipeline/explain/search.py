"""Finds a step for each claim, in an order that keeps proofs well-founded.

A result says what holds, but not what came first. Outside recursion that does not matter. Inside,
a step may rely only on claims that already have theirs, so the search widens from the goal until
it meets firm ground, and then works back up. If it grows large, a step that leaves no choice is
taken as it is, and any other proof is looked for by a `Guide`.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf

from defeasible.rules.errors import InputError
from defeasible.rules.graph import components
from defeasible.rules.logic.model import WILDCARD, Literal
from defeasible.rules.logic.tiers import Logic, Tier
from defeasible.rules.syntax.printing import format_literal
from .claims import Claim, ProofStep, StepReason
from .deriving import Guide
from .matching import Shown, Witness
from .proof_steps import Conditions
from .rulebook import Rulebook

# Asking about this many premises takes as long as a guide needs to start on one rule.
FEW_ASKS = 100
# Beyond the steps that were asked for, so many steps and gaps take less than a second.
FURTHEST = 2_000


class _Prover:
    """`group` is the same for claims that could rest on each other, and None outside recursion."""

    def __init__(
        self,
        step: Callable[[Claim, Shown], ProofStep | None],
        group: Callable[[Claim], object],
        is_decided: Shown,
        guide: Guide | None = None,
    ) -> None:
        self._guide, self._asks = guide, 0
        self._step, self._group, self._is_decided = step, group, is_decided
        self.steps: dict[Claim, ProofStep] = {}
        # A key for each claim that was ever asked for, with those that still wait for it.
        self._waiting: dict[Claim, list[Claim]] = {}
        self._untried: dict[object, list[Claim]] = defaultdict(list)

    def settle(self, goal: Claim, most_asks: float = inf) -> bool:
        group, self._asks = self._group(goal), 0
        self._waiting.setdefault(goal, [])
        self._try([goal])
        while self.is_open(goal) and self._asks + len(self._untried[group]) <= most_asks:
            self._try(self._untried.pop(group), most_asks)
        return goal in self.steps

    def is_open(self, goal: Claim) -> bool:
        """Whether the search for it could go on."""
        return goal not in self.steps and bool(self._untried.get(self._group(goal)))

    def fail_loops(self, goal: Claim) -> bool:
        """Refute the claims that lack only each other's refutation, and say if that helped."""
        group = self._group(goal)
        assumed = {
            claim: None
            for claim in self._waiting
            if not claim.holds and claim not in self.steps and self._group(claim) == group
        }
        found: dict[Claim, ProofStep] = {}
        relying: dict[Claim, list[Claim]] = defaultdict(list)

        def shown(asker: Claim, premise: Claim) -> bool:
            relying[premise].append(asker)
            return premise in assumed or self._is_shown(asker, premise)

        doubtful = list(assumed)
        while doubtful:
            if (claim := doubtful.pop()) in assumed:
                if step := self._step(claim, partial(shown, claim)):
                    found[claim] = step
                else:
                    del assumed[claim]
                    doubtful += relying.pop(claim, ())
        self.steps.update((claim, found[claim]) for claim in assumed)
        self._try([asker for claim in assumed for asker in self._waiting[claim]])
        return bool(assumed or self._untried.get(group))

    def _try(self, claims: list[Claim], most_asks: float = inf) -> None:
        """One claim may have thousands of instances, so the rest are put off after `most_asks`."""
        while claims:
            woken: dict[Claim, None] = {}
            for claim in claims:
                if claim in self.steps:
                    continue
                if self._asks > most_asks:
                    self._untried[self._group(claim)].append(claim)
                elif step := self._step(claim, self._shown_to(claim)):
                    self.steps[claim] = step
                    woken.update(dict.fromkeys(self._waiting[claim]))
                    self._waiting[claim].clear()
            claims = list(woken)

    def _shown_to(self, asker: Claim) -> Shown:
        premises = self._guide.premises(asker) if self._guide else None
        if premises is None:
            return partial(self._is_shown, asker)
        # Another premise may have a step, and yet rest on the asker by way of its witness.
        return Witness(premises, lambda premise: self._group(premise) != self._group(asker))

    def _is_shown(self, asker: Claim, premise: Claim) -> bool:
        self._asks += 1
        if not self._is_decided(premise):
            return False
        group = self._group(premise)
        if premise in self.steps or group is None or group != self._group(asker):
            return True
        if premise not in self._waiting:
            self._waiting[premise] = []
            self._untried[group].append(premise)
        self._waiting[premise].append(asker)
        return False


class Search:
    def __init__(
        self, conditions: Conditions, rulebook: Rulebook, logic: Logic, guide: Guide | None
    ) -> None:
        self._conditions, self._rulebook, self._logic = conditions, rulebook, logic
        self._prover = _Prover(conditions.step, self._group, conditions.is_decided, guide)
        # The groups in which the last step left no choice, so that the next may well not either.
        self._guide, self._narrow = guide, set[object]()
        self._unrefuted = _Prover(conditions.unrefuted, _if_only_potential, conditions.is_decided)
        self._stalled = _Prover(conditions.stalled, lambda _: True, lambda _: True)

    def steps(self, goal: Claim, most: int | None = None) -> dict[Claim, ProofStep]:
        """The goal's step and all that it rests on, nearest first. `most` ends that early."""
        plain = _reached([goal], self._plain_step, most)
        needed = [claim for step in plain.values() for claim in step.needs]
        others = (claim for claim in (goal, *needed) if claim not in plain)
        ordered = _reached(list(filter(self._keeps_order, others)), self.step, most)
        # A step that keeps the order may rest only on others that do.
        for claim in (claim for step in ordered.values() for claim in step.needs):
            plain.pop(claim, None)
        found = _reached([goal], (plain | ordered).get, most)
        return found | _circular(found) | _with_loop(found)

    def is_blocked(self, step: ProofStep) -> bool:
        """Whether only refuted premises, which parallel logic lets attack, stop the claim."""

        def is_unrefuted(premise: Claim) -> bool:
            return not _if_only_potential(premise) or self._unrefuted.settle(premise)

        is_suspect = any(attack.lost for attack in step.attacks)
        return is_suspect and self._conditions.is_blocked(step.claim.literal, is_unrefuted)

    def _plain_step(self, claim: Claim) -> ProofStep | None:
        """A step that need not keep the order, as long as no step that does rests on it."""
        return (self._conditions.without_support if self._keeps_order(claim) else self.step)(claim)

    def _keeps_order(self, claim: Claim) -> bool:
        return self._logic.alternates and self._conditions.is_ordered(claim)

    def step(self, claim: Claim) -> ProofStep:
        conditions = self._conditions
        prover = self._prover if conditions.is_decided(claim) else self._stalled
        may_skip = prover is self._prover and self._logic is not Logic.CLASSIC
        if may_skip and (step := self._shortcut(claim)):
            return step
        while not prover.settle(claim):
            if self._logic is Logic.CLASSIC and conditions.is_ordered(claim) and not claim.holds:
                return conditions.undecided(claim, prover.settle)
            if not (self._logic.alternates and prover is self._prover and prover.fail_loops(claim)):
                raise InputError(
                    "the result does not agree with its own theory about "
                    f"{format_literal(claim.literal)}. "
                    "Its files may have been changed: run the theory again."
                )
        return prover.steps[claim]

    def _shortcut(self, claim: Claim) -> ProofStep | None:
        """Spares a long search: it gives a step that needs none, or leaves a witness for it."""
        prover, group = self._prover, self._group(claim)
        if group not in self._narrow:
            prover.settle(claim, FEW_ASKS)
            if not prover.is_open(claim):
                return None
        if step := self._forced(claim):
            self._narrow.add(group)
            return step
        self._narrow.discard(group)
        # A guide cannot order proofs with refutations.
        if self._guide and claim.holds and not self._conditions.is_ordered(claim):
            rules = self._rulebook.rules_in(self._rulebook.loop_of(claim.literal))
            if not prover.settle(claim, FEW_ASKS * len(rules)):
                self._guide.search(claim)
        return None

    def _forced(self, claim: Claim) -> ProofStep | None:
        """A step that can do without none of its recursive needs. Those come first in any order."""
        conditions, group = self._conditions, self._group(claim)

        def is_spare(need: Claim) -> bool:
            if self._group(need) != group or WILDCARD in need.literal.args:
                return False
            return bool(conditions.step(claim, lambda x: x != need and conditions.is_decided(x)))

        step = conditions.step(claim, conditions.is_decided)
        return None if step is None or any(map(is_spare, step.needs)) else step

    def _group(self, claim: Claim) -> object:
        loop = self._rulebook.loop_of(claim.literal)
        if self._conditions.is_ordered(claim):
            return "all" if self._logic is Logic.CLASSIC else (loop,)
        return None if loop is None else (loop, claim.tag, claim.holds)


def _reached(
    goals: list[Claim], step_of: Callable[[Claim], ProofStep | None], most: int | None
) -> dict[Claim, ProofStep]:
    found: dict[Claim, ProofStep] = {}
    queue, gaps = deque(goals), 0
    while queue and (most is None or len(found) < most or len(found) + gaps < FURTHEST):
        if (claim := queue.popleft()) not in found and (step := step_of(claim)):
            found[claim] = step
            queue += step.needs
            gaps += step.omitted
    return found


def _if_only_potential(claim: Claim) -> bool | None:
    return (claim.holds and claim.tag is Tier.POTENTIAL) or None


def _circular(steps: dict[Claim, ProofStep]) -> dict[Claim, ProofStep]:
    """The unsupported claims whose missing premises lead back to them."""
    needs = {
        claim: step.needs for claim, step in steps.items() if step.reason is StepReason.UNSUPPORTED
    }
    return {
        claim: replace(steps[claim], reason=StepReason.CIRCULAR)
        for members in components(needs)
        if len(members) > 1 or members[0] in needs.get(members[0], ())
        for claim in members
    }


def _with_loop(steps: dict[Claim, ProofStep]) -> dict[Claim, ProofStep]:
    """The first undecided step, with the loop that its premises lead into."""
    path: dict[Claim, Literal] = {}
    claim = next((c for c, step in steps.items() if step.reason is StepReason.UNDECIDED), None)
    while claim in steps and claim not in path:
        path[claim] = claim.literal
        claim = next((gap.cause for gap in steps[claim].gaps), None)
    if claim not in steps:
        return {}
    first, loop = next(iter(path)), tuple(path.values())[list(path).index(claim) :]
    return {first: replace(steps[first], loop=loop)}
