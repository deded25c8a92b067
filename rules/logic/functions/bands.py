"""The hidden functions that find a value's band among sorted bounds, by binary search.

A band is the number of bounds that the value has reached, so a greater value never has a lower one.
A value that these bounds cannot place has the band `UNPLACED`.
"""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from ..numbers import is_number
from .arithmetic import number_sql
from .definition import TEXT, WHOLE, Domain, Form, Function, Sql, sharing, template
from .order import text_key, text_key_sql

UNPLACED = -1

_STEPS = [1 << power for power in reversed(range(12))]
MOST_BOUNDS = sum(_STEPS)

_SEPARATOR, _LAST = "\x1f", "\U0010ffff"
# A number that a double can hold.
_FINITE = r"-?[0-9]{1,300}(?:\.[0-9]+)?"
_NUMBERS = f"{_FINITE}(?:{_SEPARATOR}{_FINITE})*"


class Ruler(NamedTuple):
    """`key` keeps the order of the constants that it takes, though it may make some of them tie."""

    function: str
    key: Callable[[str], Any]

    def listed(self, bounds: Iterable[str]) -> str:
        """The second operand of the function, from constants in their order."""
        return _SEPARATOR.join(map(text_key, bounds) if self is TEXTS else bounds)

    def band(self, constant: str, keys: Sequence[Any]) -> int:
        key = self.key(constant)
        return UNPLACED if key is None else bisect_right(keys, key)


def _number_key(constant: str) -> float | None:
    return float(constant) if re.fullmatch(_FINITE, constant) else None


def _text_key(constant: str) -> str | None:
    return None if is_number(constant) else text_key(constant)


NUMBERS, TEXTS = Ruler("band of number", _number_key), Ruler("band of text", _text_key)
# Any constant by its code points, which keeps those together that start alike.
PREFIXES = Ruler("band of prefix", str)


def prefix_range(pattern: str) -> tuple[str, str]:
    """Two constants between whose bands on `PREFIXES` lies all that is `like` the pattern."""
    prefix = re.split(f"[%_{_SEPARATOR}{_LAST}]", pattern, maxsplit=1)[0]
    return prefix, prefix + _LAST


def ruler_of(bounds: Sequence[str]) -> Ruler | None:
    """One on which all these can be bounds."""
    if all(NUMBERS.key(each) is not None for each in bounds):
        return NUMBERS
    is_plain = all(not (is_number(each) or _SEPARATOR in each) for each in bounds)
    return TEXTS if is_plain else None


def _function(ruler: Ruler, key_sql: Sql, bounds: Domain) -> Function:
    def sql(value: str, listed: str) -> str:
        step = f"if({listed}[dfl_n + dfl_step] <= dfl_key, dfl_n + dfl_step, dfl_n)"
        search = f"list_reduce({_STEPS}, lambda dfl_n, dfl_step: {step}, 0)"
        band = f"if(dfl_key is null, {UNPLACED}, {search})"
        found = f"list_transform([{key_sql(value)}], lambda dfl_key: {band})[1]::bigint"
        return f"(case when {value} is not null and {listed} is not null then {found} end)"

    return Function(ruler.function, Form({"X": TEXT, "Bounds": bounds}, WHOLE, ruler.band, sql))


_SPLIT = f"string_split({{0}}, '{_SEPARATOR}')"
_LISTED_TEXTS = Domain("texts", lambda x: x.split(_SEPARATOR), template(_SPLIT))
FUNCTIONS = (
    _function(
        NUMBERS,
        template(f"case when regexp_full_match({{0}}, '{_FINITE}') then {{0}}::double end"),
        Domain(
            "numbers",
            lambda x: [*map(float, x.split(_SEPARATOR))] if re.fullmatch(_NUMBERS, x) else None,
            template(
                f"case when regexp_full_match({{0}}, '{_NUMBERS}') then {_SPLIT}::double[] end"
            ),
        ),
    ),
    _function(
        TEXTS,
        sharing(lambda x: f"case when not {number_sql(x)} then {text_key_sql(x)} end"),
        _LISTED_TEXTS,
    ),
    _function(PREFIXES, template("{0}"), _LISTED_TEXTS),
)
