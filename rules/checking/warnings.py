"""Gathers the warnings about a theory: what is legal in it, but probably not meant."""

from itertools import islice
from types import MappingProxyType

from ..completion import converted
from ..logic.tiers import Logic
from ..syntax.diagnostics import Problem
from ..syntax.limits import WARNINGS_SHOWN
from ..theory import Theory
from . import priorities, slips, supply
from .supply import Supplied


def check(theory: Theory, supplied: Supplied = MappingProxyType({})) -> list[Problem]:
    """The theory's warnings. `supplied` has the arity of each predicate that a table gives.

    Raises a TheoryError if the theory uses one of those with another arity.
    """
    return check_under(theory.logic_under(None), theory, supplied)


def check_under(logic: Logic, theory: Theory, supplied: Supplied) -> list[Problem]:
    supply.require_arities(theory, supplied)
    warnings = list(theory.notices)
    for (faults, count), kind in (
        (supply.unsupplied(theory, supplied), "body predicates that nothing supplies"),
        (supply.misnamed_tables(theory, supplied), "tables that no rule mentions"),
        (slips.statements_read_as_facts(theory), "statements that are read as facts"),
        (slips.lone_variables(theory), "variables that occur only once"),
        (slips.surprising_groups(theory), "aggregates with groups that may not be meant"),
        (slips.misspelt_modes(theory), "modes that may be misspelt"),
        (priorities.idle_priorities(converted(theory), logic), "priorities that have no effect"),
        (priorities.idle_orders(converted(theory), logic), "orders that have no effect"),
        (supply.unused_declarations(theory, supplied), "declarations of unknown predicates"),
        (slips.shaky_strict_rules(theory), "strict rules that rest on something defeasible"),
        (slips.contradictions(theory), "contradictory facts"),
    ):
        shown = islice(faults, min(count, WARNINGS_SHOWN))
        warnings += [theory.text.describe(fault, "warning") for fault in shown]
        if count > WARNINGS_SHOWN:
            rest = f"there are {count - WARNINGS_SHOWN:,} more {kind}"
            warnings.append(Problem(rest, severity="warning"))
    return warnings
