"""Ground rules that are solved together, in one place."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...arrays import Flags, Ints
from ...logic.clauses import Atoms, Clauses
from ...logic.conflict import Rivalry
from ...logic.model import Signed


@dataclass(frozen=True, eq=False)
class Crossing:
    """Literals whose strengths cross to or from the relational engine.

    They travel as a hidden unary predicate, in which `ids[n]` stands for `literals[n]`.
    """

    predicate: str
    literals: Ints
    ids: Ints


@dataclass(frozen=True, eq=False)
class GroundProgram:
    atoms: Atoms
    clauses: Clauses
    rivalry: Rivalry
    # For each atom. It is lower for an atom under `not` than for the head of that rule.
    strata: Ints
    # For each atom, whether its conclusions are among this program's verdicts.
    reported: Flags
    incoming: Crossing | None = None
    outgoing: Crossing | None = None
    # The predicates that first-order rules read by name, with their atoms.
    shared: Mapping[str, Ints] = field(default_factory=dict)

    @property
    def premises(self) -> str | None:
        """The hidden predicate that must be settled before this program is."""
        return self.incoming.predicate if self.incoming else None

    @property
    def exports(self) -> tuple[Signed, ...]:
        """What the relational engine takes from this program."""
        named = [Signed(name, negated) for name in self.shared for negated in (False, True)]
        return (*named, Signed(self.outgoing.predicate)) if self.outgoing else tuple(named)

    def defines(self, predicate: str) -> bool:
        if Signed(predicate) in self.exports:
            return True
        return bool((self.atoms.named([predicate])[self.atoms.predicate_of] & self.reported).any())

    def __str__(self) -> str:
        return f"{self.clauses.summary()}, without variables"
