"""Puts one step into words. Users' text comes out with its control characters escaped."""

import os
import re
from collections.abc import Iterator
from itertools import groupby

from defeasible.rules.logic.inputs import View
from defeasible.rules.logic.model import Literal, Rule, Variable, may_match, name_of
from defeasible.rules.logic.remarks import BLOCKING_CAUSE, BLOCKING_CURE
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.messages import abridge, printable
from defeasible.rules.syntax.printing import format_literal, format_rule
from . import modal_wording as modal
from .calculations import unmet, worked_out
from .claims import Attack, Claim, Gap, Instance, Obstacle, Origin, ProofStep, StepReason
from .phrases import Phrase, Role
from .rulebook import substitute

_REASONS = {
    StepReason.NO_RULE: "no fact states it, and no rule concludes it",
    StepReason.UNSUPPORTED: "no rule for it applies",
    StepReason.CIRCULAR: "no rule for it applies, and some support is only circular",
    StepReason.DEFINITE_OPPOSITE: "its opposite is definite",
    StepReason.UNBEATEN: "an attacker is unbeaten",
    StepReason.NO_SINGLE_WINNER: "no single rule beats all its attackers",
    StepReason.UNDECIDED: "a loop leaves it undecided",
    StepReason.OVERRULED: "each rule for it that applies is overruled",
}
_LACKS = {
    Tier.DEFINITE: "is not definite",
    Tier.DEFEASIBLE: "does not hold",
    Tier.UNREFUTED: "is refuted",
}
_ONLY = {Tier.POTENTIAL: "only potential", Tier.UNREFUTED: "though not +d"}
_MOST_LISTED = 5


def headline(step: ProofStep) -> Phrase:
    claim, is_row = step.claim, View.named(step.claim.literal.predicate)
    if step.reason is StepReason.FACT:
        note = f"a {'row' if is_row else 'fact'} in " + _listed(
            [_source(source) for source in step.sources]
        )
    elif is_row:
        note = "no such row"
    elif words := modal.meaning(step):
        note = words
    elif claim.holds:
        note = _ONLY.get(claim.tag, "")
    elif step.opposite and step.opposite.literal.negated == claim.literal.negated:
        note = "another value for its key is definite"
    elif step.opposite and step.opposite.literal.mode != claim.literal.mode:
        note = "its opposite is definite, in a mode that clashes"
    elif step.reason is StepReason.CIRCULAR and _has_one_way(step):
        note = "its only support is circular"
    else:
        note = _REASONS[step.reason]
    return Phrase(Role.HOLDS if claim.holds else Role.FAILS, claim_text(claim), note)


def unexplained(claim: Claim) -> Phrase:
    return Phrase(Role.HOLDS if claim.holds else Role.FAILS, claim_text(claim), "not shown further")


def phrases(step: ProofStep) -> list[Phrase | Claim]:
    said: list[Phrase | Claim] = []
    if step.claim.holds and step.support and modal.is_built_in(step.support[0].rule):
        said += [*modal.grounds(step.support[0]), *modal.aftermath(step)]
    elif step.claim.holds:
        said += [_argument(Role.RULE, "by", each) for each in step.support]
        said += [_beaten(attack, step) for attack in step.attacks]
    else:
        said += [_mention(Role.RULE, "supported by", each) for each in step.support]
        said += [_standing(attack, step) for attack in step.attacks]
    for _, group in groupby(step.gaps, key=lambda gap: (gap.rule.name, gap.rule.head.signed)):
        if modal.is_built_in((gaps := list(group))[0].rule):
            for each in modal.shortfalls(gaps, list(map(_gap, gaps))):
                said += [] if each in said else [each]
        else:
            said.append(_inapplicable(gaps, step.claim))
    if step.loop:
        first, *rest = abridge([format_literal(each) for each in (*step.loop, step.loop[0])])
        said.append(
            Phrase(Role.DETAIL, f"the loop: {first} waits for {', which waits for '.join(rest)}")
        )
    if step.omitted:
        said.append(Phrase(Role.DETAIL, f"and {step.omitted:,} more that come no closer"))
    return [*said, step.opposite] if step.opposite else said


def blocking_hint(literal: str) -> str:
    return f"{literal} is blocked only by {BLOCKING_CAUSE}. {BLOCKING_CURE}"


def claim_text(claim: Claim) -> str:
    if claim.holds and claim.tag is Tier.UNREFUTED:
        return f"{format_literal(claim.literal)} is unrefuted"
    if claim.holds:
        return f"+{claim.tag.letter} {format_literal(claim.literal)}"
    return _lack(claim.literal, claim.tag)


def _argument(role: Role, lead: str, instance: Instance, note: str = "") -> Phrase:
    """A rule with everything that it needs below it."""
    rule, binding = instance.rule, instance.binding
    below: list[Phrase | Claim] = [*_description(rule), *instance.premises]
    below += worked_out(instance)
    below += [
        Phrase(Role.DETAIL, f"not {format_literal(substitute(absent, binding))}")
        for absent in rule.absent
    ]
    return Phrase(role, f"{lead} {_rule(rule)}", note, below)


def _mention(role: Role, lead: str, instance: Instance, *below: Phrase) -> Phrase:
    """A rule whose premises need no proof here."""
    premises = _listed([claim_text(premise) for premise in instance.premises])
    said = [*_description(instance.rule), *below]
    return Phrase(role, f"{lead} {_rule(instance.rule)}", premises and f"given {premises}", said)


def _beaten(attack: Attack, step: ProofStep) -> Phrase:
    winner = attack.beaten_by
    assert winner is not None
    why = modal.overriding(winner.rule, attack.attacker.rule) if attack.by_mode else ""
    if winner is step.support[0]:
        verdict = Phrase(Role.RULE, f"beaten by {printable(winner.rule.name)}", why)
    elif winner.rule.head.mode == step.claim.literal.mode:
        verdict = _argument(Role.RULE, "beaten by", winner, why)
    else:
        note = "; ".join(filter(None, ["a defender in another mode", why]))
        verdict = _argument(Role.RULE, "beaten by", winner, note)
    if not attack.attacker.holds:
        rule = attack.attacker.rule
        note, below = "whether or not it applies", [*_description(rule), verdict]
        return Phrase(Role.ATTACKER, f"{_part(rule, step.claim)} {_rule(rule)}", note, below)
    return _mention(Role.ATTACKER, _attacked(attack, step), attack.attacker, verdict)


def _standing(attack: Attack, step: ProofStep) -> Phrase:
    labels = _listed([printable(name) for name in dict.fromkeys(map(name_of, attack.resists))])
    note = {StepReason.UNBEATEN: "unbeaten", StepReason.OVERRULED: f"superior to {labels}"}.get(
        step.reason, f"not beaten by {labels}"
    )
    if attack.by_mode:
        note += f", {modal.overriding(attack.attacker.rule, attack.by_mode)}"
    weakest = min((premise.tag for premise in attack.attacker.premises), default=Tier.DEFINITE)
    if weakest < Tier.DEFEASIBLE:
        note += f"; its body is only {weakest.word}, which is enough to attack"
    phrase = _argument(Role.ATTACKER, _attacked(attack, step), attack.attacker, note)
    return phrase._replace(below=[*phrase.below, *attack.lost])


def _attacked(attack: Attack, step: ProofStep) -> str:
    rival = substitute(attack.attacker.rule.head, attack.attacker.binding)
    literal = step.claim.literal
    if part := modal.part_in(attack.attacker.rule, literal):
        value = "" if rival.args == literal.args else f" for {format_literal(rival)},"
        return f"{'overcame' if step.claim.holds else 'attacked by'} the {part}{value}"
    return (
        "attacked by" if rival == literal.opposite else f"attacked for {format_literal(rival)} by"
    )


def _part(attacker: Rule, claim: Claim) -> str:
    return modal.part_in(attacker, claim.literal) or "attacker"


def _inapplicable(gaps: list[Gap], claim: Claim) -> Phrase:
    rule, obstacles = gaps[0].rule, {gap.obstacle for gap in gaps}
    note = "does not apply"
    if Obstacle.UNDECIDED in obstacles:
        note = "undecided"
    elif Obstacle.OVERRULED in obstacles:
        note = "applies, but does not prevail"
    # The branches of a choice may all stop at a part that they share.
    reasons = list(map(_gap, gaps))
    below = [*_description(rule), *(x for n, x in enumerate(reasons) if x not in reasons[:n])]
    head = substitute(rule.head, gaps[0].binding)
    if not claim.holds and may_match(head.in_mode(claim.literal.mode), claim.literal):
        lead = "rule" if head.mode == claim.literal.mode else "defender"
        return Phrase(Role.RULE, f"{lead} {_rule(rule)}", note, below)
    return Phrase(Role.ATTACKER, f"{_part(rule, claim)} {_rule(rule)}", note, below)


def _gap(gap: Gap) -> Phrase | Claim:
    culprit = gap.culprit
    if not isinstance(culprit, Literal):
        return unmet(culprit, gap.binding, gap.groups)
    if gap.obstacle is Obstacle.PRESENT:
        assert gap.cause is not None
        return Phrase(Role.FAILS, f"not {format_literal(culprit)} is false", below=[gap.cause])
    return gap.cause or Phrase(Role.FAILS, _lack(culprit, Tier.DEFEASIBLE))


def _lack(literal: Literal, tag: Tier) -> str:
    if any(isinstance(arg, Variable) for arg in literal.args):
        return f"nothing matches {format_literal(literal)}"
    return f"{format_literal(literal)} {_LACKS[tag]}"


def _has_one_way(step: ProofStep) -> bool:
    return len(step.gaps) == 1 and not step.omitted


def _rule(rule: Rule) -> str:
    text = format_rule(rule) + modal.as_converted(rule)
    return f"{printable(rule.name)}: {text}" if re.match(r"line \d", rule.name) else text


def _description(rule: Rule) -> Iterator[Phrase]:
    if rule.description:
        text = printable(" ".join(rule.description.split()))
        yield Phrase(Role.DESCRIPTION, text, describes=rule.name)


def _source(source: Origin) -> str:
    if source.table is None:
        return "the theory"
    names = [os.path.basename(path) for path in source.files]
    if names == [os.path.basename(source.table)]:
        return printable(source.table)
    where = names[0] if len(names) == 1 else f"{len(names):,} files" if names else ""
    return printable(f"table {source.table}" + (f", {where}" if where else ""))


def _listed(items: list[str]) -> str:
    if len(items) > _MOST_LISTED:
        items = [*items[: _MOST_LISTED - 1], f"{len(items) - _MOST_LISTED + 1:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
