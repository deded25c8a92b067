"""SQL over a stored result, whatever its format and wherever it is."""

import glob
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyarrow.parquet as pq

from ...rules.model import Tag
from ...transforms import files
from ...transforms.database import text
from ...transforms.output import Format
from ...transforms.output.formats import schema_of
from ...transforms.output.receipt import Part, Section
from ...transforms.output.selection import SHARED, argument_names
from .result import Result

_STRENGTH = (
    "(case tag "
    + " ".join(f"when '{tag.name.lower()}' then {tag.strength}" for tag in Tag)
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
            return f"select negated, strength from ({self.propositions()}) where {named}"
        return self._with_strength(predicate, [*argument_names(arity), "negated"])

    def propositions(self) -> str:
        """`predicate`, `negated` and `strength` of every stored literal without arguments."""
        return self._with_strength(SHARED, ["predicate", "negated"])

    def given(self, predicate: str, arity: int) -> str:
        """`arg1`, ..., `negated` and `"table"` for each fact and each input table that gave it."""
        columns = [*argument_names(arity), "negated"]
        selects = [self.rows(self._result.parts(Section.GIVEN, predicate), [*columns, "table"])]
        selects += [
            f"select {', '.join(columns)}, {text(table.name)} "
            f"from ({self.literals(predicate, arity)}) "
            f"where negated = {name.negated} and strength = {Tag.DEFINITE.strength}"
            for table in self._result.description.inputs
            for name in table.predicates
            if name.predicate == predicate and str(name) not in self._result.manifest.traced
        ]
        return " union all ".join(selects)

    def rows(self, parts: Sequence[Part], columns: list[str]) -> str:
        """These columns of these files."""
        paths = [text(glob.escape(self._local_parquet(part))) for part in parts if part.rows]
        if not paths:
            nulls = (f'null::{field.type} as "{field.name}"' for field in schema_of(columns))
            return f"select {', '.join(nulls)} where false"
        names = ", ".join(f'"{name}"' for name in columns)
        return f"select {names} from read_parquet([{', '.join(paths)}], hive_partitioning = false)"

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
            pq.write_table(self._result.read(part), copy)
            self._copies[part] = copy
        return self._copies[part]


@contextmanager
def queries(result: Result) -> Iterator[Queries]:
    """Statements are good until the context ends."""
    with tempfile.TemporaryDirectory(prefix="defeasible-result-") as scratch:
        yield Queries(result, scratch)
