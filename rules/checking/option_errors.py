"""Which options a theory allows."""

from collections.abc import Collection

import numpy as np

from ..completion import completed
from ..errors import InputError
from ..logic.model import split_mode
from ..logic.tiers import Logic
from ..syntax.diagnostics import Fault, Position, TheoryError
from ..theory import Theory


def require_supported(
    theory: Theory, supplied: Collection[str], logic: Logic, negative: bool
) -> None:
    """Raise an InputError unless the answer would be exact. `supplied` is what tables give."""
    if negative:
        _require_finite(theory, supplied)
    is_modal = theory.atoms.is_modal or bool(theory.mode_statements)
    if logic is Logic.CLASSIC and (
        supplied or theory.rivalry.keys or is_modal or not theory.variable_free
    ):
        _require_stratified(completed(theory), supplied)


def _require_finite(theory: Theory, supplied: Collection[str]) -> None:
    reason = "negative conclusions are listed only for a variable-free theory"
    hint = "Leave out --negative. `defeasible why` says why one literal does not hold."
    if not theory.variable_free:
        fault = Fault(
            Position(int(theory.lines[theory.has_variables].min()), 0),
            f"{reason}, and this rule has variables",
            f"With variables there is one for nearly every tuple of constants. {hint}",
        )
        raise TheoryError([theory.text.describe(fault)])
    if supplied:
        raise InputError(
            f"--negative: {reason} with no tables, and a table supplies `{min(supplied)}`. "
            f"There would be one for every row that the table lacks. {hint}"
        )
    for rule in completed(theory).first_order.values():
        name = split_mode(rule.head.predicate)[1]
        raise InputError(
            f"--negative: negative conclusions are not listed for duties with a key, and `{name}` "
            f"has one. {hint} `--logic well-founded` counts what is left undecided."
        )


def _require_stratified(theory: Theory, supplied: Collection[str]) -> None:
    """Under classic logic a loop leaves literals undecided, which only a program can tell."""
    graph = theory.dependencies
    loops, setting = graph.in_cycle, "in a theory with variables"
    if theory.atoms.is_modal:
        loops, setting = (
            loops & (theory.lines[theory.clauses.owners] >= 0),
            "in a theory with modes",
        )
    elif theory.variable_free and theory.rivalry.keys:
        setting = "in a theory with keys"
    elif theory.variable_free:
        loops = loops & graph.needed_by(theory.atoms.named(supplied))[graph.users]
        setting = "when a table's predicate rests on it"
    if np.any(loops):
        edge = graph.one_for_each_component(loops)[-1]
        fault = Fault(
            theory.body_position(edge),
            f"classic logic cannot take a cycle {setting}: {graph.describe_cycle(edge)}",
            "Use `--logic well-founded`, which agrees with it and handles any recursion.",
        )
        raise TheoryError([theory.text.describe(fault)])
