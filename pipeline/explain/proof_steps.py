"""The proof conditions, read backwards: the step for a claim, given the claims shown so far.

The numbers are those of the paper's clauses.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from defeasible.rules.logic.model import WILDCARD, Defeat, Literal, Rule
from defeasible.rules.logic.tiers import Logic, Tier
from .claims import Attack, Claim, Gap, Instance, Obstacle, ProofStep, StepReason
from .knowledge import Knowledge
from .rulebook import Rulebook
from .trials import Shown, Trial, Trials


class Conditions:
    def __init__(
        self, rulebook: Rulebook, knowledge: Knowledge, logic: Logic, defeat: Defeat
    ) -> None:
        self._rulebook, self._knowledge, self._defeat = rulebook, knowledge, defeat
        self._attackers_need = logic.attack_tier
        # Only a loop lets classic logic fail to prove a literal without refuting it.
        self.must_refute = logic is Logic.CLASSIC and rulebook.has_loops
        self._trials = Trials(rulebook, knowledge, self.must_refute)

    def step(self, claim: Claim, shown: Shown) -> ProofStep | None:
        if not claim.holds:
            return self._failure(claim, shown if self.must_refute else _always)
        if claim.tag is Tier.DEFEASIBLE:
            return self._contested_proof(claim, shown)
        if claim.tag is Tier.DEFINITE and (sources := self._knowledge.sources(claim.literal)):
            return ProofStep(claim, StepReason.FACT, sources)  # +Δ (1)
        for rule in self._rulebook.supporters(claim.literal, claim.tag):
            if support := _applying([self._trials.of(rule, claim.literal, claim.tag, shown)]):
                return ProofStep(claim, StepReason.RULE, support=support)  # +Δ (2), +λ (2.1)
        return None

    def undecided(self, claim: Claim, decided: Shown) -> ProofStep:
        """The premises that a claim waits for in vain. Following them leads round a loop."""
        literal, definite = claim.literal, claim.tag is Tier.DEFINITE
        trials = self._supporters(literal, claim.tag, decided)
        support = _applying(trials)
        if not definite:
            trials += self._attackers(literal, decided)
            for side in (literal, *self._rulebook.rivalry.of_literal(literal)):
                if not self._knowledge.has(side, Tier.DEFINITE):
                    trials += self._supporters(side, Tier.DEFINITE, decided)
        gaps: dict[str, Gap] = {}
        for trial in trials:
            premises = trial.instance.premises if trial.instance else ()
            if cause := next((premise for premise in premises if not premise.holds), None):
                gap = Gap(trial.rule, {}, Obstacle.UNDECIDED, cause.literal, cause)
                gaps.setdefault(trial.rule.label, gap)
        return ProofStep(claim, StepReason.UNDECIDED, support=support, gaps=tuple(gaps.values()))

    def _contested_proof(self, claim: Claim, shown: Shown) -> ProofStep | None:
        trials = self._attackers(claim.literal, shown if self.must_refute else _always)
        attackers = [trial.instance for trial in trials if trial.instance]  # (2.3.1)
        supporters = self._rulebook.supporters(claim.literal, claim.tag)
        tried: dict[str, Trial] = {}

        def beating(losers: Sequence[Instance]) -> Instance | None:
            for rule in supporters:
                if all(self._rulebook.beats(rule, loser.rule) for loser in losers):  # (2.3.2)
                    if rule.label not in tried:
                        tried[rule.label] = self._trials.of(rule, claim.literal, claim.tag, shown)
                    if tried[rule.label].applies:  # (2.1)
                        return tried[rule.label].instance
            return None

        champion = beating(attackers)
        if not champion and (self._defeat is Defeat.INDIVIDUAL or not attackers):
            return None
        attacks = tuple(Attack(each, champion or beating([each])) for each in attackers)
        support = champion or attacks[0].beaten_by
        if not support or not all(attack.beaten_by for attack in attacks):
            return None
        return _with_gaps(
            ProofStep(claim, StepReason.RULE, support=(support,), attacks=attacks), trials
        )

    def _failure(self, claim: Claim, shown: Shown) -> ProofStep | None:
        literal = claim.literal
        if WILDCARD in literal.args:
            rules = self._rulebook.supporters(literal, claim.tag)
            return _unsupported(claim, [self._trials.of_pattern(rule, literal) for rule in rules])
        if claim.tag is Tier.DEFEASIBLE:
            if not shown(Claim(literal, Tier.DEFINITE)):  # (1)
                return None
            for rival in self._rulebook.rivalry.of_literal(literal):
                if (opposite := self._knowledge.claim(rival, Tier.DEFINITE)).holds:  # (2.2)
                    return ProofStep(claim, StepReason.DEFINITE_OPPOSITE, opposite=opposite)
        trials = self._supporters(literal, claim.tag, shown)
        if not any(trial.instance for trial in trials):  # (2.1)
            return _unsupported(claim, trials)
        return self._defeated(claim, trials, shown) if claim.tag is Tier.DEFEASIBLE else None

    def _defeated(self, claim: Claim, trials: list[Trial], shown: Shown) -> ProofStep | None:
        standing = [trial.rule for trial in trials if trial.instance]
        attacks = [
            Attack(attacker, resists=self._not_above(standing, attacker))
            for attacker in _applying(self._attackers(claim.literal, shown))  # (2.3.1)
        ]
        reason = StepReason.UNBEATEN
        if unbeaten := [attack for attack in attacks if len(attack.resists) == len(standing)]:
            attacks, losers = unbeaten, [attack.attacker.rule for attack in unbeaten]
            beats = self._rulebook.beats
            missed = [t for t in trials if any(beats(t.rule, loser) for loser in losers)]
        else:
            resisted = {label for attack in attacks for label in attack.resists}
            if self._defeat is Defeat.TEAM or len(resisted) < len(standing):
                return None
            reason, missed = StepReason.NO_SINGLE_WINNER, trials
        decisive = tuple(attack for attack in attacks if attack.resists)
        return _with_gaps(
            ProofStep(claim, reason, support=_applying(trials), attacks=decisive), missed
        )

    def _not_above(self, rules: list[Rule], attacker: Instance) -> tuple[str, ...]:
        """Those that fail clause (2.3.2)."""
        return tuple(r.label for r in rules if not self._rulebook.beats(r, attacker.rule))

    def _supporters(self, literal: Literal, tag: Tier, shown: Shown) -> list[Trial]:
        rules = self._rulebook.supporters(literal, tag)
        return [self._trials.of(rule, literal, tag, shown) for rule in rules]

    def _attackers(self, literal: Literal, shown: Shown) -> list[Trial]:
        return [
            self._trials.of(rule, rival, self._attackers_need, shown)
            for rival in self._rulebook.rivalry.of_literal(literal)
            for rule in self._rulebook.rules_for(rival)
        ]


def _always(_claim: Claim) -> bool:
    return True


def _applying(trials: Iterable[Trial]) -> tuple[Instance, ...]:
    return tuple(trial.instance for trial in trials if trial.instance and trial.applies)


def _unsupported(claim: Claim, trials: list[Trial]) -> ProofStep:
    return _with_gaps(
        ProofStep(claim, StepReason.UNSUPPORTED if trials else StepReason.NO_RULE), trials
    )


def _with_gaps(step: ProofStep, trials: Sequence[Trial]) -> ProofStep:
    gaps = tuple(_pruned(gap) for trial in trials for gap in trial.gaps)
    return replace(step, gaps=gaps, omitted=sum(t.omitted for t in trials)) if gaps else step


def _pruned(gap: Gap) -> Gap:
    """That a literal is not even potential is a matter of looking it up, and needs no proof."""
    return replace(gap, cause=None) if gap.cause and gap.cause.tag is Tier.POTENTIAL else gap
