"""The rule language, with no engine in it: parse a theory, and check it."""

from typing import TYPE_CHECKING

from .errors import InputError, RunError
from .exports import on_first_use

if TYPE_CHECKING:
    from .checking.warnings import check
    from .parsing import load, parse, parse_sources as parse_sources
    from .syntax.diagnostics import TheoryError
    from .theory import Theory

__all__ = ["InputError", "RunError", "Theory", "TheoryError", "check", "load", "parse"]

# Loaded on first use, so that importing the model or the errors does not import NumPy and Arrow.
_HOMES = {
    "Theory": ".theory",
    "TheoryError": ".syntax.diagnostics",
    "check": ".checking.warnings",
    "load": ".parsing",
    "parse": ".parsing",
    "parse_sources": ".parsing",
}
__getattr__ = on_first_use(__name__, _HOMES)
