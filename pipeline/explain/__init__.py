"""Why a literal holds in a stored result, or why not. Nothing here imports Beam."""

from .explainer import Explainer as Explainer, why as why
from .explanation import Explanation as Explanation
