"""Runs a plan to its fixpoint, stores the result and answers questions about it."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .api import reason
    from .embedded import Reason
    from .explain import Explanation, why
    from .results import Result

__all__ = ["Explanation", "Reason", "Result", "reason", "why"]

# Loaded on first use, because reading a result does not need Beam.
_HOMES = {
    "Explanation": ".explain",
    "why": ".explain",
    "Reason": ".embedded",
    "Result": ".results",
    "reason": ".api",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
