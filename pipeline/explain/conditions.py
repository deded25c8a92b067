"""The proof conditions, read backwards: the step for a claim, given the claims shown so far."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ...rules.model import WILDCARD, Defeat, Literal, Logic, Rule, Tag
from .knowledge import Knowledge
from .model import Attack, Claim, Gap, Instance, Obstacle, Reason, Step
from .rulebook import Rulebook
from .trials import Shown, Trial, Trials


class Conditions:
    def __init__(
        self, rulebook: Rulebook, knowledge: Knowledge, logic: Logic, defeat: Defeat
    ) -> None:
        self._rulebook, self._knowledge, self._defeat = rulebook, knowledge, defeat
        self._attackers_need = Tag.DEFEASIBLE if logic is Logic.CLASSIC else Tag.POTENTIAL
        # Only a loop lets classic logic fail to prove a literal without refuting it.
        self.must_refute = logic is Logic.CLASSIC and rulebook.has_loops
        self._trials = Trials(rulebook, knowledge, self.must_refute)

    def step(self, claim: Claim, shown: Shown) -> Step | None:
        if not claim.holds:
            return self._failure(claim, shown if self.must_refute else _always)
        if claim.tag is Tag.DEFEASIBLE:
            return self._contested_proof(claim, shown)
        if claim.tag is Tag.DEFINITE and (sources := self._knowledge.sources(claim.literal)):
            return Step(claim, Reason.FACT, sources)
        for rule in self._rulebook.supporters(claim.literal, claim.tag):
            if support := _applying([self._trials.of(rule, claim.literal, claim.tag, shown)]):
                return Step(claim, Reason.RULE, support=support)
        return None

    def undecided(self, claim: Claim, decided: Shown) -> Step:
        """The premises that a claim waits for in vain. Following them leads round a loop."""
        literal, definite = claim.literal, claim.tag is Tag.DEFINITE
        trials = self._supporters(literal, claim.tag, decided)
        support = _applying(trials)
        if not definite:
            trials += self._attackers(literal, decided)
            for side in (literal, literal.opposite):
                if not self._knowledge.has(side, Tag.DEFINITE):
                    trials += self._supporters(side, Tag.DEFINITE, decided)
        gaps: dict[str, Gap] = {}
        for trial in trials:
            premises = trial.instance.premises if trial.instance else ()
            if cause := next((premise for premise in premises if not premise.holds), None):
                gap = Gap(trial.rule, {}, Obstacle.UNDECIDED, cause.literal, cause)
                gaps.setdefault(trial.rule.label, gap)
        return Step(claim, Reason.UNDECIDED, support=support, gaps=tuple(gaps.values()))

    def _contested_proof(self, claim: Claim, shown: Shown) -> Step | None:
        trials = self._attackers(claim.literal, shown if self.must_refute else _always)
        attackers = [trial.instance for trial in trials if trial.instance]
        supporters = self._rulebook.supporters(claim.literal, claim.tag)
        tried: dict[str, Trial] = {}

        def beating(losers: Sequence[Instance]) -> Instance | None:
            for rule in supporters:
                if all(self._rulebook.is_superior(rule, loser.rule) for loser in losers):
                    if rule.label not in tried:
                        tried[rule.label] = self._trials.of(rule, claim.literal, claim.tag, shown)
                    if tried[rule.label].applies:
                        return tried[rule.label].instance
            return None

        champion = beating(attackers)
        if not champion and (self._defeat is Defeat.INDIVIDUAL or not attackers):
            return None
        attacks = tuple(Attack(each, champion or beating([each])) for each in attackers)
        support = champion or attacks[0].beaten_by
        if not support or not all(attack.beaten_by for attack in attacks):
            return None
        return _with_gaps(Step(claim, Reason.RULE, support=(support,), attacks=attacks), trials)

    def _failure(self, claim: Claim, shown: Shown) -> Step | None:
        literal = claim.literal
        if WILDCARD in literal.args:
            rules = self._rulebook.supporters(literal, claim.tag)
            return _unsupported(claim, [self._trials.of_pattern(rule, literal) for rule in rules])
        if claim.tag is Tag.DEFEASIBLE:
            if not shown(Claim(literal, Tag.DEFINITE)):
                return None
            opposite = self._knowledge.claim(literal.opposite, Tag.DEFINITE)
            if opposite.holds:
                return Step(claim, Reason.DEFINITE_OPPOSITE, opposite=opposite)
        trials = self._supporters(literal, claim.tag, shown)
        if not any(trial.instance for trial in trials):
            return _unsupported(claim, trials)
        return self._defeated(claim, trials, shown) if claim.tag is Tag.DEFEASIBLE else None

    def _defeated(self, claim: Claim, trials: list[Trial], shown: Shown) -> Step | None:
        standing = [trial.rule for trial in trials if trial.instance]
        attacks = [
            Attack(attacker, resists=self._not_above(standing, attacker))
            for attacker in _applying(self._attackers(claim.literal, shown))
        ]
        reason = Reason.UNBEATEN
        if unbeaten := [attack for attack in attacks if len(attack.resists) == len(standing)]:
            attacks, losers = unbeaten, [attack.attacker.rule for attack in unbeaten]
            is_superior = self._rulebook.is_superior
            missed = [t for t in trials if any(is_superior(t.rule, loser) for loser in losers)]
        else:
            resisted = {label for attack in attacks for label in attack.resists}
            if self._defeat is Defeat.TEAM or len(resisted) < len(standing):
                return None
            reason, missed = Reason.NO_SINGLE_WINNER, trials
        decisive = tuple(attack for attack in attacks if attack.resists)
        return _with_gaps(Step(claim, reason, support=_applying(trials), attacks=decisive), missed)

    def _not_above(self, rules: list[Rule], attacker: Instance) -> tuple[str, ...]:
        return tuple(r.label for r in rules if not self._rulebook.is_superior(r, attacker.rule))

    def _supporters(self, literal: Literal, tag: Tag, shown: Shown) -> list[Trial]:
        rules = self._rulebook.supporters(literal, tag)
        return [self._trials.of(rule, literal, tag, shown) for rule in rules]

    def _attackers(self, literal: Literal, shown: Shown) -> list[Trial]:
        opposite = literal.opposite
        rules = self._rulebook.rules_for(opposite)
        return [self._trials.of(rule, opposite, self._attackers_need, shown) for rule in rules]


def _always(_claim: Claim) -> bool:
    return True


def _applying(trials: Iterable[Trial]) -> tuple[Instance, ...]:
    return tuple(trial.instance for trial in trials if trial.instance and trial.applies)


def _unsupported(claim: Claim, trials: list[Trial]) -> Step:
    return _with_gaps(Step(claim, Reason.UNSUPPORTED if trials else Reason.NO_RULE), trials)


def _with_gaps(step: Step, trials: Sequence[Trial]) -> Step:
    gaps = tuple(_pruned(gap) for trial in trials for gap in trial.gaps)
    return replace(step, gaps=gaps, omitted=sum(t.omitted for t in trials)) if gaps else step


def _pruned(gap: Gap) -> Gap:
    """That a literal is not even potential is a matter of looking it up, and needs no proof."""
    return replace(gap, cause=None) if gap.cause and gap.cause.tag is Tag.POTENTIAL else gap
