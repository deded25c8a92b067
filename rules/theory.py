"""A checked theory."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, groupby

import numpy as np
import pyarrow as pa

from . import arrays
from .arrays import Flags, Ints
from .logic.clauses import FACT, KINDS, Atoms, Clauses
from .logic.conflict import Rivalry, Rivals
from .logic.dependencies import Dependencies
from .logic.inputs import View
from .logic.model import Literal, Rule, name_of, part_label
from .logic.modes import COMPENSATED
from .logic.superiority import Superiority, order_start
from .logic.tiers import Logic
from .logic.types import Type
from .syntax.diagnostics import Position, Problem
from .syntax.expansion import expanded
from .syntax.naming import Naming
from .syntax.sources import Sources
from .syntax.statements import Clause, Declaration, ModeRelation
from .syntax.tokens import spelled


@dataclass(frozen=True, eq=False, repr=False)
class Theory:
    """Facts, rules and superiority, as `parse` and `load` return them.

    `sources`, `facts`, `rules`, `superiority`, `arities` and `variable_free` are for users. They
    are made on demand from the other members, which are internal.
    """

    text: Sources
    atoms: Atoms
    clauses: Clauses
    # For each row of `clauses`. The rows are not in the order of the lines.
    lines: Ints
    labels: pa.Array
    # The rules with variables, by row. `clauses` holds only their outlines.
    first_order: Mapping[int, Rule]
    # For each pair in `clauses`.
    pair_lines: Ints
    rivalry: Rivalry
    declarations: Mapping[str, Declaration] = field(default_factory=dict)
    order_lines: Sequence[int] = ()
    ranks_quoted_labels: bool = False
    # The rows that differ from what their lines say. Those of one statement are adjacent.
    rewritten: Mapping[int, Clause] = field(default_factory=dict)
    with_lone_variables: Sequence[Clause] = ()
    mode_statements: Sequence[ModeRelation] = ()
    # How the rules read each input.
    inputs: Mapping[str, tuple[View, ...]] = field(default_factory=dict)
    logic: Logic | None = None
    notices: tuple[Problem, ...] = ()
    # What `completion` has made of it so far.
    completions: dict[object, Theory] = field(default_factory=dict, init=False)

    @property
    def sources(self) -> tuple[tuple[str, str], ...]:
        """The name and text of each file."""
        return self.text.named_texts

    @property
    def variable_free(self) -> bool:
        return not self.first_order

    @cached_property
    def facts(self) -> tuple[Literal, ...]:
        """Each fact once, in the order written."""
        heads = self.clauses.heads[self.rows_in_order(self.clauses.kinds == FACT)]
        return tuple(dict.fromkeys(self.atoms.literals(heads)))

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        rows = self.rows_in_order(self.clauses.kinds != FACT)
        heads = self.atoms.literals(self.clauses.heads[rows])
        body = self.atoms.literals(self.clauses.body)
        starts, absent = self.clauses.starts.data, self.clauses.absent.tolist()
        chains = {line: spelled(self.text.scan(line)[0]) for line in self._chain_lines()}

        def rule(row: int, label: str, head: Literal) -> Rule:
            kind, parts = KINDS[self.clauses.kinds[row]], range(starts[row], starts[row + 1])
            assert kind is not None
            return Rule(
                label,
                kind,
                head,
                body=tuple(body[part] for part in parts if not absent[part]),
                absent=tuple(body[part] for part in parts if absent[part]),
                description=self.text.description(line := int(self.lines[row])),
                written=self.rewritten[row].written
                if row in self.rewritten
                else chains.get(line, ""),
            )

        return tuple(
            self.first_order.get(row) or rule(row, label, head)
            for row, label, head in zip(rows.tolist(), self.labels_of(rows), heads, strict=True)
        )

    @cached_property
    def superiority(self) -> tuple[tuple[str, str], ...]:
        """Pairs of rules' labels, each once, with the winner first. Orders are spelled out."""
        ranks = self.priorities.ranks
        orders = groupby(sorted(ranks, key=ranks.__getitem__), lambda x: order_start(ranks[x]))
        ordered = (pair for _, labels in orders for pair in combinations(labels, 2))
        named = ((name_of(high), name_of(low)) for high, low in (*self._pairs(), *ordered))
        return tuple(dict.fromkeys(pair for pair in named if pair[0] != pair[1]))

    @cached_property
    def priorities(self) -> Superiority:
        rows = np.flatnonzero(self.clauses.ranks)
        ranks = zip(self.labels_of(rows), self.clauses.ranks[rows].tolist(), strict=True)
        return Superiority(frozenset(self._pairs()), dict(ranks), self.rivalry.clashes)

    def _chain_lines(self) -> set[int]:
        if not self.atoms.is_modal:
            return set()
        heads = self.atoms.predicates_in(self.clauses.heads)
        return set(self.lines[self.atoms.of_modes(COMPENSATED)[heads]].tolist())

    def _pairs(self) -> Iterator[tuple[str, str]]:
        kinds, winners, losers = self.clauses.kinds, self.clauses.winners, self.clauses.losers
        pairs = np.argsort(self.pair_lines, kind="stable")
        pairs = pairs[((kinds[winners] != FACT) & (kinds[losers] != FACT))[pairs]]
        return zip(self.labels_of(winners[pairs]), self.labels_of(losers[pairs]), strict=True)

    @cached_property
    def arities(self) -> Mapping[str, int]:
        return dict(zip(self.atoms.names, self.arity_of_predicate.tolist(), strict=True))

    @cached_property
    def arity_of_predicate(self) -> Ints:
        arities = np.zeros(len(self.atoms.predicates), np.int32)
        arities[self.atoms.predicate_of] = self.atoms.arity_of
        return arities

    @cached_property
    def dependencies(self) -> Dependencies:
        return Dependencies(self.atoms, self.clauses, self.rivalry)

    @cached_property
    def rivals(self) -> Rivals:
        return self.rivalry.among(self.atoms)

    @cached_property
    def opposed(self) -> Flags:
        """For each pair in `clauses`, whether its rules may attack each other."""
        heads, winners, losers = self.clauses.heads, self.clauses.winners, self.clauses.losers
        opposed = self.rivals.match(heads[winners], heads[losers])
        general = np.flatnonzero(self.has_variables[winners] | self.has_variables[losers])
        rows, places = np.unique([winners[general], losers[general]], return_inverse=True)
        written = self.heads_of(rows)
        firsts = {head: place for place, head in enumerate(written)}
        high, low = np.array([firsts[x] for x in written], np.int64)[places.reshape(2, -1)]
        codes, places = np.unique(high * len(rows) + low, return_inverse=True)
        pairs = (divmod(code, len(rows)) for code in codes.tolist())
        found = [self.rivalry.may_attack(written[one], written[other]) for one, other in pairs]
        opposed[general] = np.array(found, np.bool_)[places]
        return opposed

    def heads_of(self, rows: Ints) -> list[Literal]:
        outlines = self.atoms.literals(self.clauses.heads[rows])
        return [
            self.first_order[row].head if row in self.first_order else outline
            for row, outline in zip(rows.tolist(), outlines, strict=True)
        ]

    @cached_property
    def has_variables(self) -> Flags:
        """For each row."""
        return arrays.marked(len(self.clauses), list(self.first_order))

    @cached_property
    def origins(self) -> Ints:
        """For each row, the first row of its statement."""
        return origins_of(self.lines)

    @property
    def is_extended(self) -> bool:
        """Whether it has syntax that a reader of result format 2 lacks."""
        has_types = any(set(each.types) != {Type.TEXT} for each in self.declarations.values())
        has_modes = self.mode_statements or self.atoms.is_modal
        return bool(self.rewritten or self.ranks_quoted_labels or has_types or has_modes)

    def summary(self) -> str:
        """The numbers of statements, not of the rows that they have become."""
        return self.clauses.select(self.origins == np.arange(len(self.clauses))).summary()

    def logic_under(self, asked: Logic | None) -> Logic:
        """The logic in force, given the one that a run asks for."""
        return asked or self.logic or Logic.PARALLEL

    def rows_in_order(self, wanted: Flags) -> Ints:
        rows = np.flatnonzero(wanted)
        return rows[np.argsort(self.lines[rows], kind="stable")]

    def labels_of(self, rows: Ints) -> list[str]:
        written = map(bytes.decode, arrays.take(self.labels, rows).to_pylist())
        return [
            label if label[:1].strip() else self._invented_label(row, line) + label
            for label, row, line in zip(
                written, rows.tolist(), self.lines[rows].tolist(), strict=True
            )
        ]

    def _invented_label(self, row: int, line: int) -> str:
        """A rule that no line has goes by its head."""
        if line >= 0:
            return self.text.invent_label(line)
        return part_label(str(self.atoms.literals(self.clauses.heads[[row]])[0].signed), row)

    def rule(self, row: int) -> Rule:
        """One of `rules`, without the work for all. A variable-free one has no description."""
        if row in self.first_order:
            return self.first_order[row]
        clauses, kind = self.clauses, KINDS[self.clauses.kinds[row]]
        assert kind is not None
        parts = np.arange(clauses.starts[row], clauses.starts[row + 1])
        body, absent = (
            tuple(self.atoms.literals(clauses.body[parts[clauses.absent[parts] == each]]))
            for each in (False, True)
        )
        (label,), (head,) = (
            self.labels_of(np.array([row])),
            self.atoms.literals(clauses.heads[[row]]),
        )
        return Rule(label, kind, head, body, absent)

    def clause(self, row: int) -> Clause:
        clause = self.rewritten.get(row) or self.text.clause(int(self.lines[row]))
        if not clause.reparations:
            return clause
        # A chain that was read in bulk.
        return list(expanded(clause, Naming({}, ())))[row - int(self.origins[row])]

    def head_position(self, row: int) -> Position:
        return self.clause(row).head.position

    def body_position(self, part: int) -> Position:
        """Where the literal `clauses.body[part]` is written."""
        row = int(self.clauses.owners[part])
        body = self.clause(row).body.mentions
        return body[part - int(self.clauses.starts[row])].position

    def __repr__(self) -> str:
        return f"<Theory of {self.summary()}>"


def origins_of(lines: Ints) -> Ints:
    """For each row, the first one of the same line."""
    firsts = np.zeros(lines.max(initial=0) + 2, np.int32)
    firsts[lines[::-1]] = np.arange(len(lines))[::-1]
    return firsts[lines]
