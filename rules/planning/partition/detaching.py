"""Handing a program the atoms that variable-free rules contest, out of a first-order predicate.

This is possible when no first-order rule takes part in the predicate's recursion. For such a
predicate p, and each first-order rule f for it:

- `$fires f` holds of the head's arguments where f's body holds.
- The atoms that are heads of variable-free rules are copied into `$own p`, where `$fires f` stands
  in for f. Variable-free rules use these copies, so they go in a program, which reports them.
- p keeps its facts, and f applies to it on the other atoms only.
- First-order rules read the union of p and `$own p`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ... import arrays
from ...arrays import Flags, Ints
from ...logic.clauses import FACT, KINDS, STATED, Atoms, Clauses, atom_key
from ...logic.model import WILDCARD, Kind, Literal, Rule, Signed, Variable, part_label
from ...theory import Theory

OWN = "$own "


def detach(theory: Theory, supplied: Iterable[str], threshold: int) -> Theory:
    """Rewrite each component whose variable-free rules have more literals than `threshold`."""
    clauses = theory.clauses
    ground_rules = ~theory.has_variables & (clauses.kinds != FACT)
    weights = np.diff(clauses.starts) + 1
    if weights[ground_rules].sum() <= threshold:
        return theory
    size, graph = len(theory.atoms.predicates), theory.dependencies
    heads = theory.atoms.predicates_in(clauses.heads)
    tabled = theory.atoms.named(supplied)
    crowded = np.bincount(graph.component_of[heads], weights * ground_rules, size) > threshold
    first_order_loops = graph.in_cycle & theory.has_variables[clauses.owners]
    crowded[graph.component_of[graph.users[first_order_loops]]] = False
    # A copy of an atom would lose any rival but its opposite.
    crowded[graph.component_of[theory.rivalry.unusual(theory.atoms)]] = False
    chosen = crowded[graph.component_of] & arrays.marked(size, heads[ground_rules])
    chosen &= tabled | arrays.marked(size, heads[theory.has_variables])
    return _Detacher(theory, ground_rules).rewrite(chosen, tabled) if chosen.any() else theory


class _Detacher:
    def __init__(self, theory: Theory, ground_rules: Flags) -> None:
        self._theory, self._ground_rules = theory, ground_rules
        self._draft = Draft(theory)
        self._heads = theory.atoms.predicates_in(theory.clauses.heads)
        # What each old literal and row has become.
        self._literals = np.arange(2 * len(theory.atoms))
        self._rows = arrays.renumbering(~theory.has_variables)
        self._detached: set[str] = set()
        self._unions: dict[Signed, str] = {}

    def rewrite(self, chosen: Flags, tabled: Flags) -> Theory:
        theory, clauses = self._theory, self._theory.clauses
        predicates = np.flatnonzero(chosen).tolist()
        self._detached = set(map(theory.atoms.name, predicates))
        for row, rule in theory.first_order.items():
            self._rows[row] = self._add_first_order(row, rule)
        self._draft.rank(self._rows[clauses.winners], self._rows[clauses.losers])
        for predicate in predicates:
            self._copy(predicate, bool(tabled[predicate]))
        heads = np.where(self._ground_rules, self._literals[clauses.heads], clauses.heads)
        return self._draft.finish(heads, self._literals[clauses.body])

    def _add_first_order(self, row: int, rule: Rule) -> int:
        """The row of the rule that takes this one's place in the superiority relation."""
        line, head = int(self._theory.lines[row]), rule.head
        rule = rule.reading(self._union)
        if head.predicate in self._detached:
            fires = Literal(_fires(row), head.args)
            self._draft.add_rule(replace(rule, kind=Kind.STRICT, head=fires), line)
            head = _general(head)
            taken = Literal(f"$taken {head.predicate}", head.args)
            rule = Rule(part_label(rule.label, 1), rule.kind, head, (_general(fires),), (taken,))
        return self._draft.add_rule(rule, line, self._theory.clauses.ranks[row])

    def _union(self, literal: Literal) -> Literal:
        """The literal as a first-order body reads it. A union has no opposite, so no conflict."""
        if literal.predicate not in self._detached:
            return literal
        if literal.signed not in self._unions:
            union = self._unions[literal.signed] = f"$all {literal.signed}"
            for source in literal.predicate, OWN + literal.predicate:
                part = _general(literal)._replace(predicate=source)
                rule = Rule(f"all {part.signed}", Kind.STRICT, Literal(union, part.args), (part,))
                self._draft.add_rule(rule, line=0)
        return Literal(self._unions[literal.signed], literal.args)

    def _copy(self, predicate: int, tabled: bool) -> None:
        theory, clauses, draft = self._theory, self._theory.clauses, self._draft
        name, arity = theory.atoms.name(predicate), int(theory.arity_of_predicate[predicate])
        rows = self._heads == predicate
        atoms = np.unique(clauses.heads[rows & self._ground_rules] >> 1)
        keys = arrays.take(theory.atoms.keys, atoms)
        copies = draft.add_atoms(OWN + name, arity, keys)
        self._literals[2 * atoms], self._literals[2 * atoms + 1] = copies, copies + 1

        stated = np.concatenate([2 * atoms, 2 * atoms + 1])
        if not tabled:
            stated = np.intersect1d(stated, clauses.heads[clauses.kinds == FACT])
        draft.add_implications(STATED, stated, self._literals[stated])

        def alike(other: str) -> Ints:
            renamed = pc.binary_replace_slice(keys, 0, len(name.encode()), other.encode())
            return draft.add_atoms(other, arity, renamed)

        stand_ins = {}
        for row in np.flatnonzero(rows & theory.has_variables).tolist():
            rule = theory.first_order[row]
            heads = copies + rule.head.negated
            stand_ins[row] = draft.add_implications(
                KINDS.index(rule.kind), alike(_fires(row)), heads, clauses.ranks[row]
            )
        if stand_ins:
            draft.add_facts(alike(f"$taken {name}"))
        self._rank(stand_ins, atoms, rows & self._ground_rules)

    def _rank(self, stand_ins: dict[int, Ints], atoms: Ints, ground_rules: Flags) -> None:
        """Give the rules that stand in for each first-order one, on `atoms`, its priorities."""
        clauses = self._theory.clauses
        place_of = np.searchsorted(atoms, clauses.heads >> 1)
        for row, instances in stand_ins.items():
            below, above = (
                clauses.losers[clauses.winners == row],
                clauses.winners[clauses.losers == row],
            )
            weaker, stronger = below[ground_rules[below]], above[ground_rules[above]]
            self._draft.rank(instances[place_of[weaker]], self._rows[weaker])
            self._draft.rank(self._rows[stronger], instances[place_of[stronger]])
            for loser in stand_ins.keys() & below.tolist():
                self._draft.rank(instances, stand_ins[loser])


def _fires(row: int) -> str:
    return f"$fires{row}"


def _general(literal: Literal) -> Literal:
    return literal._replace(args=tuple(Variable(f"X{n + 1}") for n in range(len(literal.args))))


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
        self._ranks: list[Ints] = []
        self._first_order: dict[int, Rule] = {}

    def add_atoms(self, predicate: str, arity: int, keys: pa.Array) -> Ints:
        """The positive literals of new atoms, whose keys need not name `predicate`."""
        number = self._predicates.setdefault(predicate, len(self._predicates))
        self._atoms.append((keys, np.full(len(keys), number), np.full(len(keys), arity)))
        self._atom_count += len(keys)
        return 2 * np.arange(self._atom_count - len(keys), self._atom_count)

    def add_facts(self, literals: Ints) -> None:
        self._add_rows(FACT, literals, line=0)

    def add_implications(self, kind: int, premises: Ints, heads: Ints, rank: int = 0) -> Ints:
        """The rows of new variable-free rules, with one premise each."""
        rows = self._add_rows(kind, heads, 0, rank)
        self._parts.append((premises, rows, np.zeros_like(rows)))
        return rows

    def add_rule(self, rule: Rule, line: int, rank: int = 0) -> int:
        """The row of a new rule with variables."""
        head, *body = map(self._outline, (rule.head, *rule.body, *rule.settled))
        (row,) = self._add_rows(KINDS.index(rule.kind), np.array([head]), line, rank).tolist()
        absent = np.repeat([0, 1], [len(rule.body), len(rule.settled)])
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
        ranks = np.concatenate([old.ranks, *self._ranks])
        keys = pa.concat_arrays([each[0] for each in self._atoms])
        unlabelled = arrays.texts([""] * (len(kinds) - len(old)))
        return Theory(
            theory.text,
            Atoms(
                keys, arrays.texts(list(self._predicates)), *_joined([a[1:] for a in self._atoms])
            ),
            Clauses(kinds, heads, body, owners, absent.astype(np.bool_), winners, losers, ranks),
            lines,
            pa.concat_arrays([arrays.take(theory.labels, self._kept), unlabelled]),
            self._first_order,
            lines[winners],
            theory.rivalry,
        )

    def _add_rows(self, kind: int, heads: Ints, line: int, rank: int = 0) -> Ints:
        self._ranks.append(np.full(len(heads), rank, np.int64))
        self._rows.append((np.full(len(heads), kind), heads, np.full(len(heads), line)))
        self._row_count += len(heads)
        return np.arange(self._row_count - len(heads), self._row_count)

    def _outline(self, literal: Literal) -> int:
        arity = len(literal.args)
        key = arrays.binaries([atom_key(literal.predicate, [WILDCARD] * arity)])
        return int(self.add_atoms(literal.predicate, arity, key)[0]) + literal.negated


def _joined(pieces: Sequence[tuple[Ints, ...]]) -> list[Ints]:
    return [np.concatenate(column).astype(np.int32) for column in zip(*pieces, strict=True)]
