"""Finds the tables whose rows an aggregate may be meant to count, and which merge on the way."""

from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from typing import NamedTuple

from ..logic.aggregates import COUNT, COUNTING
from ..logic.conflict import supports
from ..logic.inputs import View
from ..logic.model import WILDCARD, Literal, Rule, Signed, Term, variables_in


class Feed(NamedTuple):
    """Rows of `literal` that agree in the `kept` places become one fact of `into`."""

    rule: str
    literal: Literal
    kept: tuple[int, ...]
    into: Signed


def feeds(rules: Sequence[Rule]) -> list[Feed]:
    """That a rule drops rows is usually meant, unless their amounts are then summed."""
    supporters = defaultdict(list)
    for rule in filter(supports, rules):
        supporters[rule.head.signed].append(rule)
    found = []
    for label, literal, summed in _counted(rules):
        whole = literal._replace(args=(WILDCARD,) * len(literal.args))
        found.append(Feed(label, whole, tuple(range(len(literal.args))), literal.signed))
        carriers = [(literal.signed, summed)] * bool(summed)
        for name, places in carriers:
            for rule in supporters[name]:
                amounts = _sources(rule, {rule.head.args[place] for place in places})
                needed = _sources(rule, set(rule.head.args))
                for each in (x for x in rule.body if amounts and needed <= set(x.variables)):
                    found.append(Feed(label, each, _places(each, needed), name))
                    if (carrier := (each.signed, _places(each, amounts))) not in carriers:
                        carriers.append(carrier)
    return list(dict.fromkeys(found))


def _counted(rules: Sequence[Rule]) -> Iterator[tuple[str, Literal, tuple[int, ...]]]:
    """Each set that is counted, and not just a filter, with the places of it that are summed."""
    for label, aggregate in ((rule.label, each) for rule in rules for each in rule.aggregates):
        counts = aggregate.function in COUNTING and not aggregate.distinct
        for branch in aggregate.branches if counts else ():
            value = branch.head.args[len(aggregate.groups) :][: aggregate.function != COUNT]
            for literal in branch.body:
                filters = any(set(literal.variables) < set(x.variables) for x in branch.body)
                if not (filters or View.named(literal.predicate)):
                    yield label, literal, _places(literal, _sources(branch, set(value)))


def _sources(rule: Rule, terms: Set[Term]) -> set[Term]:
    """The variables of the body from which these terms get their values."""
    found: set[Term] = {variable for term in terms for variable in variables_in(term)}
    for each in reversed(rule.assignments):
        if each.variable in found:
            found = found - {each.variable} | set(variables_in(each.value))
    return found


def _places(literal: Literal, terms: Set[Term]) -> tuple[int, ...]:
    return tuple(place for place, arg in enumerate(literal.args) if arg in terms)
