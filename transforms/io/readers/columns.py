"""The columns of a table's files, checked against those that its queries ask for."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from defeasible.config.job_tables import Table
from defeasible.rules.errors import InputError
from defeasible.rules.messages import and_more, did_you_mean, shown
from ..files import FileInfo
from .databases.relation import Copy, Relation
from .formats.detection import JSON_SUFFIXES, layout_of
from .formats.header import numbered, positions_of, same_name
from .formats.layout import Layout
from .formats.partitions import Partitioned, partitioned, unpartitioned
from .queries.compiler import Compiler
from .queries.extraction import Column, Extraction
from .stored import TableFile

Placed = tuple[Layout, tuple[int | None, ...]]


class Contents:
    """The files of a table, and the layouts of those that hold anything."""

    def __init__(
        self, table: Table, files: Sequence[TableFile], compiler: Compiler, notices: list[str]
    ) -> None:
        self.table, self.files = table, files
        self.layouts = _layouts(files, table, compiler, notices)
        self.is_copied = False

    @property
    def names(self) -> tuple[str, ...]:
        """The first file's columns, by the names that the job knows them by."""
        table, names = self.table, self.layouts[0].names if self.layouts else ()
        aliased = {at: name for name in table.aliases for at in positions_of(name, names, table)}
        return tuple(aliased.get(at, name) for at, name in enumerate(names))

    @property
    def stored_names(self) -> tuple[str, ...]:
        """Those of `names` that do not come from folders."""
        return self.names[: len(unpartitioned(self.layouts[0]).names)] if self.layouts else ()

    @property
    def has_names(self) -> bool:
        return self.stored_names != numbered([""] * len(self.stored_names))

    @property
    def stored(self) -> tuple[FileInfo, ...]:
        """Its files, or in place of a database the table that is read."""
        own = map(unpartitioned, self.layouts)
        relations = {x.origin.name: x.file for x in own if isinstance(x, Relation)}
        return tuple(dict.fromkeys(relations.get(x.name, x).stored for x in self.files))

    def use(self, copies: Mapping[Relation, Copy]) -> None:
        for at, layout in enumerate(self.layouts):
            if isinstance(own := unpartitioned(layout), Relation) and own in copies:
                file = replace(own.file, size=sum(copies[own].sizes))
                own = replace(own, file=file, copy=copies[own])
                self.layouts[at] = (
                    replace(layout, own=own) if isinstance(layout, Partitioned) else own
                )
                self.is_copied = True

    def placed(self, extraction: Extraction, notices: list[str]) -> list[Placed]:
        """Each layout, with where in it each column of the extraction is."""
        table, layouts = self.table, self.layouts
        placed = [(each, _positions(extraction, table, each, layouts[0])) for each in layouts]
        _check_settings(table, layouts)
        if reordered := [
            layout.file.name
            for layout, positions in placed
            if any(
                c.ordinal not in (None, at)
                for c, at in zip(extraction.columns, positions, strict=True)
            )
        ]:
            notices.append(
                f"{and_more(reordered)}: took the columns by name, in the order of "
                f"{layouts[0].file.name}."
            )
        return placed


def _layouts(
    found: Sequence[TableFile], table: Table, compiler: Compiler, notices: list[str]
) -> list[Layout]:
    """A guess made for many files is reported once."""
    keys = list(dict.fromkeys(key for file in found for key, _ in file.partition))
    named = [name for name in compiler.named if not positions_of(name, keys, table)]
    needed = [name for name in named if not _is_optional(name, table)]
    layouts, files_by_guess = [], defaultdict(list)
    for file in found:
        guesses: list[str] = []
        if layout := layout_of(file, table, needed, None if compiler.takes_all else named, guesses):
            layouts.append(partitioned(layout, keys))
            guesses += [
                f"took `{shown(key)}` from the file's own column, and not from its folder's name."
                for key, _ in file.partition
                if any(same_name(key, name) for name in layout.names)
            ]
        else:
            guesses.append("is empty.")
        for guess in guesses:
            files_by_guess[guess].append(file.name)
    needs_header = table.has_header and not table.optional and table.format != "jsonl"
    if needs_header and not layouts and found[0].suffix not in JSON_SUFFIXES:
        raise found[0].error("is empty, and has not even a header.")
    notices += [f"{and_more(names)}: {guess}" for guess, names in files_by_guess.items()]
    return layouts


def _positions(
    extraction: Extraction, table: Table, layout: Layout, first: Layout
) -> tuple[int | None, ...]:
    positions = tuple(
        column.ordinal
        if column.ordinal is not None and layout.names == first.names
        else _position(column, table, layout)
        for column in extraction.columns
    )
    takes_all = any(column.ordinal is not None for column in extraction.columns)
    if takes_all and (others := [n for at, n in enumerate(layout.names) if at not in positions]):
        raise layout.file.error(
            f"has a column `{shown(others[0])}` that {first.file.name} lacks. "
            "A job file's `select` chooses columns."
        )
    return positions


def _position(column: Column, table: Table, layout: Layout) -> int | None:
    positions = positions_of(column.name, layout.names, table)
    if len(positions) == 1 or (not positions and _is_optional(column.name, table)):
        return positions[0] if positions else None
    if not positions and column.problem and not did_you_mean(column.name, layout.names):
        raise InputError(f"{column.problem} Nor is it a column of {layout.file.name}.")
    raise column_error(column.name, len(positions), column.place, layout.file.name, layout.names)


def _check_settings(table: Table, layouts: Sequence[Layout]) -> None:
    """A misspelt name in `types` would leave its column as text."""
    for name in table.types if layouts else ():
        present = any(positions_of(name, layout.names, table) for layout in layouts)
        if not (present or _is_optional(name, table)):
            raise column_error(name, 0, table.place, layouts[0].file.name, layouts[0].names)


def column_error(name: str, count: int, place: str, table: str, names: Sequence[str]) -> InputError:
    start = f"{place}: {table}" if place else table
    if count:
        return InputError(f"{start} has {count} columns named `{shown(name)}`. Rename one.")
    hint = did_you_mean(name, names) or f"Its columns are {', '.join(names)}."
    return InputError(f"{start} has no column `{shown(name)}`. {shown(hint, 400)}")


def _is_optional(name: str, table: Table) -> bool:
    return any(same_name(name, each) for each in table.optional_columns)
