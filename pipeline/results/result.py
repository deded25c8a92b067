"""A stored result, in any format and on any file system."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import BinaryIO, Self

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from defeasible.config.job import signed_name
from defeasible.config.job_findings import unknown
from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed, split_mode
from defeasible.rules.logic.modes import STATES
from defeasible.rules.logic.tiers import TAGS, Tier
from defeasible.rules.messages import printable
from defeasible.rules.parsing import parse_sources
from defeasible.rules.theory import Theory
from defeasible.transforms.io import files
from defeasible.transforms.io.writers import Format
from defeasible.transforms.io.writers.columns import Columns, as_constants
from defeasible.transforms.io.writers.formats import empty_table, schema_of
from defeasible.transforms.io.writers.receipt import Part, Section
from defeasible.transforms.io.writers.selection import SHARED, by_predicate
from .. import notebook
from .folder import MANIFEST, Folder
from .listing import sorted_text
from .manifest import Description, Manifest


class Result:
    def __init__(self, folder: str, manifest: Manifest) -> None:
        self.folder = folder
        self.manifest = manifest

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> Self:
        folder = os.fspath(folder)
        try:
            manifest = Folder(folder).manifest()
        except OSError as error:
            raise InputError(f"cannot read {folder}: {error.strerror or error}") from error
        if manifest is None:
            raise InputError(
                f"{folder} holds no result: it has no {MANIFEST}. "
                "Name a folder that `defeasible run --out` has written."
            )
        return cls(folder, manifest)

    @property
    def description(self) -> Description:
        return self.manifest.description

    @property
    def counts(self) -> dict[str, dict[str, int]]:
        return self.manifest.counts

    @property
    def rule_counts(self) -> dict[str, int] | None:
        """How many conclusions each rule supports, if the run was asked for that."""
        return self.description.rule_counts

    @cached_property
    def arities(self) -> dict[str, int]:
        """The predicates with arguments that have a table of conclusions."""
        parts = self.parts(Section.CONCLUSIONS)
        return {part.predicate: part.arity for part in parts if part.predicate != SHARED}

    def parts(self, section: Section, predicate: str | None = None) -> Sequence[Part]:
        if predicate is None:
            return [part for part in self.manifest.parts if part.section is section]
        return self._parts.get((section, predicate), ())

    def path_of(self, part: Part) -> str:
        return Folder(self.folder).at(part.path)

    def format_of(self, part: Part) -> Format:
        return Format(self.description.options.format) if part.section.is_public else Format.PARQUET

    def columns_of(self, part: Part) -> Columns:
        return part.section.columns(part.predicate, self.description.declared)

    def read(self, part: Part) -> pa.Table:
        """One file's rows, which always fit in memory, with constants under `arg1`, `arg2`, ..."""
        return as_constants(self.stored(part), self.columns_of(part))

    def content(self, part: Part) -> bytes:
        with self._opened(part) as file:
            return file.read()

    def verify(self, part: Part) -> None:
        """Check that a Parquet file is as it was written, as far as its footer shows."""
        with self._opened(part) as file:
            _expect_rows(pq.read_metadata(file).num_rows, part)

    def table(self, predicate: str) -> pa.Table:
        """The arguments, `negated` and `tag`. A KeyError if the result has no such table.

        `fly` and `[O]fly` give both signs, and `-fly` and `[O]-fly` only the negated rows.
        """
        name = Signed.parse(predicate)
        if name.predicate in self.arities:
            parts = self.parts(Section.CONCLUSIONS, name.predicate)
            rows = pa.concat_tables(map(self.stored, parts))
        elif rows := self.propositions.filter(pc.field("predicate") == name.predicate):
            rows = rows.drop_columns("predicate")
        else:
            raise KeyError(predicate)
        return rows.filter(rows["negated"]) if name.negated else rows

    def holds(self, predicate: str) -> pa.Table:
        """The arguments of the `+d` literals of this name and sign, such as `-fly` or `[O]pay`.

        A proposition has no columns, and one row if it holds.
        """
        name = signed_name(predicate, "holds")
        self.require_listed(name, Tier.DEFEASIBLE)
        if tables := list(self.holding(name, Tier.DEFEASIBLE)):
            # Joining tables that have no columns would lose the row of a proposition.
            return pa.concat_tables(tables) if tables[1:] else tables[0]
        arity, columns = self.arity_of(name.predicate), self.description.declared.of(name.predicate)
        return empty_table(arity, columns).select(range(arity))

    def arity_of(self, predicate: str) -> int:
        """Also of one that has no table, because nothing was concluded."""
        if predicate in self.arities:
            return self.arities[predicate]
        named = self.theory.atoms.named_in_any_mode([split_mode(predicate)[1]])
        return int(self.theory.arity_of_predicate[named].max(initial=0))

    def holding(self, name: Signed, tag: Tier) -> Iterator[pa.Table]:
        """The arguments of the listed literals that have at least this tag, a file at a time."""
        tags = [each.word for each in TAGS if each >= tag]
        wanted = (pc.field("negated") == name.negated) & pc.field("tag").isin(tags)
        for part in self.parts(Section.CONCLUSIONS, name.predicate):
            yield self.stored(part).filter(wanted).select(range(part.arity))
        if name.predicate not in self.arities:
            own = pc.field("predicate") == name.predicate
            if rows := self.propositions.filter(own & wanted):
                yield rows.select([])

    def require_listed(self, name: Signed, tag: Tier) -> None:
        """So that no rows are never the answer to a misspelt name, or to one that was left out."""
        selection, fault = self.description.options.selection, None
        is_counted = any(str(name) in by_name for by_name in self.counts.values())
        # A duty's states have a table for both signs, whichever of them the duty has.
        has_table = name.predicate in self.arities and split_mode(name.predicate)[0] not in STATES
        if not (is_counted or has_table):
            supplied = {x.predicate for table in self.description.inputs for x in table.predicates}
            fault = unknown(name, self.theory, supplied)
        if not (fault or selection.includes(name)):
            chosen = ", ".join(selection.chosen_names)
            fault = f"this result lacks `{name}`: its run listed only {chosen}. Add it to --only."
        if not fault and min(selection.tags) > tag:
            fault = f"this result lacks +{tag.letter}: add {tag.letter} to the run's --tags."
        if fault:
            raise InputError(printable(fault))

    @cached_property
    def theory(self) -> Theory:
        return parse_sources([(each.name, each.text) for each in self.description.theory])

    def __repr__(self) -> str:
        totals = (f"{sum(counts.values()):,} {mark}" for mark, counts in self.counts.items())
        return f"<Result: {', '.join(totals)}, in {self.folder}>"

    def _repr_html_(self) -> str:
        marks = list(self.counts)
        names = sorted(set().union(*self.counts.values()), key=Signed.parse)
        rows = ([name, *(self.counts[mark].get(name, 0) for mark in marks)] for name in names)
        notes = [self.description.notice, *self.description.warnings]
        title = self.description.title or "Conclusions"
        return notebook.table(title, ["Predicate", *marks], rows, len(names), notes)

    @cached_property
    def tables(self) -> dict[str, pa.Table]:
        """Every predicate's table, in memory."""
        with_arguments = {predicate: self.table(predicate) for predicate in self.arities}
        return with_arguments | dict(by_predicate(self.propositions))

    @cached_property
    def propositions(self) -> pa.Table:
        """`predicate`, `negated` and `tag` of the conclusions that have no arguments."""
        return self._shared_table(Section.CONCLUSIONS)

    @cached_property
    def negative(self) -> pa.Table:
        """`predicate`, `arg1`, ..., `negated` and `tag`, for each negative tag of each literal."""
        return self._shared_table(Section.NEGATIVE)

    def text(self) -> Iterator[str]:
        """The sorted conclusions, in blocks of whole lines and in bounded memory."""
        public = [part for part in self.manifest.parts if part.section.is_public and part.rows]
        return sorted_text(public, self.read, self.description.options.selection)

    def lines(self) -> Iterator[str]:
        """`text`, a line at a time and without line ends."""
        for block in self.text():
            yield from block[:-1].split("\n")

    def stored(self, part: Part) -> pa.Table:
        """With the declared names and types. CSV escapes are undone."""
        if not part.rows and part.section is Section.CONCLUSIONS:
            return empty_table(part.arity, self.columns_of(part))
        with self._opened(part) as file:
            table = self.format_of(part).parse(file.read(), self.columns_of(part))
            _expect_rows(len(table), part)
        return table

    @contextmanager
    def _opened(self, part: Part) -> Iterator[BinaryIO]:
        try:
            with files.open_bytes(self.path_of(part)) as file:
                yield file
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"the result is damaged: {self.path_of(part)}: {cause}") from error

    def _shared_table(self, section: Section) -> pa.Table:
        tables = [self.read(part) for part in self.parts(section, SHARED)]
        if not tables:
            return schema_of(["predicate", "negated", "tag"]).empty_table()
        widest_first = sorted(tables, key=lambda table: -table.num_columns)
        return pa.concat_tables(widest_first, promote_options="default")

    @cached_property
    def _parts(self) -> dict[tuple[Section, str], list[Part]]:
        grouped = defaultdict(list)
        for part in self.manifest.parts:
            grouped[part.section, part.predicate].append(part)
        return grouped


def _expect_rows(rows: int, part: Part) -> None:
    if rows != part.rows:
        raise ValueError(f"it has {rows:,} rows, and was written with {part.rows:,}")
