"""The literals that a recursion reads and does not change, as columns of ids."""

from collections.abc import Iterable, Iterator, Mapping, Set
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from defeasible.rules.logic.model import Literal, Rule, Variable
from defeasible.rules.logic.tiers import Tier
from ..kernels import sql
from ..kernels.bucket import Bucket
from ..kernels.conjunction import Conjunction
from ..kernels.expressions import comparison_sql
from ..vm.layout import Words
from .constants import Constants

# By label and literal, the SQL of its rows if it has any.
Sources = Mapping[tuple[str, Literal], str | None]


class Columns(NamedTuple):
    """A column for each of `variables`. Equal queries share their columns."""

    query: str
    variables: tuple[Variable, ...]
    columns: list[Words]
    strengths: Words
    common: int
    """The tiers that all rows have."""

    def having(self, tier: Tier) -> list[Words]:
        if self.common & tier:
            return self.columns
        holds = self.strengths & tier != 0
        return [column[holds] for column in self.columns]


class Outside:
    """SQL does what concerns one literal alone: its pattern, its tests, and its unused columns."""

    def __init__(
        self, rules: Iterable[Rule], sources: Sources, constants: Constants, bucket: Bucket
    ) -> None:
        self._constants, self._bucket = constants, bucket
        self._fetched: dict[str, Columns] = {}
        self._rows: dict[tuple[str, Literal, bool], Columns] = {}
        self.rules = {rule.label: rule for rule in self._remainders(rules, sources)}
        """What is left for the kernel of each rule that can fire."""

    def rows(self, rule: Rule, literal: Literal, absent: bool = False) -> Columns:
        return self._rows[rule.label, literal, absent]

    def columns(self, rule: Rule, variables: Set[Variable]) -> list[Words]:
        """For each of these variables that an outside literal binds, a column with its values."""
        own = filter(None, (self._rows.get((rule.label, x, False)) for x in rule.body))
        found = {v: ids for x in own for v, ids in zip(x.variables, x.columns, strict=True)}
        return [ids for variable, ids in found.items() if variable in variables]

    @cached_property
    def has_merely_unrefuted_rows(self) -> bool:
        both = Tier.UNREFUTED | Tier.DEFEASIBLE
        return any((x.strengths & both == Tier.UNREFUTED).any() for x in self._rows.values())

    def restricted(self, heads: Mapping[str, Columns]) -> Self:
        """Only these rules, each with one more literal that holds for just these heads."""
        other = copy(self)
        other._rows, other.rules = {**self._rows}, {}
        for label, rows in heads.items():
            rule, guard = self.rules[label], Literal(rows.query, rows.variables)
            other.rules[label] = replace(rule, body=(*rule.body, guard))
            other._rows[label, guard, False] = rows
        return other

    def _remainders(self, rules: Iterable[Rule], everyones: Sources) -> Iterator[Rule]:
        for rule in rules:
            literals = (x for x in rule.body + rule.absent if (rule.label, x) in everyones)
            sources = {literal: everyones[rule.label, literal] for literal in literals}
            own = [literal for literal in rule.body if literal in sources]
            if not all(sources[literal] for literal in own):
                continue
            left = replace(
                rule,
                body=tuple(dict.fromkeys(rule.body)),
                absent=tuple(literal for literal in dict.fromkeys(rule.absent) if sources[literal]),
                comparisons=tuple(
                    test
                    for test in rule.comparisons
                    if not any(test.variables.issubset(literal.variables) for literal in own)
                ),
            )
            for literal, absent in [(x, False) for x in own] + [(x, True) for x in left.absent]:
                found = self._fetch(rule, left, literal, sources[literal] or "", absent)
                self._rows[rule.label, literal, absent] = found
            yield left

    def _fetch(
        self, rule: Rule, left: Rule, literal: Literal, source: str, absent: bool
    ) -> Columns:
        pattern = Conjunction()
        pattern.start(source, literal.args)
        tests = (
            [] if absent else [x for x in rule.comparisons if x.variables <= pattern.columns.keys()]
        )
        if tests:
            self._bucket.install_expressions()
        others = (left.head, *left.absent, *(x for x in left.body if absent or x != literal))
        used = {variable for each in others for variable in each.variables}
        used.update(*(test.variables for test in left.comparisons))
        variables = tuple(variable for variable in literal.variables if variable in used)
        columns = [*sql.named((pattern.columns[variable] for variable in variables), "a"), "s0"]
        query = pattern.select(columns, [comparison_sql(test, pattern.columns) for test in tests])
        if len(variables) < sum(isinstance(arg, Variable) for arg in literal.args):
            query = sql.fold(sql.arguments(len(variables)), ["s0"], f"({query})")
        if query not in self._fetched:
            *ids, strengths = self._constants.add_rows(query)
            common = int(np.bitwise_and.reduce(strengths))
            self._fetched[query] = Columns(query, variables, ids, strengths, common)
        return self._fetched[query]._replace(variables=variables)
