"""Answers `why` from a stored result."""

import os
from contextlib import ExitStack
from typing import Self

from ...rules.errors import InputError
from ...rules.model import Literal
from ...rules.parsing import parse_literal, parse_sources
from ...rules.printing import printable
from ...rules.suggest import did_you_mean
from ..results import Result
from .conditions import Conditions
from .explanation import Explanation
from .knowledge import Knowledge
from .rulebook import Rulebook
from .search import Search


def why(literal: str | Literal, result: Result | str | os.PathLike[str]) -> Explanation:
    """Why a literal holds in a stored result, or why not. `result` may be the result's folder."""
    with Explainer(result) as explainer:
        return explainer.explain(literal)


class Explainer:
    """Explains several literals of one result, and keeps what it has looked up between them."""

    def __init__(self, result: Result | str | os.PathLike[str]) -> None:
        result = result if isinstance(result, Result) else Result.open(os.fspath(result))
        about = result.description
        theory = parse_sources([(source.name, source.text) for source in about.theory])
        self._options = about.options
        self._arities = {**result.arities, **theory.arities}
        self._supplied = {name.predicate for table in about.inputs for name in table.predicates}
        self._resources = ExitStack()
        self._rulebook = Rulebook(theory.rules, theory.superiority)
        self._knowledge = Knowledge(result, theory.facts, self._resources)
        conditions = Conditions(
            self._rulebook, self._knowledge, about.options.logic, about.options.defeat
        )
        self._search = Search(conditions, self._rulebook)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._resources.close()

    def explain(self, literal: str | Literal) -> Explanation:
        literal = parse_literal(literal) if isinstance(literal, str) else literal
        self._require_known(literal)
        self._require_kept(literal)
        claim = self._knowledge.claim(literal)
        steps = self._search.steps(claim)
        return Explanation(claim, steps, self._options.logic, self._options.defeat)

    def _require_known(self, literal: Literal) -> None:
        name, known = literal.predicate, [*self._arities, *self._supplied]
        if name not in self._arities and name not in self._supplied:
            message = f"no rule, fact or table mentions `{name}`. {did_you_mean(name, known)}"
            raise InputError(printable(message.strip()))
        arity = self._arities.get(name, len(literal.args))
        if arity != len(literal.args):
            plural = "" if arity == 1 else "s"
            raise InputError(f"`{name}` takes {arity} argument{plural}, not {len(literal.args)}.")

    def _require_kept(self, literal: Literal) -> None:
        only = self._options.selection.only
        if only and literal.predicate not in self._rulebook.below(name.predicate for name in only):
            chosen = " ".join(f"--only {name}" for name in sorted(only))
            raise InputError(
                f"this result cannot explain `{literal.predicate}`: it was made with {chosen}, "
                "and holds only what that depends on. "
                f"Run again without --only, or add --only {literal.signed}."
            )
