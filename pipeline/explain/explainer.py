"""The answer to `why`."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from defeasible.rules.completion import converted
from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Defeat, Literal, Signed, in_mode, split_mode
from defeasible.rules.logic.modes import OBLIGATION, PERMISSION, PLAIN, STATES, VIOLATED
from defeasible.rules.logic.tiers import Logic, Tier
from defeasible.rules.messages import did_you_mean, printable
from defeasible.rules.parsing import parse_literal
from defeasible.rules.planning.misfits import typed_places
from defeasible.rules.syntax.printing import format_literal
from .. import notebook
from ..results import Result
from .claims import Claim, ProofStep
from .deciding import Decision, decisions
from .deriving import Guide
from .dot import as_dot
from .knowledge import Knowledge
from .lookup import Patience, TooCostlyError
from .outline import MOST_STEPS, Line, as_tree, outline
from .phrases import Role
from .proof_steps import Conditions
from .rulebook import Rulebook
from .search import Search
from .sequels import Sequels
from .serial import as_json
from .wording import blocking_hint


@dataclass(frozen=True, repr=False)
class Explanation:
    """`holds`, `str()`, `to_json` and `to_dot` are for users. The other members are internal."""

    claim: Claim
    # Nearest to the claim first.
    steps: Mapping[Claim, ProofStep]
    logic: Logic
    defeat: Defeat
    hint: str = ""

    @property
    def holds(self) -> bool:
        """Whether the literal is +d."""
        return self.claim.holds

    def outline(self, most_steps: int | None = MOST_STEPS) -> list[Line]:
        hint = [Line(0, Role.DETAIL, f"hint: {self.hint}")] if self.hint else []
        return [*outline(self.steps, most_steps), *hint]

    def to_json(self) -> str:
        return as_json(self.steps, self.logic, self.defeat, self.hint)

    def to_dot(self, most_steps: int | None = None) -> str:
        return as_dot(self.steps, most_steps)

    def __str__(self) -> str:
        return as_tree(self.outline())

    def _repr_html_(self) -> str:
        return notebook.lines(str(self).split("\n"))

    def __repr__(self) -> str:
        return f"<Explanation: {self.outline(1)[0].text}, {len(self.steps):,} steps>"


def why(
    literal: str | Literal, result: Result | str | os.PathLike[str], *, steps: int | None = None
) -> Explanation:
    """Why a literal holds in a stored result, or why not. `result` may be the result's folder.

    With `steps`, a very long explanation is worked out only a little beyond that many.
    """
    with Explainer(result) as explainer:
        return explainer.explain(literal, steps)


class Explainer:
    """Explains several literals of one result, and keeps what it has looked up between them."""

    def __init__(
        self, result: Result | str | os.PathLike[str], patience: Patience | None = None
    ) -> None:
        result = result if isinstance(result, Result) else Result.open(os.fspath(result))
        about = result.description
        self._result, theory = result, result.theory
        self._options = about.options
        self._supplied = {name.predicate for table in about.inputs for name in table.predicates}
        self._resources = ExitStack()
        views = (view.literal.predicate for each in theory.inputs.values() for view in each)
        typed = typed_places(theory, [*self._supplied - theory.inputs.keys(), *views])
        theory = converted(theory)
        arities = {**result.arities, **theory.arities}
        parts = ((*split_mode(name), arity) for name, arity in arities.items())
        duties = {name: arity for mode, name, arity in parts if mode in (OBLIGATION, *STATES)}
        modes = (PLAIN, OBLIGATION, PERMISSION, *STATES)
        self._arities = {in_mode(x, name): n for name, n in duties.items() for x in modes} | arities
        self._rulebook = Rulebook(theory, duties, typed)
        unlisted = {
            permission: in_mode(OBLIGATION, name)
            for name in duties
            if (permission := in_mode(PERMISSION, name)) not in arities
        }
        self._unlisted = unlisted
        self._declarations, self._inputs = theory.declarations, theory.inputs
        self._knowledge = Knowledge(
            result, theory.facts, unlisted, self._rulebook.pivot_of, self._resources, patience
        )
        self._sequels = Sequels(self._rulebook, self._knowledge, self._is_kept)
        conditions = Conditions(
            self._rulebook, self._knowledge, about.options.logic, about.options.defeat
        )
        # A guide reads whole tables, which limited patience does not allow.
        guide = None if patience else Guide(self._rulebook, self._knowledge, about.options.logic)
        self._new_search = partial(Search, conditions, self._rulebook, about.options.logic, guide)
        self._search = self._new_search()
        self._hints = about.options.logic is Logic.PARALLEL and not about.options.is_logic_chosen

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._resources.close()

    def explain(self, literal: str | Literal, most_steps: int | None = None) -> Explanation:
        """A very long explanation ends somewhere beyond `most_steps`."""
        literal = (
            parse_literal(literal, self._declarations) if isinstance(literal, str) else literal
        )
        self._require_known(literal)
        self._require_kept(literal)
        try:
            return self._explained(literal, most_steps)
        except TooCostlyError:
            # A search that was broken off would take its open claims for ones that have no proof.
            self._search = self._new_search()
            raise

    def _explained(self, literal: Literal, most_steps: int | None) -> Explanation:
        claim = self._knowledge.claim(literal)
        steps = self._search.steps(claim, most_steps)
        if claim.holds and literal.mode == VIOLATED:
            steps[claim] = replace(steps[claim], sequels=tuple(self._sequels.of(literal)))
        blocked = next(filter(self._search.is_blocked, steps.values() if self._hints else ()), None)
        hint = blocking_hint(format_literal(blocked.claim.literal)) if blocked else ""
        if literal.mode in STATES and not claim.holds:
            hint = self._other_duty(literal) or hint
        return Explanation(claim, steps, self._options.logic, self._options.defeat, hint)

    def _other_duty(self, state: Literal) -> str:
        """The state of a prohibition has its sign, which is easily left out."""
        duty = state.in_mode(OBLIGATION)
        if self._knowledge.claim(duty).holds or not self._knowledge.claim(duty.opposite).holds:
            return ""
        other, meant = format_literal(duty.opposite), format_literal(state.opposite)
        return f"the duty in force is {other}. A state has its duty's sign, as in {meant}."

    def decisions(self, name: Signed, tag: Tier) -> Iterator[Decision]:
        """Each listed literal of this name with at least this tag, and the rule that decides it."""

        def step(literal: Literal) -> ProofStep:
            return self._search.step(self._knowledge.claim(literal))

        return decisions(self._result, self._rulebook, self._unlisted, step, name, tag)

    def _require_known(self, literal: Literal) -> None:
        name, known = literal.predicate, [*self._arities, *self._supplied]
        if name in self._inputs:
            raise InputError(
                f"`{name}` is an input, and nothing is concluded about it. Ask about a conclusion, "
                "whose explanation shows the rows that it rests on."
            )
        if name not in self._arities and name not in self._supplied:
            message = f"no rule, fact or table mentions `{name}`. {did_you_mean(name, known)}"
            raise InputError(printable(message.strip()))
        arity = self._arities.get(name, len(literal.args))
        if arity != len(literal.args):
            plural = "" if arity == 1 else "s"
            raise InputError(f"`{name}` takes {arity} argument{plural}, not {len(literal.args)}.")

    def _is_kept(self, predicate: str) -> bool:
        only = self._options.selection.only
        return not only or self._rulebook.is_below(predicate, (each.predicate for each in only))

    def _require_kept(self, literal: Literal) -> None:
        if (only := self._options.selection.only) and not self._is_kept(literal.predicate):
            chosen = " ".join(f"--only {name}" for name in sorted(only))
            raise InputError(
                f"this result cannot explain `{literal.predicate}`: it was made with {chosen}, "
                "and holds only what that depends on. "
                f"Run again without --only, or add --only {literal.signed}."
            )
