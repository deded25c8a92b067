"""A literal's strength, and the formulas of its proof, as SQL over a row's evidence."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import assert_never

from defeasible.rules.logic.tiers import Logic, Tier
from defeasible.rules.planning.frames import Contest, Slot
from . import proof_formula as formulas
from .proof_formula import Attained, Either, First, Formula, Unless
from .sql import any_of, has, nested

_UNPROVED = "0::uint8"

# The strength of a fact, or of a rule's best body.
Evidence = Callable[[Slot], str]


@dataclass(frozen=True)
class Proof:
    """`own` reads the literal's row, and `others` the other rows of its key."""

    contest: Contest
    own: Evidence
    others: Evidence

    def strength(self) -> str:
        return nested("|", [*map(self._own_strength, formulas.ways(self.contest))], _UNPROVED)

    def holds(self, tier: Tier) -> str:
        return self._sql(formulas.holds(self.contest, tier))

    def applies(self) -> str:
        return self._sql(Attained(Tier.DEFEASIBLE, self.contest.supporters))

    def is_attacked(self) -> str:
        return self._sql(formulas.attacked(self.contest))

    def prevails_over_the_unrefuted(self) -> str:
        prevails = formulas.prevails(self.contest, Tier.DEFEASIBLE, Tier.UNREFUTED)
        return self._sql(Unless(prevails, formulas.vetoed(self.contest)))

    def _own_strength(self, contest: Contest) -> str:
        """All tiers at once, with what they share tested once."""
        if contest.is_possibility:
            return (
                f"(({self._best(contest.supporters)} <> 0)::uint8 * {_constant(Tier.DEFEASIBLE)})"
            )
        if not (contest.attackers or contest.vetoes):
            proofs = [*map(self.own, contest.given), *map(self.own, contest.strict)]  # (1), +Δ (2)
            if contest.defeasible:
                capped = f"({self._best(contest.defeasible)} & {_constant(Tier.DEFEASIBLE)})"
                proofs.append(capped)  # (2.1)
            return nested("|", proofs, _UNPROVED)

        def by_rules(tier: Tier) -> str:
            return self._sql(formulas.by_rules(contest, tier))

        rest = f"{self._best(contest.supporters)} & {_constant(Tier.POTENTIAL)}"  # +λ (2.1)
        unrefuted = f"if({by_rules(Tier.UNREFUTED)}, {Tier.UNREFUTED.value}, 0)::uint8"
        despite_veto = unrefuted if contest.logic is Logic.PROPAGATING else _UNPROVED
        return f"""(case
            when {self._sql(formulas.definite(contest))} then {_constant(Tier.DEFINITE)}
            when {self._sql(formulas.vetoed(contest))} then {despite_veto}
            when {by_rules(Tier.DEFEASIBLE)} then {_constant(Tier.DEFEASIBLE)}
            else {f"({rest}) | {unrefuted}" if contest.refutes else rest} end)"""

    def _sql(self, formula: Formula) -> str:
        match formula:
            case Attained(tier, own, elsewhere):
                strengths = [*map(self.own, own), *map(self.others, elsewhere)]
                return has(nested("|", strengths, _UNPROVED), tier)
            case Unless(required, forbidden):
                return f"({self._sql(required)} and not {self._sql(forbidden)})"
            case Either(options):
                return any_of([*map(self._sql, options)])
            case First(cases):
                whens = (f"when {self._sql(case)} then {outcome}" for case, outcome in cases)
                return f"(case {' '.join(whens)} else false end)"
            case _:
                assert_never(formula)

    def _best(self, slots: Iterable[Slot]) -> str:
        return nested("|", [*map(self.own, slots)], _UNPROVED)


def _constant(tier: Tier) -> str:
    return f"{tier.strength}::uint8"
