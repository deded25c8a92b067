"""Decides whether one rule applies to one literal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

from defeasible.rules.logic.model import Literal, Rule
from defeasible.rules.logic.tiers import Tier
from .claims import Claim, Gap, Instance, Obstacle
from .knowledge import Knowledge
from .matching import Matcher, Miss, substitute
from .rulebook import Rulebook

# A rule with variables can miss in as many ways as there are rows.
GAPS_PER_RULE = 3
# That nothing is like `p(a,_)` is certain from the start, so a sample of the reasons will do.
_OUTCOMES_PER_PATTERN = 1_000

# Whether a claim may be relied on yet.
Shown = Callable[[Claim], bool]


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
    """With `must_refute`, a premise that does not hold rules nothing out until that is shown."""

    def __init__(self, rulebook: Rulebook, knowledge: Knowledge, must_refute: bool) -> None:
        self._knowledge, self._must_refute = knowledge, must_refute
        self._matcher = Matcher(rulebook, knowledge)

    def of(self, rule: Rule, head: Literal, tag: Tier, shown: Shown) -> Trial:
        if self._must_refute and _is_variable_free(rule):
            return self._by_refutation(rule, tag, shown)
        waiting, misses = None, _NearestMisses()
        for outcome in self._matcher.outcomes(rule, head, tag):
            if isinstance(outcome, Miss):
                misses.add(outcome)
            elif _all_shown(outcome.premises, shown):
                return Trial(rule, outcome, applies=True)
            else:
                waiting = outcome
        return Trial(rule, waiting) if waiting else misses.as_trial(rule)

    def of_pattern(self, rule: Rule, pattern: Literal) -> Trial:
        """Why the rule concludes nothing like the pattern."""
        misses = _NearestMisses()
        outcomes = self._matcher.outcomes(rule, pattern, Tier.DEFEASIBLE)
        for outcome in islice(outcomes, _OUTCOMES_PER_PATTERN):
            if isinstance(outcome, Instance):
                head = substitute(rule.head, outcome.binding)
                gap = Gap(rule, outcome.binding, Obstacle.OVERRULED, head, Claim(head))
                outcome = Miss(_OUTCOMES_PER_PATTERN, gap)
            misses.add(outcome)
        return misses.as_trial(rule)

    def _by_refutation(self, rule: Rule, tag: Tier, shown: Shown) -> Trial:
        for absent in rule.absent:
            if gap := self._matcher.present(rule, absent, {}):
                return Trial(rule, gaps=[gap])
        premises = tuple(self._knowledge.claim(literal, tag) for literal in rule.body)
        lacking = [premise for premise in premises if not premise.holds]
        if refuted := next(filter(shown, lacking), None):
            return Trial(rule, gaps=[Gap(rule, {}, Obstacle.MISSING, refuted.literal, refuted)])
        return Trial(
            rule, Instance(rule, {}, premises), not lacking and _all_shown(premises, shown)
        )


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


def _all_shown(premises: Sequence[Claim], shown: Shown) -> bool:
    # Asking is what starts the search for a premise, so every one is asked.
    return sum(map(shown, premises)) == len(premises)


def _is_variable_free(rule: Rule) -> bool:
    return not rule.assignments and all(isinstance(a, str) for q in rule.body for a in q.args)
