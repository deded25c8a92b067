"""Literals and rules, as plain immutable data."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple


class Kind(Enum):
    STRICT = "->"
    DEFEASIBLE = "=>"
    DEFEATER = "~>"


class Defeat(Enum):
    TEAM = "team"
    INDIVIDUAL = "individual"


@dataclass(frozen=True, slots=True, order=True)
class Variable:
    name: str


WILDCARD = Variable("_")

# A constant is its text.
Term = Variable | str


def in_mode(mode: str, predicate: str) -> str:
    """Each mode of a predicate is a predicate of its own, such as `[O]pay`. Plain is empty."""
    return f"[{mode}]{predicate}" if mode else predicate


def split_mode(predicate: str) -> tuple[str, str]:
    """The inverse of `in_mode`."""
    mode, _, plain = predicate[1:].partition("]")
    return (mode, plain) if predicate.startswith("[") else ("", predicate)


class Signed(NamedTuple):
    """A predicate with a sign: the name under which literals are given and counted."""

    predicate: str
    negated: bool = False

    @property
    def opposite(self) -> Signed:
        return Signed(self.predicate, not self.negated)

    def __str__(self) -> str:
        mode, plain = split_mode(self.predicate)
        return in_mode(mode, f"-{plain}") if self.negated else self.predicate

    @staticmethod
    def parse(name: str) -> Signed:
        """The inverse of `str`."""
        mode, rest = split_mode(name)
        return Signed(in_mode(mode, rest.removeprefix("-")), rest.startswith("-"))


class Literal(NamedTuple):
    predicate: str
    args: tuple[Term, ...] = ()
    negated: bool = False

    @property
    def signed(self) -> Signed:
        return Signed(self.predicate, self.negated)

    @property
    def opposite(self) -> Literal:
        return Literal(self.predicate, self.args, not self.negated)

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The named variables, each once, from left to right."""
        named = (arg for arg in self.args if isinstance(arg, Variable) and arg != WILDCARD)
        return tuple(dict.fromkeys(named))


@dataclass(frozen=True, slots=True, init=False)
class Operation:
    """A function, by its sign or name, of some operands. A unary minus is a subtraction from 0."""

    operator: str
    operands: tuple[Expression, ...]

    def __init__(self, operator: str, *operands: Expression) -> None:
        object.__setattr__(self, "operator", operator)
        object.__setattr__(self, "operands", operands)


Expression = Variable | str | Operation


@dataclass(frozen=True, slots=True)
class Comparison:
    """`=`, `!=`, `<`, `<=`, `>` or `>=` between two expressions whose variables are bound."""

    operator: str
    left: Expression
    right: Expression

    @property
    def variables(self) -> frozenset[Variable]:
        return frozenset((*variables_in(self.left), *variables_in(self.right)))


@dataclass(frozen=True, slots=True)
class Assignment:
    """`V = expression`, where nothing else binds V."""

    variable: Variable
    value: Expression


@dataclass(frozen=True, slots=True)
class Rule:
    """A checked rule. `label` is unique in its theory, and invented where none is written.

    `body` holds the positive literals and `absent` those under `not`. Each of `assignments` uses
    only variables of the body and of earlier assignments.

    One statement may stand for several rules, as with `or`. All but the first have the statement's
    label as their `origin`, and share its priorities.
    """

    label: str
    kind: Kind
    head: Literal
    body: tuple[Literal, ...] = ()
    absent: tuple[Literal, ...] = ()
    assignments: tuple[Assignment, ...] = ()
    comparisons: tuple[Comparison, ...] = ()
    description: str = field(default="", compare=False)
    origin: str = field(default="", compare=False)
    written: str = field(default="", compare=False)
    """The statement after its label, where it differs from this rule."""

    @property
    def name(self) -> str:
        """What the user calls it."""
        return self.origin or self.label


def variables_in(expression: Expression) -> Iterator[Variable]:
    if isinstance(expression, Variable):
        yield expression
    elif isinstance(expression, Operation):
        for operand in expression.operands:
            yield from variables_in(operand)


def may_match(first: Literal, second: Literal) -> bool:
    """Whether some instance of one is an instance of the other."""
    if first.signed != second.signed:
        return False
    # Each side's variables are its own, so they are paired with the side.
    values: dict[object, object] = {}
    for terms in zip(first.args, second.args, strict=True):
        if WILDCARD in terms:
            continue
        ends = []
        for side, term in enumerate(terms):
            end: object = (side, term) if isinstance(term, Variable) else term
            while end in values:
                end = values[end]
            ends.append(end)
        source, target = sorted(ends, key=lambda end: isinstance(end, str))
        if source != target:
            if isinstance(source, str):
                return False
            values[source] = target
    return True
