"""Which constants are numbers, and how the result of exact decimal arithmetic is spelled."""

import re
from collections.abc import Callable
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal, localcontext

NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
# As arithmetic spells one: with no zero that could be left out, and no minus on zero.
SHORTEST_NUMBER = r"0|-?[1-9][0-9]*|-?(?:0|[1-9][0-9]*)\.[0-9]*[1-9]"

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
