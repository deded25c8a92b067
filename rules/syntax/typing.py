"""Gives constants, and the variables of a head, the spelling of the columns that they meet."""

from collections.abc import Mapping

from ..logic.aggregates import COUNTING
from ..logic.functions import COMPARISONS, LIST, SAMENESS, calculate, conversion, operands_of
from ..logic.inputs import View
from ..logic.model import (
    Assignment,
    Comparison,
    Expression,
    Operation,
    Term,
    Variable,
    split_mode,
    variables_in,
)
from ..logic.numbers import is_number
from ..logic.types import Type
from ..messages import shown
from .diagnostics import Fault, Position
from .statements import Body, Condition, Declaration, Mention

Declarations = Mapping[str, Declaration]
Known = Mapping[Variable, Type]

_EXAMPLES = {
    Type.INTEGER: "7",
    Type.NUMBER: "-0.25",
    Type.DATE: '"2020-01-31"',
    Type.TIMESTAMP: '"2020-01-31 09:30:00"',
}


_CONVERSIONS = {conversion(kind) for kind in _EXAMPLES}


def types_of(predicate: str, declarations: Mapping[str, Declaration]) -> tuple[Type, ...]:
    """Of the arguments, or of a view's columns. There are none without a declaration."""
    view = View.named(predicate)
    declared = declarations.get(view.source.predicate if view else split_mode(predicate)[1])
    if declared and view:
        return tuple(declared.types[declared.columns.index(name)] for name in view.columns)
    return declared.types if declared else ()


def spelled_as(kind: Type, constant: str, name: str, position: Position) -> str:
    value = constant if kind is Type.TEXT else calculate(conversion(kind), constant)
    if value is None:
        message = f"`{shown(constant)}` does not fit `{name}`, which has the type {kind}"
        raise Fault(position, message, f"A value of that type looks like {_EXAMPLES[kind]}.")
    return value


def typed_head(head: Mention, body: Body, declarations: Declarations) -> Mention:
    """With a conversion for each variable that no literal of the body gives its type."""
    types = types_of(head.literal.predicate, declarations)
    if len(types) != len(head.literal.args):
        return head
    known = set(_columns(body, declarations))
    known |= {(term, Type.NUMBER) for term, kind in known if kind is Type.INTEGER}
    args, computed = list(head.literal.args), list(head.computed)
    for place, (arg, kind) in enumerate(zip(head.literal.args, types, strict=True)):
        if isinstance(arg, Variable) and kind is not Type.TEXT and (arg, kind) not in known:
            args[place] = typed = Variable(f"{arg.name} as {kind}")
            equation = Comparison("=", typed, Operation(conversion(kind), arg))
            computed.append(Condition(equation, head.position, {arg: head.position}))
    return head._replace(literal=head.literal._replace(args=tuple(args)), computed=tuple(computed))


def converted_by(assignment: Assignment) -> Variable | None:
    """The variable that it gives the type of a head's column, if it is one of those."""
    value = assignment.value
    is_conversion = isinstance(value, Operation) and value.operator in _CONVERSIONS
    return next(variables_in(value), None) if is_conversion else None


def known_types(body: Body, declarations: Declarations, outer: Known) -> Known:
    """Of the variables that stand in a typed column, for a total, or equal one of those."""
    known = dict(outer)
    known.update((x, kind) for x, kind in _columns(body, declarations) if isinstance(x, Variable))
    for braces in (each for condition in body.conditions for each in condition.aggregates):
        if braces.function in COUNTING:
            known[braces.variable] = Type.NUMBER
    equations = [each.comparison for each in body.conditions if each.comparison.operator == "="]
    for one, other in [(x.left, x.right) for x in equations] + [
        (x.right, x.left) for x in equations
    ]:
        if isinstance(one, Variable) and isinstance(other, Variable) and other in known:
            known.setdefault(one, known[other])
    return known


def typed_tests(body: Body, known: Known) -> Body:
    """So `A = 7.50` holds of the number 7.5, and a time means the same in a test as in a cell."""
    return body._replace(conditions=tuple(_typed_test(each, known) for each in body.conditions))


def _typed_test(condition: Condition, known: Known) -> Condition:
    test, operands = condition.comparison, operands_of(condition.comparison)
    is_list = test.operator.removeprefix("not ") == "in"
    subject = next((x for x in operands[: 1 if is_list else 2] if x in known), None)
    if not isinstance(subject, Variable) or not (is_list or test.operator in COMPARISONS):
        return condition
    kind, is_order = known[subject], not (is_list or test.operator in SAMENESS)

    def typed(operand: Expression) -> Expression:
        if not isinstance(operand, str):
            return operand
        if kind in (Type.INTEGER, Type.NUMBER) and is_order and is_number(operand):
            return operand
        value = spelled_as(kind, operand, subject.name, condition.position)
        # To cut the time off would move the limit.
        return operand if kind is Type.DATE and is_order else value

    left, *rest = map(typed, operands)
    right = Operation(LIST, *rest) if is_list else rest[0]
    return condition._replace(comparison=Comparison(test.operator, left, right))


def _columns(body: Body, declarations: Declarations) -> list[tuple[Term, Type]]:
    literals = (mention.literal for mention in body.mentions if not mention.absent)
    pairs = (zip(x.args, types_of(x.predicate, declarations), strict=False) for x in literals)
    return [(term, kind) for own in pairs for term, kind in own if kind is not Type.TEXT]
