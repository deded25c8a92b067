"""Where each variable of a body gets its value."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace

from ..logic.model import (
    WILDCARD,
    Aggregate,
    Assignment,
    Comparison,
    Kind,
    Literal,
    Rule,
    Variable,
    variables_in,
)
from ..messages import did_you_mean
from .diagnostics import Fault, Position
from .printing import format_expression
from .statements import Body


class BoundBody:
    """The conditions of a body without choices, sorted into those that bind and those that test.

    It binds in rounds, and settles ties by spelling, so that the body's order does not matter.
    """

    def __init__(
        self, body: Body, aggregates: Sequence[Aggregate] = (), given: Set[Variable] = frozenset()
    ) -> None:
        self.bound = body.bound | given
        self.assignments: list[Assignment] = []
        self.aggregates: list[Aggregate] = []
        self._body = body
        self._tests = dict(enumerate(dict.fromkeys(each.comparison for each in body.conditions)))
        self._offers = sorted(
            (offer.variable, format_expression(offer.value), index, frozenset(needs), offer)
            for index, test in self._tests.items()
            for offer in _offers(test, {each.variable for each in aggregates})
            if offer.variable not in (needs := set(variables_in(offer.value)))
        )
        self._assign()
        while ready := self._ready([x for x in aggregates if x.variable not in self.bound]):
            self.aggregates += sorted(ready, key=lambda each: each.variable)
            self.bound.update(v for each in ready for v in (each.variable, *each.groups))
            self._assign()

    def rule(
        self, label: str, kind: Kind, head: Literal, description: str = "", written: str = ""
    ) -> Rule:
        return Rule(
            label,
            kind,
            head,
            tuple(mention.literal for mention in self._body.mentions if not mention.absent),
            tuple(mention.literal for mention in self._body.mentions if mention.absent),
            tuple(self.assignments),
            tuple(self._tests.values()),
            description,
            tuple(self.aggregates),
            written,
        )

    def faults(self, needed: Mapping[Variable, Position], is_branch: bool) -> Iterator[Fault]:
        """One for each variable with no value, of the body or of what is `needed` from it."""
        uses = [*needed.items()]
        for mention in self._body.mentions:
            uses += [use for use in mention.variables.items() if use[0] != WILDCARD]
        for condition in self._body.conditions:
            uses += condition.variables.items()
            if not condition.variables:
                hint = "A variable starts with a capital. Superiority goes on a line of its own."
                yield Fault(condition.position, "this comparison has no variable", hint)
        for variable, position in dict(reversed(uses)).items():
            if variable not in self.bound and variable.is_written:
                yield Fault(position, *_unbound(variable.name, self.bound, is_branch))

    def _assign(self) -> None:
        bound = self.bound
        while ready := [each for each in self._offers if each[0] not in bound and each[3] <= bound]:
            for variable, _, index, _, offer in ready:
                if variable not in bound:
                    bound.add(variable)
                    self.assignments.append(offer)
                    del self._tests[index]

    def _ready(self, waiting: Sequence[Aggregate]) -> list[Aggregate]:
        """An aggregate binds its own groups only when nothing else will."""
        if given := [each for each in waiting if self.bound.issuperset(each.groups)]:
            return given
        able = [replace(each, binds=True) for each in waiting if each.outer <= self.bound]
        promised = {offer[0] for offer in self._offers} - self.bound
        return [each for each in able if promised.isdisjoint(each.groups)] or able


def _offers(comparison: Comparison, taken: Iterable[Variable]) -> Iterator[Assignment]:
    if comparison.operator == "=":
        for side, other in (comparison.left, comparison.right), (comparison.right, comparison.left):
            if isinstance(side, Variable) and side not in (WILDCARD, *taken):
                yield Assignment(side, other)


def _unbound(name: str, bound: Set[Variable], is_branch: bool) -> tuple[str, str]:
    if name == WILDCARD.name:
        return "`_` has no value here", "It can only be an argument of a literal in the body."
    message = f"no positive body literal binds the variable `{name}`"
    if is_branch:
        return (
            f"{message} in one branch",
            "Each branch of a choice has to bind what the rest needs.",
        )
    guess = did_you_mean(name, sorted(each.name for each in bound if each.is_written))
    return message, guess or (
        "Use it in a body literal that is not under `not`; under `not`, `_` matches anything. "
        f'If it is a constant, write "{name}" in quotes.'
    )
