"""Finds a step for each claim, in an order that keeps proofs well-founded.

A result says what holds, but not what came first. Outside recursion that does not matter. Inside,
a step may rely only on claims that already have theirs, so the search widens from the goal until
it meets firm ground, and then works back up.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from defeasible.rules.errors import InputError
from defeasible.rules.graph import components
from defeasible.rules.logic.model import Literal
from defeasible.rules.logic.tiers import Logic, Tier
from defeasible.rules.syntax.printing import format_literal
from .claims import Claim, ProofStep, StepReason
from .matching import Shown
from .proof_steps import Conditions
from .rulebook import Rulebook


class _Prover:
    """`group` is the same for claims that could rest on each other, and None outside recursion."""

    def __init__(
        self,
        step: Callable[[Claim, Shown], ProofStep | None],
        group: Callable[[Claim], object],
        is_decided: Shown,
    ) -> None:
        self._step, self._group, self._is_decided = step, group, is_decided
        self.steps: dict[Claim, ProofStep] = {}
        # A key for each claim that was ever asked for, with those that still wait for it.
        self._waiting: dict[Claim, list[Claim]] = {}
        self._untried: dict[object, list[Claim]] = defaultdict(list)

    def settle(self, goal: Claim) -> bool:
        group = self._group(goal)
        if goal not in self._waiting:
            self._waiting[goal] = []
            self._try([goal])
        while goal not in self.steps and self._untried.get(group):
            self._try(self._untried.pop(group))
        return goal in self.steps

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

    def _try(self, claims: list[Claim]) -> None:
        while claims:
            woken: dict[Claim, None] = {}
            for claim in claims:
                if claim in self.steps:
                    continue
                if step := self._step(claim, partial(self._is_shown, claim)):
                    self.steps[claim] = step
                    woken.update(dict.fromkeys(self._waiting[claim]))
                    self._waiting[claim].clear()
            claims = list(woken)

    def _is_shown(self, asker: Claim, premise: Claim) -> bool:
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
    def __init__(self, conditions: Conditions, rulebook: Rulebook, logic: Logic) -> None:
        self._conditions, self._rulebook, self._logic = conditions, rulebook, logic
        self._prover = _Prover(conditions.step, self._group, conditions.is_decided)
        self._unrefuted = _Prover(conditions.unrefuted, _if_only_potential, conditions.is_decided)
        self._stalled = _Prover(conditions.stalled, lambda _: True, lambda _: True)

    def steps(self, goal: Claim) -> dict[Claim, ProofStep]:
        """The goal's step and all that it rests on, nearest first."""
        plain = _reached([goal], self._plain_step)
        needed = [claim for step in plain.values() for claim in step.needs]
        ordered = _reached([claim for claim in (goal, *needed) if claim not in plain], self.step)
        found = _reached([goal], (plain | ordered).get)
        return found | _circular(found) | _with_loop(found)

    def is_blocked(self, step: ProofStep) -> bool:
        """Whether only refuted premises, which parallel logic lets attack, stop the claim."""

        def is_unrefuted(premise: Claim) -> bool:
            return not _if_only_potential(premise) or self._unrefuted.settle(premise)

        is_suspect = any(attack.lost for attack in step.attacks)
        return is_suspect and self._conditions.is_blocked(step.claim.literal, is_unrefuted)

    def _plain_step(self, claim: Claim) -> ProofStep | None:
        """A step that need not keep the order, as long as no step that does rests on it."""
        if self._logic.alternates and self._conditions.is_ordered(claim):
            return self._conditions.without_support(claim)
        return self.step(claim)

    def step(self, claim: Claim) -> ProofStep:
        conditions = self._conditions
        prover = self._prover if conditions.is_decided(claim) else self._stalled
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

    def _group(self, claim: Claim) -> object:
        loop = self._rulebook.loop_of(claim.literal)
        if self._conditions.is_ordered(claim):
            return "all" if self._logic is Logic.CLASSIC else (loop,)
        return None if loop is None else (loop, claim.tag, claim.holds)


def _reached(
    goals: list[Claim], step_of: Callable[[Claim], ProofStep | None]
) -> dict[Claim, ProofStep]:
    found: dict[Claim, ProofStep] = {}
    queue = deque(goals)
    while queue:
        if (claim := queue.popleft()) not in found and (step := step_of(claim)):
            found[claim] = step
            queue += step.needs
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
    while claim and claim not in path:
        path[claim] = claim.literal
        claim = next((gap.cause for gap in steps[claim].gaps), None)
    if claim is None:
        return {}
    first, loop = next(iter(path)), tuple(path.values())[list(path).index(claim) :]
    return {first: replace(steps[first], loop=loop)}
