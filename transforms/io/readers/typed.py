"""Columns to which a job or a declaration gives a type.

Unless all its cells are plain, each distinct one is looked at once. The usual spellings are handled
without Python.
"""

import re
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import lru_cache, partial
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.config.job_tables import Table
from defeasible.rules.arrays import Flags, concatenated, to_flags
from defeasible.rules.logic.numbers import PLACES, SHORTEST_NUMBER, WHOLE_DIGITS
from defeasible.rules.logic.types import MISFIT
from defeasible.rules.messages import shown
from .cells import NO_TEXT, empty_as_null, matching, respell
from .nulls import without_nulls
from .plain import plain_dates, plain_numbers, plain_timestamps
from .spelling import plain_decimal, rounded, shortened
from .timestamps import TIME_OF_DAY, in_utc

SQL_TYPES = {
    "text": pa.string(),
    "integer": pa.int64(),
    "number": pa.decimal128(WHOLE_DIGITS + PLACES, PLACES),
    "date": pa.date32(),
    "timestamp": pa.timestamp("us"),
}

_CANONICAL_NUMBER = f"^(?:{SHORTEST_NUMBER})$"
_GROUPED = "[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{3}})+"
_SPACED = _GROUPED.format(mark="[ '\u00a0\u202f\u2009\u2019]")
_LAKHS = "[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"
_EXPONENT = "(?:[eE][-+]?[0-9]{1,3})?$"
_SIGN = "^[-+\u2212]?"
_WITH_POINT = (
    rf"{_SIGN}(?:(?:[0-9]+|{_GROUPED.format(mark=',')}|{_SPACED}|{_LAKHS})(?:\.[0-9]*)?|\.[0-9]+)"
    + _EXPONENT
)
_WITH_COMMA = (
    rf"{_SIGN}(?:(?:[0-9]+|{_GROUPED.format(mark='[.]')}|{_SPACED})(?:,[0-9]+)?|,[0-9]+)"
    + _EXPONENT
)

_TOO_LARGE = rf"^-?(?:[0-9]{{{WHOLE_DIGITS + 1}}}|9{{{WHOLE_DIGITS}}}\.9{{{PLACES}}}[5-9])"
_INT64 = Decimal(2**63)
_SHORTEST_TO_CUT = {"number": len("0.1") + PLACES, "timestamp": len("2013-01-01 10:00:00.1234567Z")}
_HAS_COMMA = r"^-?[0-9.]+,[0-9]+$"
_WITH_MARK = r"^-?[0-9.]+[.,][0-9]+$"
# Enough rows to tell whether a column with no type holds numbers.
_SAMPLE_ROWS = 1_000

_CURRENCIES = "$€£¥₹"
_CURRENCY_FIRST = f"^([-+(\u2212]?)[{_CURRENCIES}][ \u00a0]?([-(]?[0-9.,][^{_CURRENCIES}]*)$"
_CURRENCY_LAST = f"^([^{_CURRENCIES}]*[0-9])[ \u00a0\u202f]?[{_CURRENCIES}](\\)?)$"

# Full-width digits, and the two ways in which accounts write a negative number.
_UNUSUAL_NUMBER = "[\uff10-\uff19]|[-)]$"
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~"))}

_PARTIAL_DATE = (
    r"(?i)^(?:[12][0-9]{3}(?:[-/]?(?:0[1-9]|1[0-2]))?(?:\.0+)?"
    r"|(?:0[1-9]|1[0-2]|(?:jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*)"
    r"[-/ ][12][0-9]{3})$"
)
_STATE_ORDER = "State `date_order: dmy`, `mdy` or `ymd`"
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_THREE_PARTS = re.compile(r"([0-9]+|[a-z]+)([-/., ]+)([0-9]+|[a-z]+)[-/., ]+([0-9]+)\.?")
# As in POSIX, a two-digit year from here up is in the 1900s.
_CENTURY_PIVOT = 69


class AmbiguousError(ValueError):
    """A cell can be read in two ways. The message names the setting that settles it."""


class Some(NamedTuple):
    """So many cells of a column, and one of them."""

    cells: int
    example: str


@dataclass(frozen=True)
class Typed:
    """A column as distinct `cells`, their normal spellings, and each row's index into them.

    Without `indices`, each row has its own. The `unfit` cells are filled and have no spelling. Of
    those, the `partial` are a month or a year, and the `twofold` could be that or a day.
    `currencies` are the signs that numbers lost.
    """

    cells: pa.Array
    spellings: pa.Array
    indices: pa.Array | None = None
    unfit: Flags | None = None
    partial: Flags | None = None
    twofold: Flags | None = None
    currencies: str = ""

    @property
    def misfits(self) -> Some | None:
        return self._some(self.unfit)

    @property
    def junk(self) -> Some | None:
        if self.unfit is None or self.partial is None:
            return self.misfits
        return self._some(self.unfit & ~self.partial)

    @property
    def undecided(self) -> Some | None:
        return self._some(self.twofold)

    def text(self) -> pa.Array:
        """A cell that does not fit is null."""
        return self._by_row(self.spellings)

    def marked(self) -> pa.Array:
        """A cell that does not fit keeps its text, behind a mark that no value of a type has."""
        if self.unfit is None or not self.unfit.any():
            return self.text()
        marked = pc.utf8_replace_slice(self.cells, 0, 0, MISFIT)
        return self._by_row(pc.coalesce(self.spellings, marked))

    def limited(self, kind: str) -> tuple[Self, Some | None]:
        """With no more places than SQL and a result hold, and the cells that lost some."""
        text = self.spellings
        if (
            kind not in _SHORTEST_TO_CUT
            or (pc.max(pc.binary_length(text)).as_py() or 0) < _SHORTEST_TO_CUT[kind]
        ):
            return self, None
        if kind == "number":
            text = rounded(text)
        else:
            text = shortened(pc.replace_substring_regex(text, r"(\.[0-9]{6})[0-9]+", r"\1"))
        changed = _some(self.spellings, to_flags(pc.not_equal(text, self.spellings)), self.indices)
        return replace(self, spellings=text), changed

    def values(self, kind: str) -> pa.Array:
        """A limited column as a job's SQL sees it."""
        text = pc.ascii_rtrim(self.spellings, "Z") if kind == "timestamp" else self.spellings
        return self._by_row(text.cast(SQL_TYPES[kind]))

    def _by_row(self, values: pa.Array) -> pa.Array:
        return values if self.indices is None else values.take(self.indices)

    def _some(self, chosen: Flags | None) -> Some | None:
        return None if chosen is None else _some(self.cells, chosen, self.indices)


def typed(column: pa.Array, kind: str, table: Table, semicolons: bool) -> Typed:
    """`semicolons` says that the file is delimited as files with decimal commas are."""
    if (plain := _plain(column, kind, table.decimal, semicolons)) is not None:
        return Typed(column, plain)
    coded = column.dictionary_encode()
    cells = without_nulls(empty_as_null(pc.utf8_trim_whitespace(coded.dictionary)), table)
    is_partial, twofold, signs = None, None, ""
    if kind == "date":
        spellings, is_partial, twofold = _dates(cells, table.date_order)
    elif kind == "timestamp":
        days = pc.replace_substring_regex(cells, TIME_OF_DAY, "").dictionary_encode()
        spellings = in_utc(_dates(days.dictionary, table.date_order)[0].take(days.indices), cells)
    else:
        bare, signs = _without_currency(cells)
        spellings = _numbers(bare, table.decimal, semicolons)
        spellings = _integers(spellings) if kind == "integer" else spellings
    unfit = to_flags(pc.and_(cells.is_valid(), spellings.is_null()))
    return Typed(cells, spellings, coded.indices, unfit, is_partial, twofold, signs)


def _plain(column: pa.Array, kind: str, decimal: str | None, semicolons: bool) -> pa.Array | None:
    if kind in ("date", "timestamp"):
        return plain_dates(column) if kind == "date" else plain_timestamps(column)
    has_points = decimal == "." if decimal else not semicolons
    return plain_numbers(column, may_have_points=has_points and kind == "number")


def grouped_by_points(text: pa.Array, semicolons: bool) -> Some | None:
    """The cells such as `2.000` in a column with no type, if it seems to have decimal commas."""
    if not matching(text[:_SAMPLE_ROWS], _WITH_MARK if semicolons else _HAS_COMMA).any():
        return None
    point, comma = matching(text, _WITH_POINT), matching(text, _WITH_COMMA)
    if not _has_commas(point, comma, semicolons):
        return None
    return _some(text, point & comma & matching(text, r"\."))


def with_no_break_spaces(text: pa.Array) -> Some | None:
    if not (np.frombuffer(concatenated(text), np.uint8) == 0xA0).any():
        return None
    return _some(text, matching(text, "\u00a0"))


def _some(cells: pa.Array, chosen: Flags, indices: pa.Array | None = None) -> Some | None:
    if not chosen.any():
        return None
    count = chosen.sum() if indices is None else pa.array(chosen).take(indices).true_count
    return Some(int(count), cells[int(chosen.argmax())].as_py())


def _has_commas(point: Flags, comma: Flags, semicolons: bool) -> bool:
    """Rules spell a number as `1.234`, so it takes a sign of commas to doubt that."""
    return bool((comma & ~point).any() or (semicolons and not (point & ~comma).any()))


def _dates(cells: pa.Array, order: str | None) -> tuple[pa.Array, Flags, Flags]:
    """The days, which cells are a month or a year and so settle none, and which may be either."""
    is_partial = matching(cells, _PARTIAL_DATE)
    days = pc.replace_substring_regex(cells, TIME_OF_DAY, "")
    short = matching(days, r"^[0-9]{6}(?:\.0+)?$")
    days = _only(days, ~is_partial | short)
    days = respell(days, to_flags(days.is_valid()), partial(_date, order=order))
    is_day = to_flags(days.is_valid())
    # `201012` is a month of 2010, or a day of 2020. The cells around it may show which.
    either = is_partial & is_day & matching(cells, "^(?:19|20)")
    for_days = (short & is_day & ~either).any()
    for_months = ((is_partial | is_day) & ~(short & is_day)).any()
    kept = ~either | (for_days and not for_months)
    return _only(days, kept), is_partial, either & (for_days == for_months)


def _numbers(cells: pa.Array, decimal: str | None, semicolons: bool) -> pa.Array:
    cells = respell(cells, matching(cells, _UNUSUAL_NUMBER), _usual_number)
    none = np.zeros(len(cells), np.bool_)
    point = none if decimal == "," else matching(cells, _WITH_POINT)
    comma = none if decimal == "." else matching(cells, _WITH_COMMA)
    marks = "[.,]" if _has_commas(point, comma, semicolons) else ","
    doubtful = point & comma & matching(cells, marks)
    if doubtful.any():
        raise AmbiguousError(
            f"`{shown(cells.filter(doubtful)[0].as_py())}` could have a decimal mark or a "
            "thousands separator. State `decimal: point` or `decimal: comma`"
        )
    numbers = _only(cells, point | comma)
    if not (point & matching(cells, _CANONICAL_NUMBER))[point | comma].all():
        numbers = _normal_numbers(numbers, comma & ~point)
    return _only(numbers, ~matching(numbers, _TOO_LARGE))


def _without_currency(cells: pa.Array) -> tuple[pa.Array, str]:
    priced = matching(cells, f"{_CURRENCY_FIRST}|{_CURRENCY_LAST}")
    if not priced.any():
        return cells, ""
    amounts = cells.filter(priced)
    signs = "".join(x for x in _CURRENCIES if pc.any(pc.match_substring(amounts, x)).as_py())
    bare = pc.replace_substring_regex(cells, f"{_CURRENCY_FIRST}|{_CURRENCY_LAST}", r"\1\2\3\4")
    return bare, signs


def _integers(numbers: pa.Array) -> pa.Array:
    whole = _only(numbers, ~matching(numbers, r"\."))
    long = matching(whole, "[0-9]{19}")
    if long.any():
        exact = whole.cast(pa.decimal128(WHOLE_DIGITS))
        fits = pc.and_(pc.greater_equal(exact, -_INT64), pc.less(exact, _INT64))
        return _only(whole, to_flags(fits))
    return whole


def _usual_number(cell: str) -> str:
    cell = cell.translate(_FULL_WIDTH)
    negative = re.fullmatch(r"\((.*)\)|(.*)-", cell)
    return f"-{negative[1] or negative[2]}" if negative else cell


def _normal_numbers(numbers: pa.Array, comma: Flags) -> pa.Array:
    swapped = pc.replace_substring(pc.replace_substring(numbers, ".", ""), ",", ".")
    numbers = pc.replace_substring(pc.if_else(comma, swapped, numbers), "\u2212", "-")
    numbers = pc.replace_substring_regex(numbers, "[^-0-9.eE]", "")
    numbers = respell(numbers, matching(numbers, r"[eE]|^-?(?:0[0-9]|\.)|^-0[.0]*$"), plain_decimal)
    shortened = pc.ascii_rtrim(pc.ascii_rtrim(numbers, "0"), ".")
    return pc.if_else(pc.match_substring(numbers, "."), shortened, numbers)


def _only(cells: pa.Array, kept: Flags) -> pa.Array:
    return cells if kept.all() else pc.if_else(kept, cells, NO_TEXT)


@lru_cache(maxsize=1 << 16)
def _date(cell: str, order: str | None) -> str | None:
    if compact := re.fullmatch(r"([0-9]{8}|[0-9]{6})(?:\.0+)?", cell):
        return _compact_date(compact[1], order)
    text = re.sub(r"(?<=[0-9])(?:st|nd|rd|th)\b", "", _WEEKDAY.sub("", cell.lower()))
    text = re.sub(r"^([0-9]+)([a-z]+)([0-9]+)$", r"\1 \2 \3", text)
    parts = _THREE_PARTS.fullmatch(text) if len(text) < 40 else None
    if not parts:
        return None
    first, mark, second, third = parts.groups()
    orders = _orders(first, mark, second, third, order)
    readings = sorted(filter(None, {_in_order(first, second, third, each) for each in orders}))
    if order is None and len(readings) > 1:
        raise AmbiguousError(f"`{shown(cell)}` could be {' or '.join(readings)}. {_STATE_ORDER}")
    if order is None and readings and 4 not in (len(first), len(third)):
        raise AmbiguousError(
            f"`{shown(cell)}` has no century, and would be taken as {readings[0]}. {_STATE_ORDER}"
        )
    return readings[0] if len(readings) == 1 else None


def _compact_date(digits: str, order: str | None) -> str | None:
    if len(digits) == 6:
        return _in_order(digits[:2], digits[2:4], digits[4:], order) if order else None
    if digits[0] in "12" and (day := _day(digits[:4], digits[4:6], digits[6:])):
        return day
    if order in ("dmy", "mdy"):
        return _in_order(digits[:2], digits[2:4], digits[4:], order)
    return None


def _orders(first: str, mark: str, second: str, third: str, stated: str | None) -> list[str]:
    """The orders that a date's form and the setting leave open."""
    if first.isalpha():
        return ["mdy"]
    if len(first) == 4:
        return ["ymd"]
    if second.isalpha():
        return ["ymd" if stated == "ymd" and len(third) < 4 else "dmy"]
    if len(third) < 4:
        return [stated] if stated else ["dmy", "mdy", "ymd"]
    if stated in ("dmy", "mdy"):
        return [stated]
    # Where dates are written with points, the day comes first.
    return ["dmy"] if mark.startswith(".") else ["dmy", "mdy"]


def _in_order(first: str, second: str, third: str, order: str) -> str | None:
    parts = dict(zip(order, (first, second, third), strict=True))
    return _day(parts["y"], parts["m"], parts["d"])


def _day(year: str, month: str, day: str) -> str | None:
    if month.isalpha() and len(month) >= 3:
        months = enumerate(_MONTH_NAMES.split(), 1)
        month = next((str(number) for number, name in months if name.startswith(month)), "")
    if len(year) == 2:
        year = ("19" if year >= str(_CENTURY_PIVOT) else "20") + year
    if len(year) != 4 or len(day) > 2 or len(month) > 2:
        return None
    try:
        return date(int(year), int(month), int(day)).isoformat()
    except ValueError:
        return None
