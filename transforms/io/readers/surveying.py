"""The driver's part: find each table's files, check them against the job, and cut them up."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from defeasible.config.job import Job, Query
from defeasible.config.job_tables import Table
from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed
from defeasible.rules.messages import and_more, counted, did_you_mean, shown
from defeasible.rules.syntax.limits import ARITY
from ..files import FileInfo
from .finding import Finder
from .formats.detection import layout_of
from .formats.header import positions_of, same_name
from .formats.layout import Layout
from .queries.compiler import Compiler
from .queries.extraction import Column, Extraction
from .reading import Piece, Split
from .stored import TableFile

SPLIT_SIZE = 48 << 20
# A smaller table is still cut in this many, so that cores can share it, but no finer than this.
_FEW_SPLITS = 4
_SMALLEST_SPLIT = 4 << 20


@dataclass(frozen=True)
class Source:
    """A table, ready to be read. `size` estimates its bytes uncompressed."""

    name: str
    literals: Mapping[Signed, int]
    size: int
    files: tuple[FileInfo, ...]
    notices: tuple[str, ...]
    splits: tuple[Split, ...]


class Survey:
    """Looks at each file once. The theory may fix the `arities` of predicates."""

    def __init__(
        self, job: Job, arities: Mapping[str, int] | None = None, split_size: int = SPLIT_SIZE
    ) -> None:
        self._job, self._split_size, self._finder = job, split_size, Finder()
        known = {name: arity for name, arity in job.supplied.items() if arity is not None}
        self._arities = known | dict(arities or {})
        self._seen: dict[str, tuple[list[TableFile], list[Layout]]] = {}
        self._notices: dict[str, list[str]] = defaultdict(list)

    def sources(self, wanted: Collection[str] | None = None) -> list[Source]:
        """The tables that supply the `wanted` predicates."""
        queries = [q for q in self._job.facts if wanted is None or q.literal.predicate in wanted]
        return [
            self._explained(table, own)
            for name, table in self._job.tables.items()
            if (own := [query for query in queries if query.table == name])
        ]

    def _explained(self, table: Table, queries: Sequence[Query]) -> Source:
        notices = self._notices[table.name]
        try:
            return self._source(table, queries, notices)
        except InputError as error:
            # A wrong guess may well be the cause.
            lines = (table.explained(line) for line in (str(error), *notices))
            raise InputError("\n".join(lines)) from None

    def _source(self, table: Table, queries: Sequence[Query], notices: list[str]) -> Source:
        compiler = Compiler(table, queries)
        if table.name not in self._seen:
            found = self._finder.files_of(table, notices)
            self._seen[table.name] = found, _layouts(found, table, compiler, notices)
        found, layouts = self._seen[table.name]
        names = _all_names(table, layouts[0]) if layouts and compiler.takes_all else ()
        extraction = compiler.finish(names)
        placed = [(each, _positions(extraction, table, each, layouts[0])) for each in layouts]
        _check_settings(table, layouts)
        extraction.check_types()
        literals = {query.literal: self._arity(query, names, bool(layouts)) for query in queries}
        splits = tuple(self._splits(table, extraction, placed))
        return Source(
            table.name,
            {literal: arity for literal, arity in literals.items() if arity is not None},
            sum(split.size for split in splits),
            tuple(dict.fromkeys(file.stored for file in found)),
            tuple(map(table.explained, dict.fromkeys(notices))),
            splits,
        )

    def _arity(self, query: Query, names: Sequence[str], has_files: bool) -> int | None:
        predicate, taken = query.literal.predicate, names if query.select is None else query.select
        if query.select is None and not has_files:
            return self._arities.get(predicate)
        place = query.place or query.table
        if len(taken) > ARITY:
            raise InputError(f"{place}: gives more arguments than the limit of {ARITY}.")
        if (arity := self._arities.setdefault(predicate, len(taken))) != len(taken):
            raise InputError(
                f"{place}: `{predicate}` has {counted(arity, 'argument')}, but gets "
                f"{counted(len(taken), 'column')} here: {shown(', '.join(taken), 200)}. "
                "A job file's `select` chooses columns."
            )
        return arity

    def _splits(
        self,
        table: Table,
        extraction: Extraction,
        placed: Sequence[tuple[Layout, tuple[int | None, ...]]],
    ) -> Iterator[Split]:
        share = sum(layout.file.size for layout, _ in placed) // _FEW_SPLITS + 1
        target = min(self._split_size, max(share, _SMALLEST_SPLIT))
        groups: list[list[Piece]] = []
        size = 0
        for layout, positions in placed:
            for span in layout.spans(target):
                if not groups or size + span.size > target:
                    groups.append([])
                    size = 0
                groups[-1].append(Piece(layout, span, positions))
                size += span.size
        skips = self._job.bad_rows == "skip"
        return (Split(table, extraction, tuple(pieces), skips) for pieces in groups)


def _layouts(
    found: Sequence[TableFile], table: Table, compiler: Compiler, notices: list[str]
) -> list[Layout]:
    """The layouts of the files that hold anything. A guess made for many is reported once."""
    named = compiler.named
    needed = [name for name in named if not _is_optional(name, table)]
    layouts, files_by_guess = [], defaultdict(list)
    for file in found:
        guesses: list[str] = []
        if layout := layout_of(file, table, needed, None if compiler.takes_all else named, guesses):
            layouts.append(layout)
        else:
            guesses.append("is empty.")
        for guess in guesses:
            files_by_guess[guess].append(file.name)
    needs_header = table.has_header and not table.optional and table.format != "jsonl"
    if needs_header and not layouts and found[0].suffix not in (".jsonl", ".ndjson"):
        raise found[0].error("is empty, and has not even a header.")
    notices += [f"{and_more(names)}: {guess}" for guess, names in files_by_guess.items()]
    return layouts


def _all_names(table: Table, layout: Layout) -> tuple[str, ...]:
    """The file's columns, by the names that the job knows them by."""
    aliased = {at: name for name in table.aliases for at in positions_of(name, layout.names, table)}
    return tuple(aliased.get(at, name) for at, name in enumerate(layout.names))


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
    raise _column_error(column.name, len(positions), column.place, layout)


def _check_settings(table: Table, layouts: Sequence[Layout]) -> None:
    """A misspelt name in `types` would leave its column as text."""
    for name in table.types if layouts else ():
        present = any(positions_of(name, layout.names, table) for layout in layouts)
        if not (present or _is_optional(name, table)):
            raise _column_error(name, 0, table.place, layouts[0])


def _column_error(name: str, count: int, place: str, layout: Layout) -> InputError:
    start = f"{place}: {layout.file.name}" if place else layout.file.name
    if count:
        return InputError(f"{start} has {count} columns named `{shown(name)}`. Rename one.")
    hint = did_you_mean(name, layout.names) or f"Its columns are {', '.join(layout.names)}."
    return InputError(f"{start} has no column `{shown(name)}`. {shown(hint, 400)}")


def _is_optional(name: str, table: Table) -> bool:
    return any(same_name(name, each) for each in table.optional_columns)
