"""The proof conditions, read backwards: the step for a claim, given the claims shown so far.

The numbers are those of the paper's clauses.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

from defeasible.rules.logic.model import WILDCARD, Defeat, Literal, Rule
from defeasible.rules.logic.tiers import Logic, Tier
from .claims import Attack, Claim, Gap, Instance, ProofStep, StepReason
from .knowledge import Knowledge
from .matching import Shown
from .rulebook import Rulebook
from .trials import Trial, Trials, undecided_premises


class Conditions:
    def __init__(
        self, rulebook: Rulebook, knowledge: Knowledge, logic: Logic, defeat: Defeat
    ) -> None:
        self._rulebook, self._knowledge = rulebook, knowledge
        self._logic, self._defeat = logic, defeat
        # Well-founded logic is read as classic is: what is not `+d` is refuted, or else undecided.
        is_well_founded = logic is Logic.WELL_FOUNDED
        self._attackers_need = Tier.DEFEASIBLE if is_well_founded else logic.attack_tier
        # Only a loop lets classic logic fail to prove a literal without refuting it.
        self._is_constructive = logic is Logic.CLASSIC and rulebook.has_loops
        self._trials = Trials(rulebook, knowledge)

    def is_ordered(self, claim: Claim) -> bool:
        """Whether proofs and refutations rest on each other here, and so must come in an order."""
        if not (self._logic.alternates and self._rulebook.has_feedback(claim.literal)):
            return self._is_constructive
        return claim.tag is (Tier.DEFEASIBLE if claim.holds else self._attackers_need)

    def is_decided(self, claim: Claim) -> bool:
        if claim.holds or claim.tag is not Tier.DEFEASIBLE or WILDCARD in claim.literal.args:
            return True
        is_well_founded = self._logic is Logic.WELL_FOUNDED
        return not (is_well_founded and self._knowledge.has(claim.literal, Tier.UNREFUTED))

    def step(self, claim: Claim, shown: Shown) -> ProofStep | None:
        # Where there is no order to keep, the other side is as the result has it.
        others = shown if self.is_ordered(claim) else self.is_decided
        if not claim.holds:
            return self._failure(claim, others)
        return self._own_proof(claim, shown, others) or self._implied(claim, shown)

    def undecided(self, claim: Claim, decided: Shown) -> ProofStep:
        """The premises that a claim waits for in vain. Following them leads round a loop."""
        literal = claim.literal
        trials = self._supporters(literal, claim.tag, decided)
        support = _applying(trials)
        trials += self._implications(literal, claim.tag, decided)
        if claim.tag is not Tier.DEFINITE:
            trials += self._allies(literal, self._rulebook.allies(literal), decided)
            trials += self._attackers(literal, self._attackers_need, decided)
            sides = (literal, *self._rulebook.rivalry.of_literal(literal))
            for side in sides if self._is_constructive else ():
                if not self._knowledge.has(side, Tier.DEFINITE):
                    trials += self._supporters(side, Tier.DEFINITE, decided)
        gaps: dict[str, Gap] = {}
        for gap in _waits(trials):
            gaps.setdefault(gap.rule.label, gap)
        return ProofStep(claim, StepReason.UNDECIDED, support=support, gaps=tuple(gaps.values()))

    def stalled(self, claim: Claim, leads_on: Shown) -> ProofStep | None:
        """An undecided step whose first gap is an attacker's, or else `leads_on` to one.

        In well-founded logic a loop of support alone fails, and so is never the cause.
        """
        literal, tag, _ = claim
        step, beats = self.undecided(claim, self.is_decided), self._rulebook.beats
        allies = self._allies(literal, self._rulebook.allies(literal), self.is_decided)
        team = step.support + _applying(allies) if self._defeat is Defeat.TEAM else ()
        ours = self._supporters(literal, tag, self.is_decided) + allies
        attacks = _waits(
            trial
            for trial in self._attackers(literal, tag, self.is_decided)
            if not any(beats(each.rule, trial.rule) for each in team)
        )
        supports = (
            gap
            for trial in ours + self._implications(literal, tag, self.is_decided)
            if not trial.applies
            for gap in self._trials.waits(trial.rule, literal, tag, self.is_decided)
            if gap.cause and leads_on(gap.cause)
        )
        if (first := next(chain(attacks, supports), None)) is None:
            return None
        return replace(step, gaps=(first, *(x for x in step.gaps if x.rule is not first.rule)))

    def without_support(self, claim: Claim) -> ProofStep | None:
        """The plainest reason for a failure, which a proof may not be able to wait for."""
        step = None if claim.holds else self._failure(claim, self.is_decided)
        return (
            step if step and step.reason in (StepReason.UNSUPPORTED, StepReason.NO_RULE) else None
        )

    def unrefuted(self, claim: Claim, shown: Shown) -> ProofStep | None:
        """A proof from potential premises, against only the attackers whose bodies are `+d`."""
        attacks = self._attackers(claim.literal, Tier.DEFEASIBLE, self.is_decided)
        is_vetoed = self._is_only_implied(claim.literal)
        own = None if is_vetoed else self.contested_proof(claim, attacks, shown)
        return own or self._implied(claim, shown)

    def is_blocked(self, literal: Literal, unrefuted: Shown) -> bool:
        """Whether it would be `+d`, if only the attackers with unrefuted premises counted."""
        attacks = [t for t in self._attackers(literal, Tier.POTENTIAL, unrefuted) if t.applies]
        return self.contested_proof(Claim(literal), attacks, self.is_decided) is not None

    def contested_proof(self, claim: Claim, trials: list[Trial], shown: Shown) -> ProofStep | None:
        attackers = [trial.instance for trial in trials if trial.instance]  # (2.3.1)
        supporters = self._rulebook.supporters(claim.literal, claim.tag)
        tried: dict[str, Trial] = {}

        def beating(losers: Sequence[Instance], rules: list[Rule]) -> Instance | None:
            for rule in rules:
                if all(self._rulebook.beats(rule, loser.rule) for loser in losers):  # (2.3.2)
                    if rule.label not in tried:
                        tried[rule.label] = self._trials.of(rule, claim.literal, claim.tag, shown)
                    if tried[rule.label].applies:  # (2.1)
                        return tried[rule.label].instance
            return None

        champion = beating(attackers, supporters)
        if not champion and (self._defeat is Defeat.INDIVIDUAL or not attackers):
            return None
        defenders = supporters + self._rulebook.allies(claim.literal)
        attacks = tuple(self._answered(x, champion or beating([x], defenders)) for x in attackers)
        support = champion or beating(attackers[:1], supporters) or beating([], supporters)
        if not support or not all(attack.beaten_by for attack in attacks):
            return None
        return _with_gaps(
            ProofStep(claim, StepReason.RULE, support=(support,), attacks=attacks), trials
        )

    def _own_proof(self, claim: Claim, shown: Shown, others: Shown) -> ProofStep | None:
        if claim.tag in (Tier.DEFEASIBLE, Tier.POTENTIAL) and self._is_only_implied(claim.literal):
            return None
        if claim.tag is Tier.DEFEASIBLE:
            attacks = self._attackers(claim.literal, self._attackers_need, others)
            return self.contested_proof(claim, attacks, shown)
        if claim.tag is Tier.DEFINITE and (sources := self._knowledge.sources(claim.literal)):
            return ProofStep(claim, StepReason.FACT, sources)  # +Δ (1)
        rivals = []
        if claim.tag is Tier.UNREFUTED:
            rivals = self._attackers(claim.literal, Tier.DEFEASIBLE, others)
        for rule in self._rulebook.supporters(claim.literal, claim.tag):
            superiors = [trial for trial in rivals if self._rulebook.beats(trial.rule, rule)]
            support = _applying([self._trials.of(rule, claim.literal, claim.tag, shown)])
            if support and not _applying(superiors):  # +Δ (2), +λ (2.1)
                return _with_gaps(ProofStep(claim, StepReason.RULE, support=support), superiors)
        return None

    def _implied(self, claim: Claim, shown: Shown) -> ProofStep | None:
        support = _applying(self._implications(claim.literal, claim.tag, shown))
        return ProofStep(claim, StepReason.IMPLIED, support=support) if support else None

    def _is_only_implied(self, literal: Literal) -> bool:
        """Any other literal that holds has no definite rival, so clause (2.2) needs no test."""
        return bool(self._rulebook.implications(literal) and self._definite_rival(literal))

    def _failure(self, claim: Claim, shown: Shown) -> ProofStep | None:
        literal, tag, _ = claim
        if WILDCARD in literal.args:
            rules = self._rulebook.supporters(literal, tag) + self._rulebook.implications(literal)
            of_pattern = self._trials.of_pattern
            return _unsupported(
                claim, [of_pattern(r, literal, tag, self.is_decided) for r in rules]
            )
        step = self._own_failure(claim, shown)
        for trial in self._implications(literal, tag, shown):
            if not step or trial.instance:
                return None
            reason = StepReason.UNSUPPORTED if step.reason is StepReason.NO_RULE else step.reason
            step = replace(step, reason=reason, gaps=(*step.gaps, *map(_pruned, trial.gaps)))
        return step

    def _own_failure(self, claim: Claim, shown: Shown) -> ProofStep | None:
        literal, tag, _ = claim
        if tag is Tier.DEFEASIBLE:
            if not shown(Claim(literal, Tier.DEFINITE)):  # (1)
                return None
            if rival := self._definite_rival(literal):  # (2.2)
                return ProofStep(claim, StepReason.DEFINITE_OPPOSITE, opposite=rival)
        trials = self._supporters(literal, tag, shown)
        if not any(trial.instance for trial in trials):  # (2.1)
            return _unsupported(claim, trials)
        if tag is Tier.UNREFUTED:
            return self._overruled(claim, trials, shown)
        return self._defeated(claim, trials, shown) if tag is Tier.DEFEASIBLE else None

    def _definite_rival(self, literal: Literal) -> Claim | None:
        for pattern in self._rulebook.rivalry.of_literal(literal):
            for rival in (
                self._knowledge.matches(pattern) if WILDCARD in pattern.args else [pattern]
            ):
                if rival.in_mode(literal.mode) != literal and self._is_definite_of_itself(rival):
                    return Claim(rival, Tier.DEFINITE, True)
        return None

    def _is_definite_of_itself(self, literal: Literal) -> bool:
        """An implied permission attacks nothing."""
        if not self._knowledge.has(literal, Tier.DEFINITE):
            return False
        is_sure = not self._rulebook.implications(literal) or self._knowledge.sources(literal)
        return bool(is_sure or _applying(self._supporters(literal, Tier.DEFINITE, bool)))

    def _answered(self, attacker: Instance, winner: Instance | None) -> Attack:
        by_mode = winner and self._rulebook.overrides(winner.rule, attacker.rule)
        return Attack(attacker, winner, by_mode=winner.rule if winner and by_mode else None)

    def _unanswered(
        self, attacker: Instance, ours: Sequence[Rule], resists: Iterable[str]
    ) -> Attack:
        overridden = (rule for rule in ours if self._rulebook.overrides(attacker.rule, rule))
        lost = tuple(
            Claim(each.literal) for each in attacker.premises if each.tag < Tier.DEFEASIBLE
        )
        return Attack(attacker, None, tuple(resists), lost, next(overridden, None))

    def _defeated(self, claim: Claim, trials: list[Trial], shown: Shown) -> ProofStep | None:
        literal, beats, support = claim.literal, self._rulebook.beats, _holding(trials)
        attackers = _applying(self._attackers(literal, self._attackers_need, shown))
        allies = [
            r for r in self._rulebook.allies(literal) if any(beats(r, s.rule) for s in attackers)
        ]
        trials = trials + self._allies(literal, allies, shown)
        standing = [trial.rule for trial in trials if trial.instance]
        attacks = [
            self._unanswered(s, standing, (r.label for r in standing if not beats(r, s.rule)))
            for s in attackers  # (2.3.2)
        ]
        reason = StepReason.UNBEATEN
        if unbeaten := [attack for attack in attacks if len(attack.resists) == len(standing)]:
            attacks, losers = unbeaten, [attack.attacker.rule for attack in unbeaten]
            missed = [t for t in trials if any(beats(t.rule, loser) for loser in losers)]
        else:
            resisted = {label for attack in attacks for label in attack.resists}
            if self._defeat is Defeat.TEAM or len(resisted) < len(standing):
                return None
            reason, missed = StepReason.NO_SINGLE_WINNER, trials
        decisive = tuple(attack for attack in attacks if attack.resists)
        step = ProofStep(claim, reason, support=support, attacks=decisive)
        return _with_gaps(step, missed)

    def _overruled(self, claim: Claim, trials: list[Trial], shown: Shown) -> ProofStep | None:
        """In propagating logic each rule that stands has to be beaten by one that applies."""
        standing, beats = [trial.rule for trial in trials if trial.instance], self._rulebook.beats
        attacks = tuple(
            self._unanswered(attacker, standing, beaten)
            for attacker in _applying(self._attackers(claim.literal, Tier.DEFEASIBLE, shown))
            if (beaten := tuple(rule.label for rule in standing if beats(attacker.rule, rule)))
        )
        if len({label for attack in attacks for label in attack.resists}) < len(standing):
            return None
        step = ProofStep(claim, StepReason.OVERRULED, support=_holding(trials), attacks=attacks)
        return _with_gaps(step, trials)

    def _supporters(self, literal: Literal, tag: Tier, shown: Shown) -> list[Trial]:
        rules = self._rulebook.supporters(literal, tag)
        return [self._trials.of(rule, literal, tag, shown) for rule in rules]

    def _allies(self, literal: Literal, rules: list[Rule], shown: Shown) -> list[Trial]:
        """With individual defeat only a supporter defends."""
        chosen = rules if self._defeat is Defeat.TEAM else ()
        return [self._trials.of(rule, literal, Tier.DEFEASIBLE, shown) for rule in chosen]

    def _implications(self, literal: Literal, tag: Tier, shown: Shown) -> list[Trial]:
        return [
            self._trials.of(x, literal, tag, shown) for x in self._rulebook.implications(literal)
        ]

    def _attackers(self, literal: Literal, tag: Tier, shown: Shown) -> list[Trial]:
        """Clause (2.3.1), for each rule that may attack."""
        return [
            self._trials.of(
                rule,
                rival,
                tag,
                shown,
                literal.in_mode(rival.mode) if WILDCARD in rival.args else None,
            )
            for rule, rival in self._rulebook.attackers(literal)
        ]


def _applying(trials: Iterable[Trial]) -> tuple[Instance, ...]:
    return tuple(trial.instance for trial in trials if trial.instance and trial.applies)


def _holding(trials: Iterable[Trial]) -> tuple[Instance, ...]:
    return tuple(trial.instance for trial in trials if trial.instance and trial.instance.holds)


def _waits(trials: Iterable[Trial]) -> Iterator[Gap]:
    return (gap for trial in trials if trial.instance for gap in undecided_premises(trial.instance))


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
