"""The proof conditions, wired for all the literals of a ground program at once.

Each negative condition is the strong negation of the positive one, so each is written once and
wired twice: as it stands, and with `and` and `or` exchanged. The numbers are the paper's clauses.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from defeasible.rules import arrays
from defeasible.rules.arrays import Flags, Ints, Strengths
from defeasible.rules.logic.attacks import Attacks, Duels, Runs
from defeasible.rules.logic.clauses import Clauses
from defeasible.rules.logic.conflict import Rivals, supporting
from defeasible.rules.logic.model import Defeat
from defeasible.rules.logic.tiers import ORDER, TAGS, Logic, Tier
from .circuit import OFF, ON, Circuit, Connectives, Signals


class NumberedTheory(NamedTuple):
    """Ground clauses over numbered literals. The arrays are by literal."""

    clauses: Clauses
    rivals: Rivals
    strata: Ints
    """Lower for a literal under `not` than for the head of that rule."""
    given: Strengths
    """The strengths of those that are settled elsewhere."""


class Closures(NamedTuple):
    """For each literal, the bits of its positive tiers and of its negative tags."""

    strengths: Strengths
    refuted: Strengths
    blocked: Flags
    """With `hints`, whether it would be `+d` if only unrefuted premises attacked."""


def conclude(
    theory: NumberedTheory,
    defeat: Defeat,
    logic: Logic,
    negative: bool = False,
    hints: bool = False,
) -> Closures:
    circuit, rules = Circuit(), _Rules(theory.clauses, theory.rivals, defeat)
    tiers = [tier for tier in ORDER if logic.alternates or tier is not Tier.UNREFUTED]

    def lacking(signals: Signals, literals: Ints, tier: Tier) -> Signals:
        """The negation of signals, taken once this tier is settled for these literals."""
        strata = theory.strata.take(literals).astype(np.int32)
        return circuit.unless(signals, len(ORDER) * strata + ORDER.index(tier))

    proved = _Side(Connectives(circuit, ON), rules, tiers, theory.given)
    blocking = proved.tiers[Tier.DEFEASIBLE][rules.negations]
    proved.wire_bodies(lacking(blocking, rules.negations, Tier.DEFEASIBLE))
    definite_rivals = proved.wire_definite()[rules.rivals]
    unopposed = proved.unopposed(lacking(definite_rivals, rules.rivals, Tier.DEFINITE))
    proved.wire_potential(unopposed)
    threats = proved.bodies[logic.attack_tier][rules.attackers]
    is_dual = logic is Logic.CLASSIC or (negative and not logic.alternates)
    if is_dual:
        refuted = _Side(Connectives(circuit, OFF), rules, tiers, theory.given)
        refuted.wire_bodies(blocking)
        indefinite_rivals = refuted.wire_definite()[rules.rivals]
        refuted.wire_potential(opposed := refuted.unopposed(definite_rivals))
        refuted.wire(Tier.DEFEASIBLE, opposed, threats)
    if logic.alternates:
        unproved = circuit.until(proved.bodies[Tier.DEFEASIBLE][rules.attackers])
        if logic is Logic.PROPAGATING:
            proved.wire_support(unproved)
        else:
            proved.wire(Tier.UNREFUTED, unopposed, unproved)
    if logic is Logic.CLASSIC:
        unopposed = proved.unopposed(indefinite_rivals)  # (2.2)
        harmless = refuted.bodies[Tier.DEFEASIBLE][rules.attackers]  # (2.3.1)
    else:
        harmless = lacking(threats, rules.rivals, logic.attack_tier)  # (2.3.1)
    proved.wire(Tier.DEFEASIBLE, unopposed, harmless)

    fired = circuit.settle()
    strengths, blocked = proved.bits(fired), np.zeros(rules.literals, np.bool_)
    if not logic.alternates:
        strengths |= theory.given | (strengths >= Tier.DEFEASIBLE) * np.uint8(Tier.UNREFUTED)
    premises = strengths[theory.clauses.body]
    if hints and ((premises != 0) & (premises < Tier.DEFEASIBLE)).any():
        strengths, blocked = _second_round(rules, theory.rivals, strengths)
    if negative:
        return Closures(
            strengths, refuted.bits(fired) if is_dual else _failed(strengths, logic), blocked
        )
    return Closures(strengths, np.zeros_like(strengths), blocked)


def _failed(strengths: Strengths, logic: Logic) -> Strengths:
    """Where a loop that nothing starts has failed, all is refuted but the proved and undecided."""
    undecided = (strengths & Tier.UNREFUTED != 0) & (logic is Logic.WELL_FOUNDED)
    return np.asarray(~(strengths | undecided * np.uint8(Tier.DEFEASIBLE)) & sum(TAGS))


def _second_round(rules: "_Rules", rivals: Rivals, strengths: Strengths) -> tuple[Strengths, Flags]:
    """The strengths with what is unrefuted, and what would follow if nothing else attacked.

    All else is settled, so only the literals that are merely potential get a gate.
    """
    circuit, tiers = Circuit(), [Tier.DEFINITE, Tier.UNREFUTED, Tier.DEFEASIBLE]
    side = _Side(Connectives(circuit, ON), rules, tiers, strengths, settled=True)

    def lacking(signals: Signals) -> Signals:
        return circuit.unless(signals, np.zeros_like(signals))

    side.wire_bodies(lacking(side.tiers[Tier.DEFEASIBLE][rules.negations]))
    # A literal that is potential has no definite rival, unless a duty implies it.
    in_doubt = strengths == Tier.POTENTIAL
    if len(rules.permissions):
        in_doubt[rules.permissions] &= ~rivals.any_has(strengths >= Tier.DEFINITE)[
            rules.permissions
        ]
    harmless = lacking(side.bodies[Tier.DEFEASIBLE][rules.attackers])
    side.wire(Tier.UNREFUTED, np.where(in_doubt, ON, OFF), harmless)
    freed = side.prevails(Tier.DEFEASIBLE, lacking(side.bodies[Tier.UNREFUTED][rules.attackers]))
    fired = circuit.settle()
    return strengths | side.bits(fired), fired[freed] & in_doubt


class _Rules:
    """A program's rules by the part that they play.

    A literal's attackers are cut into *stretches*, each of which a rule beats wholly or not at all.
    """

    def __init__(self, clauses: Clauses, rivals: Rivals, defeat: Defeat) -> None:
        self.clauses, self.defeat, self.literals = clauses, defeat, len(rivals)
        self.duties, self.permissions = rivals.implications
        self.negations = clauses.body[clauses.absent]
        self.attacks = attacks = Attacks(clauses, rivals)
        self.attackers, self.rivals = attacks.attackers, clauses.heads[attacks.attackers]
        self.stretches, self.beaten = self.cut_by(attacks.beaten(defeat is Defeat.TEAM))

    def cut_by(self, duels: Duels) -> tuple[Runs, Runs]:
        """The stretches of each literal, and each rule's runs of attackers as runs of those."""
        # On one line for all literals, each has a copy of all the attackers' places.
        width, attacks = len(self.attackers) + 1, self.attacks.on_literals
        whole = width * attacks.owners.astype(np.int64) + attacks[1:]
        pieces = width * duels.literals.astype(np.int64) + duels.runs[1:]
        cuts = np.sort(np.append(whole, pieces))
        starts, stops = cuts[:-1], cuts[1:]
        opened, closed = (ends.searchsorted(starts, "right") for ends in np.sort(whole))
        inside = (opened > closed) & (starts < stops)
        starts, stops = starts[inside], stops[inside]
        stretches = Runs(starts // width, starts % width, stops % width)
        return stretches, Runs(duels.runs.owners, *starts.searchsorted(pieces))

    def unbeaten(self) -> Runs:
        """The runs of stretches that attack each rule's head, and that it does not beat."""
        heads = self.clauses.heads
        bounds = arrays.offsets_of(np.bincount(self.stretches.owners, minlength=self.literals))
        rows = np.flatnonzero(bounds[heads] < bounds[heads + 1])
        return Runs(rows, bounds[heads[rows]], bounds[heads[rows] + 1]).without(self.beaten)


class _Side:
    """The positive tags or the negative ones. The names are for the positive ones."""

    def __init__(
        self,
        gates: Connectives,
        rules: _Rules,
        tiers: Sequence[Tier],
        given: Strengths,
        settled: bool = False,
    ) -> None:
        self._gates, self._rules = gates, rules
        self.tiers: dict[Tier, Signals] = {}
        self.bodies: dict[Tier, Signals] = {}
        for tier in tiers:
            possible = arrays.marked(
                len(given), rules.clauses.heads[supporting(rules.clauses, tier)]
            )
            possible[rules.permissions] |= possible[rules.duties]
            if settled:
                possible &= (given == Tier.POTENTIAL) & (tier is Tier.UNREFUTED)
            self.tiers[tier] = gates.declare(possible)
            self.tiers[tier][given & tier.value != 0] = gates.true

    def wire_bodies(self, negations: Signals) -> None:
        """`negations` says whether each `not` holds, which is the same in every tier."""
        clauses = self._rules.clauses
        for tier, signals in self.tiers.items():
            parts = signals[clauses.body]
            parts[clauses.absent] = negations
            self.bodies[tier] = self._gates.every(parts, clauses.owners, len(clauses))

    def unopposed(self, not_definite: Signals) -> Signals:
        """Clause (2.2) for each literal, given a signal for the head of each attacker."""
        return self._all_of(not_definite, self._rules.attacks.on_literals, self._rules.literals)

    def wire_definite(self) -> Signals:
        """Returns what is definite in its own right, since an implied permission vetoes nothing."""
        strictly = self._some_rule(self.bodies[Tier.DEFINITE], Tier.DEFINITE)  # +Δ (1), (2)
        self._close(Tier.DEFINITE, strictly.copy())
        return strictly

    def wire_potential(self, unopposed: Signals) -> None:
        supported = self._some_rule(self.bodies[Tier.POTENTIAL], Tier.POTENTIAL)  # +λ (2.1)
        self._define(Tier.POTENTIAL, supported, unopposed)

    def wire(self, tier: Tier, unopposed: Signals, harmless: Signals) -> None:
        self._define(tier, self.prevails(tier, harmless), unopposed)

    def prevails(self, tier: Tier, harmless: Signals) -> Signals:
        """`harmless` says whether each attacker fails by its own body, which is clause (2.3.1)."""
        gates, rules = self._gates, self._rules
        applicable, (attacked, *runs) = self.bodies[tier], rules.stretches
        harmless = gates.throughout(harmless, *runs)
        if rules.defeat is Defeat.INDIVIDUAL:
            answered = self._all_of(harmless, rules.unbeaten(), len(applicable))  # (2.3.2)
            return self._some_rule(gates.both(applicable, answered), tier)  # (2.1), (2.3)
        defenders, starts, stops = rules.beaten
        beaten = gates.covered(applicable[defenders], starts, stops, len(attacked))  # (2.3.2)
        answered = gates.every(gates.either(harmless, beaten), attacked, rules.literals)
        return gates.both(self._some_rule(applicable, tier), answered)  # (2.1), (2.3)

    def wire_support(self, harmless: Signals) -> None:
        """Propagating logic refutes a rule only by an attacker that beats it."""
        gates, rules, tier = self._gates, self._rules, Tier.UNREFUTED
        (_, *runs), superiors = rules.cut_by(rules.attacks.beating())
        unbeaten = self._all_of(gates.throughout(harmless, *runs), superiors, len(rules.clauses))
        supported = self._some_rule(gates.both(self.bodies[tier], unbeaten), tier)
        self._define(tier, supported, np.full_like(supported, gates.true))

    def bits(self, fired: Flags) -> Strengths:
        bits = np.zeros(self._rules.literals, np.uint8)
        for tier, signals in self.tiers.items():
            bits |= fired[signals] * np.uint8(tier)
        return bits

    def _all_of(self, signals: Signals, runs: Runs, size: int) -> Signals:
        whole = self._gates.throughout(signals, runs.starts, runs.stops)
        return self._gates.every(whole, runs.owners, size)

    def _some_rule(self, signals: Signals, tier: Tier) -> Signals:
        clauses = self._rules.clauses
        rows = supporting(clauses, tier)
        return self._gates.some(signals[rows], clauses.heads[rows], self._rules.literals)

    def _define(self, tier: Tier, by_rules: Signals, unopposed: Signals) -> None:
        gates, definite = self._gates, self.tiers[Tier.DEFINITE]
        self._close(tier, gates.either(definite, gates.both(by_rules, unopposed)))  # (1)

    def _close(self, tier: Tier, proved: Signals) -> None:
        """Each closure holds a permission whenever it holds the duty."""
        signals, duties, permissions = self.tiers[tier], self._rules.duties, self._rules.permissions
        proved[permissions] = self._gates.either(proved[permissions], signals[duties])
        self._gates.define(signals, proved)
