"""How a column of text is read into a machine type.

A spelling is guessed from a few cells. Other cells read as null, so no answer rests on the guess.
A cell that `is_typed` has the one spelling of a declared type, or a mark that no cast takes.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..numbers import PLACES, is_number
from .arithmetic import number_sql
from .dates import DAY
from .fixed import NARROW_DIGITS, Fixed
from .order import text_key, text_key_sql

_CALENDAR = re.compile("[0-9]{4}-[0-9]{2}-[0-9]{2}(?:([T ])[0-9]{2}:[0-9]{2}:[0-9]{2}(Z?))?")
# Amounts that are stored without their last zeros may show only one place in a sample.
_CENTS = 2
_IS_CUT = "starts_with({cast}::varchar, {cell}) and not ends_with({cell}, '.')"


class Digits(NamedTuple):
    """Numbers of at most so many digits before the point and after it."""

    whole: int
    places: int

    def cast(self, cell: str) -> str:
        kind = f"decimal({self.whole + self.places}, {self.places})" if self.places else "bigint"
        return f"try_cast({cell} as {kind})"

    def checked(self, cast: str, cell: str, is_typed: bool) -> str:
        """A cast rounds, and takes `1e3`. To spell it again costs less than a pattern."""
        if is_typed:
            tests = [f"instr({cell}, '.') not between 1 and strlen({cell}) - {self.places + 1}"]
        elif self.places:
            tests = [f"{cast}::varchar = {cell}", _IS_CUT.format(cast=cast, cell=cell)]
        else:
            tests = [f"{cast}::varchar = {cell}"]
        most = self.value(cast).most
        if not self.places:
            return f"case when {cast} between -{most} and {most} and {tests[0]} then {cast} end"
        if self.whole + 2 * self.places > NARROW_DIGITS:
            cast = f"{cast}::decimal(38, {self.places})"
        return f"case when {' or '.join(tests)} then ({cast} * {10**self.places})::bigint end"

    def value(self, column: str) -> Fixed:
        return Fixed(column, 10 ** (self.whole + self.places) - 1, self.places, not self.places)

    def widened(self, by: int) -> "Digits":
        """But not so far that reading them would take 128 bits."""
        room = NARROW_DIGITS - 2 * self.places
        room += self.places * (room <= self.whole)
        return self._replace(whole=min(self.whole + by, room))


class Calendar(NamedTuple):
    """Days, or with a `separator` whole seconds in UTC. Such texts are in the order of time."""

    separator: str = ""
    zone: str = ""

    def cast(self, cell: str) -> str:
        return f"try_cast({cell} as {'timestamp' if self.separator else 'date'})"

    def checked(self, cast: str, cell: str, is_typed: bool) -> str:
        length = len("2024-02-29" + self.separator + "18:30:00" * len(self.separator) + self.zone)
        test = f"strlen({cell}) = {length}"
        if not (is_typed and self in (Calendar(), Calendar(" ", "Z"))):
            test += f" and {self.spelled(cast)} = {cell}"
        return f"case when {test} then {cast} end"

    def value(self, column: str) -> "Ordered":
        return Ordered(column, self)

    def spelled(self, value: str) -> str:
        plain = (
            f"replace({value}::varchar, ' ', 'T')" if self.separator == "T" else f"{value}::varchar"
        )
        return f"({plain} || 'Z')" if self.zone else plain

    def literal(self, constant: str) -> str | None:
        is_alike = _calendar(constant) == self and DAY.read(constant)
        return self.cast(f"'{constant}'") if is_alike else None


@dataclass(frozen=True)
class Words:
    """Any text but a number, as the key that it is ordered by."""

    def cast(self, cell: str) -> str:
        return text_key_sql(cell)

    def checked(self, cast: str, cell: str, is_typed: bool) -> str:
        return f"case when not {number_sql(cell)} then {cast} end"

    def value(self, column: str) -> "Ordered":
        return Ordered(column, self)

    def spelled(self, value: str) -> str:
        return text_key_sql(value)

    def literal(self, constant: str) -> str | None:
        is_alike = not is_number(constant) and constant.isprintable()
        return "'" + text_key(constant).replace("'", "''") + "'" if is_alike else None


class Ordered(NamedTuple):
    """Two values of one `spelling` are in the same order as their texts."""

    sql: str
    spelling: Calendar | Words

    def spelled(self) -> str:
        return self.spelling.spelled(self.sql)


Spelling = Digits | Calendar | Words
Value = Fixed | Ordered


def spelling_of(cells: Sequence[str]) -> Spelling | None:
    """One that fits most of the cells."""
    numbers = list(filter(is_number, cells))
    if 2 * len(numbers) <= len(cells):
        kinds = Counter(_calendar(each) or Words() for each in cells if not is_number(each))
        return kinds.most_common(1)[0][0] if kinds else None
    parts = (each.lstrip("-").partition(".") for each in numbers)
    sizes = [
        (len(whole), len(places))
        for whole, _, places in parts
        if (whole == "0" or whole[0] != "0") and len(places) <= PLACES
    ]
    sizes = [size for size in sizes if sum(size) <= NARROW_DIGITS]
    if 2 * len(sizes) <= len(cells):
        return None
    whole, places = map(max, zip(*sizes, strict=True))
    places = places and max(places, _CENTS)
    return Digits(whole, places) if whole + places <= NARROW_DIGITS else None


def _calendar(cell: str) -> Calendar | None:
    found = _CALENDAR.fullmatch(cell)
    return Calendar(*found.groups("")) if found else None
