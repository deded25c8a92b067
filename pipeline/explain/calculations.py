"""Puts tests, assignments and aggregates into words."""

import re
from collections.abc import Iterator, Sequence

from defeasible.rules.logic.functions import Binding, evaluate, holds, operands_of
from defeasible.rules.logic.model import Aggregate, Assignment, Comparison, Variable, variables_in
from defeasible.rules.logic.types import MISFIT
from defeasible.rules.planning.misfits import checked_by
from defeasible.rules.syntax.printing import format_condition, format_constant
from .claims import Claim, Group, Instance
from .phrases import Phrase, Role


def worked_out(instance: Instance) -> Iterator[Phrase]:
    """What a rule that applies has computed and tested."""
    rule, binding = instance.rule, instance.binding
    yield from map(_group, instance.groups)
    for each in rule.assignments:
        operands, value = list(variables_in(each.value)), binding[each.variable]
        if each.variable.is_written and not _is_aggregate(each.value):
            yield Phrase(Role.DETAIL, format_condition(each), _values(each, binding))
        elif not (each.variable.is_written or value in map(binding.get, operands)):
            text = f"{each.variable.name} is {format_constant(value)}"
            yield Phrase(Role.DETAIL, text, _values(each, binding))
    for test in rule.comparisons:
        if not (checked_by(test) or _of_a_head(test)):
            yield Phrase(Role.DETAIL, format_condition(test), _values(test, binding))


def unmet(
    culprit: Comparison | Assignment | Aggregate, binding: Binding, groups: Sequence[Group]
) -> Phrase:
    if isinstance(culprit, Aggregate):
        return _group(groups[0])
    if isinstance(culprit, Comparison) and (cell := checked_by(culprit)):
        value = format_constant(binding[cell].removeprefix(MISFIT))
        return Phrase(Role.FAILS, f"{cell.name} = {value} does not fit the type of its column")
    if isinstance(culprit, Comparison):
        culprit = _of_a_head(culprit) or culprit
    outcome = (
        holds(culprit, binding)
        if isinstance(culprit, Comparison)
        else evaluate(culprit.value, binding)
    )
    verdict = "cannot be worked out" if outcome is None else "is false"
    if isinstance(culprit, Assignment) and outcome is not None and not culprit.variable.is_written:
        verdict = (
            f"is {format_constant(str(outcome))}, not {format_constant(binding[culprit.variable])}"
        )
    text = f"{format_condition(culprit)} {verdict}"
    return Phrase(Role.FAILS, text, _values(culprit, binding), list(map(_group, groups)))


def _group(group: Group) -> Phrase:
    aggregate, count = group.aggregate, group.matches
    is_joined = any(len(branch.body) > 1 for branch in aggregate.branches)
    one, many = ("match", "matches") if is_joined else ("row", "rows")
    if aggregate.distinct:
        one, many = "distinct value", "distinct values"
    said = [f"{name.name} = {format_constant(value)}" for name, value in group.binding.items()]
    said.append(f"from {count:,} {one if count == 1 else many}" if count else f"with no {one}")
    below: list[Phrase | Claim] = []
    for number, match in enumerate(group.first, 1):
        below += [Phrase(Role.DETAIL, f"match {number}", below=match)] if is_joined else match
    if group.value is None:
        verdict = "cannot be worked out" if count else "has no value"
        return Phrase(Role.FAILS, f"{aggregate.variable.name} {verdict}", ", ".join(said), below)
    if rest := count - len(group.first):
        below.append(Phrase(Role.DETAIL, f"and {rest:,} more"))
    text = f"{aggregate.variable.name} is {format_constant(group.value)}"
    return Phrase(Role.DETAIL, text, ", ".join(said), below)


def _of_a_head(test: Comparison) -> Assignment | None:
    """In a later link of a chain, the violated duty has bound what its head computes."""
    left = test.left
    if isinstance(left, Variable) and not left.is_written and not re.match(r"\w+ ?\{", left.name):
        return Assignment(left, test.right)
    return None


def _is_aggregate(value: object) -> bool:
    return isinstance(value, Variable) and not value.is_written


def _values(test: Comparison | Assignment, binding: Binding) -> str:
    sides = (test.variable, test.value) if isinstance(test, Assignment) else operands_of(test)
    names = dict.fromkeys(v for each in sides for v in variables_in(each) if v.is_written)
    said = [f"{name.name} = {format_constant(binding[name])}" for name in names if name in binding]
    is_computed = any(not isinstance(x, str | Variable) or _is_aggregate(x) for x in sides)
    if isinstance(test, Comparison) and is_computed:
        left = evaluate(test.left, binding)
        right = test.right if test.operator.endswith("in") else evaluate(test.right, binding)
        if left is not None and right is not None:
            plain = format_condition(Comparison(test.operator, left, right))
            said.append(f"which makes it {plain}")
    return ", ".join(said).replace(format_constant(MISFIT)[1:-1], "")
