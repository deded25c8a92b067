"""Upper bounds on the size of predicates, which decide what may be copied or gathered."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import inf, prod

from ..graph import components
from ..logic.model import Literal, Rule, Variable, variables_in
from .estimates import Estimates
from .frames import SETTLED, Given
from .plan import CrossProduct, Strategy
from .statistics import BYTES_PER_ARGUMENT, Sampler
from .units import Unit

# Copying this much to all buckets together costs less than any shuffle.
NEGLIGIBLE = 1 << 20


class Sizes:
    """Bytes for each predicate. A join that can outgrow its inputs has no bound."""

    def __init__(
        self,
        facts: Mapping[Given, float],
        units: Sequence[Unit],
        strategy: Strategy,
        sampler: Sampler,
    ) -> None:
        self.estimates = Estimates(facts, units, sampler, strategy.buckets)
        self._strategy = strategy
        self._input = sum(facts.values())
        self._bounds: dict[str, float] = {}
        for unit in units:
            rules = defaultdict(list)
            for frame in unit.frames:
                for rule in frame.inline.values():
                    rules[rule.head.predicate].append(rule)
            for rule in unit.joined + unit.recursive:
                rules[rule.head.predicate].append(rule)
            for frame in unit.frames:
                for predicate in dict.fromkeys(literal.predicate for literal in frame.columns):
                    given = (g for g in frame.slots if isinstance(g, Given))
                    self._bounds[predicate] = sum(map(self.yield_of, rules[predicate])) + sum(
                        NEGLIGIBLE if g.source == SETTLED else facts[g]
                        for g in given
                        if g.literal.predicate == predicate
                    )
                duties = {c.literal.predicate: c.duty for c in frame.contests.values() if c.duty}
                for predicate, duty in duties.items():
                    self._bounds[predicate] += self._bounds[duty.literal.predicate]

    def of(self, literal: Literal) -> float:
        return self._bounds.get(literal.predicate, inf) if literal.args else 1

    def fits(self, size: float) -> bool:
        return size <= self._strategy.gather_limit

    def worth_copying(self, size: float, beside: float) -> bool:
        """Whether copies for all buckets are allowed, and smaller than the data that they spare."""
        spared = max(min(beside, self._input), NEGLIGIBLE)
        return self.fits(size) and size * self._strategy.buckets <= spared

    def large_literals(self, rule: Rule) -> list[Literal]:
        """The literals that should choose the rule's key. A look-up table has too few values."""
        largest = max(map(self.of, rule.body))
        return [
            literal
            for literal in rule.body + rule.absent
            if literal.variables
            and (largest <= NEGLIGIBLE or not self.worth_copying(self.of(literal), largest))
        ]

    def cross_products(self, rules: Iterable[Rule]) -> Iterator[CrossProduct]:
        for rule in rules:
            if len(parts := _unconnected_parts(rule)) > 1:
                rows = (
                    max(
                        min(self.of(x), self._input) / BYTES_PER_ARGUMENT / len(x.args)
                        for x in part
                    )
                    for part in parts
                )
                yield CrossProduct(rule.label, prod(rows))

    def yield_of(self, rule: Rule) -> float:
        """A rule yields no more rows than any literal that determines its head."""
        needed = set(rule.aggregates[0].groups if rule.aggregates else rule.head.variables)
        for assignment in reversed(rule.assignments):
            if assignment.variable in needed:
                needed = needed - {assignment.variable} | set(variables_in(assignment.value))
        if not needed:
            return BYTES_PER_ARGUMENT * len(rule.head.args)
        return min((self.of(x) for x in rule.body if needed <= set(x.variables)), default=inf)


def _unconnected_parts(rule: Rule) -> list[list[Literal]]:
    """The parts of a body that no variable or equation links, less those that only test."""
    links: defaultdict[Variable, list[Variable]] = defaultdict(list)
    equations = [c.variables for c in rule.comparisons if c.operator == "="]
    for linked in (*(literal.variables for literal in rule.body), *equations):
        for variable in linked:
            links[variable] += linked
    used = set(rule.head.variables).union(
        *(literal.variables for literal in rule.absent),
        *(comparison.variables for comparison in rule.comparisons),
        *(variables_in(assignment.value) for assignment in rule.assignments),
    )
    parts = (
        [literal for literal in rule.body if not set(part).isdisjoint(literal.variables)]
        for part in components(links)
        if used.intersection(part)
    )
    return [part for part in parts if part]
