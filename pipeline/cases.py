"""Runs test cases. They share a run, and one that fails is run again alone, to be explained."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from itertools import islice

import pyarrow.compute as pc

from defeasible.rules.cases import Case, Expectation
from defeasible.rules.errors import InputError
from defeasible.rules.logic.conflict import implying
from defeasible.rules.logic.model import Literal
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.worlds import Worlds
from defeasible.rules.theory import Theory
from defeasible.transforms.io.writers import Selection
from defeasible.transforms.io.writers.receipt import Section
from defeasible.transforms.io.writers.selection import SHARED
from .execution import Execution
from .explain import Explainer
from .outcome import Failures, Outcome
from .preparation import Inputs
from .request import Delivery, Observer, Request
from .results import Result
from .runners import Runner

# Variable-free statements are copied for each case, up to this many literals in a run.
MOST_LITERALS = 2_000_000
# Each takes a few further runs to find.
MOST_TRACED = 5


@dataclass(frozen=True)
class Judgement:
    """`miscalculated` has, for some cases, the rows on which each rule's calculation failed."""

    unmet: Sequence[Sequence[Expectation]]
    unfired: Sequence[str]
    miscalculated: Mapping[int, Failures]
    untraced: Failures
    """The same for all further cases together."""


class _Silent(Observer):
    """Warnings from data are meant for tables, of which any small case would raise several."""

    def warn(self, message: str) -> None:
        pass


class Examiner:
    def __init__(
        self, theory: Theory, cases: Sequence[Case], request: Request, runner: Runner
    ) -> None:
        self._theory, self._cases, self._request, self._runner = theory, cases, request, runner
        self._worlds = Worlds(theory, [case.facts for case in cases])

    def judge(self) -> Judgement:
        unmet: list[list[Expectation]] = []
        supported, failures = Counter[str](), Failures()
        traced: dict[int, Failures] = {}
        step = max(1, MOST_LITERALS // max(1, self._worlds.size))
        for start in range(0, len(self._cases), step):
            numbers = range(len(self._cases))[start : start + step]
            with self._together(numbers, is_judged=True) as outcome:
                assert outcome.result is not None
                unmet += self._unmet(numbers, outcome.result)
            supported.update(outcome.rule_counts)
            failures += outcome.failures
            traced.update(islice(self._trace(numbers, outcome.failures), MOST_TRACED - len(traced)))
        unfired = [name for name, count in supported.items() if not count]
        return Judgement(unmet, unfired, traced, failures - sum(traced.values(), Counter()))

    def explain(self, case: Case, unmet: Sequence[Expectation]) -> list[str]:
        inputs = Inputs(case.added_to(self._theory), is_checked=True)
        with self._run(inputs, self._request, Delivery(listed=True, explainable=True)) as outcome:
            assert outcome.result is not None
            with Explainer(outcome.result) as explainer:
                return [_why(explainer, each.literal) for each in unmet]

    def _run(
        self, inputs: Inputs, request: Request, delivery: Delivery
    ) -> AbstractContextManager[Outcome]:
        return Execution(inputs, request, delivery, self._runner, _Silent()).run()

    def _together(self, numbers: range, is_judged: bool) -> AbstractContextManager[Outcome]:
        selection = Selection(frozenset({Tier.DEFEASIBLE}))
        # With a logic named, no run looks for what another would conclude.
        logic = self._theory.logic_under(self._request.logic)
        request = replace(self._request, selection=selection, logic=logic, rule_counts=is_judged)
        inputs = Inputs(self._worlds.theory(numbers), is_checked=True)
        return self._run(inputs, request, Delivery(listed=is_judged))

    def _unmet(self, numbers: range, result: Result) -> list[list[Expectation]]:
        ways = {
            (number, each): [self._worlds.literal(x, str(number)) for x in _proving(each.literal)]
            for number in numbers
            for each in self._cases[number].expectations
        }
        held = set(_concluded(result, {x.predicate for own in ways.values() for x in own}))
        return [
            [x for x in self._cases[n].expectations if held.isdisjoint(ways[n, x]) == x.holds]
            for n in numbers
        ]

    def _trace(self, numbers: range, failures: Failures) -> Iterator[tuple[int, Failures]]:
        """A run only counts failed calculations, so their cases are found by halving."""
        if failures and len(numbers) == 1:
            yield numbers[0], failures
        elif failures:
            first, second = numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :]
            with self._together(first, is_judged=False) as outcome:
                in_first = outcome.failures
            yield from self._trace(first, in_first)
            yield from self._trace(second, failures - in_first)


def _proving(literal: Literal) -> list[Literal]:
    """A permission that no rule mentions is not listed, and holds if its duty does."""
    duty = implying(literal.signed)
    return [literal, literal._replace(predicate=duty.predicate)] if duty else [literal]


def _concluded(result: Result, predicates: Set[str]) -> Iterator[Literal]:
    for part in result.parts(Section.CONCLUSIONS):
        if part.rows and part.predicate in (SHARED, *predicates):
            rows = result.read(part).drop_columns("tag")
            if part.predicate == SHARED:
                rows = rows.filter(pc.field("predicate").isin(list(predicates)))
            for row in rows.to_pylist():
                name, negated = row.pop("predicate", part.predicate), row.pop("negated")
                yield Literal(name, tuple(x for x in row.values() if x is not None), negated)


def _why(explainer: Explainer, literal: Literal) -> str:
    try:
        return str(explainer.explain(literal))
    except InputError as error:
        # Only another case, or a job's table, gives this predicate.
        return str(error)
