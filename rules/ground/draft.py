"""A theory being rewritten."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from .. import arrays
from ..arrays import Ints
from ..clauses import FACT, KINDS, Atoms, Clauses, atom_key
from ..model import WILDCARD, Literal, Rule
from ..theory import Theory


class Draft:
    """Starts with a theory's atoms and variable-free rows, and no superiority."""

    def __init__(self, theory: Theory) -> None:
        self._theory = theory
        self._predicates = {name: number for number, name in enumerate(theory.atoms.names)}
        self._atoms = [(theory.atoms.keys, theory.atoms.predicate_of, theory.atoms.arity_of)]
        self._atom_count = len(theory.atoms)
        self._kept = np.flatnonzero(~theory.has_variables)
        self._row_count = len(self._kept)
        self._rows: list[tuple[Ints, Ints, Ints]] = []
        self._parts: list[tuple[Ints, Ints, Ints]] = []
        self._pairs = [(self._kept[:0], self._kept[:0])]
        self._first_order: dict[int, Rule] = {}

    def add_atoms(self, predicate: str, arity: int, keys: pa.Array) -> Ints:
        """The positive literals of new atoms, whose keys need not name `predicate`."""
        number = self._predicates.setdefault(predicate, len(self._predicates))
        self._atoms.append((keys, np.full(len(keys), number), np.full(len(keys), arity)))
        self._atom_count += len(keys)
        return 2 * np.arange(self._atom_count - len(keys), self._atom_count)

    def add_facts(self, literals: Ints) -> None:
        self._add_rows(FACT, literals, line=0)

    def add_implications(self, kind: int, premises: Ints, heads: Ints) -> Ints:
        """The rows of new variable-free rules, with one premise each."""
        rows = self._add_rows(kind, heads, line=0)
        self._parts.append((premises, rows, np.zeros_like(rows)))
        return rows

    def add_rule(self, rule: Rule, line: int) -> int:
        """The row of a new rule with variables."""
        head, *body = map(self._outline, (rule.head, *rule.body, *rule.absent))
        (row,) = self._add_rows(KINDS.index(rule.kind), np.array([head]), line).tolist()
        absent = np.repeat([0, 1], [len(rule.body), len(rule.absent)])
        self._parts.append((np.array(body, np.int64), np.full(len(body), row), absent))
        self._first_order[row] = rule
        return int(row)

    def rank(self, winners: Ints, losers: Ints) -> None:
        self._pairs.append((winners, losers))

    def finish(self, heads: Ints, body: Ints) -> Theory:
        """The new theory, in which `heads` and `body` replace the old one's arrays."""
        theory = self._theory
        old = replace(theory.clauses, heads=heads, body=body).select(~theory.has_variables)
        kinds, heads, lines = _joined(
            [(old.kinds, old.heads, theory.lines[self._kept]), *self._rows]
        )
        body, owners, absent = _joined(
            [(old.body, old.owners, old.absent.astype(int)), *self._parts]
        )
        winners, losers = _joined(self._pairs)
        keys = pa.concat_arrays([each[0] for each in self._atoms])
        unlabelled = arrays.texts([""] * (len(kinds) - len(old)))
        return Theory(
            theory.text,
            Atoms(
                keys, arrays.texts(list(self._predicates)), *_joined([a[1:] for a in self._atoms])
            ),
            Clauses(kinds, heads, body, owners, absent.astype(np.bool_), winners, losers),
            lines,
            pa.concat_arrays([arrays.take(theory.labels, self._kept), unlabelled]),
            self._first_order,
            lines[winners],
        )

    def _add_rows(self, kind: int, heads: Ints, line: int) -> Ints:
        self._rows.append((np.full(len(heads), kind), heads, np.full(len(heads), line)))
        self._row_count += len(heads)
        return np.arange(self._row_count - len(heads), self._row_count)

    def _outline(self, literal: Literal) -> int:
        arity = len(literal.args)
        key = arrays.binaries([atom_key(literal.predicate, [WILDCARD] * arity)])
        return int(self.add_atoms(literal.predicate, arity, key)[0]) + literal.negated


def _joined(pieces: Sequence[tuple[Ints, ...]]) -> list[Ints]:
    return [np.concatenate(column).astype(np.int32) for column in zip(*pieces, strict=True)]
