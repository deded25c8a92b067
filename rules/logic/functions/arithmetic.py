"""Exact decimal arithmetic on text.

The SQL tries the narrowest native type that is exact for its operands. Only operands too long for
128 bits reach Python, through `FALLBACK`.
"""

from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, ROUND_HALF_UP, Decimal
from functools import partial

from ..numbers import NUMBER, PLACES, WHOLE_DIGITS, is_number, on_numbers, rounded
from .definition import Domain, Form, Function, Sql, sharing, template, whole_numbers

FALLBACK = "dfl_calculate"

# The SQL of a number is its text, which is checked along with its length.
NUMERAL = Domain("a number", lambda constant: constant if is_number(constant) else None)
_PLACES = whole_numbers(
    f"a whole number from {1 - WHOLE_DIGITS} to {PLACES}", 1 - WHOLE_DIGITS, PLACES
)

number_sql = template(f"regexp_full_match({{0}}, '{NUMBER.pattern}')")
spelled_sql = template(r"regexp_replace({0}::varchar, '\.?0*$', '')")

# Each is one digit short of its decimal type, so that a sum cannot overflow.
_SHORT = r"regexp_full_match({0}, '-?[0-9]{1,11}(?:\.[0-9]{1,6})?')"
_LONG = r"regexp_full_match({0}, '-?[0-9]{1,25}(?:\.[0-9]{1,12})?')"
_WIDTHS = {"decimal(18, 6)": template(_SHORT), "decimal(38, 12)": template(_LONG)}

# A number is its digits, as an integer, over ten to the power of its places. `_digits` adds zeros.
_digits = template("try_cast(replace({0}, '.', '') || repeat('0', {1}) as hugeint)")
_places = template("if(contains({0}, '.'), strlen({0}) - instr({0}, '.'), 0)")
_half_even = template("{0} // {1} + (2 * ({0} % {1}) + (({0} // {1}) & 1) > {1})::integer")
_quotient = sharing(lambda n, d: f"sign({n}) * sign({d}) * {_half_even(f'abs({n})', f'abs({d})')}")


def fallback_sql(name: str, *operands: str) -> str:
    return f"{FALLBACK}('{name}', [{', '.join(operands)}])"


def _ratio(dividend: str, divisor: str) -> str:
    """The decimal that has the rounded quotient of two integers in its last place."""
    return spelled_sql(f"(0.000000000001 * {_quotient(dividend, divisor)}::decimal(38, 0))")


def _in_decimals(decimals: Sql, name: str, operands: list[str], given: list[str]) -> str:
    """`decimals` of the `operands`, or else the Python of a function on what it was `given`."""
    branches = [
        f"when {' and '.join(map(fits, operands))} "
        f"then {spelled_sql(decimals(*(f'try_cast({x} as {kind})' for x in operands)))}"
        for kind, fits in _WIDTHS.items()
    ]
    numbers = " and ".join(map(number_sql, operands))
    return f"case {' '.join(branches)} when {numbers} then {fallback_sql(name, *given)} end"


def _form(parameters: str, exact: Callable[..., str | None], sql: Sql) -> Form:
    named = dict.fromkeys(parameters.split(), NUMERAL)
    return Form(named, NUMERAL, on_numbers(exact), sharing(sql))


def _native(name: str, parameters: str, exact: Callable[..., str | None], decimals: Sql) -> Form:
    """For what SQL's decimals compute exactly, in no more digits than a sum."""
    return _form(parameters, exact, lambda *xs: _in_decimals(decimals, name, [*xs], [*xs]))


def product_sql(a: str, b: str) -> str:
    short, shift = _WIDTHS["decimal(18, 6)"], f"12 - {_places(a)} - {_places(b)}"
    product = f"try_cast({a} as decimal(18, 6))::decimal(38, 6) * try_cast({b} as decimal(18, 6))"
    dividend, divisor = f"{_digits(a, shift)} * {_digits(b, '0')}", _digits("'1'", f"-({shift})")
    return f"""case when {short(a)} and {short(b)} then {spelled_sql(f"({product})")}
        when {number_sql(a)} and {number_sql(b)} then if(
            strlen({a}) + strlen({b}) + greatest({shift}, 0) < 38,
            {_ratio(dividend, divisor)},
            {fallback_sql("*", a, b)}) end"""


def division_sql(a: str, b: str) -> str:
    return f"""case when {number_sql(a)} and {number_sql(b)} and trim({b}, '-0.') != '' then if(
        greatest(strlen({a}) + 12 + {_places(b)}, strlen({b}) + {_places(a)}) < 38,
        {_ratio(_digits(a, f"12 + {_places(b)}"), _digits(b, _places(a)))},
        {fallback_sql("/", a, b)}) end"""


def _modulo(a: Decimal, b: Decimal) -> str | None:
    if not b:
        return None
    rest = a % b
    return rounded(rest + b if rest * b < 0 else rest)


def _modulo_sql(a: str, b: str) -> str:
    rest = f"({a} % nullif({b}, 0))"
    return template("{0} + if(sign({0}) * sign({1}) < 0, {1}, 0)")(rest, b)


# Whether a number {0}, whose rest {2} after a multiple of {1} is not 0, goes away from zero.
_GOES_AWAY = {
    ROUND_FLOOR: "{2} < 0",
    ROUND_CEILING: "{2} > 0",
    ROUND_HALF_UP: "abs({2}) >= {1} - abs({2})",
    ROUND_HALF_EVEN: "abs({2}) > {1} - abs({2}) "
    "or (abs({2}) = {1} - abs({2}) and ({0} - {2}) % ({1} + {1}) != 0)",
}
_step = template(
    "if({0} > 0, '0.' || repeat('0', {0} - 1) || '1', '1' || repeat('0', greatest(-{0}, 0)))"
)


def _rounding(name: str, rule: str, takes_places: bool = False) -> Function:
    def exact(number: Decimal, places: int = 0) -> str | None:
        return rounded(number.quantize(Decimal(1).scaleb(-places), rule))

    def decimals(number: str, step: str) -> str:
        away = f"if({_GOES_AWAY[rule]}, if({{2}} < 0, -{{1}}, {{1}}), 0)"
        return template("{0} - {2} + " + away)(number, step, f"({number} % {step})")

    def to_places(number: str, places: str) -> str:
        given = [number, f"{places}::varchar"]
        rounding = _in_decimals(sharing(decimals), name, [number, _step(places)], given)
        return f"case when {places} is not null then {rounding} end"

    whole = _form("X", exact, lambda x: _in_decimals(sharing(decimals), name, [x, "'1'"], [x]))
    with_places = Form(
        {"X": NUMERAL, "Places": _PLACES},
        NUMERAL,
        lambda number, places: on_numbers(partial(exact, places=places))(number),
        sharing(to_places),
    )
    return Function(name, whole, with_places) if takes_places else Function(name, whole)


PLUS = _native("+", "A B", lambda a, b: rounded(a + b), template("{0} + {1}"))

FUNCTIONS = (
    Function("+", PLUS, precedence=1),
    Function(
        "-", _native("-", "A B", lambda a, b: rounded(a - b), template("{0} - {1}")), precedence=1
    ),
    Function("*", _form("A B", lambda a, b: rounded(a * b), product_sql), precedence=2),
    Function("/", _form("A B", rounded, division_sql), precedence=2),
    Function("abs", _native("abs", "X", lambda x: rounded(abs(x)), template("abs({0})"))),
    Function("mod", _native("mod", "X Divisor", _modulo, sharing(_modulo_sql))),
    _rounding("floor", ROUND_FLOOR),
    _rounding("ceil", ROUND_CEILING),
    _rounding("round", ROUND_HALF_UP, takes_places=True),
    _rounding("round_even", ROUND_HALF_EVEN, takes_places=True),
)
