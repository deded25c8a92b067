"""Errors that show only in the theory as a whole."""

from collections.abc import Iterator

import numpy as np

from ..messages import counted
from ..syntax.diagnostics import Fault, Faults, Position
from ..syntax.statements import bind
from ..theory import Theory


def validate(theory: Theory, faults: Faults) -> None:
    _check_arities(theory, faults)
    _check_declarations(theory, faults)
    if theory.clauses.absent.any():
        _check_stratification(theory, faults)
    if any(rule.assignments for rule in theory.first_order.values()):
        _check_termination(theory, faults)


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
    if np.array_equal(theory.arity_of_predicate[atoms.predicate_of], atoms.arity_of):
        return
    used = np.concatenate([clauses.heads, clauses.body]) >> 1
    radix = int(atoms.arity_of.max()) + 1
    codes = atoms.predicate_of[used].astype(np.int64) * radix + atoms.arity_of[used]
    codes, counts = np.unique(codes, return_counts=True)
    usual: dict[int, int] = {}
    clashes = []
    for code in codes[np.argsort(-counts, kind="stable")].tolist():
        predicate, arity = divmod(code, radix)
        if usual.setdefault(predicate, arity) != arity:
            clashes.append((predicate, arity))

    def describe(predicate: int, arity: int) -> Fault:
        other = theory.text.place(first_use(theory, predicate, usual[predicate]).line)
        return Fault(
            first_use(theory, predicate, arity),
            f"`{atoms.name(predicate)}` has {counted(arity, 'argument')} here, "
            f"but {counted(usual[predicate], 'argument')} elsewhere",
            f"A name has one arity. Make this agree with {other}, or rename one of them.",
        )

    faults.extend((describe(*clash) for clash in clashes), len(clashes))


def _check_declarations(theory: Theory, faults: Faults) -> None:
    for predicate in np.flatnonzero(theory.atoms.named(theory.declarations)).tolist():
        declaration = theory.declarations[theory.atoms.name(predicate)]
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
    described = (
        Fault(
            theory.body_position(edge),
            f"a cycle runs through this `not`: {dependencies.describe_cycle(edge)}",
            "`not p` needs both `p` and `-p` settled first. State an exception as a superior "
            "rule for the opposite instead.",
        )
        for edge in edges
    )
    faults.extend(described, len(edges))


def _check_termination(theory: Theory, faults: Faults) -> None:
    clauses, dependencies = theory.clauses, theory.dependencies
    edges = np.flatnonzero(dependencies.in_cycle & ~clauses.absent)
    edge_of = dict(zip(clauses.owners[edges].tolist(), edges.tolist(), strict=True))
    rows = [row for row, rule in theory.first_order.items() if rule.assignments and row in edge_of]

    def described() -> Iterator[Fault]:
        for row in rows:
            assignment, position = next(
                iter(bind(theory.text.clause(int(theory.lines[row]))).assignments.items())
            )
            yield Fault(
                position,
                f"a recursive rule cannot compute `{assignment.variable.name}`, "
                "because it might never end",
                f"Here {dependencies.describe_cycle(edge_of[row])}. "
                "Compute the value in a rule outside this cycle.",
            )

    faults.extend(described(), len(rows))
