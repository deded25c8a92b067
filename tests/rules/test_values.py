from fractions import Fraction
from operator import add, mul, sub, truediv
from random import Random

import pytest

from defeasible.rules.logic.functions import calculate, compare
from defeasible.rules.logic.numbers import is_number
from tests.support.random_values import random_number

LARGEST = "9" * 26 + "." + "9" * 12


@pytest.mark.parametrize(
    ("left", "operator", "right", "result"),
    [
        ("0.1", "+", "0.2", "0.3"),
        ("10", "*", "1.2", "12"),
        ("50", "*", "2", "100"),
        ("007", "+", "0.50", "7.5"),
        ("1", "-", "1", "0"),
        ("-0.0", "*", "5", "0"),
        ("1", "/", "3", "0.333333333333"),
        ("-2", "/", "3", "-0.666666666667"),
        ("0.000000000001", "/", "2", "0"),
        ("-0.000000000001", "/", "2", "0"),
        ("0.000000000003", "/", "2", "0.000000000002"),
        ("0.0000000000025", "+", "0", "0.000000000002"),
        ("0.0000000000025", "+", "0." + "0" * 60 + "1", "0.000000000003"),
        ("1" + "0" * 5000, "-", "9" * 5000, "1"),
        (LARGEST, "+", "0.0000000000004", LARGEST),
        (LARGEST, "+", "0.0000000000005", None),
        ("-1" + "0" * 13, "*", "1" + "0" * 13, None),
        ("1", "/", "0.00", None),
        ("1e5", "+", "1", None),
        ("2020-02-28", "days_between", "2020-03-01", "2"),
        ("2021-03-01", "days_between", "2021-02-28", "-1"),
        ("2021-02-29", "days_between", "2021-03-01", None),
        ("20200228", "days_between", "2020-03-01", None),
    ],
    ids=lambda value: str(value)[:16],
)
def test_worked_results(left, operator, right, result):
    assert calculate(operator, left, right) == result


@pytest.mark.parametrize(
    ("left", "operator", "right", "result"),
    [
        ("7", "=", "007", False),
        ("7", "!=", "7.0", True),
        ("7", "!=", "a", True),
        ("7", "<=", "007", True),
        ("9", "<", "10", True),
        ("-0", ">=", "0", True),
        ("1" * 40, "<", "1" * 39 + "2", True),
        ("Z", "<", "a", True),
        ("2019-12-31", ">", "2020-01-01", False),
        ("7", "<", "a", None),
    ],
)
def test_worked_comparisons(left, operator, right, result):
    assert compare(operator, left, right) is result


@pytest.mark.parametrize("constant", ["", "-", "+1", "1.", ".5", "1e5", " 1", "1\n", "٣", "1_0"])
def test_near_numbers_are_text(constant):
    assert not is_number(constant)


def test_arithmetic_agrees_with_fractions():
    random = Random(0)
    for _ in range(2000):
        left, right = random_number(random), random_number(random)
        for symbol, operation in {"+": add, "-": sub, "*": mul, "/": truediv}.items():
            result = calculate(symbol, left, right)
            if symbol == "/" and not Fraction(right):
                assert result is None
                continue
            exact = round(operation(Fraction(left), Fraction(right)), 12)
            if abs(exact) >= 10**26:
                assert result is None
            else:
                assert is_number(result)
                assert Fraction(result) == exact
                assert not ("." in result and result.endswith("0"))
