"""One bucket's data during one stage: the blocks that came in, and the relations made from them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import pyarrow as pa

from defeasible.rules.logic.functions import install
from defeasible.rules.planning.datasets import Dataset, Spread
from defeasible.rules.planning.plan import Stage
from defeasible.rules.planning.steps import Close, Join, Slide, Step
from ..blocks import Block, decode
from ..context import Context
from ..database import Connection, borrow
from . import sql
from .doubts import Doubt, Row

# Large enough to hide Python's share, and small enough that a wide frame's batch is some megabytes.
BATCH_ROWS = 1 << 18

# DuckDB cannot see how many rows Arrow data has, so joins come to it in a chosen order.
WRITTEN_ORDER = "join_order,build_side_probe_side"

# DuckDB works on a vector at a time, and gives a thread a morsel of a table or a batch of Arrow.
_VECTOR_ROWS, _MORSEL_ROWS = 2048, 122_880
_PIECES_PER_THREAD = 8

# To copy Arrow data into a table takes as long as three scans of it. A report scans little.
_MOST_SCANS = 4


@dataclass(frozen=True)
class _Relation:
    name: str
    arity: int
    reads: Sequence[Dataset] | None
    """What a view still needs. None for a table."""
    is_scan: bool = False
    is_registered: bool = False


class Bucket:
    """A relation that is known to be empty does not exist, and costs no query."""

    def __init__(
        self,
        number: int,
        left: Iterable[Block],
        right: Iterable[Block],
        stage: Stage,
        context: Context,
        stack: ExitStack,
    ) -> None:
        self.number, self.context, self._stack = number, context, stack
        self.doubts: set[Doubt] = set()
        # By relations: the sets of columns that have been tried, and whether each is a key.
        self.keys: dict[tuple[str, ...], dict[frozenset[int], bool]] = {}
        # The relations that are known to have each row once, though the plan does not say so.
        self.folded: set[str] = set()
        # The most that the compiled kernel has held of one result.
        self.kernel_rows = 0
        self._left, self._right = _by_dataset(left), _by_dataset(right)
        self._on_the_right = stage.right_side
        reads = [dataset for step in stage.steps for dataset in step.inputs]
        self._uses = Counter(dataset.relation for dataset in (*reads, *stage.sends))
        self._rescanned = {
            d.relation for x in stage.steps if isinstance(x, Slide) for d in x.inputs
        }
        self._joined = {dataset.relation for step in stage.steps for dataset in _joined_by(step)}
        self._relations: dict[str, _Relation] = {}
        self._registered: dict[str, tuple[str, int]] = {}
        self._scratch: list[Dataset] = []
        self._fetched: dict[str, list[Row]] = {}
        self._numbers = count()
        self._has_expressions = False

    @cached_property
    def connection(self) -> Connection:
        context = self.context
        connection = self._stack.enter_context(borrow(context.allowance, context.spill_dir))
        return connection.execute(f"set disabled_optimizers = '{WRITTEN_ORDER}'")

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

    def source(self, *datasets: Dataset) -> str | None:
        """The union of the datasets, to follow `from`, or None if all are empty."""
        queries = [query for dataset in datasets if (query := self._query(dataset))]
        return sql.union(queries) if queries else None

    def is_empty(self, *datasets: Dataset) -> bool:
        """Tells without reading a block. A relation that exists may still have no rows."""
        return not any(d.relation in self._relations or self.blocks(d) for d in datasets)

    def incoming_size(self, *datasets: Dataset) -> tuple[int, int]:
        """The rows and bytes that came in blocks."""
        came = [dataset for dataset in datasets if self.blocks(dataset)]
        return self.rows(*came), sum(block.size for d in came for block in self.blocks(d))

    def is_stored(self, *datasets: Dataset) -> bool:
        """Whether DuckDB holds all the rows, and so has statistics of them."""
        own = (self._relations.get(dataset.relation) for dataset in datasets)
        is_view = any(relation and relation.reads is not None for relation in own)
        return not (is_view or any(self.blocks(dataset) for dataset in datasets))

    def is_scan(self, dataset: Dataset) -> bool:
        """Whether it is a view that costs no more to read again than a table would."""
        return dataset.relation in self._relations and self._relations[dataset.relation].is_scan

    def rows(self, *datasets: Dataset) -> int:
        return sum(map(self._rows, datasets))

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
        return self._for_this_step(_Relation(self._create(query), 0, None))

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
        return self._for_this_step(_Relation(name, 0, None, is_registered=True))

    def define(
        self, output: Dataset, arity: int, query: str, step: Step, is_scan: bool = False
    ) -> None:
        """A relation that is read once, and not by a join, streams into its reader.

        So does one with a few readers, if the query `is_scan` of what came in and no more.
        """
        uses = self._uses[output.relation]
        is_scan = is_scan and uses <= _MOST_SCANS and output.relation not in self._rescanned
        if not is_scan and (uses > 1 or output.relation in self._joined):
            self._relations[output.relation] = _Relation(self._create(query), arity, None)
        elif uses:
            reads = [*step.inputs, *self._scratch]
            self._relations[output.relation] = _Relation(f"({query})", arity, reads, is_scan)
            self._uses.update(dataset.relation for dataset in reads)

    def finish(self, step: Step) -> None:
        self.release([*step.inputs, *self._scratch])
        self._scratch.clear()

    def release(self, datasets: Iterable[Dataset]) -> None:
        """Free each relation after its last use."""
        for dataset in datasets:
            self._uses[dataset.relation] -= 1
            if not self._uses[dataset.relation] and dataset.relation in self._relations:
                relation = self._relations.pop(dataset.relation)
                if relation.is_registered:
                    self.connection.unregister(relation.name)
                elif relation.reads is None:
                    self.connection.execute(f"drop table {relation.name}")
                else:
                    self.release(relation.reads)

    def _for_this_step(self, relation: _Relation) -> str:
        self._scratch.append(Dataset(relation.name, Spread.ANYWHERE))
        self._relations[relation.name], self._uses[relation.name] = relation, 1
        return relation.name

    def _create(self, query: str) -> str:
        name = self.fresh_name()
        self.connection.execute(f"create temp table {name} as {query}")
        return name

    def _query(self, dataset: Dataset) -> str | None:
        if relation := self._relations.get(dataset.relation):
            if dataset.column is None:
                return f"from {relation.name}"
            strength = f"s{dataset.column}"
            columns = [*sql.arguments(relation.arity), f"{strength} as s0"]
            return sql.select(columns, relation.name, [f"{strength} <> 0"])
        return f"from {self._incoming(dataset)[0]}" if self.blocks(dataset) else None

    def _rows(self, dataset: Dataset) -> int:
        if dataset.relation in self._relations:
            query = f"select count(*) from ({self._query(dataset)})"
            return int(self.sample(query)[0][0])
        return self._incoming(dataset)[1] if self.blocks(dataset) else 0

    def _incoming(self, dataset: Dataset) -> tuple[str, int]:
        if dataset.name not in self._registered:
            table = decode(self.blocks(dataset), self.context.spill_dir)
            self._registered[dataset.name] = self.register(table), table.num_rows
        return self._registered[dataset.name]


def _joined_by(step: Step) -> Iterable[Dataset]:
    if isinstance(step, Close):
        return (*step.fixed.values(), *step.news)
    return step.inputs if isinstance(step, Join | Slide) else ()


def _by_dataset(blocks: Iterable[Block]) -> Mapping[str, Sequence[Block]]:
    grouped = defaultdict(list)
    for block in blocks:
        grouped[block.dataset].append(block)
    return grouped
