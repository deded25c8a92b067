"""The instances of a rule for very many heads at once, by joins with indexed rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules.arrays import Flags, Ints, take, to_arrow, to_flags, to_numpy
from defeasible.rules.logic.model import (
    WILDCARD,
    Aggregate,
    Assignment,
    Comparison,
    Literal,
    Rule,
    Term,
    Variable,
)
from defeasible.rules.logic.tiers import Tier
from defeasible.transforms.engine.kernels.expressions import comparison_sql, value_sql
from .grouping import Grouping
from .indexing import TEXT, as_column, hashes, mixed
from .knowledge import Knowledge, StoredLiterals
from .matching import Absent, Premise, Subgoal, reads, schedule
from .rulebook import Rulebook


@dataclass(frozen=True)
class Partials:
    """Partial instances, in columns. `rows` has the rows that some literals have matched."""

    size: int = 1
    values: dict[Variable, pa.Array] = field(default_factory=dict)
    rows: dict[int, Ints] = field(default_factory=dict)

    def at(self, chosen: Ints) -> "Partials":
        values = {variable: take(column, chosen) for variable, column in self.values.items()}
        return Partials(len(chosen), values, {key: x[chosen] for key, x in self.rows.items()})

    def column(self, term: Term) -> pa.Array:
        if isinstance(term, Variable):
            return self.values[term]
        return take(as_column([term]), np.zeros(self.size, np.int64))

    def equals(self, term: Term, values: pa.Array) -> Flags:
        return to_flags(pc.equal(self.column(term), values))

    def fitting(self, args: Sequence[Term], columns: Sequence[pa.Array]) -> "Partials":
        """With these values for the terms, which are tests for those that have one already."""
        wider, fits = (
            Partials(self.size, dict(self.values), self.rows),
            np.ones(self.size, np.bool_),
        )
        for term, column in zip(args, columns, strict=True):
            if isinstance(term, str) or term in wider.values:
                fits &= wider.equals(term, column)
            elif term != WILDCARD:
                wider.values[term] = column
        return wider if fits.all() else wider.at(np.flatnonzero(fits))

    def distinct(self) -> "Partials":
        state = hashes(list(self.values.values()), self.size)
        for numbers in self.rows.values():
            state = mixed(state, numbers.astype(np.uint64))
        chosen = np.unique(state, return_index=True)[1]
        # Unequal matches with one hash are all but impossible, and each is checked again later.
        return self if len(chosen) == self.size else self.at(chosen)


class Joiner:
    """Does for columns of heads what `Matcher` does for one, but keeps no misses."""

    def __init__(self, rulebook: Rulebook, knowledge: Knowledge) -> None:
        self._rulebook, self._knowledge = rulebook, knowledge
        self._grouping = Grouping(knowledge)
        self._schedules: dict[tuple[str, frozenset[Variable]], list[Subgoal]] = {}

    def instances(
        self,
        rule: Rule,
        start: Partials,
        tier: Tier,
        recursive: Callable[[Literal], StoredLiterals | None],
    ) -> Iterator[Partials]:
        """Each has the rows of the premises that `recursive` has a relation for, by their place."""
        if (key := (rule.label, frozenset(start.values))) not in self._schedules:
            fanout = self._knowledge.fanout
            self._schedules[key] = schedule(rule, key[1], self._rulebook, True, fanout)
        subgoals, branches = self._schedules[key], [iter([start])]
        while branches:
            if (matches := next(branches[-1], None)) is None:
                branches.pop()
            elif matches.size and len(branches) > len(subgoals):
                yield matches
            elif matches.size:
                subgoal = subgoals[len(branches) - 1]
                branches.append(self._meet(subgoal, matches, key[1], tier, recursive))

    def _meet(
        self,
        subgoal: Subgoal,
        matches: Partials,
        given: frozenset[Variable],
        tier: Tier,
        recursive: Callable[[Literal], StoredLiterals | None],
    ) -> Iterator[Partials]:
        condition, live = subgoal
        values = {name: x for name, x in matches.values.items() if name in given or name in live}
        matches = Partials(matches.size, values, matches.rows)
        if isinstance(condition, Premise | Absent) and not condition.literal.args:
            is_premise = isinstance(condition, Premise)
            has = self._knowledge.has(condition.literal, tier if is_premise else Tier.DEFEASIBLE)
            yield from [matches] if has == is_premise else []
        elif isinstance(condition, Premise):
            # What no later condition reads would only multiply the rows.
            if not reads(condition) <= values.keys():
                matches = matches.distinct()
            own = recursive(condition.literal)
            relation = own or self._knowledge.relation(condition.literal)
            yield from joined(
                matches, condition.literal, relation, tier, condition.place if own else None
            )
        elif isinstance(condition, Absent):
            is_absent, literal = np.ones(matches.size, np.bool_), condition.literal
            relation = self._knowledge.relation(literal)
            for found, _ in _pairs(matches, literal, relation, Tier.DEFEASIBLE):
                is_absent[found] = False
            yield matches.at(np.flatnonzero(is_absent))
        elif isinstance(condition, Aggregate):
            yield self._aggregated(matches, condition)
        else:
            yield self._tested(matches, condition)

    def _tested(self, matches: Partials, test: Comparison | Assignment) -> Partials:
        names = {variable: f"v{place}" for place, variable in enumerate(reads(test))}
        columns = {name: matches.values[variable] for variable, name in names.items()}
        table = pa.table({"id": to_arrow(np.arange(matches.size)), **columns})
        rows = self._knowledge.calculator().from_arrow(table)
        if isinstance(test, Comparison):
            passed = rows.filter(comparison_sql(test, names)).select("id").order("id")
            return matches.at(to_numpy(passed.to_arrow_table()["id"].combine_chunks()))
        computed = rows.select(f"id, {value_sql(test.value, names)} as value")
        found = computed.filter("value is not null").order("id").to_arrow_table()
        chosen, values = (column.combine_chunks() for column in found.columns)
        return matches.at(to_numpy(chosen)).fitting([test.variable], [values.cast(TEXT)])

    def _aggregated(self, matches: Partials, aggregate: Aggregate) -> Partials:
        known = {x: matches.values[x].to_pylist() for x in aggregate.groups if x in matches.values}
        terms, chosen, outcomes = (*aggregate.groups, aggregate.variable), [], []
        for number in range(matches.size):
            for group in self._grouping.groups(aggregate, {x: known[x][number] for x in known}):
                if group.value is not None:
                    chosen.append(number)
                    outcomes.append([*(group.binding[x] for x in aggregate.groups), group.value])
        columns = [as_column([row[n] for row in outcomes]) for n in range(len(terms))]
        return matches.at(np.array(chosen, np.int64)).fitting(terms, columns)


def joined(
    matches: Partials, literal: Literal, relation: StoredLiterals, tier: Tier, kept_as: int | None
) -> Iterator[Partials]:
    """With each row that fits the literal and has the tier. `rows` gets it under `kept_as`."""
    free = {
        place: term
        for place, term in enumerate(literal.args)
        if isinstance(term, Variable) and term not in matches.values and term != WILDCARD
    }
    for left, right in _pairs(matches, literal, relation, tier):
        wider = matches.at(left)
        if kept_as is not None:
            wider.rows[kept_as] = right
        columns = [take(relation.rows.columns[place], right) for place in free]
        yield wider.fitting(list(free.values()), columns)


def _pairs(
    matches: Partials, literal: Literal, relation: StoredLiterals, tier: Tier
) -> Iterator[tuple[Ints, Ints]]:
    keys = {
        place: matches.column(term)
        for place, term in enumerate(literal.args)
        if isinstance(term, str) or term in matches.values
    }
    for left, right in relation.rows.join(keys, matches.size):
        fits = (relation.negated[right] == literal.negated) & (relation.strengths[right] & tier > 0)
        yield left[fits], right[fits]
