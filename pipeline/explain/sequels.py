"""Looks forward from a breach, to the duties that it brings into force."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from defeasible.rules.logic.model import WILDCARD, Literal, Rule, part_label
from defeasible.rules.logic.modes import STATES
from defeasible.rules.logic.tiers import Tier
from .claims import Instance, Sequel
from .knowledge import Knowledge
from .matching import Matcher
from .rulebook import Rulebook, substitute, unify


class Sequels:
    """`is_kept` says whether the result has a predicate, which one made with --only may not."""

    def __init__(
        self, rulebook: Rulebook, knowledge: Knowledge, is_kept: Callable[[str], bool]
    ) -> None:
        self._rulebook, self._knowledge, self._is_kept = rulebook, knowledge, is_kept
        self._matcher = Matcher(rulebook, knowledge)

    def of(self, breach: Literal) -> Iterator[Sequel]:
        """The later links of a chain, and any other rule for a duty that reads the breach."""
        seen = set()
        for rule, place in self._rulebook.reparations(breach):
            if (binding := unify(rule.body[place], breach, {})) is None:
                continue
            pattern = substitute(rule.head, binding)
            is_kept = self._is_kept(pattern.predicate)
            for duty in self._heads(rule, place, breach) if is_kept else [pattern]:
                if duty not in seen:
                    seen.add(duty)
                    yield self._sequel(rule, duty) if is_kept else Sequel(rule, duty, None)

    def _heads(self, rule: Rule, place: int, breach: Literal) -> Iterator[Literal]:
        """The matcher starts from a head, so it gets one that has the premise's arguments too."""
        both = Literal("", (*rule.body[place].args, *rule.head.args))
        turned = replace(rule, label=part_label(rule.label, place), head=both)
        asked = Literal("", (*breach.args, *[WILDCARD] * len(rule.head.args)))
        for found in self._matcher.outcomes(turned, asked, Tier.DEFEASIBLE, bool, asked.opposite):
            if isinstance(found, Instance):
                yield substitute(rule.head, found.binding)

    def _sequel(self, rule: Rule, duty: Literal) -> Sequel:
        def holds(literal: Literal) -> bool:
            return self._is_kept(literal.predicate) and self._knowledge.claim(literal).holds

        states = tuple(state for state in STATES if holds(duty.in_mode(state)))
        return Sequel(rule, duty, holds(duty), states)
