"""What comparisons and arithmetic mean. A constant is its text, and None is a failure."""

import re
from collections.abc import Mapping
from datetime import date
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal, localcontext
from operator import ge, gt, le, lt

from .model import Comparison, Expression, Operation, Rule, Variable

NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")

# Together these are the 38 digits of the widest decimal in SQL and Arrow.
PLACES = 12
WHOLE_DIGITS = 26

Binding = Mapping[Variable, str]

_ORDERS = {"<": lt, "<=": le, ">": gt, ">=": ge}
_EXACT = Context(prec=MAX_PREC, Emax=MAX_EMAX, Emin=MIN_EMIN)


def is_number(constant: str) -> bool:
    return NUMBER.fullmatch(constant) is not None


def compare(operator: str, left: str, right: str) -> bool | None:
    """`=` and `!=` test sameness of text. The others fail on a number against other text."""
    if operator in ("=", "!="):
        return (left == right) == (operator == "=")
    if is_number(left) != is_number(right):
        return None
    if is_number(left):
        return bool(_ORDERS[operator](Decimal(left), Decimal(right)))
    return bool(_ORDERS[operator](left, right))


def calculate(operator: str, left: str, right: str) -> str | None:
    """The exact result, rounded half to even and spelled as the shortest plain decimal."""
    if operator == "days_between":
        return _days_between(left, right)
    if not (is_number(left) and is_number(right)):
        return None
    a, b = Decimal(left), Decimal(right)
    with localcontext(_EXACT):
        if operator == "/":
            return _rounded(a, b) if b else None
        return _rounded(a * b if operator == "*" else a + b if operator == "+" else a - b)


def evaluate(expression: Expression, binding: Binding) -> str | None:
    if not isinstance(expression, Operation):
        return binding[expression] if isinstance(expression, Variable) else expression
    left, right = evaluate(expression.left, binding), evaluate(expression.right, binding)
    return None if left is None or right is None else calculate(expression.operator, left, right)


def holds(comparison: Comparison, binding: Binding) -> bool | None:
    left, right = evaluate(comparison.left, binding), evaluate(comparison.right, binding)
    return None if left is None or right is None else compare(comparison.operator, left, right)


def complete(rule: Rule, binding: Binding) -> dict[Variable, str] | None:
    """A binding of the rule's body with its assignments added, if all its comparisons hold."""
    completed = dict(binding)
    for assignment in rule.assignments:
        value = evaluate(assignment.value, completed)
        if value is None:
            return None
        completed[assignment.variable] = value
    return completed if all(holds(test, completed) for test in rule.comparisons) else None


def _rounded(dividend: Decimal, divisor: Decimal = Decimal(1)) -> str | None:
    units, rest = divmod(abs(dividend).scaleb(PLACES), abs(divisor))
    if 2 * rest > abs(divisor) or (2 * rest == abs(divisor) and units % 2):
        units += 1
    if units >= 10 ** (WHOLE_DIGITS + PLACES):
        return None
    sign = "-" if units and (dividend < 0) != (divisor < 0) else ""
    return f"{sign}{units.scaleb(-PLACES).normalize():f}"


def _days_between(start: str, end: str) -> str | None:
    if not (DATE.fullmatch(start) and DATE.fullmatch(end)):
        return None
    try:
        return str((date.fromisoformat(end) - date.fromisoformat(start)).days)
    except ValueError:
        return None
