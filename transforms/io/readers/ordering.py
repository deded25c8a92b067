"""Which column is which argument, where several sources feed one predicate."""

from collections.abc import Sequence

import pyarrow as pa

from defeasible.rules.messages import shown
from .formats.header import loosely

Names = tuple[str, ...]


class ArgumentOrders:
    """An undeclared predicate's first source with named columns fixes their order."""

    def __init__(self) -> None:
        self._seen: dict[str, dict[Names, str]] = {}

    def of(
        self, predicate: str, names: Sequence[str], source: str, notices: list[str]
    ) -> tuple[int, ...]:
        """For each argument, its index in `names`. Call it for the sources in their order."""
        if not are_named(names):
            return tuple(range(len(names)))
        seen = self._seen.setdefault(predicate, {})
        seen.setdefault(tuple(names), source)
        first, first_source = next(iter(seen.items()))
        order = order_by_name(names, first) or tuple(range(len(names)))
        start = f"{shown(source, 200)}: took the columns of `{predicate}`"
        if list(order) != sorted(order):
            notices.append(
                f"{start} by name, in the order of {shown(first_source, 200)}: {_listed(first)}."
            )
        elif not order_by_name(names, first) and (
            other := next((each for each in seen if _clash(names, each)), None)
        ):
            notices.append(
                f"{start} by position, as {_listed(names)}, "
                f"though {shown(seen[other], 200)} has {_listed(other)}."
            )
        return order

    def arranged(
        self, predicate: str, table: pa.Table, source: str, notices: list[str]
    ) -> pa.Table:
        return table.select(self.of(predicate, table.column_names, source, notices))


def are_named(names: Sequence[str]) -> bool:
    """Whether each column has a name of its own."""
    return all(names) and len(set(names)) == len(names)


def order_by_name(names: Sequence[str], wanted: Sequence[str]) -> tuple[int, ...] | None:
    """Where in `names` each of `wanted` is, if they are the same names."""
    for spell in (str, loosely):
        own, others = list(map(spell, names)), list(map(spell, wanted))
        if are_named(own) and sorted(own) == sorted(others):
            return tuple(map(own.index, others))
    return None


def _clash(names: Sequence[str], others: Sequence[str]) -> bool:
    """Whether the two have a name in common, in different places."""
    places = {loosely(name): at for at, name in enumerate(others)}
    moved = (places.get(loosely(name), at) != at for at, name in enumerate(names))
    return tuple(names) != tuple(others) and any(moved)


def _listed(names: Sequence[str]) -> str:
    return f"({shown(', '.join(names), 200)})"
