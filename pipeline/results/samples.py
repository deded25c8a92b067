"""A few rows of a result, to show to a person."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import pyarrow.compute as pc

from ...rules.model import Literal, Signed, Tag
from ...transforms import database
from ...transforms.output.receipt import Section
from ...transforms.output.selection import SHARED, argument_names
from .queries import queries
from .result import Result


def conclusions(result: Result, name: Signed, tag: Tag, most: int) -> list[Literal]:
    """Some listed literals of this name that have this tag, from the first files that hold any."""
    tags = [stronger.name.lower() for stronger in Tag if stronger >= tag]
    wanted = (pc.field("negated") == name.negated) & pc.field("tag").isin(tags)
    if name.predicate not in result.arities:
        rows = result.propositions.filter(wanted & (pc.field("predicate") == name.predicate))
        return [Literal(name.predicate, (), name.negated)] * len(rows)

    def found() -> Iterator[Literal]:
        for part in result.parts(Section.CONCLUSIONS, name.predicate):
            columns = argument_names(part.arity)
            if rows := result.read(part).filter(wanted).select(columns):
                order = pc.select_k_unstable(rows, most, [(c, "ascending") for c in columns])
                for row in rows.take(order).to_pylist():
                    yield Literal(name.predicate, tuple(row.values()), name.negated)

    return list(islice(found(), most))


def conflicts(result: Result, predicate: str, tag: Tag, most: int) -> list[Literal]:
    """Some atoms of which both signs have `tag` as their strongest."""
    parts = [
        *result.parts(Section.CONCLUSIONS, predicate),
        *result.parts(Section.WITHHELD, predicate),
    ]
    if not parts:
        return [Literal(predicate)]
    columns = ", ".join(argument_names(parts[0].arity))
    with queries(result) as stored, database.connect() as connection:
        atoms = connection.sql(
            f"select {columns} from ({stored.literals(predicate, parts[0].arity)}) "
            f"where strength = {tag.strength} group by all having count(*) = 2 "
            f"order by all limit {most}"
        )
        return [Literal(predicate, args) for args in atoms.fetchall()]


def set_aside(result: Result, most: int) -> list[dict[str, Any]]:
    """The first malformed rows, as `table`, `file`, `line`, `reason` and `text`."""
    columns = ["table", "file", "line", "reason", "text"]
    with queries(result) as stored, database.connect() as connection:
        select = stored.rows(result.parts(Section.SET_ASIDE, SHARED), columns)
        rows = connection.sql(f"{select} order by file, line limit {most}").fetchall()
    return [dict(zip(columns, row, strict=True)) for row in rows]
