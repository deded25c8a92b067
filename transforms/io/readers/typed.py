"""Columns that a job declares to hold numbers or dates.

Each distinct cell is looked at once, and the usual spellings are handled without Python.
"""

import re
from datetime import date
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.config.job_tables import Table
from defeasible.rules.arrays import Flags, concatenated, to_flags
from defeasible.rules.logic.numbers import PLACES, WHOLE_DIGITS
from defeasible.rules.messages import shown
from .cells import NO_TEXT, empty_as_null, matching, respell
from .spelling import plain_decimal, rounded

SQL_TYPES = {
    "text": pa.string(),
    "number": pa.decimal128(WHOLE_DIGITS + PLACES, PLACES),
    "date": pa.date32(),
}

_CANONICAL_NUMBER = r"^(?:0|-?[1-9][0-9]*|-?(?:0|[1-9][0-9]*)\.[0-9]*[1-9])$"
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
_HAS_COMMA = r"^-?[0-9.]+,[0-9]+$"
_WITH_MARK = r"^-?[0-9.]+[.,][0-9]+$"
# Enough rows to tell whether a column with no type holds numbers.
_SAMPLE_ROWS = 1_000

# Full-width digits, and the two ways in which accounts write a negative number.
_UNUSUAL_NUMBER = "[\uff10-\uff19]|[-)]$"
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~"))}

_TIME_OF_DAY = (
    r"(?i)(?:T|,? +)[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?"
    r" ?(?:[AP]M)? ?(?:Z|UTC|GMT|[-+][0-9]{2}(?::?[0-9]{2})?)?$"
)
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


class Typed(NamedTuple):
    """A column as distinct normal spellings, and each row's index into them.

    Of the cells that became null, `junk` were not of the type, and `undecided` have two meanings.
    """

    spellings: pa.Array
    indices: pa.Array
    junk: Some | None
    undecided: Some | None

    def text(self) -> pa.Array:
        return self.spellings.take(self.indices)

    def values(self, kind: str) -> tuple[pa.Array, Some | None]:
        """The column as a job's SQL sees it, and the numbers that had to be rounded for that."""
        text = rounded(self.spellings) if kind == "number" else self.spellings
        changed = _some(self.spellings, to_flags(pc.not_equal(text, self.spellings)), self.indices)
        return text.cast(SQL_TYPES[kind]).take(self.indices), changed


def typed(column: pa.Array, kind: str, table: Table, semicolons: bool) -> Typed:
    """`semicolons` says that the file is delimited as files with decimal commas are."""
    coded = column.dictionary_encode()
    cells = empty_as_null(pc.utf8_trim_whitespace(coded.dictionary))
    if kind == "number":
        spellings = _numbers(cells, table.decimal, semicolons)
        is_partial = undecided = np.zeros(len(cells), np.bool_)
    else:
        spellings, is_partial, undecided = _dates(cells, table.date_order)
    junk = to_flags(pc.and_(cells.is_valid(), spellings.is_null())) & ~is_partial
    some = partial(_some, cells, indices=coded.indices)
    return Typed(spellings, coded.indices, some(junk), some(undecided))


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
    days = pc.replace_substring_regex(cells, _TIME_OF_DAY, "")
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
            'thousands separator. State the decimal mark: `decimal: "."` or `decimal: ","`'
        )
    numbers = _only(cells, point | comma)
    if not (point & matching(cells, _CANONICAL_NUMBER))[point | comma].all():
        numbers = _normal_numbers(numbers, comma & ~point)
    return _only(numbers, ~matching(numbers, _TOO_LARGE))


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
