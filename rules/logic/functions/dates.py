"""Dates and timestamps, in ISO 8601, of the years 1 to 9999 in the Gregorian calendar."""

import re
from calendar import monthrange
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import cache
from operator import attrgetter

from .definition import TEXT, WHOLE, Domain, Form, Function, Sql, sharing, template
from .native import ask

_DAY = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_TIME = r"[T ](?:[01][0-9]|2[0-3]):[0-5][0-9](?::[0-5][0-9](?:\.[0-9]+)?)?"
_OFFSET = "([-+])([01][0-9]|2[0-3])(?::?([0-5][0-9]))?"
_IN_UTC = f"{_DAY}(?:{_TIME}Z?)?"
_STAMP = re.compile(f"({_DAY}(?:{_TIME})?)|({_DAY}{_TIME})(?:Z|{_OFFSET})")
_NOUN = "a date or a timestamp, such as 2024-02-29 or 2024-02-29T18:30:00Z"


def _moment(constant: str) -> datetime | None:
    """In UTC, to the microsecond."""
    if found := _STAMP.fullmatch(constant):
        plain, zoned, sign, hours, minutes = found.groups()
        offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
        with suppress(ValueError, OverflowError):
            return datetime.fromisoformat(plain or zoned) + (offset if sign == "-" else -offset)
    return None


_in_range = template("case when {0} >= date '0001-01-01' and {0} < date '10000-01-01' then {0} end")


_offset_sql = template(
    "to_minutes(try_cast({0}[:3] as int) * 60"
    " + try_cast({0}[1] || '0' || ltrim({0}[4:], ':') as int))"
)


def _with_offset_sql(a: str) -> str:
    """A cast ignores the offset."""
    offset = _offset_sql(f"regexp_extract({a}, '^{_DAY}{_TIME}({_OFFSET})$', 1)")
    return _in_range(f"(try_cast({a} as timestamp) - {offset})")


@sharing
def _moment_sql(a: str) -> str:
    return f"""case when {a} >= '0001' then case
        when regexp_full_match({a}, '{_IN_UTC}') then try_cast({a} as timestamp)
        else {_with_offset_sql(a)} end end"""


def _day(constant: str) -> date | None:
    return moment.date() if (moment := _moment(constant)) else None


@sharing
def _day_sql(a: str) -> str:
    return f"""case when {a} >= '0001' then case
        when regexp_full_match({a}, '{_IN_UTC}') then try_cast({a} as date)
        else {_with_offset_sql(a)}::date end end"""


def _spelled(moment: datetime) -> str:
    text = moment.isoformat(" ")
    return (text.rstrip("0") if moment.microsecond else text) + "Z"


@cache
def _zones() -> tuple[str, ...]:
    """Not the abbreviations, under which `BST` is Bangladesh."""
    names = ask("list(name order by name) from pg_timezone_names()")
    return ("UTC", *(name for name in names if "/" in name and not name.startswith("SystemV")))


def _zone_sql(zone: str) -> str:
    """DuckDB would stop at an unknown zone."""
    if re.fullmatch("'[^']*'", zone):
        return zone if zone[1:-1] in _zones() else "null::varchar"
    return f"try_cast({zone} as enum({', '.join(map(repr, _zones()))}))::varchar"


MOMENT = Domain(_NOUN, _moment, _moment_sql, _spelled, template("{0}::varchar || 'Z'"))
DAY = Domain(_NOUN, _day, _day_sql, date.isoformat, template("{0}::varchar"))
# The text itself, whose first ten characters are the day in its own zone.
_WRITTEN = Domain(
    _NOUN,
    lambda constant: constant if _moment(constant) else None,
    sharing(lambda a: f"case when {_day_sql(a)} is not null then {a} end"),
)
_ZONE = Domain(
    "the name of a time zone, such as Europe/Paris or UTC",
    lambda name: name if name in _zones() else None,
    _zone_sql,
)

_local_sql = sharing(lambda moment, zone: _in_range(f"timezone({zone}, timezone('UTC', {moment}))"))


def _local(moment: datetime, zone: str) -> datetime | None:
    local: datetime | None = ask(_local_sql("$1", "$2"), moment, zone)
    return local


def _part(name: str, result: Domain, meaning: Callable[[datetime], object], sql: str) -> list[Form]:
    """A part of a timestamp in UTC, and in a zone."""
    part = template(sql)

    def in_zone(moment: datetime, zone: str) -> object:
        return meaning(local) if (local := _local(moment, zone)) else None

    return [
        Form({name: MOMENT}, result, meaning, part),
        Form({name: MOMENT, "Zone": _ZONE}, result, in_zone, lambda *xs: part(_local_sql(*xs))),
    ]


def _made(year: int, month: int, day: int) -> date | None:
    with suppress(ValueError, OverflowError):
        return date(year, month, day)
    return None


_made_sql = template(
    """case when {0} between 1 and 9999 and {1} between 1 and 12 and {2} between 1 and 31 then
    case when {2} <= day(last_day(make_date({0}, {1}, 1))) then make_date({0}, {1}, {2}) end end"""
)


def _plus_days(day: date, days: int) -> date | None:
    with suppress(OverflowError):
        return day + timedelta(days)
    return None


def _plus_months(day: date, months: int) -> date | None:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    if not 1 <= year <= 9999:
        return None
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


_plus_days_sql = template(
    "case when {1} between date '0001-01-01' - {0} and date '9999-12-31' - {0}"
    " then {0} + {1}::integer end"
)
_plus_months_sql = template(
    "case when year({0}) * 12 + month({0}) - 1 + {1} between 12 and 119999"
    " then ({0} + to_months({1}::integer))::date end"
)


# The SQL of each function that moves a day, from a date and a whole number to a date.
SHIFTS: dict[str, Sql] = {
    "add_days": _plus_days_sql,
    "add_months": _plus_months_sql,
    "add_years": lambda day, years: _plus_months_sql(day, f"({years} * 12)"),
}

# No result is further from 0.
LARGEST = {
    **dict.fromkeys(("month", "day", "weekday", "hour"), 31),
    **dict.fromkeys(("year", "years_between"), date.max.year),
    "days_between": (date.max - date.min).days,
}


def _adding(unit: str, plus: Callable[[date, int], date | None], by: int) -> Function:
    """The day moves, and a time of day stays as it is written, with its zone."""

    def meaning(written: str, steps: int) -> str | None:
        day = plus(date.fromisoformat(written[:10]), steps * by)
        return f"{day}{written[10:]}" if day else None

    def sql(written: str, steps: str) -> str:
        day = SHIFTS[f"add_{unit}"](f"try_cast({written}[:10] as date)", steps)
        return f"{day}::varchar || {written}[11:]"

    parameters = {"Date": _WRITTEN, unit.title(): WHOLE}
    return Function(f"add_{unit}", Form(parameters, TEXT, meaning, sharing(sql)))


def _years_between(start: date, end: date) -> int:
    """The most years that `add_years` can add to the earlier day without passing the later."""
    first, last = sorted((start, end))
    years = last.year - first.year
    years -= (_plus_months(first, 12 * years) or last) > last
    return years if start <= end else -years


@sharing
def _years_between_sql(start: str, end: str) -> str:
    years = "(year({1}) - year({0}))"
    forward = template(f"{years} - ({{0}} + to_years({years}::integer) > {{1}})::integer")
    return f"if({start} <= {end}, {forward(start, end)}, -{forward(end, start)})"


def _minutes_between(start: datetime, end: datetime) -> int:
    minutes = abs(end - start) // timedelta(minutes=1)
    return minutes if start <= end else -minutes


def _between(unit: str, domain: Domain, meaning: Callable[..., int], sql: Sql) -> Function:
    return Function(f"{unit}_between", Form({"From": domain, "To": domain}, WHOLE, meaning, sql))


FUNCTIONS = (
    *(
        Function(part, Form({"Date": DAY}, WHOLE, attrgetter(part), template(part + "({0})")))
        for part in ("year", "month", "day")
    ),
    Function("weekday", *_part("Date", WHOLE, datetime.isoweekday, "isodow({0})")),
    Function("hour", *_part("Timestamp", WHOLE, attrgetter("hour"), "hour({0})")),
    Function(
        "date",
        *_part("Timestamp", DAY, datetime.date, "{0}::date"),
        Form({"Year": WHOLE, "Month": WHOLE, "Day": WHOLE}, DAY, _made, _made_sql),
    ),
    _adding("days", _plus_days, 1),
    _adding("months", _plus_months, 1),
    _adding("years", _plus_months, 12),
    _between("days", DAY, lambda start, end: (end - start).days, template("{1} - {0}")),
    _between("years", DAY, _years_between, _years_between_sql),
    _between(
        "minutes", MOMENT, _minutes_between, template("(epoch_us({1}) - epoch_us({0})) // 60000000")
    ),
)
