"""The functions and tests of the language. A constant is its text, and None is a failure."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from operator import eq, ge, gt, le, lt, ne
from typing import TYPE_CHECKING, Any

from ...messages import shown
from ..model import Comparison, Expression, Operation, Variable
from . import arithmetic, bands, conversions, dates, order, text
from .conversions import FITS, conversion
from .definition import Function
from .text import PATTERN_TESTS

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

__all__ = [
    "COMPARISONS",
    "FITS",
    "FUNCTIONS",
    "LIST",
    "PATTERN_TESTS",
    "SAMENESS",
    "Binding",
    "calculate",
    "can_fail",
    "compare",
    "conversion",
    "evaluate",
    "holds",
    "install",
    "operands_of",
    "refusal",
]

Binding = Mapping[Variable, str]

FUNCTIONS: Mapping[str, Function] = {
    function.name: function
    for family in (arithmetic, order, dates, text, conversions, bands)
    for function in family.FUNCTIONS
}

# The operator of what follows `in`. It is no function, as a list is no constant.
LIST = "list of"

# Sameness is that of text. An order is that of numbers or of other text, and fails between the two.
SAMENESS = {"=": eq, "!=": ne}
COMPARISONS: Mapping[str, Callable[[Any, Any], bool]] = {
    **SAMENESS,
    "<": lt,
    "<=": le,
    ">": gt,
    ">=": ge,
}


def calculate(name: str, *constants: str | None) -> str | None:
    given = [constant for constant in constants if constant is not None]
    form = FUNCTIONS[name].form(len(constants))
    value = form.apply(given) if len(given) == len(constants) else None
    return None if value is None else form.result.write(value)


def compare(operator: str, left: str, *right: str) -> bool | None:
    """Only `in` and `not in` have several constants on the right."""
    test = operator.removeprefix("not ")
    if test in SAMENESS:
        return bool(SAMENESS[test](left, *right))
    if test in COMPARISONS:
        sign = order.order(left, *right)
        return None if sign is None else COMPARISONS[test](sign, 0)
    truth = left in right if test == "in" else PATTERN_TESTS[test].apply([left, *right])
    return None if truth is None else bool(truth) == (test == operator)


def operands_of(comparison: Comparison) -> tuple[Expression, ...]:
    """The left side, and then the right side or the items of its list."""
    right = comparison.right
    is_list = isinstance(right, Operation) and right.operator == LIST
    return comparison.left, *(
        right.operands if isinstance(right, Operation) and is_list else [right]
    )


def evaluate(expression: Expression, binding: Binding) -> str | None:
    if not isinstance(expression, Operation):
        return binding[expression] if isinstance(expression, Variable) else expression
    return calculate(expression.operator, *(evaluate(x, binding) for x in expression.operands))


def holds(comparison: Comparison, binding: Binding) -> bool | None:
    values = [evaluate(operand, binding) for operand in operands_of(comparison)]
    given = [value for value in values if value is not None]
    return compare(comparison.operator, *given) if len(given) == len(values) else None


def can_fail(comparison: Comparison) -> bool:
    """Whether some constants make the comparison neither true nor false."""
    test = comparison.operator.removeprefix("not ")
    if any(isinstance(operand, Operation) for operand in operands_of(comparison)):
        return True
    if test in PATTERN_TESTS:
        return not isinstance(comparison.right, str)
    return test not in (*SAMENESS, "in")


def refusal(name: str, operands: Sequence[Expression]) -> tuple[int, str] | None:
    """The place of a constant on which a function or a test always fails, and what to say."""
    test = name.removeprefix("not ")
    # These were taken with any constant before there were others, and fail on each row instead.
    if name in FUNCTIONS and not (FUNCTIONS[name].precedence or name == "days_between"):
        form = FUNCTIONS[name].form(len(operands))
    elif test in PATTERN_TESTS:
        form = PATTERN_TESTS[test]
    else:
        return None
    for place, (domain, given) in enumerate(
        zip(form.domains(len(operands)), operands, strict=True)
    ):
        if isinstance(given, str) and domain.read(given) is None:
            return place, f"`{name}` needs {domain.noun} here, and `{shown(given)}` is not one"
    return None


def install(connection: "DuckDBPyConnection") -> None:
    """Define, once for a connection, what SQL calls for numbers too long for its own types."""
    connection.create_function(
        arithmetic.FALLBACK,
        lambda name, constants: calculate(name, *constants),
        ["varchar", "varchar[]"],
        "varchar",
        null_handling="special",  # type: ignore[call-overload]
    )
    # Each level of an expression is up to 15 of SQL.
    connection.execute("set max_expression_depth = 2000")


def uninstall(connection: "DuckDBPyConnection") -> None:
    """If it was installed. The definition would outlive the connection, and its code would not."""
    import duckdb

    with suppress(duckdb.InvalidInputException):
        connection.remove_function(arithmetic.FALLBACK)
