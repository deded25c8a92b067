"""Why a literal holds in a stored result, or why not. Nothing here imports Beam."""

from .explainer import Explainer as Explainer, Explanation as Explanation, why as why
