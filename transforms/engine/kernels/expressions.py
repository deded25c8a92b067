"""Expressions and comparisons as SQL over text. NULL is a failure."""

from collections.abc import Iterable, Mapping

from defeasible.rules.logic.functions import SAMENESS
from defeasible.rules.logic.model import Comparison, Expression, Operation, Variable
from ..database import text


def value_sql(expression: Expression, columns: Mapping[Variable, str]) -> str:
    """A VARCHAR expression. `columns` holds the SQL for each variable."""
    if isinstance(expression, Operation):
        return _call(f'"dfl_{expression.operator}"', expression.operands, columns)
    return columns[expression] if isinstance(expression, Variable) else text(expression)


def comparison_sql(comparison: Comparison, columns: Mapping[Variable, str]) -> str:
    """A BOOLEAN expression. `columns` holds the SQL for each variable."""
    operator, sides = comparison.operator, (comparison.left, comparison.right)
    if operator in SAMENESS:
        return "(" + f" {operator} ".join(value_sql(side, columns) for side in sides) + ")"
    return f"({_call('dfl_order', sides, columns)} {operator} 0)"


def _call(macro: str, arguments: Iterable[Expression], columns: Mapping[Variable, str]) -> str:
    # A macro copies an argument to each of its uses. A lambda names a computed one instead, or the
    # work would grow exponentially with depth.
    operands = [value_sql(argument, columns) for argument in arguments]
    computed = []
    for side, operand in enumerate(operands):
        if "dfl_" in operand:
            computed.append(operand)
            operands[side] = f"dfl_operands[{len(computed)}]"
    call = f"{macro}({', '.join(operands)})"
    if not computed:
        return call
    return f"list_transform([[{', '.join(computed)}]], lambda dfl_operands: {call})[1]"
