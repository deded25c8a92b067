"""Decides whether one rule applies to one literal."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from defeasible.rules.logic.model import Literal, Rule
from defeasible.rules.logic.tiers import Tier
from .claims import Claim, Gap, Instance, Obstacle
from .knowledge import Knowledge
from .matching import Matcher, Miss, Shown
from .rulebook import Rulebook, substitute

# A rule with variables can miss in as many ways as there are rows.
GAPS_PER_RULE = 3
# That nothing is like `p(a,_)` is certain from the start, so a sample of the reasons will do.
_OUTCOMES_PER_PATTERN = 1_000


@dataclass(frozen=True, slots=True)
class Trial:
    """A rule applies, or `gaps` rule it out, or it is still open.

    An open rule has an `instance` too, with premises that are neither shown nor refuted.
    """

    rule: Rule
    instance: Instance | None = None
    applies: bool = False
    gaps: Sequence[Gap] = ()
    omitted: int = 0


class Trials:
    def __init__(self, rulebook: Rulebook, knowledge: Knowledge) -> None:
        self._matcher = Matcher(rulebook, knowledge)

    def of(
        self, rule: Rule, head: Literal, tag: Tier, shown: Shown, besides: Literal | None = None
    ) -> Trial:
        """`head` may be a pattern, of which the literal `besides` does not count."""
        waiting, misses = None, _NearestMisses()
        for outcome in self._matcher.outcomes(rule, head, tag, shown, besides):
            if isinstance(outcome, Miss):
                misses.add(outcome)
            elif outcome.holds and _all_shown(outcome.premises, shown):
                return Trial(rule, outcome, applies=True)
            elif not (waiting and waiting.holds):
                waiting = outcome
        return Trial(rule, waiting) if waiting else misses.as_trial(rule)

    def waits(self, rule: Rule, head: Literal, tag: Tier, decided: Shown) -> Iterator[Gap]:
        """Each undecided premise of each way in which the rule may yet apply."""
        for outcome in self._matcher.outcomes(rule, head, tag, decided):
            if isinstance(outcome, Instance):
                yield from undecided_premises(outcome)

    def of_pattern(self, rule: Rule, pattern: Literal, tag: Tier, shown: Shown) -> Trial:
        """Why the rule concludes nothing like the pattern."""
        misses = _NearestMisses()
        outcomes = self._matcher.outcomes(rule, pattern, tag, shown)
        for outcome in islice(outcomes, _OUTCOMES_PER_PATTERN):
            if isinstance(outcome, Instance):
                head = substitute(rule.head, outcome.binding)
                gap = Gap(rule, outcome.binding, Obstacle.OVERRULED, head, Claim(head, tag))
                outcome = Miss(_OUTCOMES_PER_PATTERN, gap)
            misses.add(outcome)
        return misses.as_trial(rule)


class _NearestMisses:
    def __init__(self) -> None:
        self._kept: list[Miss] = []
        self._count = 0

    def add(self, miss: Miss) -> None:
        self._count += 1
        if len(self._kept) < GAPS_PER_RULE or miss.progress > self._kept[-1].progress:
            self._kept[GAPS_PER_RULE - 1 :] = [miss]
            self._kept.sort(key=lambda kept: -kept.progress)

    def as_trial(self, rule: Rule) -> Trial:
        gaps = [miss.gap for miss in self._kept]
        return Trial(rule, gaps=gaps, omitted=self._count - len(gaps))


def undecided_premises(instance: Instance) -> Iterator[Gap]:
    for premise in instance.premises:
        if not premise.holds:
            yield Gap(instance.rule, instance.binding, Obstacle.UNDECIDED, premise.literal, premise)


def _all_shown(premises: Sequence[Claim], shown: Shown) -> bool:
    # Asking is what starts the search for a premise, so every one is asked.
    return sum(map(shown, premises)) == len(premises)
