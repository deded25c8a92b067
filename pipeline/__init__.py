"""Runs a plan to its fixpoint, stores the result and answers questions about it."""

from typing import TYPE_CHECKING

from defeasible.rules.exports import on_first_use

if TYPE_CHECKING:
    from .api import reason
    from .embedded import Reason
    from .explain import Explanation, why
    from .results import Result
    from .results.difference import diff

__all__ = ["Explanation", "Reason", "Result", "diff", "reason", "why"]

# Loaded on first use, because reading a result does not need Beam.
_HOMES = {
    "Explanation": ".explain",
    "why": ".explain",
    "Reason": ".embedded",
    "Result": ".results",
    "diff": ".results.difference",
    "reason": ".api",
}
__getattr__ = on_first_use(__name__, _HOMES)
