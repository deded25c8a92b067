"""The proof conditions of all three tiers, as one SQL expression for each literal."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from ...rules.model import Defeat, Tag
from ...rules.planning.frames import Contest, Slot
from .sql import all_of, any_of, has, nested

DEFINITE, DEFEASIBLE, POTENTIAL = (f"{tag.strength}::uint8" for tag in sorted(Tag, reverse=True))
UNPROVED = "0::uint8"


def strength(contest: Contest, evidence: Callable[[Slot], str]) -> str:
    """The literal's strength. `evidence` gives that of a fact, or of a rule's best body."""

    def best(slots: Iterable[Slot]) -> str:
        return nested("|", [evidence(slot) for slot in slots], UNPROVED)

    if not (contest.attackers or contest.vetoes):
        proofs = [*map(evidence, contest.given), *map(evidence, contest.strict)]
        if contest.defeasible:
            proofs.append(f"({best(contest.defeasible)} & {DEFEASIBLE})")
        return nested("|", proofs, UNPROVED)

    prevails = _by_team if contest.defeat is Defeat.TEAM else _by_individual
    return f"""(case
        when {has(best((*contest.given, *contest.strict)), Tag.DEFINITE)} then {DEFINITE}
        when {has(best(contest.vetoes), Tag.DEFINITE)} then {UNPROVED}
        when {prevails(contest, best)} then {DEFEASIBLE}
        else {best(contest.supporters)} & {POTENTIAL} end)"""


def _by_team(contest: Contest, best: Callable[[Iterable[str]], str]) -> str:
    """Some supporter applies, and each attacker that applies is beaten by one that does."""
    beaten_by = defaultdict(list)
    for attacker in contest.attackers:
        winners = tuple(rule for rule in contest.supporters if (rule, attacker) in contest.beats)
        beaten_by[winners].append(attacker)
    answered = [
        f"(not {has(best(attackers), contest.attack_tag)} or {has(best(winners), Tag.DEFEASIBLE)})"
        for winners, attackers in beaten_by.items()
    ]
    return all_of([has(best(contest.supporters), Tag.DEFEASIBLE), *answered])


def _by_individual(contest: Contest, best: Callable[[Iterable[str]], str]) -> str:
    """Some supporter applies, and no attacker applies that it does not beat."""
    open_to = defaultdict(list)
    for rule in contest.supporters:
        unbeaten = tuple(other for other in contest.attackers if (rule, other) not in contest.beats)
        open_to[unbeaten].append(rule)
    return any_of(
        [
            f"({has(best(rules), Tag.DEFEASIBLE)} and not {has(best(rivals), contest.attack_tag)})"
            for rivals, rules in open_to.items()
        ]
    )
