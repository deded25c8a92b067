"""Why a literal holds in a stored result, or why not. Nothing here imports Beam."""

from .explainer import Explainer, why
from .explanation import Explanation

__all__ = ["Explainer", "Explanation", "why"]
