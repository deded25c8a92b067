"""The proof conditions of all tiers, as one SQL expression for each literal.

The numbers are those of the paper's clauses.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable

from defeasible.rules.logic.model import Defeat
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.frames import Contest, Slot
from .sql import all_of, any_of, has, nested

UNPROVED = "0::uint8"


def constant(tier: Tier) -> str:
    return f"{tier.strength}::uint8"


def strength(contest: Contest, evidence: Callable[[Slot], str]) -> str:
    """The literal's strength. `evidence` gives that of a fact, or of a rule's best body."""

    def best(slots: Iterable[Slot]) -> str:
        return nested("|", [evidence(slot) for slot in slots], UNPROVED)

    if not (contest.attackers or contest.vetoes):
        proofs = [*map(evidence, contest.given), *map(evidence, contest.strict)]  # (1), +Δ (2)
        if contest.defeasible:
            proofs.append(f"({best(contest.defeasible)} & {constant(Tier.DEFEASIBLE)})")  # (2.1)
        return nested("|", proofs, UNPROVED)
    definite = has(best((*contest.given, *contest.strict)), Tier.DEFINITE)  # (1), +Δ (2)
    vetoed = has(best(contest.vetoes), Tier.DEFINITE)  # (2.2)
    prevails = _by_team if contest.defeat is Defeat.TEAM else _by_individual
    potential = f"{best(contest.supporters)} & {constant(Tier.POTENTIAL)}"  # +λ (2.1)
    return f"""(case when {definite} then {constant(Tier.DEFINITE)} when {vetoed} then {UNPROVED}
        when {prevails(contest, best)} then {constant(Tier.DEFEASIBLE)} else {potential} end)"""


def _by_team(contest: Contest, best: Callable[[Iterable[str]], str]) -> str:
    beaten_by = defaultdict(list)
    for attacker in contest.attackers:
        winners = tuple(rule for rule in contest.supporters if (rule, attacker) in contest.beats)
        beaten_by[winners].append(attacker)
    answered = [  # (2.3)
        f"(not {has(best(attackers), contest.attack_tier)}"  # (2.3.1)
        f" or {has(best(winners), Tier.DEFEASIBLE)})"  # (2.3.2)
        for winners, attackers in beaten_by.items()
    ]
    return all_of([has(best(contest.supporters), Tier.DEFEASIBLE), *answered])  # (2.1)


def _by_individual(contest: Contest, best: Callable[[Iterable[str]], str]) -> str:
    open_to = defaultdict(list)
    for rule in contest.supporters:
        unbeaten = tuple(s for s in contest.attackers if (rule, s) not in contest.beats)  # (2.3.2)
        open_to[unbeaten].append(rule)
    return any_of(
        [
            f"({has(best(rules), Tier.DEFEASIBLE)}"  # (2.1)
            f" and not {has(best(attackers), contest.attack_tier)})"  # (2.3.1)
            for attackers, rules in open_to.items()
        ]
    )
