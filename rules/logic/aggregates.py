"""What the aggregates make of the values of a group. None is a failure."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import partial

from .functions import calculate, evaluate, holds
from .functions.order import text_key
from .model import Aggregate, Rule, variables_in
from .numbers import WHOLE_DIGITS, is_number, on_numbers, rounded

COUNT, SUM, AVG, MIN, MAX = "count", "sum", "avg", "min", "max"
# The least of some small whole numbers. Only hidden rules use it.
FIRST = "first"

# These have a value for an empty group.
TOTALS = (COUNT, SUM)
# These change when a row is repeated.
COUNTING = (COUNT, SUM, AVG)

# A sum is exact to so many places, and is rounded once. A number with more cannot be summed.
SUMMED_PLACES = 36


def _sum(values: Sequence[str]) -> str | None:
    for whole, _, places in (value.partition(".") for value in values):
        if len(whole.lstrip("-0")) > WHOLE_DIGITS or len(places.rstrip("0")) > SUMMED_PLACES:
            return None
    return on_numbers(lambda *numbers: rounded(sum(numbers, Decimal(0))))(*values)


def _extreme(choose: Callable[..., str], values: Sequence[str]) -> str | None:
    """Between two spellings of one number, the order of text decides."""
    if all(map(is_number, values)):
        return choose(values, key=lambda value: (Decimal(value), value))
    return None if any(map(is_number, values)) else choose(values, key=text_key)


AGGREGATES: Mapping[str, Callable[[Sequence[str]], str | None]] = {
    COUNT: lambda values: str(len(values)),
    SUM: _sum,
    AVG: lambda values: calculate("/", _sum(values), str(len(values))),
    MIN: partial(_extreme, min),
    MAX: partial(_extreme, max),
}


def outcome_at(value: str, rule: Rule, aggregate: Aggregate) -> bool | None:
    """Of the rule's tests on nothing but this aggregate. None if there is none, or one fails."""
    binding = {aggregate.variable: value}
    for each in rule.assignments:
        if binding.keys() >= set(variables_in(each.value)):
            if (computed := evaluate(each.value, binding)) is None:
                return None
            binding[each.variable] = computed
    outcomes = {
        holds(test, binding) for test in rule.comparisons if binding.keys() >= test.variables
    }
    return False if False in outcomes else outcomes == {True} or None
