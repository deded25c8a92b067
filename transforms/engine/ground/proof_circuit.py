"""The proof conditions, wired for all the literals of a ground program at once.

Each negative condition is the strong negation of the positive one, so each is written once and
wired twice: as it stands, and with `and` and `or` exchanged. The numbers are the paper's clauses.
"""

from typing import NamedTuple

import numpy as np

from defeasible.rules import arrays
from defeasible.rules.arrays import Flags, Ints, Strengths
from defeasible.rules.logic.conflict import Attacks, Runs, supporting
from defeasible.rules.logic.model import Defeat
from defeasible.rules.logic.tiers import ORDER, Logic, Tier
from defeasible.rules.planning.partition.program import GroundProgram
from .circuit import OFF, ON, Circuit, Connectives, Signals


class Closures(NamedTuple):
    """For each literal, the bits of its positive tags and of its negative ones."""

    strengths: Strengths
    refuted: Strengths


def conclude(
    program: GroundProgram, given: Strengths, defeat: Defeat, logic: Logic, negative: bool
) -> Closures:
    """`given` has the strength of each literal that is settled outside the program."""
    circuit, rules = Circuit(), _Rules(program)

    def lacking(signals: Signals, literals: Ints, tier: Tier) -> Signals:
        """The negation of signals, taken once this tier is settled for these literals."""
        strata = program.strata.take(literals >> 1).astype(np.int32)
        return circuit.unless(signals, len(ORDER) * strata + ORDER.index(tier))

    proved = _Side(Connectives(circuit, ON), rules, defeat, given)
    blocking = proved.tiers[Tier.DEFEASIBLE][rules.negations]
    proved.wire_bodies(lacking(blocking, rules.negations, Tier.DEFEASIBLE))
    definite_rivals = proved.tiers[Tier.DEFINITE][rules.rivals]
    unopposed = proved.unopposed(lacking(definite_rivals, rules.rivals, Tier.DEFINITE))
    proved.wire_lower_tiers(unopposed)
    threats = proved.bodies[logic.attack_tier][rules.attackers]
    if logic is Logic.CLASSIC or negative:
        refuted = _Side(Connectives(circuit, OFF), rules, defeat, given)
        refuted.wire_bodies(blocking)
        refuted.wire_lower_tiers(opposed := refuted.unopposed(definite_rivals))
        refuted.wire_defeasible(opposed, threats)
    if logic is Logic.CLASSIC:
        unopposed = proved.unopposed(refuted.tiers[Tier.DEFINITE][rules.rivals])  # (2.2)
        harmless = refuted.bodies[Tier.DEFEASIBLE][rules.attackers]  # (2.3.1)
    else:
        harmless = lacking(threats, rules.rivals, logic.attack_tier)  # (2.3.1)
    proved.wire_defeasible(unopposed, harmless)

    fired = circuit.settle()
    strengths = proved.bits(fired)
    return Closures(strengths, refuted.bits(fired) if negative else np.zeros_like(strengths))


class _Rules:
    """A program's rules by the part that they play.

    A literal's attackers are cut into *stretches*, each of which a rule beats wholly or not at all.
    """

    def __init__(self, program: GroundProgram) -> None:
        self.clauses = clauses = program.clauses
        self.literals = 2 * len(program.atoms)
        self.negations = clauses.body[clauses.absent]
        attacks = Attacks(clauses, program.rivalry.among(program.atoms))
        self.attackers, self.attacks = attacks.attackers, attacks.on_literals
        self.rivals = clauses.heads[self.attackers]

        # On one line for all literals, each has a copy of all the attackers' places.
        width, beaten = len(self.attackers) + 1, attacks.beaten()
        whole = width * self.attacks.owners.astype(np.int64) + self.attacks[1:]
        parts = width * clauses.heads[beaten.owners].astype(np.int64) + beaten[1:]
        cuts = np.sort(np.append(whole, parts))
        starts, stops = cuts[:-1], cuts[1:]
        opened, closed = (ends.searchsorted(starts, "right") for ends in np.sort(whole))
        inside = (opened > closed) & (starts < stops)
        starts, stops = starts[inside], stops[inside]
        self.stretches = Runs(starts // width, starts % width, stops % width)
        self.beaten = Runs(beaten.owners, *starts.searchsorted(parts))

    def unbeaten(self) -> Runs:
        """The runs of stretches that attack each rule's head, and that it does not beat."""
        heads, beaten = self.clauses.heads, self.beaten
        bounds = arrays.offsets_of(np.bincount(self.stretches.owners, minlength=self.literals))
        contested = np.flatnonzero(bounds[heads] < bounds[heads + 1])
        rows = np.append(contested, beaten.owners)
        starts = np.append(bounds[heads[contested]], beaten.stops)
        stops = np.append(bounds[heads[contested] + 1], beaten.starts)
        return Runs(
            np.sort(rows), starts[np.lexsort((starts, rows))], stops[np.lexsort((stops, rows))]
        )


class _Side:
    """The positive tags or the negative ones. The names are for the positive ones."""

    def __init__(self, gates: Connectives, rules: _Rules, defeat: Defeat, given: Strengths) -> None:
        self._gates, self._rules, self._defeat = gates, rules, defeat
        self.tiers: dict[Tier, Signals] = {}
        self.bodies: dict[Tier, Signals] = {}
        for tier in Tier:
            heads = rules.clauses.heads[supporting(rules.clauses, tier)]
            self.tiers[tier] = gates.declare(arrays.marked(rules.literals, heads))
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
        return self._all_of(not_definite, self._rules.attacks, self._rules.literals)

    def wire_lower_tiers(self, unopposed: Signals) -> None:
        strictly = self._some_rule(self.bodies[Tier.DEFINITE], Tier.DEFINITE)  # +Δ (1), (2)
        self._gates.define(self.tiers[Tier.DEFINITE], strictly)
        supported = self._some_rule(self.bodies[Tier.POTENTIAL], Tier.POTENTIAL)  # +λ (2.1)
        self._define(Tier.POTENTIAL, supported, unopposed)

    def wire_defeasible(self, unopposed: Signals, harmless: Signals) -> None:
        """`harmless` says whether each attacker fails by its own body, which is clause (2.3.1)."""
        gates, rules, tier = self._gates, self._rules, Tier.DEFEASIBLE
        applicable, (attacked, *runs) = self.bodies[tier], rules.stretches
        harmless = gates.throughout(harmless, *runs)
        if self._defeat is Defeat.TEAM:
            defenders, starts, stops = rules.beaten
            beaten = gates.covered(applicable[defenders], starts, stops, len(attacked))  # (2.3.2)
            answered = gates.every(gates.either(harmless, beaten), attacked, rules.literals)
            prevails = gates.both(self._some_rule(applicable, tier), answered)  # (2.1), (2.3)
        else:
            answered = self._all_of(harmless, rules.unbeaten(), len(applicable))  # (2.3.2)
            prevails = self._some_rule(gates.both(applicable, answered), tier)  # (2.1), (2.3)
        self._define(tier, prevails, unopposed)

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
        gates.define(
            self.tiers[tier], gates.either(definite, gates.both(by_rules, unopposed))
        )  # (1)
