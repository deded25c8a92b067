"""Arithmetic on machine integers, for numbers whose size and places are known beforehand.

Each result has a bound that follows from those of its operands, so nothing can overflow.
"""

from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ..numbers import PLACES, WHOLE_DIGITS, is_number
from ..types import Type
from .arithmetic import spelled_sql
from .conversions import conversion

NARROW_DIGITS, WIDE_DIGITS = 18, 37
# A long division of more steps would only swell the SQL.
_MOST_STEPS = 4


class InexactError(ArithmeticError):
    """No machine type is sure to hold the result."""


class Fixed(NamedTuple):
    """The number `sql` over ten to the power of `places`. No `sql` is further from 0 than `most`.

    Where a number `is_shortest`, so is the text that it was read from.
    """

    sql: str
    most: int
    places: int = 0
    is_shortest: bool = True
    constant: int | None = None

    def spelled(self) -> str:
        """`sql` has to be a column."""
        if not self.places:
            return f"{self.sql}::varchar"
        digits = NARROW_DIGITS if _kind(self.most) == "bigint" else WIDE_DIGITS
        padded = f"({self.sql}::decimal({digits}, 0) * {Decimal(10) ** -self.places:f})::varchar"
        if digits == WIDE_DIGITS:
            return spelled_sql(padded)
        zeros = (f"when {self.sql} % {10 ** (n + 1)} <> 0 then {n}" for n in range(self.places))
        cut = f"case {' '.join(zeros)} else {self.places + 1} end"
        return f"if({self.sql} % 10 <> 0, {padded}, left({padded}, -{cut}))"


def literal(constant: str) -> Fixed | None:
    if not is_number(constant) or len(constant) > WIDE_DIGITS:
        return None
    whole, _, fraction = constant.partition(".")
    units = int(whole + (fraction := fraction.rstrip("0")))
    is_shortest = constant == str(units) and not fraction
    return _integer(units)._replace(places=len(fraction), is_shortest=is_shortest)


def _integer(value: int) -> Fixed:
    return Fixed(f"'{value}'::{_kind(abs(value))}", abs(value), constant=value)


def _kind(most: int) -> str:
    if most >= 10**WIDE_DIGITS:
        raise InexactError
    return "bigint" if most < 10**NARROW_DIGITS else "hugeint"


# Whether a quotient {q}, which leaves the rest {r} of a division by {d}, goes away from zero.
_GOES_AWAY = {
    "floor": "{r} <> 0 and ({r} < 0) <> ({d} < 0)",
    "ceil": "{r} <> 0 and ({r} < 0) = ({d} < 0)",
    "round": "2 * abs({r}) >= abs({d})",
    "round_even": "2 * abs({r}) + ({q} & 1) > abs({d})",
}


class Arithmetic:
    """`named` gives a column to SQL that is about to be repeated.

    If it `may_defer`, a null is no failure yet, and so can stand for a result that is too large.
    """

    def __init__(self, named: Callable[[str], str], may_defer: bool) -> None:
        self._named, self._may_defer = named, may_defer
        self.wide_steps = 0

    def apply(self, name: str, *operands: Fixed) -> Fixed:
        result = self._exact(name, *operands)
        result = self._rounded(result, PLACES, "round_even")
        if result.most >= 10 ** (WHOLE_DIGITS + result.places):
            raise InexactError
        return result._replace(is_shortest=True)

    def aligned(self, *numbers: Fixed) -> list[Fixed]:
        places = max(each.places for each in numbers)
        return [self._shifted(each, places - each.places) for each in numbers]

    def _exact(self, name: str, *operands: Fixed) -> Fixed:
        match name, operands:
            case "+" | "-", _:
                a, b = self.aligned(*operands)
                return self._step(f"{{}} {name} {{}}", a.most + b.most, a.places, a, b)
            case "*", (a, b):
                return self._step("{} * {}", a.most * b.most, a.places + b.places, a, b)
            case "/", (a, b):
                return self._divided(a, b)
            case "abs", (a,):
                return Fixed(f"abs({a.sql})", a.most, a.places)
            case "mod", _:
                a, b = map(self._column, self.aligned(*operands))
                rest = self._column(self._step("{} % nullif({}, 0)", b.most, b.places, a, b))
                wraps = f"if({_GOES_AWAY['floor'].format(r=rest.sql, d=b.sql)}, {b.sql}, 0)"
                return Fixed(f"({rest.sql} + {wraps})", b.most, b.places)
            case "least" | "greatest", _:
                all_ = [self._column(each) for each in self.aligned(*operands)]
                chosen = extreme_sql(name, [each.sql for each in all_])
                return Fixed(chosen, max(each.most for each in all_), all_[0].places)
            case _, (a,) if name in _GOES_AWAY:
                return self._rounded(a, 0, name)
            case _, (a, Fixed(places=0, constant=int(places))) if name in _GOES_AWAY:
                if -WHOLE_DIGITS < places <= PLACES:
                    return self._rounded(a, places, name)
            case _, (a,) if name == conversion(Type.NUMBER):
                return a
            case _, (a,) if name == conversion(Type.INTEGER):
                if not a.places and a.most < 2**63:
                    return a
        raise InexactError

    def _divided(self, a: Fixed, b: Fixed) -> Fixed:
        # A division by 100 or by 8 is a multiplication, which needs far fewer digits.
        inverse = Fraction(10**b.places, b.constant) if b.constant else None
        for places in range(PLACES) if inverse else ():
            if inverse and (units := inverse * 10**places).denominator == 1:
                return self._exact("*", a, _integer(int(units))._replace(places=places))
        shift = PLACES + b.places - a.places
        room = NARROW_DIGITS - len(str(b.most))
        is_wide = a.most < 10**NARROW_DIGITS <= a.most * 10**shift
        if self._may_defer and is_wide and shift < NARROW_DIGITS and room * _MOST_STEPS >= shift:
            return self._long_division(a, b, shift, room)._replace(places=PLACES)
        a, b = self._shifted(a, max(shift, 0)), self._shifted(b, max(-shift, 0))
        return self._quotient(a, b, "round_even")._replace(places=PLACES)

    def _long_division(self, a: Fixed, b: Fixed, shift: int, room: int) -> Fixed:
        """In 64 bits, `room` digits at a time. That holds a quotient of up to a million."""
        a, b, most = self._column(a), self._column(b), 10 ** (NARROW_DIGITS - shift) - 1
        whole = self._column(self._step("{} // nullif({}, 0)", a.most, 0, a, b)).sql
        total = Fixed(f"if(abs({whole}) < {most}, {whole}, null)", most)
        while shift:
            by = min(room, shift)
            rest = self._step("{} % nullif({}, 0)", b.most, 0, a, b)
            a, shift = self._column(self._shifted(rest, by)), shift - by
            digits = f"{a.sql} // {b.sql}" if shift else self._quotient(a, b, "round_even").sql
            total = Fixed(f"({total.sql} * {10**by} + {digits})", total.most * 10**by)
        return total

    def _rounded(self, number: Fixed, places: int, rule: str) -> Fixed:
        if number.places <= places:
            return number
        steps = self._quotient(number, _integer(10 ** (number.places - places)), rule)
        return self._shifted(steps._replace(places=places), max(-places, 0))

    def _quotient(self, a: Fixed, b: Fixed, rule: str) -> Fixed:
        a, b, most = self._column(a), self._column(b), a.most // abs(b.constant or 1) + 1
        q = self._column(self._step("{} // nullif({}, 0)", most, 0, a, b))
        r = self._column(self._step("{} - {} * {}", b.most, 0, a, q, b))
        away = _GOES_AWAY[rule].format(q=q.sql, r=r.sql, d=b.sql)
        return Fixed(f"({q.sql} + if({away}, if(({r.sql} < 0) = ({b.sql} < 0), 1, -1), 0))", most)

    def _shifted(self, number: Fixed, by: int) -> Fixed:
        """The same number with more places."""
        if not by:
            return number
        if number.constant is not None:
            return _integer(number.constant * 10**by)._replace(places=number.places + by)
        return self._step(
            "{} * {}", number.most * 10**by, number.places + by, number, _integer(10**by)
        )

    def _step(self, formula: str, most: int, places: int, *operands: Fixed) -> Fixed:
        """In the type that holds both the operands and the result."""
        kind = _kind(max(most, *(each.most for each in operands)))
        self.wide_steps += kind == "hugeint"
        sql = formula.format(*(f"{each.sql}::{kind}" for each in operands))
        return Fixed(f"({sql})::{_kind(most)}", most, places)

    def _column(self, number: Fixed) -> Fixed:
        return (
            number if number.constant is not None else number._replace(sql=self._named(number.sql))
        )


def extreme_sql(name: str, columns: list[str]) -> str:
    """SQL's own `least` and `greatest` pass over a null."""
    given = " and ".join(f"{each} is not null" for each in columns)
    return f"(case when {given} then {name}({', '.join(columns)}) end)"
