"""Literals and rules, as plain immutable data."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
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
    """One that stands for an expression or an aggregate has that text for its name."""

    name: str
    is_column: bool = field(default=False, compare=False)
    """Whether it stands for the constants of many rules, and is named after the first."""

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def is_written(self) -> bool:
        return re.fullmatch(r"\w+", self.name) is not None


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
    def mode(self) -> str:
        return split_mode(self.predicate)[0]

    def in_mode(self, mode: str) -> Literal:
        return Literal(in_mode(mode, split_mode(self.predicate)[1]), self.args, self.negated)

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

    def solutions(self) -> Iterator[Assignment]:
        """The ways in which an equation could give a variable its value."""
        for variable, value in (self.left, self.right), (self.right, self.left):
            if self.operator == "=" and isinstance(variable, Variable):
                yield Assignment(variable, value)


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

    `aggregates` give variables their values too, each from those that earlier ones have bound.
    """

    label: str
    kind: Kind
    head: Literal
    body: tuple[Literal, ...] = ()
    absent: tuple[Literal, ...] = ()
    assignments: tuple[Assignment, ...] = ()
    comparisons: tuple[Comparison, ...] = ()
    description: str = field(default="", compare=False)
    aggregates: tuple[Aggregate, ...] = ()
    written: str = field(default="", compare=False)
    """The statement as the user has it, where that differs from this rule."""

    @property
    def name(self) -> str:
        return name_of(self.label)

    @property
    def settled(self) -> tuple[Literal, ...]:
        """The literals that have to be settled before the rule is applied."""
        return (*self.absent, *(x for each in self.aggregates for x in each.literals))

    @property
    def is_pointwise(self) -> bool:
        """Whether every literal has the same distinct variables for arguments."""
        args = self.head.args
        return (
            not (self.comparisons or self.assignments)
            and all(literal.args == args for literal in self.body + self.absent)
            and args == self.head.variables
        )

    def reading(self, other: Callable[[Literal], Literal]) -> Rule:
        """The rule with another literal for each that it reads."""
        aggregates = (
            replace(each, branches=tuple(branch.reading(other) for branch in each.branches))
            for each in self.aggregates
        )
        body, absent = tuple(map(other, self.body)), tuple(map(other, self.absent))
        return replace(self, body=body, absent=absent, aggregates=tuple(aggregates))


@dataclass(frozen=True, slots=True)
class Aggregate:
    """`function{...}`, whose value `variable` stands for.

    Each of `branches` is one way through the braces, and its head is a match: the `groups`, then
    the value unless this is a count, then whatever else tells matches apart.
    """

    variable: Variable
    function: str
    distinct: bool
    groups: tuple[Variable, ...]
    branches: tuple[Rule, ...]
    outer: frozenset[Variable] = frozenset()
    """The groups that the braces test, and do not bind."""
    binds: bool = False
    """Whether it gives the rule its groups, and so has no empty one."""

    @property
    def literals(self) -> tuple[Literal, ...]:
        return tuple(x for branch in self.branches for x in branch.body + branch.absent)


def part_label(label: str, number: int) -> str:
    """For one of the rules that a statement stands for. No written label has this form."""
    return f"{label} #{number}"


def name_of(label: str) -> str:
    """The label of the statement that a rule comes from."""
    return re.sub(r"( #[0-9]+)+$", "", label) if " #" in label else label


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
