"""Sums across literals, such as `T + D`, as tables of 64-bit integers that the kernel adds up."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from defeasible.rules import arrays
from defeasible.rules.logic.functions import evaluate
from defeasible.rules.logic.functions.arithmetic import number_sql
from defeasible.rules.logic.functions.fixed import NARROW_DIGITS
from defeasible.rules.logic.model import Expression, Operation, Variable, variables_in
from defeasible.rules.logic.numbers import PLACES, SHORTEST_NUMBER, is_number
from ..kernels.expressions import value_sql
from ..vm.layout import NO_NUMBER, Longs, Words
from .constants import Constants

# Stands for the one variable of a term, so that terms alike share their numbers.
_ANY = Variable("X")


class Sum(NamedTuple):
    """`start`, plus for each variable what its table has at its id, is in units of `places`."""

    start: int
    terms: Sequence[tuple[Variable, Words]]
    places: int


class _Numbers(NamedTuple):
    """The ids for which a term is a number, and those numbers as `units` of their own `places`."""

    ids: Longs
    units: Longs
    places: Longs
    is_shortest: arrays.Flags
    whole_digits: int

    def scaled(self, places: int) -> Longs:
        return np.asarray(self.units * 10 ** (places - self.places), np.int64)


class Sums:
    def __init__(self, constants: Constants) -> None:
        self._constants = constants
        self._numbers: dict[Expression, _Numbers] = {}
        self._sums: dict[Expression, Sum | None] = {}
        self._directories: dict[int, Words] = {}

    def of(self, expression: Expression) -> Sum | None:
        """None unless each term has one variable at most, and the sum is exact in 64 bits."""
        if expression not in self._sums:
            self._sums[expression] = self._sum(expression) if is_sum(expression) else None
        return self._sums[expression]

    def directory(self, places: int) -> Words:
        """The constants that arithmetic could give, in rising order: a number and then its id."""
        if places not in self._directories:
            ids, units, own, is_shortest, _ = self._numbers_of(_ANY)
            shift = np.clip(places - own, 0, None)
            most = 10 ** (NARROW_DIGITS - shift)
            fits = is_shortest & (own <= places) & (-most < units) & (units < most)
            rows = np.column_stack([units[fits] * 10 ** shift[fits], ids[fits]])
            self._directories[places] = _words(rows[np.argsort(rows[:, 0])])
        return self._directories[places]

    def _sum(self, expression: Expression) -> Sum | None:
        start, terms = Decimal(), list[tuple[int, Variable, _Numbers]]()
        for sign, term in _terms(expression):
            if len(variables := {*variables_in(term)}) > 1:
                return None
            if variables:
                terms.append((sign, variables.pop(), self._numbers_of(_renamed(term))))
            elif (value := evaluate(term, {})) and is_number(value) and len(value) <= PLACES:
                start += sign * Decimal(value)
            else:
                return None
        own = (int(numbers.places.max(initial=0)) for _, _, numbers in terms)
        places = max(-int(start.as_tuple().exponent), *own)
        most = abs(start) + sum(10**numbers.whole_digits for _, _, numbers in terms)
        if places > PLACES or most > 10 ** (NARROW_DIGITS - places):
            return None
        tables = np.full((len(terms), len(self._constants)), NO_NUMBER, np.int64)
        for table, (sign, _, numbers) in zip(tables, terms, strict=True):
            table[numbers.ids] = sign * numbers.scaled(places)
        named = zip((variable for _, variable, _ in terms), map(_words, tables), strict=True)
        return Sum(int(start.scaleb(places)), [*named], places)

    def _numbers_of(self, term: Expression) -> _Numbers:
        if term not in self._numbers:
            query = f"""select n, coalesce(units, 0), strlen(split_part(value, '.', 2)),
                    units is not null and regexp_full_match(value, '{SHORTEST_NUMBER}'),
                    strlen(split_part(value, '.', 1))
                from (select *, try_cast(replace(value, '.', '') as bigint) as units
                    from (select n, {value_sql(term, {_ANY: "a0"})} as value from bindings))
                where {number_sql("value")}"""
            ids, units, places, is_shortest, digits = self._constants.of_all(query)
            most = min(int(digits.max(initial=0)), NARROW_DIGITS + 1)
            self._numbers[term] = _Numbers(ids, units, places, is_shortest, most)
        return self._numbers[term]


def is_sum(expression: Expression) -> bool:
    return isinstance(expression, Operation) and expression.operator in ("+", "-")


def _terms(expression: Expression, sign: int = 1) -> Iterator[tuple[int, Expression]]:
    if isinstance(expression, Operation) and is_sum(expression):
        yield from _terms(expression.operands[0], sign)
        yield from _terms(expression.operands[1], -sign if expression.operator == "-" else sign)
    else:
        yield sign, expression


def _renamed(term: Expression) -> Expression:
    if isinstance(term, Operation):
        return Operation(term.operator, *map(_renamed, term.operands))
    return _ANY if isinstance(term, Variable) else term


def _words(numbers: Longs) -> Words:
    return np.ascontiguousarray(numbers, "<i8").reshape(-1).view(np.uint32)
