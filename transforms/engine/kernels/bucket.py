"""One bucket's data during one stage: the blocks that came in, and the relations made from them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from enum import IntEnum
from functools import cached_property
from itertools import chain, count
from typing import NamedTuple

import pyarrow as pa

from defeasible.rules.logic.functions import install
from defeasible.rules.planning.datasets import Dataset, Spread
from defeasible.rules.planning.plan import Stage
from defeasible.rules.planning.steps import Close, Join, Resolve, Slide, Step
from ..blocks import Block, decode
from ..context import Context
from ..database import Connection, borrow
from . import sql
from .doubts import Doubt, Row

# Large enough to hide Python's share, and small enough that a wide frame's batch is some megabytes.
BATCH_ROWS = 1 << 18

# DuckDB cannot see how many rows Arrow data has, so joins come to it in a chosen order.
WRITTEN_SIDES = "build_side_probe_side"
WRITTEN_ORDER = f"join_order,{WRITTEN_SIDES}"

# DuckDB works on a vector at a time, and gives a thread a morsel of a table or a batch of Arrow.
_VECTOR_ROWS, _MORSEL_ROWS = 2048, 122_880
_PIECES_PER_THREAD = 8

# To copy Arrow data into a table takes as long as three scans of it. A report scans little.
_MOST_SCANS = 4
# The time that DuckDB takes to plan a union grows much faster than the number of its queries.
_MOST_UNITED = 32
# Each query over a view plans all those under it again, and a thousand levels are refused.
_DEEPEST_VIEW = 6


class Storage(IntEnum):
    """What lies under a query, which decides the cost of reading it again."""

    NONE = 0
    """It joins or groups."""
    ARROW = 1
    TABLE = 2
    """DuckDB holds the rows, and so has statistics of them."""


class Scan(NamedTuple):
    source: str
    """To follow `from`."""
    storage: Storage = Storage.NONE
    key: frozenset[int] | None = None
    """Some columns in which they are known to differ."""

    def through(self, query: str) -> "Scan":
        """A query over the source that drops rows or changes their masks, and no more."""
        return self._replace(source=f"({query})")


class _Relation(NamedTuple):
    rows: Scan
    arity: int = 0
    reads: Sequence[Dataset] | None = None
    """What a view still needs. None for what has a name in DuckDB."""
    depth: int = 0


class Bucket:
    """A relation that is known to be empty does not exist, and costs no query."""

    def __init__(
        self,
        number: int,
        left: Sequence[Block],
        right: Sequence[Block],
        stage: Stage,
        context: Context,
        stack: ExitStack,
    ) -> None:
        self.number, self.context, self._stack = number, context, stack
        self.doubts: set[Doubt] = set()
        # The sets of columns that have been tried, and whether each is a key.
        self.keys: dict[tuple[Dataset, ...], dict[frozenset[int], bool]] = {}
        # The most that the compiled kernel has held of one result.
        self.kernel_rows = 0
        self._left, self._right = _by_dataset(left), _by_dataset(right)
        self._bytes = sum(block.size for block in chain(left, right))
        self._on_the_right = stage.right_side
        reads = [dataset for step in stage.steps for dataset in step.inputs]
        self._uses = Counter(dataset.relation for dataset in (*reads, *stage.sends))
        self._rescanned, self._folded = _read_by(Slide, stage), _read_by(Resolve, stage)
        self._joined = {dataset.relation for step in stage.steps for dataset in _joined_by(step)}
        self._relations: dict[str, _Relation] = {}
        self._registered: dict[str, tuple[str, int]] = {}
        self._scratch: list[Dataset] = []
        self._tables: dict[str, str] = {}
        self._fetched: dict[str, list[Row]] = {}
        self._numbers = count()
        self._has_expressions = False

    @cached_property
    def connection(self) -> Connection:
        context = self.context
        connection = self._stack.enter_context(borrow(context.allowance, context.spill_dir))
        return connection.execute(f"set disabled_optimizers = '{WRITTEN_ORDER}'")

    @property
    def volume(self) -> int:
        """Tells without a query whether the bucket is small: its bytes, or the kernel's rows."""
        return max(self._bytes, self.kernel_rows)

    @contextmanager
    def setting(self, name: str, value: str) -> Iterator[None]:
        """Change one of DuckDB's settings for a while."""
        (before,) = self.connection.sql(f"select current_setting('{name}')").fetchall()[0]
        self.connection.execute(f"set {name} = '{value}'")
        yield
        self.connection.execute(f"set {name} = '{before}'")

    def install_expressions(self) -> None:
        if not self._has_expressions:
            install(self.connection)
            self._has_expressions = True

    def blocks(self, dataset: Dataset) -> Sequence[Block]:
        """What came of a dataset, on the side of the joins where the plan has it."""
        return (self._right if dataset in self._on_the_right else self._left).get(dataset.name, ())

    def source(self, *datasets: Dataset, shrink: Callable[[str], str] = str) -> str | None:
        """The union of the datasets, to follow `from`, or None if all are empty.

        Very many go through tables, a few dozen at a time, and those may `shrink` first.
        """
        queries = [query for dataset in datasets if (query := self._query(dataset))]
        while len(queries) > _MOST_UNITED:
            starts = range(0, len(queries), _MOST_UNITED)
            parts = (shrink(sql.union(queries[n : n + _MOST_UNITED])) for n in starts)
            queries = [f"from {self.table(f'from {part}')}" for part in parts]
        return sql.union(queries) if queries else None

    def rows_of(self, *datasets: Dataset) -> Scan:
        """The `source` of some that are not all empty, and what is known of it."""
        own = [self._relations.get(x.relation) for x in datasets if not self.is_empty(x)]
        storage = min(each.rows.storage if each else Storage.ARROW for each in own)
        key = own[0].rows.key if own[0] and not own[1:] else None
        return Scan(self.source(*datasets) or "", storage, key)

    def is_folded_here(self, dataset: Dataset) -> bool:
        return dataset.relation in self._folded

    def is_empty(self, *datasets: Dataset) -> bool:
        """Tells without reading a block. A relation that exists may still have no rows."""
        return not any(d.relation in self._relations or self.blocks(d) for d in datasets)

    def incoming_size(self, *datasets: Dataset) -> tuple[int, int]:
        """The rows and bytes that came in blocks."""
        came = [dataset for dataset in datasets if self.blocks(dataset)]
        return self.rows(*came), sum(block.size for d in came for block in self.blocks(d))

    def rows(self, *datasets: Dataset) -> int:
        return sum(map(self._rows, datasets))

    def rows_in(self, source: str) -> int:
        return int(self.sample(f"select count(*) from {source}")[0][0])

    def batches(self, query: str) -> pa.RecordBatchReader:
        return self.connection.sql(query).to_arrow_reader(BATCH_ROWS)

    def sample(self, query: str) -> list[Row]:
        """A few rows. No relation changes, so rules that read alike share one query."""
        if query not in self._fetched:
            self._fetched[query] = self.connection.execute(query).fetchall()
        return self._fetched[query]

    def fresh_name(self) -> str:
        return f"t${next(self._numbers)}"

    def table(self, query: str) -> str:
        """A table for the current step, and for the views that it defines."""
        return self._for_this_step(_Relation(self._created(Scan(f"({query})"))))

    def table_once(self, query: str) -> str:
        """The same `table` for all who ask in the current step. It may not be changed."""
        if query not in self._tables:
            self._tables[query] = self.table(query)
        return self._tables[query]

    def register(self, table: pa.Table) -> str:
        name = self.fresh_name()
        self.connection.register(name, table)
        return name

    def shared_out(self, source: str, rows: int) -> str:
        """In pieces for all threads. Few rows would go to one, however many each is joined with."""
        pieces = _PIECES_PER_THREAD * (threads := self.context.allowance.threads)
        if threads == 1 or not _VECTOR_ROWS * threads <= rows < _MORSEL_ROWS * threads * 2:
            return source
        table = self.connection.sql(f"from {source}").to_arrow_table()
        name = self.register(
            pa.Table.from_batches(table.to_batches(rows // pieces + 1), table.schema)
        )
        return self._for_this_step(_Relation(Scan(name, Storage.ARROW)))

    def define(self, output: Dataset, arity: int, rows: Scan | str, step: Step) -> None:
        """A relation that is read once, and not by a join, streams into its reader.

        So does one with a few readers, if it has some storage. Of a plain query nothing is known.
        """
        rows = Scan(f"({rows})") if isinstance(rows, str) else rows
        if not (uses := self._uses[name := output.relation]):
            return
        under = {
            each: relation.depth
            for each in (*step.inputs, *self._scratch)
            if (relation := self._relations.get(each.relation))
            if relation.rows.source in rows.source
        }
        depth = 1 + max(under.values(), default=0)
        is_cheap = rows.storage and uses <= _MOST_SCANS and name not in self._rescanned
        if depth <= _DEEPEST_VIEW and (is_cheap or (uses == 1 and name not in self._joined)):
            self._relations[name] = _Relation(rows, arity, [*under], depth)
            self._uses.update(each.relation for each in under)
        else:
            self._relations[name] = _Relation(self._created(rows), arity)

    def store(self, dataset: Dataset) -> None:
        """Give it storage, if it would have streamed."""
        if (view := self._relations.get(dataset.relation)) and not view.rows.storage:
            self._relations[dataset.relation] = _Relation(self._created(view.rows), view.arity)
            self.release(view.reads or ())

    def finish(self, step: Step) -> None:
        self.release([*step.inputs, *self._scratch])
        self._scratch.clear()
        self._tables.clear()

    def release(self, datasets: Iterable[Dataset]) -> None:
        """Free each relation after its last use."""
        for dataset in datasets:
            self._uses[dataset.relation] -= 1
            if not self._uses[dataset.relation] and dataset.relation in self._relations:
                relation = self._relations.pop(dataset.relation)
                if relation.reads is not None:
                    self.release(relation.reads)
                elif relation.rows.storage is Storage.TABLE:
                    self.connection.execute(f"drop table {relation.rows.source}")
                else:
                    self.connection.unregister(relation.rows.source)

    def _for_this_step(self, relation: _Relation) -> str:
        name = relation.rows.source
        self._scratch.append(Dataset(name, Spread.ANYWHERE))
        self._relations[name], self._uses[name] = relation, 1
        return name

    def _created(self, rows: Scan) -> Scan:
        name = self.fresh_name()
        self.connection.execute(f"create temp table {name} as from {rows.source}")
        return Scan(name, Storage.TABLE, rows.key)

    def _query(self, dataset: Dataset) -> str | None:
        if relation := self._relations.get(dataset.relation):
            if dataset.column is None:
                return f"from {relation.rows.source}"
            strength = f"s{dataset.column}"
            columns = [*sql.arguments(relation.arity), f"{strength} as s0"]
            return sql.select(columns, relation.rows.source, [f"{strength} <> 0"])
        return f"from {self._incoming(dataset)[0]}" if self.blocks(dataset) else None

    def _rows(self, dataset: Dataset) -> int:
        if dataset.relation in self._relations:
            return self.rows_in(f"({self._query(dataset)})")
        return self._incoming(dataset)[1] if self.blocks(dataset) else 0

    def _incoming(self, dataset: Dataset) -> tuple[str, int]:
        if dataset.name not in self._registered:
            table = decode(self.blocks(dataset), self.context.spill_dir)
            self._registered[dataset.name] = self.register(table), table.num_rows
        return self._registered[dataset.name]


def whole_row(arity: int) -> frozenset[int]:
    """The key of what has each row once."""
    return frozenset(range(arity))


def _read_by(kind: type[Step], stage: Stage) -> set[str]:
    return {x.relation for step in stage.steps if isinstance(step, kind) for x in step.inputs}


def _joined_by(step: Step) -> Iterable[Dataset]:
    if isinstance(step, Close):
        return (*step.fixed.values(), *step.news)
    return step.inputs if isinstance(step, Join | Slide) else ()


def _by_dataset(blocks: Iterable[Block]) -> Mapping[str, Sequence[Block]]:
    grouped = defaultdict(list)
    for block in blocks:
        grouped[block.dataset].append(block)
    return grouped
