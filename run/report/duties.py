"""What became of each duty, from a result's counts."""

import heapq
from collections.abc import Mapping
from typing import NamedTuple

from defeasible.pipeline.results import Result, queries
from defeasible.rules.logic.model import Literal, Signed, in_mode, split_mode
from defeasible.rules.logic.modes import COMPENSATED, FULFILLED, OBLIGATION, OPEN, VIOLATED
from defeasible.rules.logic.tiers import Tier

HEADINGS = {
    OBLIGATION: "In force",
    FULFILLED: "Fulfilled",
    VIOLATED: "Violated",
    COMPENSATED: "Compensated",
    OPEN: "Open",
}

_EXAMPLES = 2


class DutyCount(NamedTuple):
    """`total` is None where the run did not list that mode."""

    total: int | None
    examples: list[Literal]


class Duty(NamedTuple):
    """`content` is what has to be the case, and `cells` are by the modes of `HEADINGS`."""

    content: Signed
    cells: Mapping[str, DutyCount]

    @property
    def name(self) -> str:
        return str(with_mode(OBLIGATION, self.content))


class Duties:
    """The duties that have `tag`, themselves or in some state."""

    def __init__(self, result: Result, tag: Tier) -> None:
        self._result, self._tag = result, tag
        self._counts = result.counts[f"+{tag.letter}"]
        split = (split_mode(name) for name in self._counts if name.startswith("["))
        self._contents = {content for mode, content in split if mode in HEADINGS}

    def __len__(self) -> int:
        return len(self._contents)

    def worst(self, most: int) -> list[Duty]:
        def rank(content: str) -> tuple[int, int, str]:
            violated, owed = (
                self._counts.get(in_mode(x, content), 0) for x in (VIOLATED, OBLIGATION)
            )
            return -violated, -owed, content

        contents = map(Signed.parse, heapq.nsmallest(most, self._contents, key=rank))
        return [
            Duty(each, {mode: self._cell(mode, each) for mode in HEADINGS}) for each in contents
        ]

    def _cell(self, mode: str, content: Signed) -> DutyCount:
        name = with_mode(mode, content)
        # A duty is open only by default, so that definite conclusions say nothing about it.
        is_unknown = mode == OPEN and self._tag is Tier.DEFINITE
        if is_unknown or not self._result.description.options.selection.includes(name):
            return DutyCount(None, [])
        count = self._counts.get(str(name), 0)
        is_shown = mode != OBLIGATION
        found = queries.conclusions(self._result, name, self._tag, _EXAMPLES) if is_shown else []
        return DutyCount(count, found)


def with_mode(mode: str, content: Signed) -> Signed:
    return Signed(in_mode(mode, content.predicate), content.negated)
