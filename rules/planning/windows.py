"""Recognises an aggregate whose outer variables only set the ends of a range of one inner one.

Such a range slides over rows in order, where a join would pair each row with all others.
"""

from dataclasses import replace
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from math import ceil, floor
from typing import NamedTuple

from ..logic.model import (
    Aggregate,
    Comparison,
    Expression,
    Literal,
    Operation,
    Rule,
    Variable,
    variables_in,
)
from ..logic.numbers import is_number


class Scale(Enum):
    """Values that lie on a line of whole steps."""

    DAYS = "days"
    MILLIONTHS = "millionths"
    SECONDS = "seconds"


class _Difference(NamedTuple):
    """A function that gives how far its operand at `later` is past the other."""

    scale: Scale
    later: int
    units: int = 1
    """How many of the result's smallest make 1."""
    steps: int = 1
    """How many steps make one of those. The rest is cut off, towards zero."""


_DIFFERENCES = {
    "days_between": _Difference(Scale.DAYS, later=1),
    "-": _Difference(Scale.MILLIONTHS, later=0, units=10**6),
    "minutes_between": _Difference(Scale.SECONDS, later=1, steps=60),
}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
# Positions and shifts stay below this, so that no sum of them overflows 64 bits.
FARTHEST = 10**18


class End(NamedTuple):
    """The last position on one side: so many steps past the value of an outer expression."""

    is_upper: bool
    base: Expression
    shift: int
    scale: Scale | None = None


class Range(NamedTuple):
    """`tests` say what `ends` do. `rows` is the branch without them, by keys and position."""

    keys: tuple[Variable, ...]
    position: Variable
    ends: tuple[End, ...]
    scales: tuple[Scale, ...]
    tests: tuple[Comparison, ...]
    rows: Rule


def window_of(aggregate: Aggregate, domain: Literal) -> Range | None:
    branch, *others = aggregate.branches
    outer, size = aggregate.outer, len(aggregate.groups)
    tests = tuple(each for each in branch.comparisons if each.variables & outer)
    inner = {variable for each in tests for variable in each.variables} - outer
    elsewhere = {
        v for x in (*branch.absent, Literal("", branch.head.args[size:])) for v in x.variables
    }
    elsewhere.update(v for each in branch.assignments for v in variables_in(each.value))
    if others or aggregate.distinct or len(inner) != 1 or elsewhere & outer:
        return None
    (position,) = inner
    ends = [end for test in tests if (end := end_of(test, position))]
    needed = {end.scale for end in ends if end.scale}
    if len(ends) < len(tests) or len(needed) > 1 or set(aggregate.groups) - set(domain.variables):
        return None
    keys = tuple(each for each in aggregate.groups if each not in outer)
    rows = replace(
        branch,
        head=Literal("", (*keys, position, *branch.head.args[size:])),
        comparisons=tuple(each for each in branch.comparisons if each not in tests),
    )
    return Range(keys, position, tuple(ends), tuple(needed or Scale), tests, rows)


def end_of(test: Comparison, position: Variable) -> End | None:
    sign, own, other = test.operator, test.left, test.right
    if sign in _MIRRORED and position in variables_in(other):
        sign, own, other = _MIRRORED[sign], other, own
    if sign not in _MIRRORED or position in variables_in(other):
        return None
    is_upper, is_strict = sign[0] == "<", len(sign) == 1
    if own == position:
        return End(is_upper, other, -is_strict if is_upper else +is_strict)
    if not (
        isinstance(own, Operation) and own.operator in _DIFFERENCES and position in own.operands
    ):
        return None
    difference, place = _DIFFERENCES[own.operator], own.operands.index(position)
    base = own.operands[1 - place]
    if position in variables_in(base) or not (isinstance(other, str) and is_number(other)):
        return None
    # As an upper limit on the difference, or else on its negation.
    limit = Fraction(Decimal(other)) * difference.units * (1 if is_upper else -1)
    most = ceil(limit) - 1 if is_strict else floor(limit)
    steps = most * difference.steps + (difference.steps - 1) * (most >= 0)
    is_upper = is_upper == (place == difference.later)
    end = End(is_upper, base, steps if is_upper else -steps, difference.scale)
    return end if abs(steps) < FARTHEST else None
