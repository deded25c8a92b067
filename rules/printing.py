"""Constants, literals and rules as text that parses again and is safe on a terminal."""

import re

from .model import Expression, Literal, Rule, Term, Variable

# These patterns mean the same to Python and to RE2, so that SQL and Arrow can print likewise.
# A constant needs no quotes when the whole of it matches this.
BARE_CONSTANT = r"(?:[a-z][A-Za-z0-9_]*|-?[0-9]+(?:\.[0-9]+)?)"
# Controls, and characters that are invisible or reorder their neighbours. Between quotes these,
# `"` and `\` are escaped, and nothing else is.
UNPRINTABLE = (
    r"[\x00-\x1f\x7f-\xa0\xad"
    "\u061c\u180e\u200b-\u200f\u2028-\u202f\u2060-\u206f\ufeff\ufff9-\ufffb\U000e0000-\U000e007f]"
)

_BARE = re.compile(BARE_CONSTANT)
_UNPRINTABLE = re.compile(UNPRINTABLE + "|[\ud800-\udfff]")
_SHORT_ESCAPES = {"\n": r"\n", "\r": r"\r", "\t": r"\t"}
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2}


def printable(text: str) -> str:
    """Any text, with the characters that could act on a terminal written as escapes."""
    return _UNPRINTABLE.sub(_escape, text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def format_constant(constant: str) -> str:
    if _BARE.fullmatch(constant):
        return constant
    return '"' + printable(constant.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def format_term(term: Term) -> str:
    return term.name if isinstance(term, Variable) else format_constant(term)


def format_literal(literal: Literal) -> str:
    arguments = f"({','.join(map(format_term, literal.args))})" if literal.args else ""
    return f"{literal.signed}{arguments}"


def format_expression(expression: Expression, least_precedence: int = 0) -> str:
    if expression == "not":
        return '"not"'
    if isinstance(expression, Variable | str):
        return format_term(expression)
    precedence = _PRECEDENCE.get(expression.operator)
    if precedence is None:
        left, right = format_expression(expression.left), format_expression(expression.right)
        return f"{expression.operator}({left}, {right})"
    left = format_expression(expression.left, precedence)
    right = format_expression(expression.right, precedence + 1)
    text = f"{left} {expression.operator} {right}"
    return f"({text})" if precedence < least_precedence else text


def format_rule(rule: Rule) -> str:
    """The rule on one line, with its label unless that was invented."""
    body = [
        *map(format_literal, rule.body),
        *(f"{each.variable.name} = {format_expression(each.value)}" for each in rule.assignments),
        *(
            f"{format_expression(each.left)} {each.operator} {format_expression(each.right)}"
            for each in rule.comparisons
        ),
        *(f"not {format_literal(literal)}" for literal in rule.absent),
    ]
    label = f"{rule.label}:" if re.fullmatch(r"\w+", rule.label) else ""
    parts = (label, ", ".join(body), rule.kind.value, format_literal(rule.head))
    return " ".join(filter(None, parts))


def _escape(match: re.Match[str]) -> str:
    code = ord(match[0])
    return _SHORT_ESCAPES.get(match[0]) or (
        f"\\u{code:04x}" if code < 0x10000 else f"\\U{code:08x}"
    )
