"""Rewrites that leave a rule's meaning alone and give the planner fewer cases."""

from dataclasses import replace

from ..logic.model import (
    Assignment,
    Comparison,
    Expression,
    Literal,
    Operation,
    Rule,
    Term,
    Variable,
)

# A hidden fact, and the body of every rule that has no positive literal.
TRUE = Literal("$true")


def normalise(rule: Rule) -> Rule:
    """Give the rule a body, and turn each plain equation into a shared variable or a constant."""
    rule = replace(rule, body=rule.body or (TRUE,))
    while (rewritten := _without_an_equation(rule)) is not None:
        rule = rewritten
    return replace(
        rule, body=tuple(dict.fromkeys(rule.body)), absent=tuple(dict.fromkeys(rule.absent))
    )


def _without_an_equation(rule: Rule) -> Rule | None:
    for assignment in rule.assignments:
        if not isinstance(assignment.value, Operation):
            others = tuple(other for other in rule.assignments if other is not assignment)
            return _substitute(
                replace(rule, assignments=others), assignment.variable, assignment.value
            )
    assigned = {assignment.variable for assignment in rule.assignments}
    for equation in rule.comparisons:
        if equation.operator != "=" or equation.variables & assigned:
            continue
        for variable, value in (equation.left, equation.right), (equation.right, equation.left):
            if isinstance(variable, Variable) and not isinstance(value, Operation):
                rest = tuple(other for other in rule.comparisons if other is not equation)
                return _substitute(replace(rule, comparisons=rest), variable, value)
    return None


def _substitute(rule: Rule, variable: Variable, value: Term) -> Rule:
    def in_literal(literal: Literal) -> Literal:
        return literal._replace(args=tuple(value if a == variable else a for a in literal.args))

    def in_expression(expression: Expression) -> Expression:
        if isinstance(expression, Operation):
            return Operation(expression.operator, *map(in_expression, expression.operands))
        return value if expression == variable else expression

    return replace(
        rule,
        head=in_literal(rule.head),
        body=tuple(map(in_literal, rule.body)),
        absent=tuple(map(in_literal, rule.absent)),
        assignments=tuple(Assignment(a.variable, in_expression(a.value)) for a in rule.assignments),
        comparisons=tuple(
            Comparison(c.operator, in_expression(c.left), in_expression(c.right))
            for c in rule.comparisons
        ),
    )
