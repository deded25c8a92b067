"""Rewrites a rule with aggregates into rules without, and one hidden rule for each aggregate.

That rule's head has the groups, the value, and whether the group has failed. Hidden rules are
strict and have no attackers, so each passes the strength of its body on unchanged.
"""

from collections import defaultdict
from collections.abc import Sequence, Set
from dataclasses import replace
from itertools import count

from ..graph import components
from ..logic.aggregates import TOTALS, outcome_at
from ..logic.inputs import View
from ..logic.model import (
    WILDCARD,
    Aggregate,
    Comparison,
    Kind,
    Literal,
    Rule,
    Term,
    Variable,
    part_label,
    variables_in,
)
from .partition.dividing import Partition
from .windows import window_of

SOUND, FAILED = "sound", "failed"
_OUTCOME = Variable("the outcome")


def without_aggregates(partition: Partition, is_explainable: bool) -> Partition:
    if not any(rule.aggregates for rule in partition.rules):
        return partition
    topic, reads = partition.rivalry.topic, defaultdict[str, list[str]](list)
    for rule in partition.rules:
        reads[topic(rule.head.predicate)] += [topic(each.predicate) for each in rule.body]
    loop_of = {name: number for number, names in enumerate(components(reads)) for name in names}
    rules: list[Rule] = []
    for rule in partition.rules:
        own = loop_of[topic(rule.head.predicate)]
        settled = [each for each in rule.body if loop_of[topic(each.predicate)] != own]
        rules += _Rewriting(rule, settled, is_explainable).rules() if rule.aggregates else [rule]
    arities = {rule.head.predicate: len(rule.head.args) for rule in rules}
    return replace(partition, rules=tuple(rules), arities={**arities, **partition.arities})


def is_rowwise(aggregate: Aggregate, domain: Sequence[Literal]) -> bool:
    """Whether its partial results can be worked out while an input is read."""
    branch, *others = aggregate.branches
    if (
        others
        or aggregate.distinct
        or branch.absent
        or (domain and not window_of(aggregate, domain[0]))
    ):
        return False
    return len(branch.body) == 1 and View.named(branch.body[0].predicate) is not None


class _Rewriting:
    """Takes the aggregates in turn. `settled` are the literals outside the rule's recursion."""

    def __init__(self, rule: Rule, settled: Sequence[Literal], is_explainable: bool) -> None:
        self._rule, self._is_explainable = rule, is_explainable
        self._settled = tuple(settled) if len(settled) < len(rule.body) else None
        self._hidden: list[Rule] = []
        # The other branches of the statement are numbered from 2.
        self._labels = (part_label(part_label(rule.label, 0), number) for number in count(1))

    def rules(self) -> list[Rule]:
        for aggregate in self._rule.aggregates:
            self._compute_groups(aggregate)
            has_zero = aggregate.function in TOTALS and not aggregate.binds
            has_zero &= outcome_at("0", self._rule, aggregate) is not False
            values = self._values(aggregate, () if has_zero else self._take_tests(aggregate))
            found = values._replace(args=(*values.args[:-1], SOUND))
            if has_zero:
                found = self._with_empty_groups(aggregate, found)
            self._rule = replace(self._rule, body=(*self._rule.body, found))
        return [*self._hidden, replace(self._rule, aggregates=())]

    def _hide(self, args: Sequence[Term], model: Rule) -> Literal:
        """The head of a new rule with the body of `model`."""
        label = next(self._labels)
        head = Literal(f"${label}", tuple(args))
        self._hidden.append(replace(model, label=label, kind=Kind.STRICT, head=head))
        return head

    def _compute_groups(self, aggregate: Aggregate) -> None:
        """A computed group becomes an argument, so that it can be joined on."""
        rule = self._rule
        ready, bound = _computable(rule)
        if not any(each.variable in aggregate.groups for each in ready.assignments):
            return
        self._rule = replace(
            rule,
            body=(self._hide(sorted(bound), ready),),
            absent=tuple(x for x in rule.absent if x not in ready.absent),
            assignments=tuple(x for x in rule.assignments if x not in ready.assignments),
            comparisons=tuple(x for x in rule.comparisons if x not in ready.comparisons),
        )

    def _take_tests(self, aggregate: Aggregate) -> tuple[Comparison, ...]:
        """Those on nothing but its value, as SQL's `having` does. An equation is a join already."""
        rule = self._rule
        names = {
            aggregate.variable,
            *(x.variable for x in rule.assignments if x.value == aggregate.variable),
        }
        taken = tuple(x for x in rule.comparisons if x.variables <= names and x.operator != "=")
        self._rule = replace(rule, comparisons=tuple(x for x in rule.comparisons if x not in taken))
        return taken

    def _values(self, aggregate: Aggregate, tests: tuple[Comparison, ...]) -> Literal:
        """The rule for them has the domain of `outer` as its body, and waits for all the rest."""
        domain = (self._domain(aggregate),) if aggregate.outer else ()
        branches = tuple(self._with_plain_absences(each, domain) for each in aggregate.branches)
        aggregate = replace(aggregate, branches=branches)
        is_read_once = is_rowwise(aggregate, domain) and not self._is_explainable
        waited = () if is_read_once else tuple(dict.fromkeys(aggregate.literals))
        model = replace(_bare(*domain, absent=waited), comparisons=tests, aggregates=(aggregate,))
        return self._hide((*aggregate.groups, aggregate.variable, _OUTCOME), model)

    def _domain(self, aggregate: Aggregate) -> Literal:
        """Each group that the rule may ask about, once."""
        body = self._rule.body if self._settled is None else self._settled
        known = [each for each in aggregate.groups if each in _variables(body)]
        if len(body) == 1 and all(isinstance(arg, str) or arg in known for arg in body[0].args):
            return body[0]
        return self._hide(known, _bare(*body))

    def _with_plain_absences(self, branch: Rule, domain: tuple[Literal, ...]) -> Rule:
        """A `not` of computed values becomes one of the values that they are computed from."""
        body = branch.body + domain * (not _variables(branch.body).issuperset(_needs(branch)))
        bound, absent = _variables(body), []
        for literal in branch.absent:
            if not bound.issuperset(literal.variables):
                computed = replace(_bare(*body), assignments=branch.assignments)
                rows = self._hide(sorted(_computable(computed)[1]), computed)
                literal = self._hide(sorted(bound), _bare(rows, literal))
            absent.append(literal)
        return replace(branch, absent=tuple(absent))

    def _with_empty_groups(self, aggregate: Aggregate, found: Literal) -> Literal:
        groups, body = aggregate.groups, self._rule.body
        total = self._hide((*groups, aggregate.variable), _bare(found))
        covering = [x for x in (*(self._settled or ()), *body) if set(x.variables) >= set(groups)]
        asking = (covering[:1] or body) if groups else ()
        present = found._replace(args=(*groups, WILDCARD, WILDCARD))
        zero = replace(_bare(*asking, absent=(present,)), label=next(self._labels))
        self._hidden.append(replace(zero, head=total._replace(args=(*groups, "0"))))
        return total


def _bare(*body: Literal, absent: tuple[Literal, ...] = ()) -> Rule:
    return Rule("", Kind.STRICT, Literal(""), body, absent)


def _variables(literals: Sequence[Literal]) -> set[Variable]:
    return {variable for literal in literals for variable in literal.variables}


def _needs(branch: Rule) -> Set[Variable]:
    """What its assignments and absences read, and do not compute."""
    read = _variables(branch.absent).union(*(variables_in(x.value) for x in branch.assignments))
    return read - {each.variable for each in branch.assignments}


def _computable(rule: Rule) -> tuple[Rule, set[Variable]]:
    """The part of a body that needs no further literal, and the variables that it binds."""
    bound, assignments = _variables(rule.body), []
    for each in rule.assignments:
        if bound.issuperset(variables_in(each.value)):
            bound.add(each.variable)
            assignments.append(each)
    absent = tuple(each for each in rule.absent if bound.issuperset(each.variables))
    tests = tuple(each for each in rule.comparisons if each.variables <= bound)
    ready = _bare(*rule.body, absent=absent)
    return replace(ready, assignments=tuple(assignments), comparisons=tests), bound
