"""Works out an aggregate again, from the literals that a result has."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from heapq import nsmallest

from defeasible.rules.logic.aggregates import AGGREGATES, COUNT, TOTALS
from defeasible.rules.logic.functions import evaluate, holds
from defeasible.rules.logic.model import Aggregate, Literal, Rule, Variable, variables_in
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.misfits import checked_by
from .claims import Group
from .knowledge import Knowledge
from .rulebook import substitute, unify

MATCHES_SHOWN = 3

Binding = dict[Variable, str]
_Row = tuple[str | None, ...]
# Whether a match has passed its tests, as opposed to failing one, and the literals that it has.
_Found = tuple[bool, tuple[Literal, ...]]


class Grouping:
    def __init__(self, knowledge: Knowledge) -> None:
        self._knowledge = knowledge
        self._known: dict[tuple[Aggregate, tuple[str | None, ...]], list[Group]] = {}

    def groups(self, aggregate: Aggregate, binding: Mapping[Variable, str]) -> list[Group]:
        """Those that agree with the binding, or else an empty one."""
        key = aggregate, tuple(map(binding.get, aggregate.groups))
        if key not in self._known:
            given = {each: binding[each] for each in aggregate.groups if each in binding}
            is_zero = aggregate.function in TOTALS and not aggregate.binds
            empty = Group(aggregate, given, "0" if is_zero else None, 0, ())
            self._known[key] = list(self._groups(aggregate, given)) or [empty]
        return self._known[key]

    def _groups(self, aggregate: Aggregate, given: Binding) -> Iterator[Group]:
        by_group: defaultdict[_Row, dict[_Row, _Found]] = defaultdict(dict)
        size = len(aggregate.groups)
        for branch in aggregate.branches:
            for row, found in self._matches(branch, given):
                matches = by_group[row[:size]]
                if row not in matches or found[0] > matches[row][0]:
                    matches[row] = found
        for values, matches in sorted(by_group.items(), key=lambda each: str(each[0])):
            binding = {v: x for v, x in zip(aggregate.groups, values, strict=True) if x is not None}
            if len(binding) == size and given.items() <= binding.items():
                yield self._group(aggregate, binding, matches)

    def _group(
        self, aggregate: Aggregate, binding: Binding, matches: Mapping[_Row, _Found]
    ) -> Group:
        meaning, place = AGGREGATES[aggregate.function], len(binding)
        values = ["" if aggregate.function == COUNT else row[place] or "" for row in matches]
        value = meaning(values) if all(passed for passed, _ in matches.values()) else None
        shown = [literals for _, literals in matches.values()]
        if value is None:
            outcomes = zip(values, matches.values(), strict=True)
            shown = [
                x for v, (passed, x) in outcomes if not passed or meaning([v]) is None
            ] or shown
        first = (tuple(map(self._knowledge.claim, x)) for x in nsmallest(MATCHES_SHOWN, shown))
        return Group(aggregate, binding, value, len(matches), tuple(first))

    def _matches(self, branch: Rule, given: Binding) -> Iterator[tuple[_Row, _Found]]:
        computed = {each.variable for each in branch.assignments}
        start = {variable: value for variable, value in given.items() if variable not in computed}
        for binding, literals in self._joined(branch.body, start):
            outcomes = _outcomes(branch, binding)
            absent = (x for x in branch.absent if binding.keys() >= set(x.variables))
            if False in outcomes or any(any(self._joined([x], binding)) for x in absent):
                continue
            row = tuple(binding.get(x) if isinstance(x, Variable) else x for x in branch.head.args)
            yield row, (None not in outcomes, literals)

    def _joined(
        self, patterns: Sequence[Literal], start: Binding
    ) -> Iterator[tuple[Binding, tuple[Literal, ...]]]:
        pending = [(start, tuple[Literal, ...](), list(patterns))]
        while pending:
            binding, matched, rest = pending.pop()
            if not rest:
                yield dict(binding), matched
                continue
            pattern, *others = sorted(rest, key=lambda x: binding.keys().isdisjoint(x.variables))
            for literal in self._knowledge.matches(substitute(pattern, binding)):
                wider = unify(pattern, literal, binding)
                if wider is not None and self._knowledge.has(literal, Tier.DEFEASIBLE):
                    pending.append((wider, (*matched, literal), others))


def _outcomes(branch: Rule, binding: Binding) -> list[bool | None]:
    """Of its tests and assignments. Only the variables that have a value stay in `binding`."""
    outcomes: list[bool | None] = []
    for test in branch.comparisons:
        if (cell := checked_by(test)) and not holds(test, binding):
            del binding[cell]
    for each in branch.assignments:
        is_ready = binding.keys() >= set(variables_in(each.value))
        if is_ready and (value := evaluate(each.value, binding)) is not None:
            binding[each.variable] = value
        else:
            outcomes.append(None)
    tests = branch.comparisons
    return outcomes + [holds(x, binding) if binding.keys() >= x.variables else None for x in tests]
