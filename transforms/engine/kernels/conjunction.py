"""The `from` and `where` of a rule's body, built up one literal at a time."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple, TypeVar

from defeasible.rules.logic.model import WILDCARD, Term, Variable
from ..database import text
from . import sql

_Item = TypeVar("_Item")


class Matches(NamedTuple):
    """A subquery with a column for each of `variables`, and the strength `s0`."""

    source: str
    variables: tuple[Variable, ...]

    @property
    def columns(self) -> dict[Variable, str]:
        return dict(zip(self.variables, sql.arguments(len(self.variables)), strict=True))


def matches(
    source: str, args: Sequence[Term], tiers: int, wanted: Collection[Variable], folded: bool
) -> Matches:
    """The rows that fit a pattern and have one of some tiers.

    `folded` merges the rows that differ only in what is not `wanted`, so that they do not multiply.
    """
    pattern = Conjunction()
    pattern.start(source, args)
    variables = tuple(variable for variable in pattern.columns if variable in wanted)
    columns = sql.named((pattern.columns[variable] for variable in variables), "a")
    query = pattern.select([*columns, "s0"], [sql.has("s0", tiers)])
    if folded and (WILDCARD in args or len(variables) < len(pattern.columns)):
        query = sql.fold(sql.arguments(len(variables)), ["s0"], f"({query})")
    return Matches(f"({query})", variables)


def connected_order(
    first: _Item, others: Iterable[_Item], variables: Callable[[_Item], Iterable[Variable]]
) -> list[_Item]:
    """The items in their order, except that one which joins goes before one that multiplies."""
    ordered, waiting, bound = [first], list(others), set(variables(first))
    while waiting:
        chosen = next((item for item in waiting if bound.intersection(variables(item))), waiting[0])
        waiting.remove(chosen)
        ordered.append(chosen)
        bound.update(variables(chosen))
    return ordered


class Conjunction:
    """A left-deep join. The first source streams, and each later one is hashed or probed by key."""

    def __init__(self) -> None:
        self.columns: dict[Variable, str] = {}
        self._sources: list[str] = []
        self.filters: list[str] = []

    @property
    def next_alias(self) -> str:
        return f"r{len(self._sources)}"

    def term(self, term: Term) -> str:
        return self.columns[term] if isinstance(term, Variable) else text(term)

    def start(self, source: str, args: Sequence[Term]) -> None:
        self.bind(args)
        self._sources.append(f"{source} {self.next_alias}")

    def bind(self, args: Sequence[Term]) -> list[str]:
        """Match the next source's columns to `args`, and return its links to earlier sources."""
        earlier, links = set(self.columns), []
        for position, arg in enumerate(args):
            column = f"{self.next_alias}.a{position}"
            if arg in earlier:
                links.append(f"{column} = {self.term(arg)}")
            elif isinstance(arg, str) or arg in self.columns:
                self.filters.append(f"{column} = {self.term(arg)}")
            elif arg != WILDCARD:
                self.columns[arg] = column
        return links

    def join(self, source: str, links: Sequence[str], kind: str = "inner") -> None:
        self._sources.append(f"{kind} join {source} {self.next_alias} on {sql.all_of(links)}")

    def select(self, columns: Iterable[str], where: Sequence[str] = ()) -> str:
        return sql.select(columns, " ".join(self._sources), [*self.filters, *where])
