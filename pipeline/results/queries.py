"""SQL over a stored result, whatever its format and wherever it is, and a few rows to show."""

import glob
import os
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

import pyarrow.compute as pc
import pyarrow.parquet as pq

from defeasible.rules.logic.conflict import Rivalry, implying
from defeasible.rules.logic.model import Literal, Signed
from defeasible.rules.logic.tiers import TAGS, Tier
from defeasible.transforms.engine import database
from defeasible.transforms.engine.database import text
from defeasible.transforms.io import files
from defeasible.transforms.io.writers import Format
from defeasible.transforms.io.writers.columns import (
    SQL_SPELLINGS,
    Columns,
    argument_names,
    as_constants,
)
from defeasible.transforms.io.writers.formats import schema_of
from defeasible.transforms.io.writers.receipt import Part, Section
from defeasible.transforms.io.writers.selection import SHARED
from .result import Result

# Matching all of 72 million conflicts, to show three, took 50 seconds.
MOST_CANDIDATES = 1_000_000

_STRENGTH = (
    "(case tag "
    + " ".join(f"when '{tag.word}' then {tag.strength}" for tag in Tier)
    + " end)::utinyint as strength"
)


class Queries:
    """Each method gives a select statement that any DuckDB connection can run.

    Files that are remote or not Parquet are copied to `scratch` as Parquet when first asked for.
    """

    def __init__(self, result: Result, scratch: str) -> None:
        self._result = result
        self._scratch = scratch
        self._copies: dict[Part, str] = {}

    def literals(self, predicate: str, arity: int) -> str:
        """`arg1`, ..., `negated` and `strength` of every stored literal, selected or withheld."""
        if not arity:
            named = f"predicate = {text(predicate)}"
            shared = self._with_strength(SHARED, ["predicate", "negated"])
            return f"select negated, strength from ({shared}) where {named}"
        return self._with_strength(predicate, [*argument_names(arity), "negated"])

    def listed(self, name: Signed, tag: Tier, arity: int, spelled: bool = True) -> str:
        """`arg1`, ... and `tag` of the listed literals of this name that have at least this tag."""
        parts = self._result.parts(Section.CONCLUSIONS, name.predicate)
        stored = self.rows(parts, [*argument_names(arity), "negated", "tag"], spelled)
        tags = ", ".join(f"'{each.word}'" for each in TAGS if each >= tag)
        return f"from ({stored}) where negated = {name.negated} and tag in ({tags})"

    def rows(self, parts: Sequence[Part], columns: list[str], spelled: bool = True) -> str:
        """These columns of these files, as `Result.read` gives them, or else with their types."""
        alike = defaultdict(list)
        for part in parts:
            if part.rows:
                path = text(glob.escape(self._local_parquet(part)))
                alike[self._result.columns_of(part)].append(path)
        if not alike:
            nulls = (f'null::{field.type} as "{field.name}"' for field in schema_of(columns))
            return f"select {', '.join(nulls)} where false"
        names = ", ".join(f'"{name}"' for name in columns)
        scans = (_scan(*each, spelled) for each in alike.items())
        return " union all ".join(f"select {names} from {scan}" for scan in scans)

    def _with_strength(self, predicate: str, columns: list[str]) -> str:
        sections = (Section.CONCLUSIONS, Section.WITHHELD)
        parts = [part for section in sections for part in self._result.parts(section, predicate)]
        stored = self.rows(parts, [*columns, "tag"])
        return f"select {', '.join(columns)}, {_STRENGTH} from ({stored})"

    def _local_parquet(self, part: Part) -> str:
        path = self._result.path_of(part)
        if files.is_local(path) and self._result.format_of(part) is Format.PARQUET:
            self._result.verify(part)
            return os.path.abspath(path)
        if part not in self._copies:
            copy = os.path.join(self._scratch, f"{len(self._copies)}.parquet")
            pq.write_table(self._result.stored(part), copy)
            self._copies[part] = copy
        return self._copies[part]


def _scan(columns: Columns, paths: Sequence[str], spelled: bool) -> str:
    files_read = f"read_parquet([{', '.join(paths)}], hive_partitioning = false)"
    if not columns:
        return files_read
    # Columns go by place, since DuckDB does not tell `tag` from a user's `Tag`.
    args = argument_names(len(columns))
    constants = (
        f"{SQL_SPELLINGS[column.type].format(arg) if spelled else arg} as {arg}"
        for arg, column in zip(args, columns, strict=True)
    )
    stored = f"{files_read} stored({', '.join(args)}, negated, tag)"
    return f"(select {', '.join(constants)}, negated, tag from {stored})"


@contextmanager
def queries(result: Result) -> Iterator[Queries]:
    """Statements are good until the context ends."""
    with tempfile.TemporaryDirectory(prefix="defeasible-result-") as scratch:
        yield Queries(result, scratch)


def conclusions(result: Result, name: Signed, tag: Tier, most: int) -> list[Literal]:
    """Some literals of this name that are listed under this tag, from the first files with any."""
    if str(name) not in result.counts.get(f"+{tag.letter}", [str(name)]):
        return []
    if name.predicate not in result.arities:
        return [Literal(name.predicate, (), name.negated)]
    columns = result.description.declared.of(name.predicate)

    def found() -> Iterator[Literal]:
        for rows in filter(None, result.holding(name, tag)):
            order = pc.select_k_unstable(rows, most, [(c, "ascending") for c in rows.column_names])
            for row in as_constants(rows.take(order), columns).to_pylist():
                yield Literal(name.predicate, tuple(row.values()), name.negated)

    return list(islice(found(), most))


def conflicts(
    result: Result, rivalry: Rivalry, predicate: str, tag: Tier, most: int
) -> list[Literal]:
    """Some of the atoms that the manifest counts as in conflict, with `tag` on both sides.

    They are the least of those among the first `MOST_CANDIDATES`, and so may be fewer than asked.
    """
    parts = [
        *result.parts(Section.CONCLUSIONS, predicate),
        *result.parts(Section.WITHHELD, predicate),
    ]
    if not parts:
        return [Literal(predicate)]
    name, arity = Signed(predicate), parts[0].arity
    args = ", ".join(argument_names(arity))
    with queries(result) as stored, database.connect() as connection:

        def having(strength: str, names: Iterable[Signed | None]) -> str:
            found = (
                f"select {args} from ({stored.literals(each.predicate, arity)}) "
                f"where negated = {each.negated} and strength {strength} "
                f"and strength <> {Tier.UNREFUTED.strength}"
                for each in filter(None, names)
            )
            return f"({' union all '.join(found)})"

        def candidates(tier: Tier, names: Iterable[Signed | None]) -> str:
            rows = having(f">= {tier.strength}", names)
            return f"(select {args} from {rows} semi join candidates using ({args}))"

        own = having(f"= {tag.strength}", [name])
        connection.execute(f"create temp table candidates as from {own} limit {MOST_CANDIDATES}")
        rivals = rivalry.of(name)
        atoms = f"select distinct * from {candidates(tag, rivals)}"
        if duty := implying(name):
            atoms += f" except {candidates(tag, [duty])}"
        if tag is Tier.POTENTIAL:
            atoms += f" except {candidates(Tier.DEFEASIBLE, rivals)}"
        found = connection.sql(f"from ({atoms}) order by all limit {most}").fetchall()
        return [Literal(predicate, each) for each in found]


def set_aside(result: Result, most: int) -> list[dict[str, Any]]:
    """The first malformed rows, as `table`, `file`, `line`, `reason` and `text`."""
    columns = ["table", "file", "line", "reason", "text"]
    with queries(result) as stored, database.connect() as connection:
        select = stored.rows(result.parts(Section.SET_ASIDE, SHARED), columns)
        rows = connection.sql(f"{select} order by file, line limit {most}").fetchall()
    return [dict(zip(columns, row, strict=True)) for row in rows]
