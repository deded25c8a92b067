"""The paper's proof conditions, for all the literals of a program at once.

Each negative condition is the strong negation of the positive one, so each is written once and
wired twice: as it stands, and with `and` and `or` exchanged.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...rules import arrays
from ...rules.arrays import Flags, Ints
from ...rules.clauses import DEFEATER, FACT, STATED, STRICT
from ...rules.ground.program import GroundProgram
from ...rules.model import Defeat, Logic, Tag
from .circuit import OFF, ON, Circuit, Connectives, Signals

Bits = NDArray[np.uint8]

# Within a stratum, the order in which the closures become final.
_TURNS = (Tag.DEFINITE, Tag.POTENTIAL, Tag.DEFEASIBLE)


class Conclusions(NamedTuple):
    """For each literal, the bits of its positive tags and of its negative ones."""

    strengths: Bits
    refuted: Bits


def conclude(
    program: GroundProgram, given: Bits, defeat: Defeat, logic: Logic, negative: bool
) -> Conclusions:
    """`given` has the strength of each literal that is settled outside the program."""
    circuit, rules = Circuit(), _Rules(program)
    proved = _Side(Connectives(circuit, ON), rules, defeat, given)
    definite, defeasible = proved.tags[Tag.DEFINITE], proved.tags[Tag.DEFEASIBLE]
    blocking = defeasible[rules.negations]
    proved.wire_bodies(circuit.unless(blocking, rules.time(rules.negations, Tag.DEFEASIBLE)))
    opposite_is_definite = _of_opposites(definite)
    literals = np.arange(rules.literals, dtype=np.int32)
    unopposed = circuit.unless(opposite_is_definite, rules.time(literals, Tag.DEFINITE))
    proved.wire_lower_tiers(unopposed)

    classic = logic is Logic.CLASSIC
    threats = proved.bodies[Tag.DEFEASIBLE if classic else Tag.POTENTIAL][rules.attackers]
    if classic or negative:
        refuted = _Side(Connectives(circuit, OFF), rules, defeat, given)
        refuted.wire_bodies(blocking)
        refuted.wire_lower_tiers(opposite_is_definite)
        refuted.wire_defeasible(opposite_is_definite, threats)
    if classic:
        unopposed = _of_opposites(refuted.tags[Tag.DEFINITE])
        harmless = refuted.bodies[Tag.DEFEASIBLE][rules.attackers]
    else:
        harmless = circuit.unless(threats, rules.time(rules.attacked, Tag.POTENTIAL))
    proved.wire_defeasible(unopposed, harmless)

    fired = circuit.settle()
    strengths = proved.bits(fired)
    return Conclusions(strengths, refuted.bits(fired) if negative else np.zeros_like(strengths))


class _Rules:
    """A program's rules by the part that they play. A fact is a strict rule with no body."""

    def __init__(self, program: GroundProgram) -> None:
        self.clauses = clauses = program.clauses
        self.literals = 2 * len(program.atoms)
        self.negations = clauses.body[clauses.absent]
        self.strict = np.isin(clauses.kinds, (FACT, STATED, STRICT))
        self.supporting = clauses.kinds != DEFEATER
        self._strata = program.strata.astype(np.int32)

        # An attack on a literal that nothing supports changes nothing.
        attackers = np.flatnonzero(self.heads_of(self.supporting)[clauses.heads ^ 1])
        self.attackers = attackers[np.argsort(clauses.heads[attackers] ^ 1, kind="stable")]
        self.attacked = clauses.heads[self.attackers] ^ 1

        # Rule `winners[n]` beats the rule `attackers[beaten[n]]`.
        opposed = clauses.heads[clauses.winners] == clauses.heads[clauses.losers] ^ 1
        real = opposed & self.supporting[clauses.winners]
        index_of = np.zeros(len(clauses), np.int32)
        index_of[self.attackers] = np.arange(len(self.attackers))
        self.winners, self.beaten = clauses.winners[real], index_of[clauses.losers[real]]

    def heads_of(self, rows: Flags) -> Flags:
        return arrays.marked(self.literals, self.clauses.heads[rows])

    def time(self, literals: Ints, tag: Tag) -> Ints:
        """When it is known that these literals lack the tag."""
        return len(_TURNS) * self._strata.take(literals >> 1) + _TURNS.index(tag)

    def unbeaten(self) -> tuple[Ints, Ints, Ints]:
        """Rules, with the starts and stops of the runs of their attackers that they do not beat."""
        heads = self.clauses.heads
        bounds = arrays.offsets_of(np.bincount(self.attacked, minlength=self.literals))
        contested = np.flatnonzero(self.supporting & (bounds[heads] < bounds[heads + 1]))
        rows = np.concatenate([contested, self.winners])
        starts = np.concatenate([bounds[heads[contested]], self.beaten + 1])
        stops = np.concatenate([bounds[heads[contested] + 1], self.beaten])
        return np.sort(rows), starts[np.lexsort((starts, rows))], stops[np.lexsort((stops, rows))]


class _Side:
    """The three positive tags or the three negative ones. The names are for the positive ones."""

    def __init__(self, gates: Connectives, rules: _Rules, defeat: Defeat, given: Bits) -> None:
        self._gates, self._rules, self._defeat = gates, rules, defeat
        self.tags: dict[Tag, Signals] = {}
        self.bodies: dict[Tag, Signals] = {}
        for tag in Tag:
            rows = rules.strict if tag is Tag.DEFINITE else rules.supporting
            self.tags[tag] = gates.declare(rules.heads_of(rows))
            self.tags[tag][given & tag.value != 0] = gates.true

    def wire_bodies(self, negations: Signals) -> None:
        """`negations` says whether each `not` holds, which is the same in every tier."""
        clauses = self._rules.clauses
        for tag, signals in self.tags.items():
            parts = signals[clauses.body]
            parts[clauses.absent] = negations
            self.bodies[tag] = self._gates.every(parts, clauses.owners, len(clauses))

    def wire_lower_tiers(self, unopposed: Signals) -> None:
        strictly = self._some_rule(self.bodies[Tag.DEFINITE], self._rules.strict)
        self._gates.define(self.tags[Tag.DEFINITE], strictly)
        supported = self._some_rule(self.bodies[Tag.POTENTIAL], self._rules.supporting)
        self._define(Tag.POTENTIAL, supported, unopposed)

    def wire_defeasible(self, unopposed: Signals, harmless: Signals) -> None:
        """`harmless` says whether each attacker fails by its own body."""
        gates, rules, applicable = self._gates, self._rules, self.bodies[Tag.DEFEASIBLE]
        if self._defeat is Defeat.TEAM:
            beaten = gates.some(applicable[rules.winners], rules.beaten, len(rules.attackers))
            answered = gates.every(gates.either(harmless, beaten), rules.attacked, rules.literals)
            prevails = gates.both(self._some_rule(applicable, rules.supporting), answered)
        else:
            rows, starts, stops = rules.unbeaten()
            answered = gates.every(gates.throughout(harmless, starts, stops), rows, len(applicable))
            prevails = self._some_rule(gates.both(applicable, answered), rules.supporting)
        self._define(Tag.DEFEASIBLE, prevails, unopposed)

    def bits(self, fired: Flags) -> Bits:
        bits = np.zeros(self._rules.literals, np.uint8)
        for tag, signals in self.tags.items():
            bits |= fired[signals] * np.uint8(tag)
        return bits

    def _some_rule(self, signals: Signals, rows: Flags) -> Signals:
        return self._gates.some(
            signals[rows], self._rules.clauses.heads[rows], self._rules.literals
        )

    def _define(self, tag: Tag, by_rules: Signals, unopposed: Signals) -> None:
        gates = self._gates
        gates.define(
            self.tags[tag], gates.either(self.tags[Tag.DEFINITE], gates.both(by_rules, unopposed))
        )


def _of_opposites(signals: Signals) -> Signals:
    return signals.reshape(-1, 2)[:, ::-1].ravel()
