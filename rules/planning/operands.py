"""The literals of a body as the planner weighs them."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass

from ..logic.model import Literal, Rule, Variable
from .datasets import Dataset
from .estimates import Estimates
from .sizes import Sizes
from .steps import Atom

# With no more matches for a row, a literal counts as a look-up.
HARMLESS_FANOUT = 2


@dataclass(frozen=True)
class Operand:
    """A body literal, where its rows are, and a bound on their size."""

    atom: Atom
    size: float
    absent: bool = False

    @property
    def variables(self) -> set[Variable]:
        return set(self.atom.pattern.variables)


def operands(
    rule: Rule, datasets: Mapping[Literal, tuple[Dataset, ...]], sizes: Sizes
) -> list[Operand]:
    return [
        Operand(Atom(datasets[literal], literal.args, literal.signed), sizes.of(literal), absent)
        for literals, absent in ((rule.body, False), (rule.absent, True))
        for literal in literals
    ]


def with_lookups(first: Operand, waiting: Sequence[Operand], estimates: Estimates) -> list[Operand]:
    """The first, and those that join to it, or to one another, without multiplying its rows."""
    group, found = [first], estimates.of(first.atom)

    def is_lookup(operand: Operand) -> bool:
        if operand in group or operand.variables.isdisjoint(found.values):
            return False
        if operand.absent:
            return operand.variables <= found.values.keys()
        return (
            bool(operand.atom.name) and found.fanout(estimates.of(operand.atom)) <= HARMLESS_FANOUT
        )

    while lookup := next(filter(is_lookup, waiting), None):
        group.append(lookup)
        found = found if lookup.absent else found.joined(estimates.of(lookup.atom))
    return group


def is_loose(operand: Operand, bound: Set[Variable]) -> bool:
    """Whether only the constants of merged rules link it. Those are few, so it multiplies rows."""
    links = operand.variables & bound
    return links != operand.variables and all(variable.is_column for variable in links)
