"""Finds a step for each claim, in an order that keeps proofs well-founded.

A result says what holds, but not what came first. Outside recursion that does not matter. Inside,
a step may rely only on claims that already have theirs, so the search widens from the goal until
it meets firm ground, and then works back up.
"""

from collections import defaultdict, deque
from dataclasses import replace
from functools import partial

from defeasible.rules.errors import InputError
from defeasible.rules.graph import components
from defeasible.rules.syntax.printing import format_literal
from .claims import Claim, ProofStep, StepReason
from .proof_steps import Conditions
from .rulebook import Rulebook


class Search:
    def __init__(self, conditions: Conditions, rulebook: Rulebook) -> None:
        self._conditions, self._rulebook = conditions, rulebook
        self._steps: dict[Claim, ProofStep] = {}
        # A key for each claim that was ever asked for, with those that still wait for it.
        self._waiting: dict[Claim, list[Claim]] = {}
        self._untried: dict[object, list[Claim]] = defaultdict(list)

    def steps(self, goal: Claim) -> dict[Claim, ProofStep]:
        """The goal's step and all that it rests on, nearest first."""
        found: dict[Claim, ProofStep] = {}
        queue = deque([goal])
        while queue:
            if (claim := queue.popleft()) not in found:
                found[claim] = self._step(claim)
                queue += found[claim].needs
        return found | _circular(found)

    def _step(self, claim: Claim) -> ProofStep:
        if self._settle(claim):
            return self._steps[claim]
        if self._conditions.must_refute and not claim.holds:
            return self._conditions.undecided(claim, self._settle)
        raise InputError(
            f"the result does not agree with its own theory about {format_literal(claim.literal)}. "
            "Its files may have been changed: run the theory again."
        )

    def _settle(self, goal: Claim) -> bool:
        group = self._group(goal)
        if goal not in self._waiting:
            self._waiting[goal] = []
            self._try([goal])
        while goal not in self._steps and self._untried.get(group):
            self._try(self._untried.pop(group))
        return goal in self._steps

    def _try(self, claims: list[Claim]) -> None:
        while claims:
            woken: dict[Claim, None] = {}
            for claim in claims:
                if claim in self._steps:
                    continue
                if step := self._conditions.step(claim, partial(self._is_shown, claim)):
                    self._steps[claim] = step
                    woken.update(dict.fromkeys(self._waiting[claim]))
                    self._waiting[claim].clear()
            claims = list(woken)

    def _is_shown(self, asker: Claim, premise: Claim) -> bool:
        group = self._group(premise)
        if premise in self._steps or group is None or group != self._group(asker):
            return True
        if premise not in self._waiting:
            self._waiting[premise] = []
            self._untried[group].append(premise)
        self._waiting[premise].append(asker)
        return False

    def _group(self, claim: Claim) -> object:
        """The same for claims that could rest on each other, and None outside recursion."""
        if self._conditions.must_refute:
            return "all"
        loop = self._rulebook.loop_of(claim.literal)
        return None if loop is None else (loop, claim.tag, claim.holds)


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
