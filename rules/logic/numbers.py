"""Exact decimal arithmetic on text, in Python and as the SQL macros that functions build on."""

import re
from collections.abc import Callable
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal, localcontext

NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")

# Together these are the 38 digits of the widest decimal in SQL and Arrow.
PLACES = 12
WHOLE_DIGITS = 26

_EXACT = Context(prec=MAX_PREC, Emax=MAX_EMAX, Emin=MIN_EMIN)


def is_number(constant: str) -> bool:
    return NUMBER.fullmatch(constant) is not None


def on_numbers(exact: Callable[..., str | None]) -> Callable[..., str | None]:
    """A function of decimals as one of constants, which fails on other text."""

    def meaning(*constants: str) -> str | None:
        with localcontext(_EXACT):
            return exact(*map(Decimal, constants)) if all(map(is_number, constants)) else None

    return meaning


def rounded(dividend: Decimal, divisor: Decimal = Decimal(1)) -> str | None:
    """The quotient, rounded half to even and spelled as the shortest plain decimal."""
    if not divisor:
        return None
    units, rest = divmod(abs(dividend).scaleb(PLACES), abs(divisor))
    if 2 * rest > abs(divisor) or (2 * rest == abs(divisor) and units % 2):
        units += 1
    if units >= 10 ** (WHOLE_DIGITS + PLACES):
        return None
    sign = "-" if units and (dividend < 0) != (divisor < 0) else ""
    return f"{sign}{units.scaleb(-PLACES).normalize():f}"


_POWERS = ", ".join(f"{10**exponent}::hugeint" for exponent in range(38))

MACROS = {
    "dfl_number(a)": f"regexp_full_match(a, '{NUMBER.pattern}')",
    # One digit short of their decimal types, so that a sum cannot overflow.
    "dfl_short(a)": r"regexp_full_match(a, '-?[0-9]{1,11}(?:\.[0-9]{1,6})?')",
    "dfl_long(a)": r"regexp_full_match(a, '-?[0-9]{1,25}(?:\.[0-9]{1,12})?')",
    "dfl_spell(amount)": "rtrim(rtrim(amount::varchar, '0'), '.')",
    # A number is its digits, as an integer, over ten to the power of its places.
    "dfl_digits(a)": "try_cast(replace(a, '.', '') as hugeint)",
    "dfl_places(a)": "if(contains(a, '.'), strlen(a) - instr(a, '.'), 0)",
    "dfl_power(exponent)": f"[{_POWERS}][greatest(exponent, 0) + 1]",
    "dfl_half_even(n, d)": "n // d + (2 * (n % d) + ((n // d) & 1) > d)::integer",
    # The decimal that has n / d * 10^shift in its last place.
    "dfl_ratio(n, d, shift)": """dfl_spell(0.000000000001 * list_transform(
        [[n * dfl_power(shift), d * dfl_power(-shift)]],
        lambda f: sign(f[1]) * sign(f[2]) * dfl_half_even(abs(f[1]), abs(f[2]))
    )[1]::decimal(38, 0))""",
    "dfl_text_order(a, b)": "(a > b)::integer - (a < b)::integer",
    "dfl_sign(a)": "case when trim(a, '-0.') = '' then 0 when a[1] = '-' then -1 else 1 end",
    # Text that orders as the number's magnitude does.
    "dfl_aligned(a, width)": """lpad(split_part(ltrim(a, '-'), '.', 1), width::integer, '0')
        || rtrim(split_part(a, '.', 2), '0')""",
    # Below, at or above zero as a is to b. Doubles keep numbers of 15 digits apart.
    "dfl_order(a, b)": """case
        when dfl_number(a) then case when dfl_number(b) then case
            when strlen(a) <= 15 and strlen(b) <= 15
                then try_cast(a as double) - try_cast(b as double)
            when dfl_sign(a) != dfl_sign(b) then dfl_sign(a) - dfl_sign(b)
            else dfl_sign(a) * dfl_text_order(
                dfl_aligned(a, strlen(a) + strlen(b)), dfl_aligned(b, strlen(a) + strlen(b)))
            end end
        when not dfl_number(b) then dfl_text_order(a, b) end""",
}
