"""Errors that show only in the theory as a whole."""

from itertools import groupby

import numpy as np

from ..completion import completed
from ..logic.duties import duty_behind
from ..logic.model import Assignment, Rule, split_mode
from ..messages import counted
from ..syntax.diagnostics import Fault, Faults, Position
from ..syntax.statements import Body, Clause
from ..syntax.typing import converted_by
from ..theory import Theory


def validate(theory: Theory, faults: Faults) -> None:
    known = faults.count
    _check_arities(theory, faults)
    _check_declarations(theory, faults)
    if theory.mode_statements or theory.atoms.is_modal:
        # The rules that modes stand for need one arity, and a bound on their number.
        if faults.count > known or (theory.mode_statements and known):
            return
        theory = completed(theory)
    if theory.clauses.absent.any():
        _check_stratification(theory, faults)
    if any(rule.assignments or rule.aggregates for rule in theory.first_order.values()):
        _check_recursions(theory, faults)


def first_use(theory: Theory, predicate: int, arity: int) -> Position:
    atoms, clauses = theory.atoms, theory.clauses
    wanted = (atoms.predicate_of == predicate) & (atoms.arity_of == arity)
    rows, parts = (
        np.flatnonzero(wanted[clauses.heads >> 1]),
        np.flatnonzero(wanted[clauses.body >> 1]),
    )
    positions = []
    if len(rows):
        positions.append(theory.head_position(rows[theory.lines[rows].argmin()]))
    if len(parts):
        positions.append(theory.body_position(parts[theory.lines[clauses.owners[parts]].argmin()]))
    return min(positions)


def _check_arities(theory: Theory, faults: Faults) -> None:
    """Blame the arities that are used less, so that the order of statements does not matter."""
    atoms, clauses = theory.atoms, theory.clauses
    stem_of = atoms.parted.stems[atoms.predicate_of] if atoms.is_modal else atoms.predicate_of
    arities = np.zeros(len(atoms.predicates), np.int32)
    arities[stem_of] = atoms.arity_of
    if np.array_equal(arities[stem_of], atoms.arity_of):
        return
    used = np.concatenate([clauses.heads, clauses.body]) >> 1
    codes = stem_of[used].astype(np.int64) * (atoms.arity_of.max() + 1) + atoms.arity_of[used]
    _, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
    usual: dict[int, int] = {}
    examples = used[firsts[np.argsort(-counts, kind="stable")]].tolist()
    clashes = [atom for atom in examples if usual.setdefault(stem_of[atom], atom) != atom]

    def describe(atom: int) -> Fault:
        own, other = (
            (int(atoms.predicate_of[x]), int(atoms.arity_of[x]))
            for x in (atom, usual[stem_of[atom]])
        )
        place = theory.text.place(first_use(theory, *other).line)
        rule = "A name has one arity" + " in all its modes" * (own[0] != other[0])
        return Fault(
            first_use(theory, *own),
            f"`{atoms.name(own[0])}` has {counted(own[1], 'argument')} here, "
            f"but {counted(other[1], 'argument')} elsewhere",
            f"{rule}. Make this agree with {place}, or rename one of them.",
        )

    faults.extend(map(describe, clashes), len(clashes))


def _check_declarations(theory: Theory, faults: Faults) -> None:
    for predicate in np.flatnonzero(theory.atoms.named_in_any_mode(theory.declarations)).tolist():
        declaration = theory.declarations[split_mode(theory.atoms.name(predicate))[1]]
        if (arity := int(theory.arity_of_predicate[predicate])) != len(declaration.columns):
            message = (
                f"`{declaration.predicate}` has {counted(arity, 'argument')} here, but is declared "
                f"with {counted(len(declaration.columns), 'column')}"
            )
            hint = f"Make this agree with {theory.text.place(declaration.position.line)}."
            faults.add(Fault(first_use(theory, predicate, arity), message, hint))


def _check_stratification(theory: Theory, faults: Faults) -> None:
    dependencies = theory.dependencies
    edges = dependencies.one_for_each_component(dependencies.in_cycle & theory.clauses.absent)

    def describe(edge: int) -> Fault:
        if theory.lines[theory.clauses.owners[edge]] < 0:
            return _open_cycle(theory, edge)
        position, cycle = theory.body_position(edge), dependencies.describe_cycle(edge)
        conditions = theory.clause(int(theory.clauses.owners[edge])).body.conditions
        if any(braces.position == position for each in conditions for braces in each.aggregates):
            hint = "What it reads has to be settled first. Conclude another predicate from it."
            return Fault(position, f"a cycle runs through this aggregate: {cycle}", hint)
        return Fault(
            position,
            f"a cycle runs through this `not`: {cycle}",
            "`not p` needs both `p` and `-p` settled first. State an exception as a superior "
            "rule for the opposite instead.",
        )

    faults.extend(map(describe, edges), len(edges))


def _open_cycle(theory: Theory, edge: int) -> Fault:
    """The `not` is that of the rule for `[open]`, so the fault lies with what reads the state."""
    dependencies = theory.dependencies
    name = theory.atoms.name(int(dependencies.users[edge]))
    readers = dependencies.in_cycle & (dependencies.used == dependencies.users[edge])
    return Fault(
        theory.body_position(int(readers.argmax())),
        f"a cycle runs through `{name}`: {dependencies.describe_cycle(edge)}",
        "A duty is open if it is neither fulfilled nor violated, so that has to be settled first. "
        f"To count a missing deed as a breach, conclude its opposite from `{duty_behind(name)}`.",
    )


def _check_recursions(theory: Theory, faults: Faults) -> None:
    clauses, dependencies = theory.clauses, theory.dependencies
    edges = np.flatnonzero(
        dependencies.in_cycle & ~clauses.absent & theory.has_variables[clauses.owners]
    )
    found = {}
    for row, own in groupby(edges.tolist(), key=lambda edge: int(clauses.owners[edge])):
        rule, parts = theory.first_order[row], list(own)
        if rule.assignments or rule.aggregates:
            clause, start = theory.clause(row), int(clauses.starts[row])
            others = (x for n, x in enumerate(clause.body.mentions, start) if n not in parts)
            if cause := _computed(rule, clause) or _windowed(rule, clause, Body(tuple(others))):
                found[cause[0]] = cause, parts[-1]
    described = (
        Fault(position, message, f"Here {dependencies.describe_cycle(edge)}. {hint}")
        for (position, message, hint), edge in found.values()
    )
    faults.extend(described, len(found))


def _computed(rule: Rule, clause: Clause) -> tuple[Position, str, str] | None:
    """An aggregate has few values, so naming one is no computation."""
    named = {each.variable for each in rule.aggregates}
    for variable, value in ((each.variable, each.value) for each in rule.assignments):
        if value in named:
            named.add(variable)
            continue
        position = next(
            each.position
            for each in clause.body.conditions
            if {variable, value} == {each.comparison.left, each.comparison.right}
        )
        if converted_by(Assignment(variable, value)):
            hint = "Declare the column that it comes from with the same type."
            return position, f"a recursive rule cannot take `{variable.name}`", hint
        message = f"a recursive rule cannot compute `{variable.name}`, because it might never end"
        return position, message, "Compute the value in a rule outside this cycle."
    return None


def _windowed(rule: Rule, clause: Clause, settled: Body) -> tuple[Position, str, str] | None:
    """The values for which an aggregate is worked out have to be known before the recursion."""
    places = {b.variable: b.position for each in clause.body.conditions for b in each.aggregates}
    for each in rule.aggregates:
        for variable in sorted(each.outer - settled.bound):
            message = f"this aggregate tests `{variable.name}`, which comes from a recursion"
            return places[each.variable], message, "Bind it by a literal outside this cycle too."
    return None
