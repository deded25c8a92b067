"""The rule language, with no engine in it: parse a theory, and check it."""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import InputError, RunError

if TYPE_CHECKING:
    from .checks import check
    from .parsing import load, parse
    from .parsing import parse_sources as parse_sources
    from .problems import TheoryError
    from .theory import Theory

__all__ = ["InputError", "RunError", "Theory", "TheoryError", "check", "load", "parse"]

# Loaded on first use, so that importing the model or the errors does not import NumPy and Arrow.
_HOMES = {
    "Theory": ".theory",
    "TheoryError": ".problems",
    "check": ".checks",
    "load": ".parsing",
    "parse": ".parsing",
    "parse_sources": ".parsing",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
