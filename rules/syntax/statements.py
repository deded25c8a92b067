"""Statements as they were written, and where each variable of a clause gets its value."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..logic.model import WILDCARD, Assignment, Comparison, Kind, Literal, Variable, variables_in
from ..logic.tiers import Logic
from ..logic.types import Type
from ..messages import did_you_mean
from .diagnostics import Fault, Faults, Position
from .printing import format_expression
from .tokens import Token


class Mention(NamedTuple):
    """A literal in a statement. `absent` says that it stands under `not`."""

    literal: Literal
    absent: bool
    position: Position
    variables: Mapping[Variable, Position]


class Condition(NamedTuple):
    """A comparison, which may turn out to bind a variable."""

    comparison: Comparison
    position: Position
    variables: Mapping[Variable, Position]


class Clause(NamedTuple):
    """A rule, or a fact if `kind` is None."""

    position: Position
    label: str | None
    kind: Kind | None
    head: Mention
    body: tuple[Mention, ...] = ()
    conditions: tuple[Condition, ...] = ()

    @property
    def variable_free(self) -> bool:
        return not (self.conditions or self.head.variables or any(m.variables for m in self.body))


class Ranking(NamedTuple):
    """A statement of superiority, as pairs of labels with the winner first.

    Of an `order`, only the neighbours are listed.
    """

    pairs: tuple[tuple[Token, Token], ...]
    is_order: bool = False


class Declaration(NamedTuple):
    """`key` holds the places of its columns, if there is one."""

    position: Position
    predicate: str
    columns: tuple[str, ...]
    key: tuple[int, ...] | None
    types: tuple[Type, ...]


class Choice(NamedTuple):
    """`logic NAME`."""

    position: Position
    logic: Logic


Statement = Clause | Ranking | Declaration | Choice


class BoundClause(NamedTuple):
    """A clause's conditions, sorted into those that bind and those that test."""

    assignments: dict[Assignment, Position]
    comparisons: tuple[Comparison, ...]
    bound: frozenset[Variable]


def bind(clause: Clause) -> BoundClause:
    """Bind in rounds, and settle ties by spelling, so that the body's order does not matter."""
    positive = (mention for mention in clause.body if not mention.absent)
    bound = {variable for mention in positive for variable in mention.variables} - {WILDCARD}
    tests = dict(enumerate(clause.conditions))
    offers = sorted(
        (offer.variable, format_expression(offer.value), index, frozenset(needs), offer)
        for index, condition in tests.items()
        for offer in _offers(condition.comparison)
        if offer.variable not in (needs := set(variables_in(offer.value)))
    )
    assignments = {}
    while ready := [each for each in offers if each[0] not in bound and each[3] <= bound]:
        for variable, _, index, _, offer in ready:
            if variable not in bound:
                bound.add(variable)
                assignments[offer] = tests.pop(index).position
    return BoundClause(
        assignments, tuple(test.comparison for test in tests.values()), frozenset(bound)
    )


def report_unbound(clause: Clause, bound: frozenset[Variable], faults: Faults) -> None:
    for condition in clause.conditions:
        if not condition.variables:
            hint = "A variable starts with a capital. Superiority goes on a line of its own."
            faults.add(Fault(condition.position, "this comparison has no variable", hint))
    unbound: dict[Variable, Position] = {}
    parts: tuple[Mention | Condition, ...] = (clause.head, *clause.body, *clause.conditions)
    for part in parts:
        matches_anything = isinstance(part, Mention) and part is not clause.head
        for variable, position in part.variables.items():
            if variable not in bound and not (matches_anything and variable == WILDCARD):
                unbound.setdefault(variable, position)
    described = (Fault(at, *_unbound(each.name, clause, bound)) for each, at in unbound.items())
    faults.extend(described, len(unbound))


def _offers(comparison: Comparison) -> Iterator[Assignment]:
    if comparison.operator == "=":
        for side, other in (comparison.left, comparison.right), (comparison.right, comparison.left):
            if isinstance(side, Variable) and side != WILDCARD:
                yield Assignment(side, other)


def _unbound(name: str, clause: Clause, bound: frozenset[Variable]) -> tuple[str, str]:
    as_constant = f'If it is a constant, write "{name}" in quotes.'
    if clause.kind is None:
        return f"a fact cannot hold the variable `{name}`", as_constant
    if name == WILDCARD.name:
        return "`_` has no value here", "It can only be an argument of a literal in the body."
    guess = did_you_mean(name, (variable.name for variable in bound))
    mend = "Use it in a body literal that is not under `not`; under `not`, `_` matches anything."
    return f"no positive body literal binds the variable `{name}`", guess or f"{mend} {as_constant}"
