"""Literals and rules, as plain immutable data."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from typing import NamedTuple


class Tag(IntEnum):
    """One of the three closures, as a bit.

    A literal's *strength* is the set of its tags. The closures nest, so a strength is 0, 1, 3 or 7,
    a body is as strong as the `&` of its literals, and alternatives combine with `|`.
    """

    POTENTIAL = 1
    DEFEASIBLE = 2
    DEFINITE = 4

    @property
    def letter(self) -> str:
        return {Tag.POTENTIAL: "l", Tag.DEFEASIBLE: "d", Tag.DEFINITE: "D"}[self]

    @property
    def strength(self) -> int:
        """This tag together with the weaker ones that it implies."""
        return 2 * self - 1


class Kind(Enum):
    STRICT = "->"
    DEFEASIBLE = "=>"
    DEFEATER = "~>"


class Defeat(Enum):
    TEAM = "team"
    INDIVIDUAL = "individual"


class Logic(Enum):
    PARALLEL = "parallel"
    CLASSIC = "classic"


@dataclass(frozen=True, slots=True, order=True)
class Variable:
    name: str


WILDCARD = Variable("_")

# A constant is its text.
Term = Variable | str


class Signed(NamedTuple):
    """A predicate with a sign: the name under which literals are given and counted."""

    predicate: str
    negated: bool = False

    @property
    def opposite(self) -> Signed:
        return Signed(self.predicate, not self.negated)

    def __str__(self) -> str:
        return f"-{self.predicate}" if self.negated else self.predicate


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


@dataclass(frozen=True, slots=True)
class Operation:
    """`+`, `-`, `*`, `/` or `days_between`. A unary minus is a subtraction from 0."""

    operator: str
    left: Expression
    right: Expression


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
    """

    label: str
    kind: Kind
    head: Literal
    body: tuple[Literal, ...] = ()
    absent: tuple[Literal, ...] = ()
    assignments: tuple[Assignment, ...] = ()
    comparisons: tuple[Comparison, ...] = ()
    description: str = field(default="", compare=False)


def variables_in(expression: Expression) -> Iterator[Variable]:
    if isinstance(expression, Variable):
        yield expression
    elif isinstance(expression, Operation):
        yield from variables_in(expression.left)
        yield from variables_in(expression.right)
