"""Frames that are not in memory yet: Polars' lazy frames, DuckDB's relations, Arrow's datasets.

They are told by their methods, so that none of those libraries has to be imported.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from defeasible.config.job_tables import Table
from defeasible.rules.errors import InputError
from defeasible.rules.messages import printable
from defeasible.transforms.io.readers import Shape
from defeasible.transforms.io.readers.formats.header import positions_of


class _Lazy(NamedTuple):
    """`fetch` takes the places of some columns."""

    names: Sequence[str]
    fetch: Callable[[Sequence[int]], Any]


def collected(value: Any, shape: Shape | None, settings: Table) -> Any:
    """A lazy frame in memory, with only the columns that the theory names. Else the value."""
    try:
        if (lazy := _lazy(value)) is None:
            return value
        found = [positions_of(x.name, lazy.names, settings) for x in shape.fields] if shape else []
        # If one is missing, the error that follows should list all that there are.
        needed = sorted({place for each in found for place in each}) if all(found) else []
        return lazy.fetch(needed or range(len(lazy.names)))
    except MemoryError:
        raise
    except Exception as error:
        # Each library has errors of its own, and a query may run any code.
        message = f"{settings.place}: the frame cannot be read: {error}"
        raise InputError("\n".join(map(printable, message.splitlines()))) from error


def _lazy(frame: Any) -> _Lazy | None:
    # Asking the type keeps a data frame's columns from being taken for methods.
    def has(*methods: str) -> bool:
        return all(hasattr(type(frame), method) for method in methods)

    if has("collect", "collect_schema"):
        names = frame.collect_schema().names()
        return _Lazy(names, lambda at: frame.select([names[place] for place in at]).collect())
    if has("project", "to_arrow_table"):
        return _Lazy(frame.columns, lambda at: _projected(frame, at))
    if has("scanner", "to_table"):
        names = frame.schema.names
        return _Lazy(names, lambda at: frame.to_table(columns=[names[place] for place in at]))
    return None


def _projected(relation: Any, places: Sequence[int]) -> Any:
    rows = relation.project(", ".join(f"#{place + 1}" for place in places)).to_arrow_table()
    return rows.rename_columns([relation.columns[place] for place in places])
