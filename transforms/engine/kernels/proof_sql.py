"""The proof conditions, as SQL over a row's evidence. The numbers are the paper's clauses."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from defeasible.rules.logic.model import Defeat
from defeasible.rules.logic.superiority import Ladders
from defeasible.rules.logic.tiers import Logic, Tier
from defeasible.rules.planning.frames import Contest, Slot
from .sql import all_of, any_of, has, nested

_UNPROVED = "0::uint8"

# The strength of a fact, or of a rule's best body.
Evidence = Callable[[Slot], str]
_Test = Callable[[Iterable[Slot]], str]


@dataclass(frozen=True)
class Proof:
    """`own` reads the literal's row, and `others` the other rows of its key."""

    contest: Contest
    own: Evidence
    others: Evidence

    def strength(self) -> str:
        return nested("|", [proof._own_strength() for proof in self._ways()], _UNPROVED)

    def holds(self, tier: Tier) -> str:
        return any_of([proof._holds_of_itself(tier) for proof in self._ways()])

    def applies(self) -> str:
        return has(self._best(self.contest.supporters), Tier.DEFEASIBLE)

    def prevails_over_the_unrefuted(self) -> str:
        return all_of([self._prevails(Tier.DEFEASIBLE, Tier.UNREFUTED), f"not {self._vetoed()}"])

    def _ways(self) -> list["Proof"]:
        """Each closure holds a permission whenever it holds the duty."""
        return [self, replace(self, contest=self.contest.duty)] if self.contest.duty else [self]

    def _own_strength(self) -> str:
        contest = self.contest
        if not (contest.attackers or contest.vetoes):
            proofs = [*map(self.own, contest.given), *map(self.own, contest.strict)]  # (1), +Δ (2)
            if contest.defeasible:
                capped = f"({self._best(contest.defeasible)} & {_constant(Tier.DEFEASIBLE)})"
                proofs.append(capped)  # (2.1)
            return nested("|", proofs, _UNPROVED)
        rest = f"{self._best(contest.supporters)} & {_constant(Tier.POTENTIAL)}"  # +λ (2.1)
        unrefuted = f"if({self._by_rules(Tier.UNREFUTED)}, {Tier.UNREFUTED.value}, 0)::uint8"
        return f"""(case when {self._definite()} then {_constant(Tier.DEFINITE)}
            when {self._vetoed()} then {unrefuted if self._propagates else _UNPROVED}
            when {self._by_rules(Tier.DEFEASIBLE)} then {_constant(Tier.DEFEASIBLE)}
            else {f"({rest}) | {unrefuted}" if contest.refutes else rest} end)"""

    def _holds_of_itself(self, tier: Tier) -> str:
        if tier is Tier.DEFINITE or not (self.contest.attackers or self.contest.vetoes):
            return self._definite() if tier is Tier.DEFINITE else has(self._own_strength(), tier)
        may_be_vetoed = not (self._propagates and tier is Tier.UNREFUTED)
        by_rules = all_of([f"not {self._vetoed()}"] * may_be_vetoed + [self._by_rules(tier)])
        return any_of([self._definite(), by_rules])

    @property
    def _propagates(self) -> bool:
        return self.contest.logic is Logic.PROPAGATING

    def _definite(self) -> str:
        proofs: list[Slot] = [*self.contest.given, *self.contest.strict]
        return has(self._best(proofs), Tier.DEFINITE)  # (1), +Δ (2)

    def _vetoed(self) -> str:
        return self._against(Tier.DEFINITE)(self.contest.vetoes)  # (2.2)

    def _by_rules(self, tier: Tier) -> str:
        contest = self.contest
        if tier is Tier.POTENTIAL:
            return self._for(tier)(contest.supporters)  # +λ (2.1)
        if tier is Tier.DEFEASIBLE:
            return self._prevails(tier, contest.logic.attack_tier)
        if self._propagates:
            return _unchecked(contest.overruling, self._for(tier), self._against(Tier.DEFEASIBLE))
        return self._prevails(tier, Tier.DEFEASIBLE)

    def _prevails(self, tier: Tier, attack_tier: Tier) -> str:
        contest = self.contest
        applies, attacks = self._for(tier), self._against(attack_tier)  # (2.1), (2.3.1)
        if contest.defeat is Defeat.INDIVIDUAL:
            return _unchecked(contest.defence, applies, attacks)  # (2.3), (2.3.2)
        unbeaten = _unchecked(contest.defence, attacks, applies)  # (2.3.2)
        return all_of([applies(contest.supporters), f"not {unbeaten}"])  # (2.3)

    def _for(self, tier: Tier) -> _Test:
        return lambda slots: has(self._best(slots), tier)

    def _against(self, tier: Tier) -> _Test:
        def evidence(slot: Slot) -> str:
            return self.others(slot) if slot in self.contest.elsewhere else self.own(slot)

        return lambda slots: has(nested("|", [*map(evidence, slots)], _UNPROVED), tier)

    def _best(self, slots: Iterable[Slot]) -> str:
        return nested("|", [*map(self.own, slots)], _UNPROVED)


def _constant(tier: Tier) -> str:
    return f"{tier.strength}::uint8"


def _unchecked(ladders: Ladders, applies: _Test, checks: _Test) -> str:
    """Whether some rule applies, and none of its checks does."""
    cases = []
    for ladder in ladders:
        whens = (
            f"when {checks(rung.checks)} then false " * bool(rung.checks)
            + f"when {applies(rung.rules)} then true"
            for rung in ladder
        )
        cases.append(f"(case {' '.join(whens)} else false end)")
    return any_of(cases)
