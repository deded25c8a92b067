"""What the functions mean. tests/transforms/test_expressions.py holds their SQL to it."""

from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from math import ceil, floor
from random import Random

import pytest
import pytz

from defeasible.rules.logic.functions import (
    FITS,
    FUNCTIONS,
    calculate,
    compare,
    conversion,
    refusal,
)
from defeasible.rules.logic.model import Variable
from defeasible.rules.logic.types import MISFIT, Type
from tests.support.random_values import random_number

X = Variable("X")
INTEGER, NUMBER, DATE, TIMESTAMP = map(conversion, list(Type)[1:])
WORKED = [
    ("abs", "-007.50", "7.5"),
    ("ceil", "-0.5", "0"),
    ("mod", "-7", "3", "2"),
    ("mod", "7.5", "-2", "-0.5"),
    ("mod", "7", "0", None),
    ("round", "-2.5", "-3"),
    ("round", "2.675", "2", "2.68"),
    ("round", "1250", "-2", "1300"),
    ("round", "1", "13", None),
    ("round_even", "1250", "-2", "1200"),
    ("least", "10", "9.0", "11", "9"),
    ("greatest", "2020-01-31", "2019-12-01", "2020-01-31"),
    ("greatest", "1", "a", None),
    ("year", "2023-12-31T23:30-01:00", "2024"),
    ("month", "2023-02-29", None),
    ("day", "0001-01-01T00:00+01", None),
    ("weekday", "2024-03-03", "7"),
    ("weekday", "2024-03-03 23:00:00Z", "Asia/Tokyo", "1"),
    ("hour", "2024-03-03", "0"),
    ("hour", "2024-03-03 10:00", "BST", None),
    ("date", "2024", "02", "29.0", "2024-02-29"),
    ("date", "1900", "2", "29", None),
    ("date", "9999-12-31T23:00", "Asia/Tokyo", None),
    ("add_days", "2024-02-28T23:00+05:30", "2", "2024-03-01T23:00+05:30"),
    ("add_days", "9999-12-31", "1", None),
    ("add_days", "2024-01-01", "0.5", None),
    ("add_months", "2024-03-31", "-1", "2024-02-29"),
    ("add_years", "2024-02-29", "1", "2025-02-28"),
    ("add_years", "0001-06-01", "-1", None),
    ("days_between", "2024-01-01 23:59", "2024-01-02T00:01Z", "1"),
    ("years_between", "2004-02-29", "2022-02-27", "17"),
    ("years_between", "2004-02-29", "2022-02-28", "18"),
    ("years_between", "2022-03-01", "2004-03-02", "-17"),
    ("minutes_between", "2024-01-01T10:00+01", "2024-01-01 10:00:59", "60"),
    ("minutes_between", "2024-01-01 00:01:30", "2024-01-01", "-1"),
    ("lower", "İÉΣ", "iéσ"),  # noqa: RUF001
    ("upper", "straße", "STRAẞE"),
    ("trim", "\u00a0\t a b\n", "a b"),
    ("length", "e\u0301\U0001f600\0", "4"),
    ("substr", "héllo", "2", "3", "éll"),
    ("substr", "ab", "3", ""),
    ("substr", "ab", "0", None),
    ("concat", "a", "007", "", "a007"),
    (INTEGER, "007.0", "7"),
    (INTEGER, "7.5", None),
    (INTEGER, str(-(2**63)), str(-(2**63))),
    (INTEGER, str(2**63), None),
    (NUMBER, "-0.0000000000005", "0"),
    (NUMBER, "1" + "0" * 26, None),
    (DATE, "2023-12-31T23:30-01:00", "2023-12-31"),
    (TIMESTAMP, "2023-12-31", "2023-12-31 00:00:00Z"),
    (TIMESTAMP, "2023-12-31T23:30:00.5000009-01:00", "2024-01-01 00:30:00.5Z"),
    (FITS, "", "1"),
    (FITS, MISFIT + "7", None),
]


@pytest.mark.parametrize("case", WORKED, ids=ascii)
def test_worked_results(case):
    assert calculate(*case[:-1]) == case[-1]


@pytest.mark.parametrize(
    ("case", "result"),
    [
        (("in", "7", "7.0", "a"), False),
        (("not in", "7", "7.0", "a"), True),
        (("like", "a\nb.", "a%_."), True),
        (("like", "A", "a"), False),
        (("like", "a\\b", "a\\%"), True),
        (("matches", "N123", "N[0-9]"), False),
        (("matches", "é", r"(?i)\p{Lu}"), True),
        (("not matches", "a", "("), None),
    ],
    ids=ascii,
)
def test_worked_tests(case, result):
    assert compare(*case) is result


def test_rounding_agrees_with_fractions():
    random = Random(0)
    for _ in range(500):
        number, other, places = random_number(random), random_number(random), random.randint(-4, 12)
        x, step = Fraction(number), Fraction(10) ** -places
        exact = {
            ("floor", number): floor(x),
            ("ceil", number): ceil(x),
            ("round", number, str(places)): floor(abs(x) / step + Fraction(1, 2))
            * (step if x > 0 else -step),
            ("round_even", number, str(places)): round(x, places),
            ("mod", number, other): round(x % Fraction(other), 12) if Fraction(other) else 10**26,
        }
        for call, value in exact.items():
            found = calculate(*call)
            assert (found and Fraction(found)) == (value if abs(value) < 10**26 else None), call


def test_whole_years_are_those_that_can_be_added():
    days = [str(date(year, 2, 27) + timedelta(n)) for year in (2000, 2003, 2004) for n in range(4)]
    for start in days:
        for end in days[days.index(start) :]:
            years = calculate("years_between", start, end)
            assert calculate("add_years", start, years) <= end
            assert calculate("add_years", start, str(int(years) + 1)) > end


@pytest.mark.parametrize(
    ("zone", "day"), [("America/New_York", "2021-03-14"), ("Australia/Lord_Howe", "2021-04-03")]
)
def test_a_change_of_the_clocks_agrees_with_another_library(zone, day):
    for step in range(48):
        moment = datetime.fromisoformat(day).replace(tzinfo=UTC) + timedelta(minutes=30 * step)
        local = moment.astimezone(pytz.timezone(zone))
        found = [calculate(name, moment.isoformat(), zone) for name in ("date", "hour")]
        assert found == [str(local.date()), str(local.hour)]


@pytest.mark.parametrize(
    ("name", "operands", "place", "words"),
    [
        ("hour", [X, "Europe/Pariss"], 1, "time zone"),
        ("not matches", [X, r"(a)\1"], 1, "RE2"),
        ("round", [X, "0.5"], 1, "from -25 to 12"),
        ("substr", [X, "0", X], 1, "from 1"),
        ("years_between", ["2023-02-29", X], 0, "a date"),
    ],
)
def test_a_constant_that_can_never_work_is_refused(name, operands, place, words):
    found, message = refusal(name, operands)
    assert found == place
    assert words in message
    assert refusal(name, [X] * len(operands)) is None


def test_what_used_to_parse_is_not_refused():
    assert [refusal(name, [X, "a"]) for name in ("+", "days_between", "<")] == [None] * 3


def test_usage():
    assert str(FUNCTIONS["round"]) == "round(X) or round(X, Places)"
    assert str(FUNCTIONS["concat"]) == "concat(A, B, ...)"
    assert [n for n in range(5) if FUNCTIONS["date"].accepts(n)] == [1, 2, 3]
