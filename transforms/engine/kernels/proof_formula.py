"""The proof conditions, as formulas over a row's evidence. The numbers are the paper's clauses.

`proof_sql` spells them as SQL, and the recursion kernel as branches.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from defeasible.rules.logic.model import Defeat
from defeasible.rules.logic.superiority import Ladders
from defeasible.rules.logic.tiers import Logic, Tier
from defeasible.rules.planning.frames import Contest, Slot


@dataclass(frozen=True)
class Attained:
    """One of these slots has the tier: in the row itself, or in another row of its key."""

    tier: Tier
    own: Sequence[Slot]
    elsewhere: Sequence[Slot] = ()


@dataclass(frozen=True)
class Unless:
    """The first holds, and the second does not."""

    required: "Formula"
    forbidden: "Formula"


@dataclass(frozen=True)
class Either:
    options: Sequence["Formula"]


@dataclass(frozen=True)
class First:
    """The outcome of the first case that holds, or else false."""

    cases: Sequence[tuple["Formula", bool]]


Formula = Attained | Unless | Either | First
_Test = Callable[[Sequence[Slot]], Formula]


def ways(contest: Contest) -> list[Contest]:
    """Each closure holds a permission whenever it holds the duty."""
    return [contest, contest.duty] if contest.duty else [contest]


def holds(contest: Contest, tier: Tier) -> Formula:
    return Either([_holds_of_itself(way, tier) for way in ways(contest)])


def definite(contest: Contest) -> Formula:
    return Attained(Tier.DEFINITE, contest.given + contest.strict)  # (1), +Δ (2)


def vetoed(contest: Contest) -> Formula:
    return _against(contest, Tier.DEFINITE)(contest.vetoes)  # (2.2)


def attacked(contest: Contest) -> Formula:
    """Whether anything unrefuted stands against it, beaten or not."""
    return Either([_against(x, Tier.UNREFUTED)([*x.attackers, *x.vetoes]) for x in ways(contest)])


def by_rules(contest: Contest, tier: Tier) -> Formula:
    if tier is Tier.POTENTIAL:
        return Attained(tier, contest.supporters)  # +λ (2.1)
    if tier is Tier.DEFEASIBLE:
        return prevails(contest, tier, contest.logic.attack_tier)
    if contest.logic is Logic.PROPAGATING:
        return _unchecked(contest.overruling, _for(tier), _against(contest, Tier.DEFEASIBLE))
    return prevails(contest, tier, Tier.DEFEASIBLE)


def prevails(contest: Contest, tier: Tier, attack_tier: Tier) -> Formula:
    applies, attacks = _for(tier), _against(contest, attack_tier)  # (2.1), (2.3.1)
    if contest.defeat is Defeat.INDIVIDUAL:
        return _unchecked(contest.defence, applies, attacks)  # (2.3), (2.3.2)
    unbeaten = _unchecked(contest.defence, attacks, applies)  # (2.3.2)
    return Unless(applies(contest.supporters), unbeaten)  # (2.3)


def _holds_of_itself(contest: Contest, tier: Tier) -> Formula:
    if tier is Tier.DEFINITE:
        return definite(contest)
    if not (contest.attackers or contest.vetoes):
        return Attained(tier, contest.given + contest.supporters)  # (1), (2.1)
    proved = by_rules(contest, tier)
    if not (contest.logic is Logic.PROPAGATING and tier is Tier.UNREFUTED):
        proved = Unless(proved, vetoed(contest))
    return Either([definite(contest), proved])


def _for(tier: Tier) -> _Test:
    return lambda slots: Attained(tier, slots)


def _against(contest: Contest, tier: Tier) -> _Test:
    def test(slots: Sequence[Slot]) -> Formula:
        own = [slot for slot in slots if slot not in contest.elsewhere]
        return Attained(tier, own, [slot for slot in slots if slot in contest.elsewhere])

    return test


def _unchecked(ladders: Ladders, applies: _Test, checks: _Test) -> Formula:
    """Whether some rule applies, and none of its checks does."""
    options = []
    for ladder in ladders:
        cases = []
        for rung in ladder:
            cases += [(checks(rung.checks), False)] * bool(rung.checks)
            cases.append((applies(rung.rules), True))
        options.append(First(cases))
    return Either(options)
