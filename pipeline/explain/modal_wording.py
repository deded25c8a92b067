"""Puts duties, permissions and what became of them into plain words."""

from collections.abc import Iterator

from defeasible.rules.completion import is_copy
from defeasible.rules.logic.duties import is_implication, is_state_rule
from defeasible.rules.logic.model import Comparison, Kind, Literal, Rule
from defeasible.rules.logic.modes import (
    COMPENSATED,
    FULFILLED,
    OBLIGATION,
    OPEN,
    PERMISSION,
    PLAIN,
    VIOLATED,
)
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.logic.types import MISFIT
from defeasible.rules.messages import printable
from defeasible.rules.planning.misfits import checked_by
from defeasible.rules.syntax.printing import format_constant, format_literal
from .claims import Claim, Gap, Instance, Obstacle, ProofStep, Sequel, StepReason
from .phrases import Phrase, Role

# Of a literal that holds, and of its negation.
_MEANINGS = {
    OBLIGATION: ("{} is obligatory", "{} is forbidden"),
    PERMISSION: ("{} is permitted", "{} may be left undone"),
    FULFILLED: ("{} was obligatory, and was done", "{} was forbidden, and was not done"),
    VIOLATED: ("{} was obligatory, and was not done", "{} was forbidden, and was done"),
    COMPENSATED: ("the failure to do {} was made good", "doing {} was made good"),
    OPEN: (
        "{} is obligatory, and nothing says whether it was done",
        "{} is forbidden, and nothing says that it was done",
    ),
}
_DEEDS = {FULFILLED: "the deed", VIOLATED: "the breach"}
_OUTCOMES = {OPEN: "still open", COMPENSATED: "made good"}


def meaning(step: ProofStep) -> str:
    """What a claim about a modal literal comes to, where its tag and reason do not say."""
    literal, tag, holds = step.claim
    if tag < Tier.DEFEASIBLE or literal.mode not in _MEANINGS:
        return ""
    if holds:
        return _MEANINGS[literal.mode][literal.negated].format(_deed(literal))
    if step.reason is not StepReason.UNSUPPORTED or tag is Tier.DEFINITE or not step.gaps:
        return ""
    if not all(is_state_rule(gap.rule) for gap in step.gaps):
        return ""
    culprit = step.gaps[0].culprit
    if isinstance(culprit, Literal) and culprit.mode == OBLIGATION:
        return "no such duty is in force"
    if isinstance(culprit, Literal) and literal.mode == OPEN:
        return f"the duty was {culprit.mode}"
    return "nothing shows a breach" if literal.mode == VIOLATED else "nothing shows that it was met"


def is_built_in(rule: Rule) -> bool:
    """Such a rule is no user's, so only its parts are shown."""
    return is_state_rule(rule) or is_implication(rule)


def grounds(instance: Instance) -> Iterator[Phrase]:
    """The parts of a built-in rule that applies."""
    (duty, *deeds), mode = instance.premises, instance.rule.head.mode
    lead = "implied by the duty" if mode == PERMISSION else "the duty"
    yield Phrase(Role.RULE, lead, below=[duty])
    for deed in deeds:
        is_other_value = deed.literal.args != duty.literal.args
        yield Phrase(Role.RULE, _DEEDS[mode], "another value for its key" * is_other_value, [deed])
    if mode == OPEN:
        plain = _deed(duty.literal)
        yield Phrase(Role.DETAIL, f"neither {plain} nor -{plain} holds")


def shortfalls(gaps: list[Gap], said: list[Phrase | Claim]) -> list[Phrase | Claim]:
    """The parts of a built-in rule that does not apply. `said` has the usual words for each gap."""
    if gaps[0].rule.head.mode == PERMISSION:
        is_open = gaps[0].obstacle is Obstacle.UNDECIDED
        return [
            Phrase(
                Role.RULE,
                f"{'a duty may imply' if is_open else 'no duty implies'} it",
                "",
                said[:1],
            )
        ]
    return [
        _unmet(gap) if gap.obstacle is Obstacle.TEST else gap.cause or usual
        for gap, usual in zip(gaps, said, strict=True)
    ]


def _unmet(gap: Gap) -> Phrase:
    if isinstance(gap.culprit, Comparison) and (cell := checked_by(gap.culprit)):
        value = format_constant(gap.binding[cell].removeprefix(MISFIT))
        return Phrase(
            Role.DETAIL, f"{value} does not fit the type of its column, and shows nothing"
        )
    return Phrase(Role.DETAIL, "the value that is owed is no breach")


def part_in(rule: Rule, literal: Literal) -> str:
    """What an attacker is to a duty or a permission, such as "permission"."""
    if literal.mode not in (OBLIGATION, PERMISSION):
        return ""
    if rule.kind is Kind.DEFEATER:
        return "exception"
    if rule.head.mode == OBLIGATION:
        return "prohibition" if rule.head.negated else "duty"
    return "permission" if rule.head.mode == PERMISSION else ""


def as_converted(rule: Rule) -> str:
    """Follows the text of a rule, which for a copy is that of the original."""
    return f", read in mode {rule.head.mode or 'plain'}" if is_copy(rule.label) else ""


def overriding(winner: Rule, loser: Rule) -> str:
    return f"because {winner.head.mode or 'plain'} != {loser.head.mode or 'plain'}"


def aftermath(step: ProofStep) -> Iterator[Phrase]:
    if step.sequels is not None and not step.sequels:
        yield Phrase(Role.DETAIL, "nothing is owed in its place")
    for sequel in step.sequels or ():
        lead = "owed next" if sequel.is_owed else "would be owed next"
        text = f"{lead}, by {printable(sequel.rule.name)}: {format_literal(sequel.duty)}"
        yield Phrase(Role.DETAIL, text, _outcome(sequel))


def _deed(literal: Literal) -> str:
    return format_literal(literal.in_mode(PLAIN)._replace(negated=False))


def _outcome(sequel: Sequel) -> str:
    if sequel.is_owed is None:
        return "if that rule applies, which this result does not keep"
    if not sequel.is_owed:
        return "but that duty does not prevail"
    return ", and ".join(_OUTCOMES.get(state, state) for state in sequel.states)
