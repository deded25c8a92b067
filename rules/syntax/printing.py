"""Constants, literals and rules as text that parses again and is safe on a terminal."""

import re

from ..logic.functions import FUNCTIONS, LIST
from ..logic.inputs import View
from ..logic.model import (
    Aggregate,
    Assignment,
    Comparison,
    Expression,
    Literal,
    Rule,
    Term,
    Variable,
)
from ..logic.types import MISFIT
from ..messages import printable

# These patterns mean the same to Python and to RE2, so that SQL and Arrow can print likewise.
# A constant needs no quotes when the whole of it matches this.
BARE_CONSTANT = r"(?:[a-z][A-Za-z0-9_]*|-?[0-9]+(?:\.[0-9]+)?)"
_BARE = re.compile(BARE_CONSTANT)


def format_constant(constant: str) -> str:
    return constant if _BARE.fullmatch(constant) else _quoted(constant)


def format_label(text: str) -> str:
    return text if re.fullmatch(r"[^\W\d]\w*", text) and text != "not" else _quoted(text)


def _quoted(text: str) -> str:
    return '"' + printable(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def format_term(term: Term) -> str:
    return term.name if isinstance(term, Variable) else format_constant(term)


def format_literal(literal: Literal) -> str:
    cells = [x.removeprefix(MISFIT) if isinstance(x, str) else x for x in literal.args]
    if view := View.named(literal.predicate):
        named = (f"{name}: {format_term(x)}" for name, x in zip(view.columns, cells, strict=False))
        return f"{view.source}({', '.join(named)})"
    arguments = f"({','.join(map(format_term, cells))})" if literal.args else ""
    return f"{literal.signed}{arguments}"


def format_expression(expression: Expression, least_precedence: int = 0) -> str:
    if expression == "not":
        return '"not"'
    if isinstance(expression, Variable | str):
        return format_term(expression)
    name = "" if expression.operator == LIST else expression.operator
    if not (precedence := FUNCTIONS[name].precedence if name else 0):
        return f"{name}({', '.join(map(format_expression, expression.operands))})"
    left, right = map(format_expression, expression.operands, (precedence, precedence + 1))
    text = f"{left} {expression.operator} {right}"
    return f"({text})" if precedence < least_precedence else text


def format_condition(condition: Literal | Comparison | Assignment | Aggregate) -> str:
    if isinstance(condition, Literal):
        return format_literal(condition)
    if isinstance(condition, Aggregate) or (
        isinstance(condition, Assignment) and not condition.variable.is_written
    ):
        return condition.variable.name
    if isinstance(condition, Assignment):
        return f"{condition.variable.name} = {format_expression(condition.value)}"
    left, right = format_expression(condition.left), format_expression(condition.right)
    return f"{left} {condition.operator} {right}"


def format_rule(rule: Rule) -> str:
    """The rule on one line, with its label unless that was invented."""
    if rule.written:
        return rule.written
    body = [
        *map(format_literal, rule.body),
        *map(format_condition, rule.assignments),
        *map(format_condition, rule.comparisons),
        *(f"not {format_literal(literal)}" for literal in rule.absent),
    ]
    label = f"{rule.label}:" if re.fullmatch(r"\w+", rule.label) else ""
    parts = (label, ", ".join(body), rule.kind.value, format_literal(rule.head))
    return " ".join(filter(None, parts))
