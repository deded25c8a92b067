"""The functions and comparisons of the language. A constant is its text, and None is a failure.

The SQL of each tries the narrowest native type that is exact for its operands. Only operands too
long for 128 bits reach Python, through `dfl_calculate`.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date
from decimal import Decimal
from operator import eq, ge, gt, le, lt, ne
from typing import TYPE_CHECKING, Any, NamedTuple

from . import numbers
from .model import Comparison, Expression, Operation, Variable
from .numbers import is_number, on_numbers, rounded

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

Binding = Mapping[Variable, str]

_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


class Function(NamedTuple):
    """`sql` gives text or null from its `parameters`. Only a sign has a `precedence`."""

    name: str
    parameters: tuple[str, ...]
    meaning: Callable[..., str | None]
    sql: str
    precedence: int = 0

    def __str__(self) -> str:
        return f"{self.name}({', '.join(self.parameters)})"


def _sum_sql(sign: str) -> str:
    return f"""case
        when dfl_short(a) and dfl_short(b)
            then dfl_spell(try_cast(a as decimal(18, 6)) {sign} try_cast(b as decimal(18, 6)))
        when dfl_long(a) and dfl_long(b)
            then dfl_spell(try_cast(a as decimal(38, 12)) {sign} try_cast(b as decimal(38, 12)))
        when dfl_number(a) and dfl_number(b) then dfl_calculate('{sign}', a, b) end"""


def _days_between(start: str, end: str) -> str | None:
    if _DATE.fullmatch(start) and _DATE.fullmatch(end):
        with suppress(ValueError):
            return str((date.fromisoformat(end) - date.fromisoformat(start)).days)
    return None


_ALL = (
    Function("+", ("a", "b"), on_numbers(lambda a, b: rounded(a + b)), _sum_sql("+"), 1),
    Function("-", ("a", "b"), on_numbers(lambda a, b: rounded(a - b)), _sum_sql("-"), 1),
    Function(
        "*",
        ("a", "b"),
        on_numbers(lambda a, b: rounded(a * b)),
        """case when dfl_short(a) and dfl_short(b) then dfl_spell(
            try_cast(a as decimal(18, 6))::decimal(38, 6) * try_cast(b as decimal(18, 6)))
        when dfl_number(a) and dfl_number(b) then if(
            strlen(a) + strlen(b) + greatest(12 - dfl_places(a) - dfl_places(b), 0) < 38,
            dfl_ratio(dfl_digits(a) * dfl_digits(b), 1, 12 - dfl_places(a) - dfl_places(b)),
            dfl_calculate('*', a, b)) end""",
        precedence=2,
    ),
    Function(
        "/",
        ("a", "b"),
        on_numbers(rounded),
        """case when dfl_number(a) and dfl_number(b) and trim(b, '-0.') != '' then if(
            greatest(strlen(a) + 12 + dfl_places(b), strlen(b) + dfl_places(a)) < 38,
            dfl_ratio(dfl_digits(a), dfl_digits(b), 12 + dfl_places(b) - dfl_places(a)),
            dfl_calculate('/', a, b)) end""",
        precedence=2,
    ),
    Function(
        "days_between",
        ("From", "To"),
        _days_between,
        '(dfl_date("To") - dfl_date("From"))::varchar',
    ),
)
FUNCTIONS = {function.name: function for function in _ALL}

MACROS = numbers.MACROS | {
    "dfl_date(a)": f"""case when regexp_full_match(a, '{_DATE.pattern}') and a >= '0001'
        then try_cast(a as date) end"""
}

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
    return None if None in constants else FUNCTIONS[name].meaning(*constants)


def compare(operator: str, left: str, right: str) -> bool | None:
    if operator in SAMENESS or not (is_number(left) or is_number(right)):
        return COMPARISONS[operator](left, right)
    both = is_number(left) and is_number(right)
    return COMPARISONS[operator](Decimal(left), Decimal(right)) if both else None


def evaluate(expression: Expression, binding: Binding) -> str | None:
    if not isinstance(expression, Operation):
        return binding[expression] if isinstance(expression, Variable) else expression
    return calculate(expression.operator, *(evaluate(x, binding) for x in expression.operands))


def holds(comparison: Comparison, binding: Binding) -> bool | None:
    left, right = evaluate(comparison.left, binding), evaluate(comparison.right, binding)
    return None if left is None or right is None else compare(comparison.operator, left, right)


def can_fail(comparison: Comparison) -> bool:
    """Whether some constants make the comparison neither true nor false."""
    computes = isinstance(comparison.left, Operation) or isinstance(comparison.right, Operation)
    return computes or comparison.operator not in SAMENESS


def install(connection: "DuckDBPyConnection") -> None:
    """Define, once for a connection, what operations and order comparisons call."""
    connection.create_function(
        "dfl_calculate",
        lambda name, left, right: calculate(name, left, right),
        ["varchar"] * 3,
        "varchar",
        null_handling="special",  # type: ignore[call-overload]
    )
    macros = dict(MACROS)
    for function in FUNCTIONS.values():
        parameters = ", ".join(f'"{name}"' for name in function.parameters)
        macros[f'"dfl_{function.name}"({parameters})'] = function.sql
    connection.execute(";".join(f"create macro {name} as ({sql})" for name, sql in macros.items()))
