"""The order in which to try the conditions of a rule whose head is known."""

from typing import NamedTuple

from ...rules.model import Assignment, Comparison, Literal, Rule, Variable, variables_in
from .rulebook import Rulebook


class Premise(NamedTuple):
    place: int
    literal: Literal


class Absent(NamedTuple):
    literal: Literal


Condition = Premise | Absent | Comparison | Assignment


class Stage(NamedTuple):
    """`live` are the variables, bound before the condition, that it or a later one reads."""

    condition: Condition
    live: tuple[Variable, ...]


def schedule(rule: Rule, given: frozenset[Variable], rulebook: Rulebook) -> list[Stage]:
    """Whatever only tests comes as early as it can, and then the premise with most that is known.

    Among equals a recursive premise comes last, so that a failure is called circular only when
    nothing else is missing.
    """
    premises = [Premise(*each) for each in enumerate(rule.body)]
    premises.sort(key=lambda premise: rulebook.recurs(rule, premise.literal))
    waiting: list[Condition] = [*premises, *rule.assignments, *rule.comparisons]
    waiting += map(Absent, rule.absent)
    bound, ordered = set(given), []
    while waiting:
        ready = [each for each in waiting if _reads(each) <= bound]
        if ready:
            waiting = [each for each in waiting if not _reads(each) <= bound]
        else:
            candidates = (each for each in waiting if isinstance(each, Premise))
            ready = [max(candidates, key=lambda premise: _known(premise.literal, bound))]
            waiting.remove(ready[0])
        for condition in ready:
            ordered.append((condition, frozenset(bound)))
            bound |= _mentions(condition)
    stages, later = [], set[Variable]()
    for condition, before in reversed(ordered):
        later |= _mentions(condition)
        stages.append(Stage(condition, tuple(before & later - given)))
    return stages[::-1]


def _known(literal: Literal, bound: set[Variable]) -> tuple[int, int]:
    constants = sum(isinstance(arg, str) for arg in literal.args)
    return len(bound.intersection(literal.variables)), constants


def _reads(condition: Condition) -> set[Variable]:
    if isinstance(condition, Assignment):
        return set(variables_in(condition.value))
    if isinstance(condition, Comparison):
        return set(condition.variables)
    return set(condition.literal.variables)


def _mentions(condition: Condition) -> set[Variable]:
    assigned = {condition.variable} if isinstance(condition, Assignment) else set()
    return _reads(condition) | assigned
