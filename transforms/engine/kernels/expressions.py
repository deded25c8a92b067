"""Expressions and comparisons as SQL over text. NULL is a failure."""

import re
from collections.abc import Mapping, Sequence

from defeasible.rules.logic.functions import (
    FUNCTIONS,
    PATTERN_TESTS,
    SAMENESS,
    evaluate,
    operands_of,
)
from defeasible.rules.logic.functions.definition import TEXT, WHOLE, Domain, Form, strictly
from defeasible.rules.logic.functions.order import ordering
from defeasible.rules.logic.model import Comparison, Expression, Operation, Variable, variables_in
from ..database import text

Columns = Mapping[Variable, str]

_MIRRORED = str.maketrans("<>", "><")


def value_sql(expression: Expression, columns: Columns, domain: Domain = TEXT) -> str:
    """VARCHAR, or the SQL type of another `domain`. `columns` holds the SQL for each variable."""
    if isinstance(expression, Variable):
        return domain.read_sql(columns[expression])
    if isinstance(expression, str) or not any(variables_in(expression)):
        constant = evaluate(expression, {})
        value = None if constant is None else domain.read(constant)
        if isinstance(value, int):
            return f"({value})::bigint"
        return domain.read_sql("null::varchar" if value is None else text(str(constant)))
    form = _form(expression)
    result = _applied(form, expression.operands, columns)
    return result if form.result is domain else domain.read_sql(form.result.write_sql(result))


def comparison_sql(comparison: Comparison, columns: Columns) -> str:
    """A BOOLEAN expression. `columns` holds the SQL for each variable."""
    operator, operands = comparison.operator, operands_of(comparison)
    test = operator.removeprefix("not ")
    if test in PATTERN_TESTS:
        truth = _applied(PATTERN_TESTS[test], operands, columns)
        return truth if test == operator else f"(not {truth})"
    if test != "in" and all(map(_is_whole, operands)):
        return "(" + f" {operator} ".join(value_sql(x, columns, WHOLE) for x in operands) + ")"
    values = [value_sql(operand, columns) for operand in operands]
    if test in SAMENESS:
        return f"({values[0]} {operator} {values[1]})"
    if test != "in":
        left, right = operands
        if isinstance(left, str):
            return ordering(operator.translate(_MIRRORED), left)(*reversed(values))
        return ordering(operator, right if isinstance(right, str) else None)(*values)

    def member(value: str, *items: str) -> str:
        return f"({value} {operator} ({', '.join(items)}))"

    may_fail = any(isinstance(item, Operation) for item in operands[1:])
    return strictly(member)(*values) if may_fail else member(*values)


def _form(operation: Operation) -> Form:
    return FUNCTIONS[operation.operator].form(len(operation.operands))


def _applied(form: Form, operands: Sequence[Expression], columns: Columns) -> str:
    domains = form.domains(len(operands))
    return form.sql(*(value_sql(x, columns, d) for x, d in zip(operands, domains, strict=True)))


def _is_whole(expression: Expression) -> bool:
    """Whether it is an integer in its shortest spelling, so that SQL can compare it as one."""
    if isinstance(expression, Operation):
        return _form(expression).result is WHOLE
    return isinstance(expression, str) and bool(re.fullmatch("0|-?[1-9][0-9]{0,14}", expression))
