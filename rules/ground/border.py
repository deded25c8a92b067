"""The programs of a mixed theory, and what crosses between them and the relational engine."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from .. import arrays
from ..arrays import Flags, Ints
from ..clauses import Atoms
from ..model import Kind, Literal
from ..theory import Theory
from .detaching import OWN
from .lifting import Instance
from .placement import Placement
from .program import GroundProgram, Link


def whole_program(theory: Theory) -> GroundProgram:
    """A variable-free theory that has no tables."""
    # The copies leave behind what is cached on the originals, which would be pickled too.
    atoms, clauses = replace(theory.atoms), replace(theory.clauses)
    return GroundProgram(atoms, clauses, _strata(theory), np.ones(len(atoms), np.bool_))


class Border:
    """A literal crosses under its number in the theory."""

    def __init__(self, theory: Theory, placement: Placement) -> None:
        self._theory = theory
        self._placement = placement
        atoms, clauses = theory.atoms, theory.clauses
        self.row_levels = placement.levels[atoms.predicates_in(clauses.heads)]
        self._body_levels = placement.levels[atoms.predicates_in(clauses.body)]
        # What the engine reads by name it also reports, unless the name is hidden.
        copies = arrays.to_flags(pc.starts_with(atoms.predicates, OWN))
        self._private = ~placement.relational & (~placement.named | copies)
        self._crosses = self._body_levels != self.row_levels[clauses.owners]

    def rename(self, numbers: Ints) -> list[Literal]:
        """These variable-free literals, as the relational engine knows them."""
        distinct, indices = np.unique(numbers, return_inverse=True)
        predicates = self._theory.atoms.predicates_in(distinct)
        literals = self._theory.atoms.literals(distinct)
        for index in np.flatnonzero(self._placement.folded[predicates]).tolist():
            atom, negated = divmod(int(distinct[index]), 2)
            component = self._theory.dependencies.component_of[predicates[index]]
            literals[index] = Literal(f"$folded{component}", (str(atom),), bool(negated))
        for index in np.flatnonzero(self._relayed(distinct)).tolist():
            level = self._placement.levels[predicates[index]]
            literals[index] = Literal(_link_name("export", level), (str(distinct[index]),))
        return [literals[index] for index in indices.tolist()]

    def bridges(self, program: GroundProgram) -> list[Instance]:
        """The rules that gather a program's premises."""
        if program.incoming is None:
            return []
        name, ids = program.incoming.predicate, program.incoming.ids
        return [
            Instance(Kind.STRICT, Literal(name, (str(number),)), (literal,))
            for number, literal in zip(ids.tolist(), self.rename(ids), strict=True)
        ]

    def program(self, level: int) -> GroundProgram:
        theory, placement = self._theory, self._placement
        clauses = theory.clauses.select(self.row_levels == level)
        own = placement.levels == level
        folded = placement.folded & (level == placement.last_program)
        incoming, outgoing = self._incoming(level, folded), self._outgoing(level)
        literals = np.concatenate([clauses.heads, clauses.body, incoming, outgoing])
        used = arrays.marked(len(theory.atoms), literals >> 1)
        atoms = Atoms.of(arrays.take(theory.atoms.keys, np.flatnonzero(used)))
        renumbered = arrays.renumbering(used)

        def local(numbers: Ints) -> Ints:
            return 2 * renumbered.take(numbers >> 1) + (numbers & 1)

        def link(purpose: str, ids: Ints) -> Link | None:
            return Link(_link_name(purpose, level), local(ids), ids) if len(ids) else None

        predicates = theory.atoms.predicate_of[used]
        shared = np.flatnonzero(own & placement.named).tolist()
        return GroundProgram(
            atoms,
            replace(clauses, heads=local(clauses.heads), body=local(clauses.body)),
            strata=_strata(theory)[used],
            reported=((own & self._private) | folded)[predicates],
            incoming=link("premise", incoming),
            outgoing=link("export", outgoing),
            shared={theory.atoms.name(p): np.flatnonzero(predicates == p) for p in shared},
        )

    def _incoming(self, level: int, folded: Flags) -> Ints:
        atoms, clauses = self._theory.atoms, self._theory.clauses
        read = clauses.body[self._crosses & (self.row_levels[clauses.owners] == level)]
        return np.union1d(read, clauses.heads[folded[atoms.predicates_in(clauses.heads)]])

    def _outgoing(self, level: int) -> Ints:
        read = self._theory.clauses.body[self._crosses & (self._body_levels == level)]
        return np.unique(read[self._relayed(read)])

    def _relayed(self, literals: Ints) -> Flags:
        """Whether a program settles each literal, and does not export it by name."""
        return self._private.take(self._theory.atoms.predicates_in(literals))


def _link_name(purpose: str, level: int) -> str:
    return f"${purpose}{level // 2 + 1}"


def _strata(theory: Theory) -> Ints:
    if not theory.clauses.absent.any():
        return np.zeros(len(theory.atoms), np.int8)
    return theory.dependencies.component_of.take(theory.atoms.predicate_of)
