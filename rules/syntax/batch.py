"""Statements in columns, before their atoms and labels are numbered."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from .. import arrays
from ..arrays import Flags, Ints
from ..logic.clauses import KINDS, atom_key
from .statements import Clause, Ranking

HEAD, PRESENT, ABSENT = range(3)


class Batch(NamedTuple):
    # For each clause. A label that was not written is empty.
    lines: Ints
    kinds: Ints
    labels: pa.Array
    # For each literal. A clause has its body first, and ends with its head.
    keys: pa.Array
    negated: Flags
    roles: Ints
    # For each pair in the superiority relation.
    pair_lines: Ints
    winners: pa.Array
    losers: pa.Array

    @staticmethod
    def of(clauses: Sequence[Clause], rankings: Sequence[tuple[int, Ranking]]) -> Batch:
        literals = [
            each.literal for clause in clauses for each in (*clause.body.mentions, clause.head)
        ]
        roles: list[int] = []
        for clause in clauses:
            roles += [ABSENT if mention.absent else PRESENT for mention in clause.body.mentions]
            roles.append(HEAD)
        pairs = [(line, *pair) for line, ranking in rankings for pair in ranking.pairs]
        return Batch(
            np.array([clause.position.line for clause in clauses], np.int32),
            np.array([KINDS.index(clause.kind) for clause in clauses], np.int8),
            arrays.texts([clause.label or "" for clause in clauses]),
            arrays.binaries([atom_key(literal.predicate, literal.args) for literal in literals]),
            np.array([literal.negated for literal in literals], np.bool_),
            np.array(roles, np.int8),
            np.array([line for line, _, _ in pairs], np.int32),
            arrays.texts([winner.text for _, winner, _ in pairs]),
            arrays.texts([loser.text for _, _, loser in pairs]),
        )

    @staticmethod
    def join(batches: Sequence[Batch]) -> Batch:
        return Batch._make(
            np.concatenate(parts) if isinstance(parts[0], np.ndarray) else pa.concat_arrays(parts)
            for parts in zip(*batches, strict=True)
        )
