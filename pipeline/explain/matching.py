"""Matches the body of one rule against what is known, given its head."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from defeasible.rules.logic import functions
from defeasible.rules.logic.model import (
    WILDCARD,
    Aggregate,
    Assignment,
    Comparison,
    Literal,
    Rule,
    Variable,
    variables_in,
)
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.syntax.typing import converted_by
from .claims import Claim, Gap, Group, Instance, Obstacle
from .grouping import Grouping
from .knowledge import Knowledge
from .rulebook import Rulebook, substitute, unify


class Premise(NamedTuple):
    place: int
    literal: Literal


class Absent(NamedTuple):
    literal: Literal


Requirement = Premise | Absent | Comparison | Assignment | Aggregate


class Subgoal(NamedTuple):
    """`live` are the variables, bound before the condition, that it or a later one reads."""

    condition: Requirement
    live: tuple[Variable, ...]


# About how many literals like this one agree in these places.
Fanout = Callable[[Literal, tuple[int, ...]], float]

# Up to here, following each match costs less than looking for a better order.
_FEW_MATCHES = 100


def schedule(
    rule: Rule,
    given: frozenset[Variable],
    rulebook: Rulebook,
    whole_head: bool,
    fanout: Fanout | None = None,
) -> list[Subgoal]:
    """Whatever only tests comes as early as it can, and then the premise with most that is known.

    Among equals a recursive premise comes last, so that a failure is called circular only when
    nothing else is missing. A premise with very many matches gives way to one with fewer.
    """
    premises = [Premise(*each) for each in enumerate(rule.body)]
    premises.sort(key=lambda premise: rulebook.recurs(rule, premise.literal))
    waiting: list[Requirement] = [*premises, *rule.assignments, *rule.comparisons]
    waiting += [*map(Absent, rule.absent), *rule.aggregates]
    bound, ordered = set(given), []
    while waiting:
        # The head may claim a value for a computed variable, which has to be checked first.
        sure = bound - {each.variable for each in waiting if isinstance(each, Assignment)}
        if ready := [each for each in waiting if reads(each) <= sure]:
            waiting = [each for each in waiting if not reads(each) <= sure]
        else:
            ready = [_generator(waiting, bound, fanout)]
            waiting.remove(ready[0])
        for condition in ready:
            ordered.append((condition, frozenset(bound)))
            bound |= _mentions(condition)
    subgoals, later = [], set(rule.head.variables if whole_head else ())
    for condition, before in reversed(ordered):
        later |= _mentions(condition)
        subgoals.append(Subgoal(condition, tuple(before & later - given)))
    return subgoals[::-1]


def _generator(
    waiting: list[Requirement], bound: set[Variable], fanout: Fanout | None
) -> Requirement:
    def matches(premise: Premise) -> float:
        known = (n for n, x in enumerate(premise.literal.args) if isinstance(x, str) or x in bound)
        return fanout(premise.literal, tuple(known)) if fanout else 0

    if premises := [each for each in waiting if isinstance(each, Premise)]:
        best = max(premises, key=lambda premise: _known(premise.literal, bound))
        joining = [each for each in premises if bound.intersection(each.literal.variables)]
        is_costly = len(joining) > 1 and matches(best) > _FEW_MATCHES
        return min([best, *joining], key=matches) if is_costly else best
    return next(each for each in waiting if isinstance(each, Aggregate))


def _known(literal: Literal, bound: set[Variable]) -> tuple[int, int]:
    constants = sum(isinstance(arg, str) for arg in literal.args)
    return len(bound.intersection(literal.variables)), constants


def reads(condition: Requirement) -> set[Variable]:
    if isinstance(condition, Assignment):
        return set(variables_in(condition.value))
    if isinstance(condition, Comparison):
        return set(condition.variables)
    if isinstance(condition, Aggregate):
        return set(condition.groups)
    return set(condition.literal.variables)


def _mentions(condition: Requirement) -> set[Variable]:
    assigned = {condition.variable} if isinstance(condition, Assignment | Aggregate) else set()
    return reads(condition) | assigned


def usual_spellings(rule: Rule, bound: Collection[Variable]) -> dict[Variable, Assignment]:
    """The variables that a typed head converts, and that most often have its very values."""
    return {
        source: each
        for each in rule.assignments
        if (source := converted_by(each)) and each.variable in bound and source not in bound
    }


# Whether a claim may be relied on yet.
Shown = Callable[[Claim], bool]


@dataclass(frozen=True)
class Witness:
    """Shows just the recursive `premises` of one instance, so that no others need be tried."""

    premises: tuple[Literal, ...]
    is_shown_elsewhere: Shown

    def __call__(self, claim: Claim) -> bool:
        return claim.literal in self.premises or self.is_shown_elsewhere(claim)


class Miss(NamedTuple):
    """A gap, and how many conditions were met on the way to it."""

    progress: int
    gap: Gap


@dataclass(frozen=True, slots=True)
class _Partial:
    """A binding, and the literal that gave it, on top of `earlier` ones."""

    binding: dict[Variable, str]
    earlier: "_Partial | None" = None
    matched: tuple[int, Literal] | None = None
    # Which proofs are well-founded depends on these, and on no other premise.
    recursive: tuple[Literal, ...] = ()
    groups: tuple[Group, ...] = ()


class Matcher:
    def __init__(self, rulebook: Rulebook, knowledge: Knowledge) -> None:
        self._rulebook, self._knowledge = rulebook, knowledge
        self._grouping = Grouping(knowledge)
        self._schedules: dict[tuple[str, frozenset[Variable], bool], list[Subgoal]] = {}

    def outcomes(
        self, rule: Rule, head: Literal, tag: Tier, shown: Shown, besides: Literal | None = None
    ) -> Iterator[Instance | Miss]:
        """Each way in which the rule's body has `tag` for this head, or comes short of it.

        A premise that lacks the tag is no gap until that is `shown`, and stays in the instance.
        Of the ways that differ in nothing that matters later, only the first is followed.
        """
        binding = unify(rule.head, head, {})
        assert binding is not None
        converted = usual_spellings(rule, binding)
        usual = {source: binding[each.variable] for source, each in converted.items()}
        yield from self._outcomes(rule, usual | binding, tag, shown, besides)
        # The body may spell a typed head's values otherwise. Rows with other values are no misses.
        for outcome in self._outcomes(rule, binding, tag, shown, besides) if usual else ():
            own = outcome.gap.binding if isinstance(outcome, Miss) else outcome.binding
            if not usual.items() <= own.items() and all(
                source in own and functions.evaluate(each.value, own) == usual[source]
                for source, each in converted.items()
            ):
                yield outcome

    def _outcomes(
        self,
        rule: Rule,
        binding: dict[Variable, str],
        tag: Tier,
        shown: Shown,
        besides: Literal | None,
    ) -> Iterator[Instance | Miss]:
        subgoals = self._schedule(rule, frozenset(binding), besides is not None)
        seen = set()
        branches: list[Iterator[_Partial | Gap]] = [iter([_Partial(binding)])]
        while branches:
            met = len(branches) - 1
            reached = next(branches[-1], None)
            if reached is None:
                branches.pop()
            elif besides and substitute(rule.head, reached.binding) == besides:
                continue
            elif isinstance(reached, Gap):
                yield Miss(met, reached)
            elif met == len(subgoals):
                yield self._instance(rule, reached, tag)
            else:
                condition, live = subgoals[met]
                state = (met, reached.recursive, *[reached.binding[name] for name in live])
                if state not in seen:
                    seen.add(state)
                    branches.append(self._meet(rule, condition, reached, tag, shown))

    def _schedule(self, rule: Rule, bound: frozenset[Variable], whole_head: bool) -> list[Subgoal]:
        if (key := (rule.label, bound, whole_head)) not in self._schedules:
            # Only in a recursion is a rule tried often enough to repay a look at the data.
            recurs = self._rulebook.loop_of(rule.head) is not None
            fanout = self._knowledge.fanout if recurs else None
            self._schedules[key] = schedule(rule, bound, self._rulebook, whole_head, fanout)
        return self._schedules[key]

    def _meet(
        self, rule: Rule, condition: Requirement, partial: _Partial, tag: Tier, shown: Shown
    ) -> Iterator[_Partial | Gap]:
        if isinstance(condition, Premise):
            return self._premise(rule, condition, partial, tag, shown)
        if isinstance(condition, Absent):
            return iter([self._present(rule, condition.literal, partial.binding) or partial])
        if isinstance(condition, Aggregate):
            return self._groups(rule, condition, partial)
        return iter([_tested(rule, condition, partial)])

    def _groups(
        self, rule: Rule, aggregate: Aggregate, partial: _Partial
    ) -> Iterator[_Partial | Gap]:
        for group in self._grouping.groups(aggregate, partial.binding):
            binding = {**partial.binding, **group.binding}
            if group.value is None:
                yield Gap(rule, binding, Obstacle.TEST, aggregate, groups=(group,))
            else:
                binding[aggregate.variable] = group.value
                yield _Partial(binding, partial, None, partial.recursive, (*partial.groups, group))

    def _premise(
        self, rule: Rule, premise: Premise, partial: _Partial, tag: Tier, shown: Shown
    ) -> Iterator[_Partial | Gap]:
        pattern, found = substitute(premise.literal, partial.binding), False
        is_ground = all(isinstance(arg, str) for arg in pattern.args)
        varies = not is_ground or pattern != premise.literal
        recurs = varies and self._rulebook.recurs(rule, pattern)
        candidates: Iterable[Literal] = [pattern]
        if not is_ground and recurs and isinstance(shown, Witness):
            candidates = (each for each in shown.premises if each.signed == pattern.signed)
        elif not is_ground:
            candidates = self._knowledge.matches(pattern)
        for literal in candidates:
            binding = partial.binding if is_ground else unify(pattern, literal, partial.binding)
            if binding is None:
                continue
            found, lacks = True, not self._knowledge.has(literal, tag)
            if lacks and shown(Claim(literal, tag)):
                yield Gap(rule, binding, Obstacle.MISSING, literal, Claim(literal, tag))
            else:
                matters = recurs or lacks
                if not matters and tag is Tier.POTENTIAL:
                    # The search for a hint accepts only some potential premises.
                    matters = not shown(self._knowledge.claim(literal, tag))
                recursive = (*partial.recursive, literal) if matters else partial.recursive
                yield _Partial(
                    binding, partial, (premise.place, literal), recursive, partial.groups
                )
        if not found:
            yield Gap(rule, partial.binding, Obstacle.MISSING, pattern, _lacking(pattern, tag))

    def _present(self, rule: Rule, absent: Literal, binding: dict[Variable, str]) -> Gap | None:
        """What contradicts `not absent`, if anything does."""
        for literal in self._knowledge.matches(substitute(absent, binding)):
            if (claim := self._knowledge.claim(literal)).holds:
                return Gap(rule, binding, Obstacle.PRESENT, literal, claim)
        return None

    def _instance(self, rule: Rule, last: _Partial, tag: Tier) -> Instance:
        matched = []
        partial: _Partial | None = last
        while partial:
            matched += [partial.matched] if partial.matched else []
            partial = partial.earlier
        premises = tuple([self._knowledge.claim(literal, tag) for _, literal in sorted(matched)])
        return Instance(rule, last.binding, premises, last.groups)


def _tested(rule: Rule, test: Comparison | Assignment, partial: _Partial) -> _Partial | Gap:
    binding = partial.binding
    if isinstance(test, Comparison):
        if functions.holds(test, binding):
            return partial
    else:
        value = functions.evaluate(test.value, binding)
        # The head may have bound the variable already.
        if value is not None and binding.get(test.variable, value) == value:
            wider = binding | {test.variable: value}
            return _Partial(wider, partial, None, partial.recursive, partial.groups)
    return Gap(rule, binding, Obstacle.TEST, test, groups=_behind(test, rule, partial.groups))


def _behind(
    test: Comparison | Assignment, rule: Rule, groups: tuple[Group, ...]
) -> tuple[Group, ...]:
    """Those whose values the test rests on."""
    read = reads(test)
    for each in reversed(rule.assignments):
        read |= reads(each) if each.variable in read else set()
    return tuple(group for group in groups if group.aggregate.variable in read)


def _lacking(pattern: Literal, tag: Tier) -> Claim | None:
    """The claim that nothing matches, if `_` can stand for each variable and a constant is left."""
    named = [arg for arg in pattern.args if isinstance(arg, Variable) and arg != WILDCARD]
    args = tuple(arg if isinstance(arg, str) else WILDCARD for arg in pattern.args)
    if len(set(named)) < len(named) or set(args) == {WILDCARD}:
        return None
    return Claim(pattern._replace(args=args), tag)
