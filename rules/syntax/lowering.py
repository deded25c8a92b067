"""Lowers the clauses as they were written to those of the core language, and to rules."""

from collections.abc import Sequence

from ..logic.model import Rule, part_label
from .binding import BoundBody
from .braces import aggregate_of
from .diagnostics import Fault, Faults
from .expansion import expanded
from .naming import Naming
from .sources import Sources
from .statements import Body, Clause
from .tokens import spelled
from .typing import known_types, typed_tests


class Lowering:
    """Each of `rows` is a clause, and those of one statement are adjacent.

    The body of a row lists the literals inside its aggregates too, as if under `not`.
    """

    def __init__(
        self, clauses: Sequence[Clause], naming: Naming, text: Sources, faults: Faults
    ) -> None:
        self.rows: list[Clause] = []
        self.first_order: dict[int, Rule] = {}
        # Labels of statements that gave no row, which are not unknown for all that.
        self.lost_labels: set[str] = set()
        self._naming, self._text = naming, text
        # The facts of an input go to the views that the rules have asked for.
        for clause in sorted(clauses, key=lambda x: x.kind is None and naming.is_input(x.head)):
            start, found = len(self.rows), list[Fault]()
            try:
                self._add_rule(clause, found) if clause.kind else self._add_fact(clause, found)
            except Fault as fault:
                found.append(fault)
            if found:
                distinct = {(fault.position, fault.message): fault for fault in found}
                faults.extend(distinct.values(), len(distinct))
            if len(self.rows) == start:
                self.lost_labels.add(clause.label or "")

    def _add_fact(self, fact: Clause, faults: list[Fault]) -> None:
        for variable, position in fact.head.variables.items():
            hint = f'If it is a constant, write "{variable.name}" in quotes.'
            faults.append(
                Fault(position, f"a fact cannot hold the variable `{variable.name}`", hint)
            )
        if self._naming.is_input(fact.head):
            heads = list(self._naming.row(fact.head))
        else:
            heads = [self._naming.positional(fact.head, is_head=True)]
        self.rows += self._labelled(fact, [fact._replace(head=head) for head in heads])

    def _add_rule(self, statement: Clause, faults: list[Fault]) -> None:
        is_plain = not (statement.is_extended or self._naming.declarations)
        rows = [statement] if is_plain else list(expanded(statement, self._naming))
        for row in self._labelled(statement, rows):
            if not row.variable_free:
                row = self._bound(row, bool(statement.body.choices), faults)
            self.rows.append(row)

    def _labelled(self, statement: Clause, rows: list[Clause]) -> list[Clause]:
        if not statement.is_extended and rows == [statement]:
            return rows
        line = statement.position.line
        label = statement.label or self._text.invent_label(line)
        labels = [statement.label, *(part_label(label, n + 1) for n in range(1, len(rows)))]
        written = statement.written or spelled(self._text.scan(line)[0])
        return [
            row._replace(label=own, written=written) for row, own in zip(rows, labels, strict=False)
        ]

    def _bound(self, row: Clause, is_branch: bool, faults: list[Fault]) -> Clause:
        assert row.kind is not None
        line, kind, needed = row.position.line, row.kind, dict(row.head.variables)
        known = known_types(row.body, self._naming.declarations, {})
        row = row._replace(body=typed_tests(row.body, known)) if known else row
        written = {b.variable: b for each in row.body.conditions for b in each.aggregates}
        aggregates = [
            aggregate_of(x, row.outside, self._naming, known, faults) for x in written.values()
        ]
        mentions = list(row.body.mentions)
        for each in aggregates:
            at = written[each.variable].position
            needed = dict.fromkeys(sorted(each.outer), at) | needed
            mentions += (
                row.head._replace(literal=x, absent=True, position=at) for x in each.literals
            )
        body = BoundBody(row.body, aggregates)
        faults += body.faults(needed, is_branch)
        label, description = (
            row.label or self._text.invent_label(line),
            self._text.description(line),
        )
        rule = body.rule(label, kind, row.head.literal, description, row.written)
        self.first_order[len(self.rows)] = rule
        return row._replace(body=Body(tuple(mentions), row.body.conditions))
