"""Replays an explanation against the proof conditions, with the oracle's ground instances."""

import json
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

from defeasible.pipeline.explain import Explainer
from defeasible.pipeline.explain.claims import Claim, Obstacle, StepReason
from defeasible.pipeline.results import Description, Destination, Options, TheoryText
from defeasible.rules import parse
from defeasible.rules.completion import converted
from defeasible.rules.graph import components
from defeasible.rules.logic import functions
from defeasible.rules.logic.duties import is_implication, is_state_rule
from defeasible.rules.logic.model import WILDCARD, Assignment, Defeat, Kind, Literal, name_of
from defeasible.rules.logic.tiers import TAGS, Logic, Tier
from defeasible.transforms.io.writers import Output, Selection
from tests.support import naive
from tests.support.naive_modes import STATES, clash
from tests.support.stored import as_ground


class Who(NamedTuple):
    """A rule as the oracle tells it apart: by its written label, and the name of its head."""

    label: str
    head: Literal


def who(rule):
    label = "" if is_state_rule(rule) else name_of(rule.label)
    return Who(label, rule.head._replace(args=()))


class Replay:
    """`tables` maps a table's name to its facts."""

    def __init__(self, theory, logic, defeat, tables=None):
        self.theory, self.tables, self.logic = theory, tables or {}, logic
        self.classic, self.team = logic == "classic", defeat == "team"
        self.facts = set(theory.facts).union(*self.tables.values())
        self.refutes = self.classic and theory.variable_free
        self.oracle = oracle = naive.evaluated(
            theory, self.facts, logic=logic, defeat=defeat, negative=self.refutes
        )
        self.found, self.rivals = oracle.P, oracle.rivals
        self.tiers = {tag: self.found[f"+{tag.letter}"] for tag in TAGS}
        if Logic(logic).alternates:
            self.tiers[Tier.UNREFUTED] = oracle.unrefuted
        self.blocked = oracle.blocked() if logic == "parallel" else set()
        self.rules = converted(theory).rules
        self.instances = defaultdict(list)
        for each in oracle.instances:
            self.instances[each.head].append(each)

    @property
    def strengths(self):
        strengths = defaultdict(int)
        for tier, literals in self.tiers.items():
            for q in literals:
                strengths[q] |= Logic(self.logic).strength(tier)
        return dict(strengths)

    @property
    def has_open_premises(self):
        return self.refutes or self.logic == "well-founded"

    @property
    def literals(self):
        """Both signs of everything that is stated, concluded or needed."""
        atoms = {*self.facts, *self.instances}
        atoms.update(q for rules in self.instances.values() for each in rules for q in each.body)
        atoms.update(q for q in self.oracle.literals if q.mode == "P")
        return sorted(atoms | {atom.opposite for atom in atoms})

    def check(self, explanation, literal):
        steps = explanation.steps
        assert next(iter(steps)) == explanation.claim
        assert explanation.claim.literal == literal
        assert explanation.holds == (literal in self.found["+d"])
        for claim, step in steps.items():
            assert step.claim == claim
            assert all(need in steps for need in step.needs)
            self.check_claim(claim)
            for gap in step.gaps:
                self.check_gap(gap, claim)
            if WILDCARD not in claim.literal.args:
                getattr(self, f"check_{step.reason}")(step)
                if claim.literal.mode == "P" and not claim.holds:
                    self.check_not_implied(step)
            if step.reason is StepReason.CIRCULAR:
                assert claim in _reached(steps, claim)
            for waiting, awaited in pairwise(step.loop + step.loop[:1]):
                waits = (each for key, each in steps.items() if key.literal == waiting)
                assert awaited in (gap.culprit for each in waits for gap in each.gaps)
            if step.loop and self.logic == "well-founded":
                firsts = [(q, steps[Claim(q)].gaps[0]) for q in step.loop]
                assert any(_bound(gap.rule.head, gap.binding) != q for q, gap in firsts)
        if explanation.holds and literal.mode == "violated":
            self.check_sequels(steps[explanation.claim])
        undecided = [step for step in steps.values() if step.reason is StepReason.UNDECIDED]
        assert not undecided or undecided[0].loop
        failed = {claim.literal for claim in steps if claim == Claim(claim.literal)}
        duty, proved = literal.in_mode("O"), self.found["+d"]
        is_missigned = literal.mode in STATES and duty.opposite in proved and duty not in proved
        assert bool(explanation.hint) == bool(failed & self.blocked or is_missigned)
        self.check_order(steps)
        # Raises on a cycle. Classic logic proves its failures too.
        proofs = {
            claim: step.needs
            for claim, step in steps.items()
            if claim.holds or (self.classic and step.reason is not StepReason.UNDECIDED)
        }
        TopologicalSorter(proofs).prepare()

    def check_order(self, steps):
        """No proof rests on a refutation that rests on that proof."""
        if not Logic(self.logic).alternates:
            return
        needs = {
            claim: step.needs
            for claim, step in steps.items()
            if claim.tag is (Tier.DEFEASIBLE if claim.holds else self.attack_tier)
            and step.reason is not StepReason.UNDECIDED
            and WILDCARD not in claim.literal.args
        }
        assert all(len(x) == 1 or not any(c.holds for c in x) for x in components(needs))

    def holds(self, pattern, tag):
        found = self.tiers[tag]
        if all(isinstance(arg, str) for arg in pattern.args):
            return pattern in found
        alike = (q for q in found if q.signed == pattern.signed)
        return any(naive.match(pattern, q, {}) is not None for q in alike)

    def refuted(self, literal, tag):
        if self.refutes:
            return literal in self.found[f"-{tag.letter}"] or not self.instances_or_facts(literal)
        if self.logic == "well-founded" and tag is Tier.DEFEASIBLE:
            return not self.holds(literal, Tier.UNREFUTED)
        return not self.holds(literal, tag)

    def instances_or_facts(self, literal):
        return literal in self.facts or self.instances[literal]

    def standing(self, literal, tag, kinds=(Kind.STRICT, Kind.DEFEASIBLE)):
        """The rules for the literal that have an instance with no refuted premise."""
        kinds = (Kind.STRICT,) if tag is Tier.DEFINITE else kinds
        return {
            who(each)
            for each in self.instances[literal]
            if each.kind in kinds and not any(self.refuted(q, tag) for q in each.body)
        }

    @property
    def attack_tier(self):
        tiers = {"parallel": Tier.POTENTIAL, "propagating": Tier.UNREFUTED}
        return tiers.get(self.logic, Tier.DEFEASIBLE)

    def superior(self, winner, loser):
        can_meet = clash(winner.head.mode, loser.head.mode, self.oracle.overrides)
        return can_meet and self.oracle.superior(winner, loser)

    def defending(self, literal, attacker):
        """The literals whose supporters may beat this attacker."""
        rules = self.oracle.defenders(literal, attacker) if self.team else ()
        return {literal, *(each.head for each in rules)}

    def resisted(self, attack):
        return {who(rule) for rule in self.rules if rule.label in attack.resists}

    def check_claim(self, claim):
        assert self.holds(claim.literal, claim.tag) == claim.holds

    def check_instance(self, instance, head, tag=None):
        body = tuple(premise.literal for premise in instance.premises)
        if all(premise.holds for premise in instance.premises):
            assert (who(instance.rule), body) in {(who(i), i.body) for i in self.instances[head]}
        for pattern, premise in zip(instance.rule.body, body, strict=True):
            assert naive.match(pattern, premise, instance.binding) == instance.binding
        assert _bound(instance.rule.head, instance.binding) == head
        for premise in instance.premises:
            self.check_claim(premise)
            assert tag is None or (premise.holds and premise.tag >= tag)

    def check_attacker(self, attack, literal, tag):
        head = _bound(attack.attacker.rule.head, attack.attacker.binding)
        assert head in self.rivals(literal)
        self.check_instance(attack.attacker, head, tag)

    def check_support(self, instance, claim):
        self.check_instance(instance, claim.literal, claim.tag)
        assert instance.rule.kind is not Kind.DEFEATER
        assert instance.rule.kind is Kind.STRICT or claim.tag is not Tier.DEFINITE

    def may_rival(self, literal):
        modes = {rule.head.mode for rule in self.rules}
        signs = (
            literal.opposite,
            *[literal] * bool(naive.by_key(literal, naive.keys_of(self.theory))),
        )
        return [
            q.in_mode(x)
            for q in signs
            for x in modes
            if clash(literal.mode, x, self.oracle.overrides)
        ]

    def check_gap(self, gap, claim):
        rule, culprit, literal = gap.rule, gap.culprit, claim.literal
        head = _bound(rule.head, gap.binding)
        assert head.in_mode("").predicate == literal.in_mode("").predicate
        is_ours = head.negated == literal.negated and not claim.holds
        assert is_ours or head.signed in {q.signed for q in self.may_rival(literal)}
        places = range(len(head.args))
        if head.negated == literal.negated and (claim.holds or gap.obstacle is Obstacle.UNDECIDED):
            places = naive.keys_of(self.theory).get(literal.in_mode("").predicate, places)
        assert all(literal.args[place] in (head.args[place], WILDCARD) for place in places)
        if gap.obstacle is Obstacle.TEST:
            assert culprit in (*rule.comparisons, *rule.assignments)
            if isinstance(culprit, Assignment):
                value = functions.evaluate(culprit.value, gap.binding)
                assert value is None or value != gap.binding[culprit.variable]
            else:
                assert not functions.holds(culprit, gap.binding)
        elif gap.obstacle is Obstacle.OVERRULED:
            assert culprit == head
            assert not self.holds(head, claim.tag)
            assert is_implication(rule) or who(rule) in self.standing(head, claim.tag)
        else:
            present = gap.obstacle is Obstacle.PRESENT
            assert any(
                q.signed == culprit.signed
                and naive.match(_bound(q, gap.binding), culprit, {}) is not None
                for q in (rule.absent if present else rule.body)
            )
            tag = gap.cause.tag if gap.cause else Tier.DEFEASIBLE
            if not gap.cause:
                tag = self.attack_tier if claim.holds and claim.tag is tag else claim.tag
                tag = Tier.DEFEASIBLE if claim.holds and claim.tag is Tier.UNREFUTED else tag
            assert self.holds(culprit, tag) == present
            if not present:
                assert self.refuted(culprit, tag) == (gap.obstacle is Obstacle.MISSING)

    def check_ruled_out(self, step, literal, wanted):
        """Each wanted rule with this head has a gap."""
        labels = {
            who(rule)
            for rule in self.rules
            if rule.head.signed == literal.signed
            and naive.match(rule.head, literal, {}) is not None
            and wanted(rule)
        }
        assert labels <= {who(gap.rule) for gap in step.gaps}
        return labels

    def check_fact(self, step):
        literal = step.claim.literal
        stating = {name for name, facts in self.tables.items() if literal in facts}
        stating |= {None} if literal in self.theory.facts else set()
        assert {source.table for source in step.sources} == stating != set()

    def check_rule(self, step):
        claim, rivals = step.claim, self.rivals(step.claim.literal)
        assert claim.holds
        (support,) = step.support
        self.check_support(support, claim)
        if claim.tag is Tier.UNREFUTED:
            attackers = (self.standing(q, Tier.DEFEASIBLE, tuple(Kind)) for q in rivals)
            assert not any(self.superior(s, who(support.rule)) for s in set().union(*attackers))
            return
        assert claim.tag is Tier.DEFINITE or not self.oracle.is_opposed(claim.literal)
        if self.refutes and claim.tag is Tier.DEFEASIBLE:
            assert all(map(self.oracle.minus_definite, rivals))
        if claim.tag is not Tier.DEFEASIBLE:
            return
        beaten = {who(attack.attacker.rule) for attack in step.attacks}
        for rival in rivals:
            assert self.standing(rival, self.attack_tier, tuple(Kind)) <= beaten
            if rival.negated != claim.literal.negated:
                self.check_ruled_out(step, rival, lambda rule: who(rule) not in beaten)
        for attack in step.attacks:
            self.check_attacker(
                attack, claim.literal, self.attack_tier if self.logic == "parallel" else None
            )
            winner, loser = who(attack.beaten_by.rule), who(attack.attacker.rule)
            defended = claim.literal.in_mode(winner.head.mode)
            assert defended in self.defending(claim.literal, loser)
            self.check_support(attack.beaten_by, claim._replace(literal=defended))
            assert self.superior(winner, loser)
            assert self.team or attack.beaten_by == support

    def check_implied(self, step):
        literal, tag, holds = step.claim
        ((premise,),) = (each.premises for each in step.support)
        assert (holds, literal.mode) == (True, "P")
        assert premise == Claim(literal.in_mode("O"), tag, True)

    def check_not_implied(self, step):
        """A permission fails only if its duty does, which the step has to show."""
        literal, tag, _ = step.claim
        duty = literal.in_mode("O")
        if self.instances_or_facts(duty) and step.reason is not StepReason.UNDECIDED:
            assert Claim(duty, tag) in step.needs

    def check_sequels(self, step):
        breach, proved = step.claim.literal, self.found["+d"]
        owed = {
            each.head
            for each in self.oracle.instances
            if each.head.mode == "O" and each.kind is not Kind.DEFEATER
            if breach in each.body and proved.issuperset(each.body)
        }
        assert sorted(each.duty for each in step.sequels) == sorted(owed)
        for _, duty, is_owed, states in step.sequels:
            assert is_owed == (duty in proved)
            assert states == tuple(x for x in STATES if duty.in_mode(x) in proved)

    def check_no_rule(self, step):
        assert not self.check_unsupported(step)

    def check_unsupported(self, step):
        literal, tag, _ = step.claim
        assert self.refuted(literal, tag)
        assert not self.standing(literal, tag)
        assert self.refuted(literal, Tier.DEFINITE)
        kinds = {Kind.STRICT} if tag is Tier.DEFINITE else {Kind.STRICT, Kind.DEFEASIBLE}
        return self.check_ruled_out(step, literal, lambda rule: rule.kind in kinds)

    check_circular = check_unsupported

    def check_definite_opposite(self, step):
        assert self.refuted(step.claim.literal, Tier.DEFINITE)
        assert step.opposite in {(q, Tier.DEFINITE, True) for q in self.rivals(step.claim.literal)}
        assert self.oracle.plus_definite(step.opposite.literal)

    def check_attacks(self, step):
        literal = step.claim.literal
        assert self.refuted(literal, Tier.DEFEASIBLE)
        assert step.attacks
        assert step.support or self.has_open_premises
        for support in step.support:
            self.check_support(support, step.claim)
        for attack in step.attacks:
            self.check_attacker(attack, literal, self.attack_tier)
            body = [premise.literal for premise in attack.attacker.premises]
            lost = [q for q in body if q not in self.found["+d"]]
            assert attack.is_only_potential == (bool(lost) and self.logic == "parallel")
            assert [claim.literal for claim in attack.lost] == lost
            assert not any(
                self.superior(r, who(attack.attacker.rule)) for r in self.resisted(attack)
            )
        return self.standing(literal, Tier.DEFEASIBLE)

    def check_unbeaten(self, step):
        self.check_attacks(step)
        for loser in (who(attack.attacker.rule) for attack in step.attacks):
            for literal in self.defending(step.claim.literal, loser):
                standing = self.standing(literal, Tier.DEFEASIBLE)
                assert not any(self.superior(winner, loser) for winner in standing)
                self.check_ruled_out(
                    step,
                    literal,
                    lambda r, s=loser: r.kind is not Kind.DEFEATER and self.superior(who(r), s),
                )

    def check_no_single_winner(self, step):
        assert not self.team
        resisted = set().union(*map(self.resisted, step.attacks))
        assert self.check_attacks(step) <= resisted
        self.check_ruled_out(
            step,
            step.claim.literal,
            lambda rule: rule.kind is not Kind.DEFEATER and who(rule) not in resisted,
        )

    def check_overruled(self, step):
        literal = step.claim.literal
        assert (self.logic, step.claim.tag) == ("propagating", Tier.UNREFUTED)
        for attack in step.attacks:
            self.check_attacker(attack, literal, Tier.DEFEASIBLE)
            assert all(self.superior(who(attack.attacker.rule), r) for r in self.resisted(attack))
        beaten = set().union(*map(self.resisted, step.attacks))
        assert self.standing(literal, Tier.UNREFUTED) <= beaten

    def check_undecided(self, step):
        assert self.has_open_premises
        assert not self.refuted(step.claim.literal, step.claim.tag)
        assert step.gaps
        assert all(gap.obstacle is Obstacle.UNDECIDED for gap in step.gaps)


def _bound(literal, binding):
    return literal._replace(args=tuple(binding.get(arg, arg) for arg in literal.args))


def _reached(steps, start):
    reached, unread = set(), [start]
    while unread:
        causes = {gap.cause for gap in steps[unread.pop()].gaps if gap.cause} - reached
        reached |= causes
        unread += causes
    return reached


def replay_all(text, folder, logic, defeat, **semantics):
    """Check the explanation of each literal, and count the reasons given."""
    replay = Replay(parse(text), logic, defeat, **semantics)
    destination = Destination(str(folder), False)
    output = Output(
        Selection(), destination.staging, explainable=True, keeps_unrefuted=Logic(logic).alternates
    )
    about = Description(
        (TheoryText("t.dfl", text),), Options(defeat=Defeat(defeat), logic=Logic(logic))
    )
    result = destination.commit(output.record_ground(as_ground(replay.strengths)), about)
    reasons = Counter()
    with Explainer(result) as explainer:
        for literal in replay.literals:
            explanation = explainer.explain(literal)
            try:
                replay.check(explanation, literal)
                if literal.mode:
                    assert json.loads(explanation.to_json())["holds"] == explanation.holds
                    assert " #0" not in str(explanation) + explanation.to_dot()
            except AssertionError as error:
                error.add_note(f"{text}\n{explanation}")
                raise
            reasons[explanation.steps[explanation.claim].reason] += 1
    return reasons
