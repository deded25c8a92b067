"""The body of a rule as SQL over a stored result, to try it on very many literals at once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from defeasible.rules.logic.aggregates import COUNT, TOTALS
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
from defeasible.rules.logic.types import MISFIT
from defeasible.rules.planning.misfits import checked_by
from defeasible.transforms.engine.database import Connection, text
from defeasible.transforms.engine.kernels import sql
from defeasible.transforms.engine.kernels.conjunction import connected_order, matches
from defeasible.transforms.engine.kernels.expressions import comparison_sql, value_sql
from defeasible.transforms.engine.kernels.measures import MEASURES, is_short_sql
from ..results.queries import Queries
from .matching import Absent, Premise, schedule
from .rulebook import Rulebook


@dataclass(frozen=True)
class Bindings:
    """A relation, and which of its columns each variable is. `width` names are in use."""

    source: str
    columns: Mapping[Variable, str]
    width: int = 0

    @classmethod
    def of(cls, source: str, args: Sequence[Term], others: Sequence[str] = ()) -> "Bindings":
        """The rows of `a0`, `a1`, ... that fit a pattern."""
        rows = cls(source, {})
        for place, arg in enumerate(args):
            rows = rows.given(arg, f"a{place}")
        return rows.keeping(rows.columns, others, distinct=False)

    def where(self, condition: str) -> "Bindings":
        return replace(self, source=f"(from {self.source} where {condition})")

    def given(self, term: Term, value: str) -> "Bindings":
        """With this value for the term, which is a test if it has one already."""
        if isinstance(term, str) or term in self.columns:
            return self.where(f"{value} = {value_sql(term, self.columns)}")
        return self if term == WILDCARD else self.setting(term, value)

    def setting(self, variable: Variable, value: str) -> "Bindings":
        name = f"v{self.width}"
        source = f"(select *, {value} as {name} from {self.source})"
        return Bindings(source, {**self.columns, variable: name}, self.width + 1)

    def joined(self, source: str, variables: Sequence[Variable], kind: str = "inner") -> "Bindings":
        """`source` has `a0`, `a1`, ... for the variables."""
        columns, links, added = dict(self.columns), [], list[str]()
        for place, variable in enumerate(variables):
            if variable in self.columns:
                links.append(f"l.{columns[variable]} = r.a{place}")
            elif kind != "anti":
                columns[variable] = f"v{self.width + len(added)}"
                added.append(f"r.a{place} as {columns[variable]}")
        pair = f"{self.source} l {kind} join {source} r on {sql.all_of(links)}"
        return Bindings(f"({sql.select(['l.*', *added], pair)})", columns, self.width + len(added))

    def keeping(
        self, variables: Iterable[Variable], others: Sequence[str] = (), distinct: bool = True
    ) -> "Bindings":
        columns = {each: self.columns[each] for each in variables if each in self.columns}
        chosen = ", ".join([*others, *columns.values()]) or "true"
        source = f"(select {'distinct' * distinct} {chosen} from {self.source})"
        return Bindings(source, columns, self.width)


class StoredBodies:
    """Does for a table of heads what `Matcher` does for one, and in the same order."""

    def __init__(
        self,
        connection: Connection,
        queries: Queries,
        rulebook: Rulebook,
        unlisted: Mapping[str, str],
    ) -> None:
        self.connection, self.queries = connection, queries
        self._rulebook, self._unlisted = rulebook, unlisted

    def met(self, rule: Rule, rows: Bindings, tier: Tier, kept: Iterable[Variable]) -> Bindings:
        """The rows, by their column `id`, for which the body has the tier."""
        given = frozenset(rows.columns)
        for step, (condition, live) in enumerate(schedule(rule, given, self._rulebook, True)):
            if isinstance(condition, Premise | Aggregate):
                # What no later condition reads would only multiply the rows.
                rows = rows.keeping((*given, *kept, *live), ["id"])
                table = f"step{step}"
                self.connection.execute(f"create or replace table {table} as from {rows.source}")
                rows = replace(rows, source=table)
            if isinstance(condition, Premise):
                rows = self._joined(rows, condition.literal, tier)
            elif isinstance(condition, Absent):
                rows = self._joined(rows, condition.literal, Tier.DEFEASIBLE, "anti")
            elif isinstance(condition, Comparison):
                rows = rows.where(comparison_sql(condition, rows.columns))
            elif isinstance(condition, Assignment):
                rows = rows.given(condition.variable, value_sql(condition.value, rows.columns))
                rows = rows.where(f"{rows.columns[condition.variable]} is not null")
            else:
                rows = self._aggregated(rows, condition)
        return rows

    def _joined(
        self, rows: Bindings, literal: Literal, tier: Tier, kind: str = "inner"
    ) -> Bindings:
        predicate = self._unlisted.get(literal.predicate, literal.predicate)
        stored = self.queries.literals(predicate, len(literal.args))
        args = sql.named((f"arg{place + 1}" for place in range(len(literal.args))), "a")
        source = sql.select([*args, "strength as s0"], f"({stored})")
        source = f"({source} where negated = {literal.negated})"
        found = matches(source, literal.args, tier, literal.variables, folded=kind == "inner")
        return rows.joined(found.source, found.variables, kind)

    def _aggregated(self, rows: Bindings, aggregate: Aggregate) -> Bindings:
        domain, measures = rows.keeping(aggregate.groups), MEASURES[aggregate.function]
        found = sql.union(self._matches(branch, domain) for branch in aggregate.branches)
        groups = sql.arguments(len(aggregate.groups))
        distinct = sql.arguments(len(aggregate.branches[0].head.args))
        source = f"({sql.grouped(distinct, ['bool_or(passed) as passed'], f'({found})')})"
        is_valued = aggregate.function != COUNT
        prepared = [f"a{len(groups)} as value", f"{is_short_sql(False)} as is_short"] * is_valued
        for column in (*prepared, *measures.prepared):
            source = f"(select *, {column} from {source})"
        source = f"({sql.grouped(groups, measures.started(merges=True), source)})"
        # A mark before each value tells a group that has failed from one that is not there.
        value = f"coalesce(case when failed = 0 then '=' || {measures.result} end, '')"
        whole = [f"{each} is not null" for each in groups]
        values = f"({sql.select([*groups, f'{value} as a{len(groups)}'], source, whole)})"
        has_zero = aggregate.function in TOTALS and not aggregate.binds
        outcome = Variable(f"the outcome of {aggregate.variable.name}")
        rows = rows.joined(values, (*aggregate.groups, outcome), "left" if has_zero else "inner")
        marked = f"coalesce({rows.columns[outcome]}, '=0')"
        return rows.where(f"{marked} <> ''").given(aggregate.variable, f"{marked}[2:]")

    def _matches(self, branch: Rule, domain: Bindings) -> str:
        """The heads of a branch, with whether each has `passed` its tests or failed one."""
        computed = {each.variable for each in branch.assignments}
        rows = domain.keeping(each for each in domain.columns if each not in computed)
        start = Literal("", tuple(rows.columns))
        for literal in connected_order(start, branch.body, lambda each: each.variables)[1:]:
            rows = self._joined(rows, literal, Tier.DEFEASIBLE)
        checked = {test: cell for test in branch.comparisons if (cell := checked_by(test))}
        for cell in checked.values():
            column = rows.columns[cell]
            rows = rows.setting(cell, f"if(starts_with({column}, {text(MISFIT)}), null, {column})")
        for each in branch.assignments:
            rows = rows.setting(each.variable, value_sql(each.value, rows.columns))
        for literal in branch.absent:
            rows = self._joined(rows, literal, Tier.DEFEASIBLE, "anti")
        tests = [f"{rows.columns[x]} = {rows.columns[x]}" for x in (*checked.values(), *computed)]
        tests += [comparison_sql(x, rows.columns) for x in branch.comparisons if x not in checked]
        head = sql.named((value_sql(term, rows.columns) for term in branch.head.args), "a")
        passed = f"({sql.all_of(tests)})"
        chosen = [*head, f"{passed} is true as passed"]
        return sql.select(chosen, rows.source, [f"{passed} is not false"])
