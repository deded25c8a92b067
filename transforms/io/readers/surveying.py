"""The driver's part: find each table's files, check them against the job, and cut them up."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from defeasible.config.job import Job, Query
from defeasible.config.job_tables import Table
from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed
from defeasible.rules.messages import counted, shown
from defeasible.rules.syntax.limits import ARITY
from ..files import FileInfo
from .columns import Contents, Placed
from .databases.copying import Snapshot
from .databases.relation import Relation
from .finding import Finder
from .formats.header import positions_of
from .formats.layout import Pick
from .formats.partitions import Partitioned, unpartitioned
from .ordering import ArgumentOrders
from .queries.compiler import Compiler
from .queries.extraction import Extraction
from .reading import Piece, Split
from .repeats import repeat_warnings
from .shapes import Shape

SPLIT_SIZE = 48 << 20
# A smaller table is still cut in this many for each worker, but no finer than this.
_SPLITS_PER_WORKER = 2
_SMALLEST_SPLIT = 4 << 20


@dataclass(frozen=True)
class Source:
    """A table, ready to be read. `size` estimates its bytes uncompressed.

    `shares` has, for the literals that take only some of its columns, which part those are.
    """

    name: str
    literals: Mapping[Signed, int]
    size: int
    files: tuple[FileInfo, ...]
    notices: tuple[str, ...]
    splits: tuple[Split, ...]
    shares: Mapping[Signed, float] = field(default_factory=dict)


def read_of_databases(sources: Sequence[Source]) -> dict[Relation, list[Pick]]:
    """What has to be copied before these can be read."""
    wanted: dict[Relation, dict[Pick, None]] = defaultdict(dict)
    for split in (split for source in sources for split in source.splits):
        for piece in split.pieces:
            layout = piece.layout
            if isinstance(own := unpartitioned(layout), Relation):
                picks = list(split.picks(piece).values())
                picks = layout.own_picks(picks) if isinstance(layout, Partitioned) else picks
                wanted[own] |= dict.fromkeys(picks)
    return {relation: list(picks) for relation, picks in wanted.items()}


class Survey:
    """Looks at each file once.

    The theory may fix the `arities` of predicates, and sources other than the job's their `orders`.
    Inputs and declared predicates have `shapes` instead.
    """

    def __init__(
        self,
        job: Job,
        arities: Mapping[str, int] | None = None,
        split_size: int = SPLIT_SIZE,
        orders: ArgumentOrders | None = None,
        workers: int = 2,
        shapes: Mapping[Signed, Shape] | None = None,
    ) -> None:
        self._shapes = shapes or {}
        # Tables in memory have the first series, each of them for its own views.
        self._series = max((len(shape.targets) for shape in self._shapes.values()), default=0)
        self._job, self._split_size, self._finder = job, split_size, Finder()
        self._workers = workers
        known = {name: arity for name, arity in job.supplied.items() if arity is not None}
        self._arities = known | dict(arities or {})
        self._orders = orders or ArgumentOrders()
        self._contents: dict[str, Contents] = {}
        self._notices: dict[str, list[str]] = defaultdict(list)

    def sources(self, wanted: Collection[str] | None = None) -> list[Source]:
        """The tables that supply the `wanted` predicates. Of an input, those are its views."""
        shapes = {literal: shape.narrowed(wanted) for literal, shape in self._shapes.items()}
        queries = [
            query
            for query in self._job.facts
            if (
                shapes[query.literal].targets
                if query.literal in shapes
                else wanted is None or query.literal.predicate in wanted
            )
        ]
        compilers = {
            name: self._opened(table, own, shapes)
            for name, table in self._job.tables.items()
            if (own := [query for query in queries if query.table == name])
        }
        taken: dict[Query, Sequence[int]] = {}
        for query in queries:
            with self._explaining(query.table) as notices:
                if query.literal in shapes:
                    taken |= self._unnamed(query, shapes[query.literal])
                elif query.select is None:
                    taken[query] = self._taken(query, notices)
                else:
                    self._selected(query, compilers[query.table], queries)
        return [self._source(name, each, taken, shapes) for name, each in compilers.items()]

    def use(self, snapshot: Snapshot) -> None:
        """From now on, sources read these copies in place of their databases."""
        for contents in self._contents.values():
            contents.use(snapshot.copies)

    def repeats(self) -> list[str]:
        """Warnings of a file whose rows count twice, among the tables that have been looked at."""
        return list(repeat_warnings(self._job.facts, self._shapes, self._contents))

    @contextmanager
    def _explaining(self, name: str) -> Iterator[list[str]]:
        """A table's notices, which join any error: a wrong guess may well be its cause."""
        try:
            yield self._notices[name]
        except InputError as error:
            lines = map(self._job.tables[name].explained, (str(error), *self._notices[name]))
            raise InputError("\n".join(lines)) from None

    def _opened(
        self, table: Table, queries: Sequence[Query], shapes: Mapping[Signed, Shape]
    ) -> Compiler:
        with self._explaining(table.name) as notices:
            compiler = Compiler(table, queries, shapes)
            if table.name not in self._contents:
                found = self._finder.files_of(table, notices)
                self._contents[table.name] = Contents(table, found, compiler, notices)
            return compiler

    def _unnamed(self, query: Query, shape: Shape) -> dict[Query, Sequence[int]]:
        """Which columns are the fields, if the query takes whole a table with no names."""
        contents, place = self._contents[query.table], query.place or query.table
        if query.select is not None or contents.has_names or not contents.layouts:
            return {}
        if not shape.declared and all(
            positions_of(x.name, contents.names, contents.table) for x in shape.fields
        ):
            return {}
        taken = []
        for layout in contents.layouts:
            stored = unpartitioned(layout).names
            names = stored if len(stored) == len(shape.declared) else layout.names
            taken.append(shape.by_position([""] * len(names), f"{place}: {layout.file.name}"))
        return {query: taken[0]}

    def _taken(self, query: Query, notices: list[str]) -> Sequence[int]:
        """Which of the table's columns are the arguments of a query with no `select`."""
        contents, predicate = self._contents[query.table], query.literal.predicate
        if not contents.layouts:
            return ()
        names, stored = contents.names, contents.stored_names
        if len(names) > len(stored) == self._arities.get(predicate):
            notices.append(
                f"{shown(query.table, 200)}: `{predicate}` has no argument for "
                f"`{shown(', '.join(names[len(stored) :]))}`, which the folders' names give."
            )
            names = stored
        self._check_arity(query, names)
        if not contents.has_names:
            return range(len(names))
        return self._orders.of(predicate, names, query.table, notices)

    def _selected(self, query: Query, compiler: Compiler, queries: Sequence[Query]) -> None:
        """A `select` keeps its own order, and fixes that of later tables."""
        predicate = query.literal.predicate
        self._check_arity(query, query.select or ())
        # To select from a table that the predicate also takes whole is to rearrange it on purpose.
        whole = ((q.literal.predicate, q.table) for q in queries if q.select is None)
        if (predicate, query.table) not in whole:
            self._orders.of(predicate, compiler.selected(query), query.table, [])

    def _check_arity(self, query: Query, taken: Sequence[str]) -> None:
        predicate, place = query.literal.predicate, query.place or query.table
        if len(taken) > ARITY:
            raise InputError(f"{place}: gives more arguments than the limit of {ARITY}.")
        if (arity := self._arities.setdefault(predicate, len(taken))) != len(taken):
            raise InputError(
                f"{place}: `{predicate}` has {counted(arity, 'argument')}, but gets "
                f"{counted(len(taken), 'column')} here: {shown(', '.join(taken), 200)}. "
                "A job file's `select` chooses columns."
            )

    def _source(
        self,
        name: str,
        compiler: Compiler,
        taken: Mapping[Query, Sequence[int]],
        shapes: Mapping[Signed, Shape],
    ) -> Source:
        table, contents = self._job.tables[name], self._contents[name]
        with self._explaining(name) as notices:
            extraction = compiler.finish(contents.names, taken)
            placed = contents.placed(extraction, notices)
            extraction.check_types()
        literals, narrow = {}, dict[Signed, int]()
        for literal in (query.literal for query in compiler.queries):
            if literal in shapes:
                narrow |= shapes[literal].arities
            elif literal.predicate in self._arities:
                literals[literal] = self._arities[literal.predicate]
        splits = tuple(self._splits(table, extraction, placed))
        width = len(extraction.used if contents.is_copied else contents.names)
        return Source(
            name,
            literals | narrow,
            sum(split.size for split in splits),
            contents.stored,
            tuple(map(table.explained, dict.fromkeys(notices))),
            splits,
            {literal: min(1, max(arity, 1) / (width or 1)) for literal, arity in narrow.items()},
        )

    def _splits(
        self, table: Table, extraction: Extraction, placed: Sequence[Placed]
    ) -> Iterator[Split]:
        # As many splits for each worker, so that none is idle in the last wave.
        share = sum(layout.file.size for layout, _ in placed) // self._workers
        even = share // max(_SPLITS_PER_WORKER, share // self._split_size + 1) + 1
        target = min(self._split_size, max(even, _SMALLEST_SPLIT))
        groups: list[list[Piece]] = []
        size = 0
        for layout, positions in placed:
            for span in layout.spans(target):
                if not groups or size + span.size > target:
                    groups.append([])
                    size = 0
                groups[-1].append(Piece(layout, span, positions, self._series))
                self._series += extraction.series_count
                size += span.size
        skips = self._job.bad_rows == "skip"
        return (Split(table, extraction, tuple(pieces), skips) for pieces in groups)
