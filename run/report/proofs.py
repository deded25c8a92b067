"""The proofs on the page, as many as can be found in a bounded time."""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from defeasible.pipeline.explain import Explainer, Explanation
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


def worked_proofs(
    result: Result, groups: Sequence[Sequence[Literal]]
) -> dict[Literal, WorkedProof]:
    """Each group has a share of the time, so that a costly one cannot starve the others.

    A second round spends what is left, and starts with all that the first has looked up.
    """
    constants = frozenset(str(arg) for group in groups for each in group for arg in each.args)
    end, proofs = time.monotonic() + SECONDS, dict[Literal, WorkedProof]()
    patience = Patience(end, constants)
    with Explainer(result, patience) as explainer:
        for _ in range(2):
            groups = [own for group in groups if (own := [x for x in group if x not in proofs])]
            for done, group in enumerate(groups):
                now = time.monotonic()
                patience.deadline = now + (end - now) / (len(groups) - done)
                for literal in group:
                    with suppress(TooCostlyError):
                        proofs[literal] = _worked(explainer.explain(literal))
    return proofs


def _worked(why: Explanation) -> WorkedProof:
    lines = why.outline(_MOST_STEPS)
    return WorkedProof(why.holds, lines[:_MOST_LINES], len(lines[_MOST_LINES:]))
