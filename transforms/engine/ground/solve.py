"""Solving a program of variable-free rules, in time and memory linear in its size."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules import arrays
from defeasible.rules.arrays import Ints, Strengths
from defeasible.rules.logic.clauses import SEPARATOR, STATED, Atoms
from defeasible.rules.logic.model import Defeat, Signed
from defeasible.rules.logic.tiers import Logic
from defeasible.rules.planning.partition.program import GroundProgram
from ...io.writers.selection import GROUND_VERDICTS
from .proof_circuit import Closures, conclude


class Solution(NamedTuple):
    """`exported` has a table for each export: `arg1` and so on, then `strength`.

    `verdicts` has all the other conclusions, as GROUND_VERDICTS.
    """

    exported: Mapping[Signed, pa.Table]
    verdicts: pa.Table


def solve(
    program: GroundProgram,
    premises: Mapping[str, int],
    *,
    defeat: Defeat,
    logic: Logic,
    negative: bool,
) -> Solution:
    """`premises` has the argument and strength of each literal of `program.premises`."""
    given = np.zeros(2 * len(program.atoms), np.uint8)
    if crossing := program.incoming:
        given[crossing.literals] = [
            premises.get(str(number), 0) for number in crossing.ids.tolist()
        ]
    closures = conclude(program, given, defeat, logic, negative)
    return Solution(_exported(program, closures.strengths), _verdicts(program, closures))


def _exported(program: GroundProgram, strengths: Strengths) -> dict[Signed, pa.Table]:
    atoms, tables = program.atoms, {}
    for name, members in program.shared.items():
        arity = int(atoms.arity_of[members[0]])
        for negated in False, True:
            held = members[strengths[2 * members + negated] != 0]
            arguments = _arguments(atoms, held)
            columns = [pc.list_element(arguments, index) for index in range(arity)]
            tables[Signed(name, negated)] = _table(columns, strengths[2 * held + negated])
    if crossing := program.outgoing:
        holds = strengths[crossing.literals] != 0
        ids = pa.array(crossing.ids[holds]).cast(pa.string())
        tables[Signed(crossing.predicate)] = _table([ids], strengths[crossing.literals[holds]])
    return tables


def _table(arguments: Sequence[pa.Array], strengths: Strengths) -> pa.Table:
    columns = {f"arg{number}": column for number, column in enumerate(arguments, 1)}
    return pa.table({**columns, "strength": strengths})


def _verdicts(program: GroundProgram, closures: Closures) -> pa.Table:
    atoms, (strengths, refuted) = program.atoms, closures
    clauses, reported = program.clauses, np.repeat(program.reported, 2)
    # The relational engine reports the facts that it has.
    stated = (clauses.kinds[clauses.owners] == STATED) & (strengths[clauses.body] != 0)
    reported[clauses.heads[clauses.owners[stated]]] = False
    literals = np.flatnonzero(reported & (strengths | refuted != 0))
    columns = [
        arrays.take(atoms.predicates, atoms.predicates_in(literals)).cast(pa.string()),
        _arguments(atoms, literals >> 1),
        literals % 2 == 1,
        strengths[literals],
        refuted[literals],
    ]
    return pa.table(columns, schema=GROUND_VERDICTS)


def _arguments(atoms: Atoms, numbers: Ints) -> pa.ListArray:
    offsets = arrays.offsets_of(atoms.arity_of[numbers]).astype(np.int32)
    compound = arrays.take(atoms.keys, numbers[atoms.arity_of[numbers] > 0])
    parts = pc.split_pattern(compound, SEPARATOR)
    names = arrays.marked(len(parts.values), arrays.to_numpy(parts.offsets)[:-1])
    return pa.ListArray.from_arrays(offsets, parts.values.filter(~names).cast(pa.string()))
