"""The proofs on the page, as many as can be found in a bounded time."""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from defeasible.pipeline.explain import Explainer
from defeasible.pipeline.explain.lookup import Patience, TooCostlyError
from defeasible.pipeline.explain.outline import Line
from defeasible.pipeline.results import Result
from defeasible.rules.logic.model import Literal

SECONDS = 30
_MOST_STEPS = 30
_MOST_LINES = 120


class WorkedProof(NamedTuple):
    """`omitted` counts the lines after `lines`."""

    holds: bool
    lines: list[Line]
    omitted: int


def worked_proofs(result: Result, literals: Sequence[Literal]) -> dict[Literal, WorkedProof]:
    """The first literals are the likeliest to get theirs."""
    constants = frozenset(str(arg) for literal in literals for arg in literal.args)
    proofs = {}
    with Explainer(result, Patience(time.monotonic() + SECONDS, constants)) as explainer:
        for literal in dict.fromkeys(literals):
            with suppress(TooCostlyError):
                why = explainer.explain(literal)
                lines = why.outline(_MOST_STEPS)
                omitted = len(lines[_MOST_LINES:])
                proofs[literal] = WorkedProof(why.holds, lines[:_MOST_LINES], omitted)
    return proofs
