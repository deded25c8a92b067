"""A table or a view of a database, as a layout."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pyarrow as pa

from defeasible.config.job_tables import Table
from defeasible.rules.messages import abridge, did_you_mean, printable, shown
from ... import files
from ...files import FileInfo
from ..formats.columnar import spans_of
from ..formats.layout import Pick, Rows, Span
from ..stored import TableFile
from .database import CatalogEntry, ChangedError, Database, DataSource, identifier
from .duck import Duck
from .postgres import Postgres
from .sqlite import Sqlite

KINDS: dict[str, type[Database]] = {"sqlite": Sqlite, "duckdb": Duck, "postgres": Postgres}

# A server's estimate for a view can be out by many powers of ten.
_MOST_GUESSED_SPANS = 4096


class Copy(NamedTuple):
    """Some columns of a relation as text, in Arrow streams of these sizes."""

    folder: str
    sizes: tuple[int, ...]

    def path(self, part: int) -> str:
        return files.join(self.folder, f"{part}.arrows")


@dataclass(frozen=True)
class Relation:
    """Its rows can be read once it has a `copy`. `file` only gives it a name and a size."""

    origin: DataSource
    entry: CatalogEntry
    file: TableFile = field(compare=False)
    names: tuple[str, ...] = field(compare=False)
    copy: Copy | None = field(default=None, compare=False)

    @classmethod
    def of(cls, file: TableFile, form: str, table: Table, notices: list[str]) -> Relation:
        origin = _origin(file, form, table)
        try:
            return cls._described(file, origin, table, notices, is_busy=False)
        except ChangedError:
            return cls._described(file, origin, table, notices, is_busy=True)

    @classmethod
    def _described(
        cls, file: TableFile, origin: DataSource, table: Table, notices: list[str], is_busy: bool
    ) -> Relation:
        with origin.kind.opened(origin, is_busy=is_busy) as database:
            entry = _chosen(sorted(database.entries()), table.table, origin, notices)
            names, size = tuple(database.columns(entry)), database.size(entry)
        if not names:
            raise origin.error(f"`{shown(str(entry))}` has no columns.")
        # With no size or time, since a run may be resumed from its copy whatever has been written.
        stored = FileInfo(f"{origin.name} ({entry})", 0, 0)
        return cls(origin, entry, replace(file, stored=stored, size=size), names)

    def spans(self, split_size: int) -> list[Span]:
        if self.copy:
            return spans_of(self.copy.sizes, split_size)
        count = min(self.file.size // split_size + 1, _MOST_GUESSED_SPANS)
        return [Span(0, 0, self.file.size // count)] * count

    def lines_before(self, span: Span) -> int:
        return 0

    def rows(self, span: Span, picks: Sequence[Pick]) -> Iterator[Rows]:
        assert self.copy is not None
        for part in range(span.start, span.stop):
            batch = pa.ipc.open_stream(files.read(self.copy.path(part))).read_next_batch()
            yield Rows([batch[self.heading(pick)] for pick in picks])

    def heading(self, pick: Pick) -> str:
        """What the copy calls a column that is read in this way."""
        return repr((self.names[pick.position], *pick[1:]))


def _origin(file: TableFile, form: str, table: Table) -> DataSource:
    if form == "postgres":
        return DataSource(Postgres, file.location, file.name, table.secrets[file.location])
    if not (file.is_plain and files.is_local(file.location)):
        verb = "Download" if file.is_plain else "Unpack"
        raise file.error(f"is a database, which has to be a file on this machine. {verb} it first.")
    return DataSource(KINDS[form], os.path.realpath(file.location), file.name)


def _chosen(
    entries: Sequence[CatalogEntry], name: str | None, origin: DataSource, notices: list[str]
) -> CatalogEntry:
    if not entries:
        raise origin.error("has no tables.")
    found = _named(entries, name) if name else [x for x in entries if not x.is_view] or entries
    if len(found) == 1:
        if not name and len(entries) > 1:
            notices.append(f"took its only table, `{shown(str(found[0]))}`, and none of its views.")
        return found[0]
    names = list(map(str, found if name and found else entries))
    listed = printable(", ".join(abridge(names)))
    if not name or found:
        which = f"tables named `{shown(name)}`" if name else "tables"
        raise origin.error(f"has several {which}: {listed}. State the `table`.")
    hint = printable(did_you_mean(name, names))
    raise origin.error(f"has no table `{shown(name)}`. {hint or f'It has {listed}.'}")


def _named(entries: Sequence[CatalogEntry], name: str) -> Sequence[CatalogEntry]:
    """The exact case goes before any other, and a visible table before one in another schema."""
    for simplify in (str, str.casefold):
        found = [x for x in entries if simplify(name) in map(simplify, _spellings(x))]
        if found:
            return [each for each in found if each.is_visible] or found
    return []


def _spellings(entry: CatalogEntry) -> list[str]:
    schemas, names = ((each, identifier(each)) for each in (entry.schema, entry.name))
    return [*names, *(f"{schema}.{name}" for schema in schemas for name in names)]
