"""Solving a program of variable-free rules, in time and memory linear in its size."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules import arrays
from defeasible.rules.arrays import Flags, Ints, Strengths
from defeasible.rules.logic.clauses import SEPARATOR, STATED, Atoms
from defeasible.rules.logic.conflict import supporting
from defeasible.rules.logic.model import Defeat, Signed
from defeasible.rules.logic.remarks import Remark
from defeasible.rules.logic.tiers import Logic, Tier
from defeasible.rules.planning.partition.program import GroundProgram
from ...io.writers import Receipt
from ...io.writers.selection import GROUND_VERDICTS
from .proof_circuit import Closures, NumberedTheory, conclude


class Solution(NamedTuple):
    """`exported` has a table for each export: `arg1` and so on, then `strength`.

    `verdicts` has all the other conclusions, as GROUND_VERDICTS.
    """

    exported: Mapping[Signed, pa.Table]
    verdicts: pa.Table
    remarks: Receipt


def solve(
    program: GroundProgram,
    premises: Mapping[str, int],
    *,
    defeat: Defeat,
    logic: Logic,
    negative: bool,
    hints: bool = False,
) -> Solution:
    """`premises` has the argument and strength of each literal of `program.premises`."""
    given = np.zeros(2 * len(program.atoms), np.uint8)
    if crossing := program.incoming:
        given[crossing.literals] = [
            premises.get(str(number), 0) for number in crossing.ids.tolist()
        ]
    rivals = program.rivalry.among(program.atoms)
    theory = NumberedTheory(program.clauses, rivals, np.repeat(program.strata, 2), given)
    closures = conclude(theory, defeat, logic, negative, hints)
    remarks = Receipt.merge(
        _remarked(program, remark, literals)
        for remark, found in _remarks(program, theory, closures, logic)
        if len(literals := np.flatnonzero(found))
    )
    return Solution(_exported(program, closures.strengths), _verdicts(program, closures), remarks)


def _remarks(
    program: GroundProgram, theory: NumberedTheory, closures: Closures, logic: Logic
) -> Iterator[tuple[Remark, Flags]]:
    """The literals that call for each remark, of which one stands for its key."""
    clauses, rivals, strengths = theory.clauses, theory.rivals, closures.strengths
    reported, holds = np.repeat(program.reported, 2), strengths >= Tier.DEFEASIBLE
    # A frame that only takes these literals over knows their strengths, but not their rules.
    ours = reported | arrays.marked(len(reported), clauses.heads)
    duties, permissions = rivals.implications
    ours[permissions] |= ours[duties]
    yield Remark.PERHAPS_BLOCKED if program.incoming else Remark.BLOCKED, closures.blocked
    if logic is Logic.WELL_FOUNDED:
        yield Remark.UNDECIDED, ours & ~holds & (strengths & Tier.UNREFUTED != 0)
    if program.rivalry.keys:
        failing = arrays.marked(len(clauses), clauses.owners[holds[clauses.body] == clauses.absent])
        candidates = arrays.marked(len(ours), clauses.heads[supporting(clauses) & ~failing])
        is_single = (rivals.groups >= 0) & (rivals.rival_groups == rivals.groups).any(axis=0)
        vacant = candidates & ~rivals.lifted(holds) & is_single & (rivals.in_groups(holds) == 0)
        definite = strengths >= Tier.DEFINITE
        crowded = definite & reported & is_single & (rivals.in_groups(definite) > 1)
        for remark, flags in (Remark.VACANT_KEY, vacant), (Remark.CROWDED_KEY, crowded):
            firsts = np.unique(rivals.groups[flags], return_index=True)[1]
            yield remark, arrays.marked(len(flags), np.flatnonzero(flags)[firsts])


def _remarked(program: GroundProgram, remark: Remark, literals: Ints) -> Receipt:
    atoms, (example,) = program.atoms, program.atoms.literals(literals[:1])
    names = arrays.take(atoms.predicates, atoms.predicates_in(literals)).cast(pa.string())
    return Receipt.remarking(
        remark, names, literals % 2 == 1, np.ones(len(literals), np.int64), example
    )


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
    atoms, (strengths, refuted, _) = program.atoms, closures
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
