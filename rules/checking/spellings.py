"""Guesses at what a constant was meant to be. They serve warnings, and never a conclusion."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal

from ..logic.numbers import is_number
from ..logic.types import Type

_UNIT = r"\s*[$€£¥₹]?\s*"
_DIGITS = r"(?:[0-9]+|[0-9]{1,3}(?:[,.'\s][0-9]{2,3})*[,.'\s][0-9]{3})(?:[.,][0-9]+)?|\.[0-9]+"
_AMOUNT = re.compile(rf"[-+]?{_UNIT}[-+]?({_DIGITS}){_UNIT}")
_MONTH = "(?:jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*"
_DAY = re.compile(
    rf"(?:[0-9]{{4}}([-/.])[0-9]{{1,2}}\1[0-9]{{1,2}}|[0-9]{{1,2}}\.[0-9]{{1,2}}\.[0-9]{{4}}"
    rf"|(?:[0-9]{{1,2}}([-/])[0-9]{{1,2}}\2|[0-9]{{1,2}}[- ]{_MONTH}[- ]|{_MONTH} [0-9]{{1,2}},? )"
    r"(?:[0-9]{2}){1,2})(?:[T ][0-9]{1,2}:.*)?",
    re.IGNORECASE,
)
_YEAR_FIRST = re.compile(r"[0-9]{4}([-/.])[0-9]{2}\1[0-9]{2}([T ]|$)")
# A longer text is no amount or date, and is kept from patterns that backtrack.
_LONGEST = 48


def type_to_order(left: str, right: str) -> Type | None:
    """The type that two amounts or dates need, if `<` would not order them as such."""
    if max(len(left), len(right)) > _LONGEST:
        return None
    if not (_DAY.fullmatch(left) and _DAY.fullmatch(right)):
        are_amounts = _AMOUNT.fullmatch(left) and _AMOUNT.fullmatch(right)
        return Type.NUMBER if are_amounts and not (is_number(left) and is_number(right)) else None
    one, other = _YEAR_FIRST.match(left), _YEAR_FIRST.match(right)
    if not (one and other and one[1] == other[1]):
        return Type.DATE
    return Type.TIMESTAMP if {one[2], other[2]} == {"T", " "} else None


def rough_size(constant: str) -> int:
    """Of an amount or a date, enough to choose a pair that text puts in the wrong order."""
    if _DAY.fullmatch(constant):
        return int(max(re.findall("[0-9]+", constant)[::-1], key=len))
    return int("0" + re.sub("[.,][0-9]{1,2}$|[^0-9]", "", constant))


def meaning(constant: str) -> tuple[Type, object]:
    """The same for two spellings of one number, day, moment or name."""
    text = constant.strip()
    if len(text) <= _LONGEST:
        if is_number(digits := text.removeprefix("+").replace(",", "")):
            return Type.NUMBER, Decimal(digits)
        with suppress(ValueError):
            moment = datetime.fromisoformat(text.replace("/", "-").removesuffix(" UTC"))
            return Type.TIMESTAMP, moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return Type.TEXT, " ".join(text.casefold().split())


def form(constant: str) -> str:
    """The pattern of letters, digits and marks, such as `A-9` for `UA-1545`."""
    for pattern, mark in ("[0-9]+", "9"), ("[A-Z]+", "A"), (r"[^\W0-9A-Z_]+", "a"):
        constant = re.sub(pattern, mark, constant)
    return constant
