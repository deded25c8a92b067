"""The programs of a mixed theory, and what crosses between them and the relational engine."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from ... import arrays
from ...arrays import Flags, Ints
from ...logic.clauses import Atoms
from ...logic.model import Kind, Literal, Rule, part_label
from ...theory import Theory
from .levels import Levels
from .lifting import Row, Specimen, Tables, lifted
from .program import Crossing, GroundProgram


def whole_program(theory: Theory) -> GroundProgram:
    """A variable-free theory that has no tables."""
    # The copies leave behind what is cached on the originals, which would be pickled too.
    atoms, clauses = replace(theory.atoms), replace(theory.clauses)
    return GroundProgram(
        atoms, clauses, theory.rivalry, _strata(theory), np.ones(len(atoms), np.bool_)
    )


class Border:
    """A literal crosses under its number in the theory."""

    def __init__(self, theory: Theory, levels: Levels) -> None:
        self._theory = theory
        self._levels = levels
        atoms, clauses = theory.atoms, theory.clauses
        self.row_levels = levels.by_predicate[atoms.predicates_in(clauses.heads)]
        self._body_levels = levels.by_predicate[atoms.predicates_in(clauses.body)]
        # What the engine reads by name it also reports.
        self._private = ~levels.relational & ~levels.named
        self._crosses = self._body_levels != self.row_levels[clauses.owners]

    def rename(self, numbers: Ints) -> list[Literal]:
        """These variable-free literals, as the relational engine knows them."""
        distinct, indices = np.unique(numbers, return_inverse=True)
        predicates = self._theory.atoms.predicates_in(distinct)
        reified, relayed = self._levels.reified[predicates], self._relayed(distinct)
        named = iter(self._theory.atoms.literals(distinct[~reified & ~relayed]))
        component_of, level_of = self._theory.dependencies.component_of, self._levels.by_predicate
        columns = distinct, reified, relayed, component_of[predicates], level_of[predicates]

        def known(
            number: int, is_reified: bool, is_relayed: bool, loop: int, level: int
        ) -> Literal:
            if is_reified:
                return Literal(f"$reified{loop}", (str(number >> 1),), bool(number & 1))
            return (
                Literal(_crossing_name("export", level), (str(number),))
                if is_relayed
                else next(named)
            )

        literals = list(map(known, *(column.tolist() for column in columns)))
        return [literals[index] for index in indices.tolist()]

    def bridges(self, program: GroundProgram, tables: Tables) -> Iterator[Rule]:
        """The rules that gather a program's premises, one for each name."""
        if program.incoming is None:
            return
        name, ids = program.incoming.predicate, program.incoming.ids
        title = f"the reading of {name.removeprefix('$')}"
        rows = defaultdict(list)
        for number, (predicate, args, negated) in zip(ids.tolist(), self.rename(ids), strict=True):
            rows[predicate, negated].append(cast(Row, (str(number), *args)))
        for (predicate, negated), own in rows.items():
            label, premise = (
                part_label(title, int(own[0][0])),
                Literal(predicate, own[0][1:], negated),
            )
            model = Rule(label, Kind.STRICT, Literal(name, own[0][:1]), (premise,))
            yield lifted([Specimen(model, row) for row in own], label, tables)

    def program(self, level: int) -> GroundProgram:
        theory, levels = self._theory, self._levels
        clauses = theory.clauses.select(self.row_levels == level)
        own = levels.by_predicate == level
        reified = levels.reified & (level == levels.last_program)
        incoming, outgoing = self._incoming(level, reified), self._outgoing(level)
        literals = np.concatenate([clauses.heads, clauses.body, incoming, outgoing])
        used = arrays.marked(len(theory.atoms), literals >> 1)
        if theory.atoms.is_modal:
            duties, permissions = theory.rivals.implications
            used[permissions[arrays.marked(2 * len(used), clauses.heads)[duties]] >> 1] = True
        atoms = Atoms.of(arrays.take(theory.atoms.keys, np.flatnonzero(used)))
        renumbered = arrays.renumbering(used)

        def local(numbers: Ints) -> Ints:
            return 2 * renumbered.take(numbers >> 1) + (numbers & 1)

        def crossing(purpose: str, ids: Ints) -> Crossing | None:
            return Crossing(_crossing_name(purpose, level), local(ids), ids) if len(ids) else None

        predicates = theory.atoms.predicate_of[used]
        shared = np.flatnonzero(own & levels.named & arrays.marked(len(own), predicates)).tolist()
        return GroundProgram(
            atoms,
            replace(clauses, heads=local(clauses.heads), body=local(clauses.body)),
            theory.rivalry,
            strata=_strata(theory)[used],
            reported=((own & self._private) | reified)[predicates],
            incoming=crossing("premise", incoming),
            outgoing=crossing("export", outgoing),
            shared={theory.atoms.name(p): np.flatnonzero(predicates == p) for p in shared},
        )

    def _incoming(self, level: int, reified: Flags) -> Ints:
        atoms, clauses = self._theory.atoms, self._theory.clauses
        read = clauses.body[self._crosses & (self.row_levels[clauses.owners] == level)]
        return np.union1d(read, clauses.heads[reified[atoms.predicates_in(clauses.heads)]])

    def _outgoing(self, level: int) -> Ints:
        read = self._theory.clauses.body[self._crosses & (self._body_levels == level)]
        return np.unique(read[self._relayed(read)])

    def _relayed(self, literals: Ints) -> Flags:
        """Whether a program settles each literal, and does not export it by name."""
        return self._private.take(self._theory.atoms.predicates_in(literals))


def _crossing_name(purpose: str, level: int) -> str:
    return f"${purpose}{level // 2 + 1}"


def _strata(theory: Theory) -> Ints:
    if not theory.clauses.absent.any():
        return np.zeros(len(theory.atoms), np.int8)
    return theory.dependencies.component_of.take(theory.atoms.predicate_of)
