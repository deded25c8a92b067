"""Cuts tables into blocks, each addressed to the bucket that its key chooses."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import cast

import duckdb
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from defeasible.rules.arrays import to_arrow, to_numpy
from defeasible.rules.errors import RunError
from defeasible.rules.planning.datasets import Dataset, Key, Spread
from .blocks import POOL_SIZE, Element, encoded, stacked, store, table_of
from .context import Context
from .database import hash_sample, hasher
from .ranges import with_range
from .spool import Spool

# Rows are held back until there is this much for each bucket, since a block costs a request.
BLOCK_SIZE = 4 << 20
_LARGEST_MERGED = POOL_SIZE

_BUCKET = "bucket"


class Outbox:
    """Collects rows for one dataset. With a `home`, they are already in the right bucket.

    Where a pool would make blocks that are too small, several are cut up and merged on disk first.
    """

    def __init__(self, dataset: Dataset, context: Context, home: int | None = None) -> None:
        self._dataset, self._context, self._home = dataset, context, home or 0
        is_keyed = home is None and not isinstance(dataset.placement, Spread)
        is_divided = is_keyed and context.strategy.buckets > 1
        self._key: Key = cast(Key, dataset.placement) if is_divided else ()
        self._pool: list[pa.RecordBatch] = []
        self._spool: Spool | None = None
        self._pooled = self._spooled = 0
        is_merged = self._key and context.block_dir
        self._enough = context.strategy.buckets * BLOCK_SIZE if is_merged else 0

    def addressed(self, query: str) -> str:
        """The rows with their buckets, which spares them a second trip through DuckDB."""
        return _addressed(query, self._key, self._context) if self._key else query

    def add(self, batch: pa.RecordBatch) -> Iterator[Element]:
        if batch.num_rows:
            self._pool.append(batch)
            self._pooled += batch.nbytes
        if self._pooled < POOL_SIZE:
            return
        if self._spooled + self._pooled >= self._enough:
            yield from self.flush()
            return
        self._spool = self._spool or Spool(self._context.spill_dir)
        self._spooled += self._pooled
        for bucket, part in self._cut_pool():
            self._spool.add(encoded(part), bucket)

    def flush(self) -> Iterator[Element]:
        parts = self._cut_pool()
        if self._spool:
            earlier = self._spool.close().items()
            parts = _merged([*((n, table_of([x])) for n, run in earlier for x in run), *parts])
            self._spool, self._spooled = None, 0
        is_copied = self._dataset.placement is Spread.EVERYWHERE
        for bucket, block in store(self._dataset.name, parts, self._context.block_dir):
            for target in range(self._context.strategy.buckets) if is_copied else [bucket]:
                yield target, block

    def send(self, batches: Iterable[pa.RecordBatch]) -> Iterator[Element]:
        for batch in batches:
            yield from self.add(batch)
        yield from self.flush()

    def _cut_pool(self) -> list[tuple[int, pa.Table]]:
        if not self._pool:
            return []
        table = stacked(pa.Table.from_batches([batch]) for batch in self._pool)
        self._pool, self._pooled = [], 0
        if not self._key:
            return [(self._home, table)]
        _require_same_hash(self._context)
        return by_bucket(table, self._key, self._context)


def _merged(parts: Iterable[tuple[int, pa.Table]]) -> list[tuple[int, pa.Table]]:
    """One table for each bucket, or more for a hot one, since a block is fetched in one piece."""
    groups: defaultdict[tuple[int, int], list[pa.Table]] = defaultdict(list)
    sizes: Counter[int] = Counter()
    for bucket, part in parts:
        groups[bucket, sizes[bucket] // _LARGEST_MERGED].append(part)
        sizes[bucket] += part.nbytes
    return [(bucket, stacked(group)) for (bucket, _), group in groups.items()]


def by_bucket(table: pa.Table, key: Key, context: Context) -> list[tuple[int, pa.Table]]:
    if _BUCKET in table.column_names:
        numbers, table = _given_numbers(table), table.drop_columns(_BUCKET)
    else:
        numbers = bucket_numbers(table, key, context)
    ordered, sizes = _ordered(table, numbers), np.bincount(numbers)
    starts = np.cumsum(sizes) - sizes
    return [(int(n), ordered.slice(starts[n], sizes[n])) for n in np.flatnonzero(sizes)]


def in_bucket_order(table: pa.Table) -> pa.Table:
    """Of an `addressed` query. What is then looked up for its rows need not be moved again."""
    return _ordered(table, _given_numbers(table)) if _BUCKET in table.column_names else table


def _ordered(table: pa.Table, numbers: NDArray[np.uint16]) -> pa.Table:
    if (numbers[:-1] <= numbers[1:]).all():
        return table
    return table.take(to_arrow(np.argsort(numbers, kind="stable")))


def _given_numbers(table: pa.Table) -> NDArray[np.uint16]:
    return to_numpy(table[_BUCKET].combine_chunks()).view(np.uint16)


def bucket_numbers(table: pa.Table, key: Key, context: Context) -> NDArray[np.uint16]:
    with hasher().cursor() as cursor:
        query = f"select {_BUCKET} from ({_addressed('from given', key, context)})"
        return np.asarray(cursor.register("given", table).execute(query).fetchnumpy()[_BUCKET])


def _addressed(query: str, key: Key, context: Context) -> str:
    if context.bounds:
        return with_range(query, key, context.bounds, _BUCKET)
    # Hashed twice, or a bucket's rows would crowd the same slots of DuckDB's own hash tables.
    hashed = f"hash(hash({', '.join(f'a{position}' for position in key)}))"
    return f"select *, ({hashed} % {context.strategy.buckets})::uint16 as {_BUCKET} from ({query})"


def _require_same_hash(context: Context) -> None:
    if context.hash_sample != hash_sample():
        raise RunError(
            f"a worker's DuckDB {duckdb.__version__} hashes text unlike the driver's, so rows "
            "would miss each other. Install the same version on all machines."
        )
