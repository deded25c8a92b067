"""A rule's tests and computed keys as instructions, as far as tables by id can give them."""

from collections.abc import Sequence
from copy import copy
from typing import Self

from defeasible.rules.logic.functions import COMPARISONS, SAMENESS
from defeasible.rules.logic.model import (
    Comparison,
    Expression,
    Operation,
    Rule,
    Variable,
    variables_in,
)
from ..vm import layout as op
from ..vm.assembly import Routine
from ..vm.layout import Words
from .indexes import Indexes, Registers
from .sums import Sum, is_sum

_OUTCOMES = {-1: op.LESS, 0: op.EQUAL, 1: op.GREATER}
_ANY_SIGN = sum(_OUTCOMES.values())


class Calculator:
    """Writes to a routine, in which the variables that it reads are `bound`."""

    def __init__(self, rule: Rule, indexes: Indexes, routine: Routine, bound: Registers) -> None:
        self._rule, self._indexes, self._routine, self._bound = rule, indexes, routine, bound
        self._assembly, self._constants = indexes.assembly, indexes.constants
        self._sums = indexes.sums
        self._mapped_by: dict[tuple[int, Variable], int] = {}

    def forked(self, routine: Routine, bound: Registers) -> Self:
        fork = copy(self)
        fork._routine, fork._bound, fork._mapped_by = routine, bound, {**self._mapped_by}
        return fork

    def prepare(self, test: Comparison) -> None:
        """Look up a side that is known already, and not in each turn of an inner loop."""
        if _is_ranked(test) and test.operator != "=":
            for table, side in zip(self._ranks(test), _sides(test), strict=True):
                if all(variable in self._bound for variable in variables_in(side)):
                    self._mapped(table, side)

    def has_value(self, expression: Expression) -> bool:
        return len({*variables_in(expression)}) == 1 or bool(self._sums.of(expression))

    def value(self, expression: Expression) -> int:
        """The register of its id. A binding for which it is none of the constants is dropped."""
        if not isinstance(expression, Operation):
            return self._bound[expression]
        if len({*variables_in(expression)}) > 1 and (total := self._sums.of(expression)):
            directory = self._sums.directory(total.places)
            return self._routine.search(directory, self._added(total, _ANY_SIGN))
        return self._mapped(self._constants.value_table(expression), expression)

    def _mapped(self, table: Words, *expressions: Expression) -> int:
        (variable,) = {variable for each in expressions for variable in variables_in(each)}
        if (place := (array := self._assembly.array(table), variable)) not in self._mapped_by:
            self._mapped_by[place] = self._routine.map(array, self._bound[variable])
        return self._mapped_by[place]

    def _added(self, total: Sum, outcomes: int) -> int:
        """The register of a sum, which has to compare with zero in one of these ways."""
        register = self._assembly.constant(total.start)
        for number, (variable, table) in enumerate(total.terms, 1):
            wanted = outcomes if number == len(total.terms) else _ANY_SIGN
            register = self._routine.add(table, self._bound[variable], register, wanted)
        return register

    def _ranks(self, test: Comparison) -> Sequence[Words]:
        columns = self._indexes.outside.columns(self._rule, test.variables)
        return self._constants.rank_tables(test, columns)

    def test(self, test: Comparison) -> bool:
        """Write a test, unless it has to be a question."""
        sides, operator = _sides(test), test.operator
        computed = [side for side in sides if isinstance(side, Operation)]
        if len(test.variables) == 1 and (computed or operator not in SAMENESS):
            self._mapped(self._constants.truth_table(test), *sides)
            return True
        if operator not in COMPARISONS:
            return False
        outcomes = sum(x for sign, x in _OUTCOMES.items() if COMPARISONS[operator](sign, 0))
        # Numbers may be equal and not the same, unless arithmetic has spelled both.
        is_numeric = (all if operator in SAMENESS else any)(map(is_sum, sides))
        if _is_ranked(test):
            registers = [*map(self._mapped, self._ranks(test), sides)]
        elif is_numeric and (difference := self._sums.of(Operation("-", *sides))):
            self._added(difference, outcomes)
            return True
        elif (operator in SAMENESS and not computed) or (
            operator == "=" and len(computed) == 1 and self.has_value(*computed)
        ):
            registers = [*map(self.value, sides)]
        else:
            return False
        self._routine.then(op.COMPARE, *registers, outcomes)
        return True


def _sides(test: Comparison) -> tuple[Expression, Expression]:
    return test.left, test.right


def _is_ranked(test: Comparison) -> bool:
    """Whether it takes a table of ranks for each side. Ids themselves tell what is the same."""
    is_plain = test.operator in SAMENESS and not any(isinstance(x, Operation) for x in _sides(test))
    is_apart = all(len({*variables_in(side)}) == 1 for side in _sides(test))
    return test.operator in COMPARISONS and is_apart and len(test.variables) == 2 and not is_plain
