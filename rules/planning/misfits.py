"""Makes a rule fail on a table's cell that does not fit the type of its column."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from ..logic.functions import FITS
from ..logic.model import WILDCARD, Comparison, Operation, Rule, Term, Variable, split_mode
from ..logic.types import Type
from ..syntax.printing import format_rule
from ..syntax.typing import types_of
from ..theory import Theory

# By predicate, and the same for all its modes.
TypedPlaces = Mapping[str, Mapping[int, Type]]


def typed_places(theory: Theory, supplied: Iterable[str]) -> TypedPlaces:
    found = {split_mode(name)[1]: types_of(name, theory.declarations) for name in supplied}
    places = {
        p: {n: x for n, x in enumerate(own) if x is not Type.TEXT} for p, own in found.items()
    }
    return {predicate: own for predicate, own in places.items() if own}


def with_checks(theory: Theory, places: TypedPlaces) -> Theory:
    if not places:
        return theory
    rules = {row: checked_rule(rule, places) for row, rule in theory.first_order.items()}
    return replace(theory, first_order=rules)


def checked_by(test: Comparison) -> Variable | None:
    """The variable, if this is one of the checks."""
    is_check = isinstance(test.left, Operation) and test.left.operator == FITS
    return next(iter(test.variables), None) if is_check else None


def typed_terms(rule: Rule, places: TypedPlaces) -> dict[Term, Type]:
    found = ((x, places.get(split_mode(x.predicate)[1], {})) for x in rule.body)
    return {literal.args[place]: kind for literal, own in found for place, kind in own.items()}


def checked_rule(rule: Rule, places: TypedPlaces) -> Rule:
    checks = (
        Comparison("=", Operation(FITS, cell), "1")
        for cell in typed_terms(rule, places)
        if isinstance(cell, Variable) and cell.is_written and cell != WILDCARD
    )
    aggregates = (
        replace(each, branches=tuple(checked_rule(branch, places) for branch in each.branches))
        for each in rule.aggregates
    )
    checked = replace(rule, comparisons=(*rule.comparisons, *checks), aggregates=tuple(aggregates))
    return rule if checked == rule else replace(checked, written=format_rule(rule))
