"""Inputs: predicates that rules only read, and only by the names of their columns."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from .model import Signed

_PREFIX = "$input "
_ROW = "#"


class View(NamedTuple):
    """The rows of an input in which some columns are filled, as a hidden predicate of those.

    Where rows are `counted`, a last argument tells apart those that repeat each other.
    """

    source: Signed
    columns: tuple[str, ...]
    counted: bool = False

    @property
    def literal(self) -> Signed:
        """Results are stored under this name. It is never negated, so that it has no rival."""
        return Signed(_PREFIX + "\x1f".join((str(self.source), *self.columns, _ROW * self.counted)))

    @property
    def arity(self) -> int:
        return len(self.columns) + self.counted

    @staticmethod
    @lru_cache(1024)
    def named(predicate: str) -> "View | None":
        """The view that a predicate stands for, if any."""
        if not predicate.startswith(_PREFIX):
            return None
        source, *columns, row = predicate.removeprefix(_PREFIX).split("\x1f")
        return View(Signed.parse(source), tuple(columns), bool(row))


def source_of(name: Signed) -> Signed:
    """The input behind a view. Any other name stands for itself."""
    return view.source if (view := View.named(name.predicate)) else name


def spoken(predicates: Iterable[str]) -> Iterator[str]:
    """The predicates as users know them: a view by its input, and no other hidden one."""
    names = (source_of(Signed(each)).predicate for each in predicates)
    return (name for name in names if not name.startswith("$"))


def not_listed(predicate: str) -> str:
    """What to tell a user who asks for an input's own literals."""
    return (
        f"`{predicate}` is an input: rules read its table by the names of its columns, and its "
        "rows are not conclusions. Name a predicate that a rule concludes from it."
    )
