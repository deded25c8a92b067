"""Cuts tables into blocks, each addressed to the bucket that its key hashes to."""

from collections.abc import Iterable, Iterator
from functools import cache

import duckdb
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from defeasible.rules.arrays import to_arrow
from defeasible.rules.errors import RunError
from defeasible.rules.planning.datasets import Dataset, Key, Spread
from .blocks import Element, store
from .context import Context
from .database import Connection

# Rows are held back up to this size, so that even with many buckets a block is worth its overhead.
POOL_SIZE = 32 << 20


class Outbox:
    """Collects rows for one dataset. With a `home`, they are already in the right bucket."""

    def __init__(self, dataset: Dataset, context: Context, home: int | None = None) -> None:
        self._dataset, self._context, self._home = dataset, context, home
        self._pool: list[pa.RecordBatch] = []
        self._size = 0

    def add(self, batch: pa.RecordBatch) -> Iterator[Element]:
        if batch.num_rows:
            self._pool.append(batch)
            self._size += batch.nbytes
        if self._size >= POOL_SIZE:
            yield from self.flush()

    def flush(self) -> Iterator[Element]:
        if not self._pool:
            return
        table = pa.Table.from_batches(self._pool)
        self._pool, self._size = [], 0
        placement, buckets = self._dataset.placement, self._context.strategy.buckets
        if self._home is None and not isinstance(placement, Spread) and placement:
            _require_same_hash(self._context)
            parts = by_bucket(table, placement, buckets)
        else:
            parts = [(self._home or 0, table)]
        for bucket, block in store(self._dataset.name, parts, self._context.block_dir):
            for target in range(buckets) if placement is Spread.EVERYWHERE else [bucket]:
                yield target, block

    def send(self, batches: Iterable[pa.RecordBatch]) -> Iterator[Element]:
        for batch in batches:
            yield from self.add(batch)
        yield from self.flush()


def by_bucket(table: pa.Table, key: Key, buckets: int) -> list[tuple[int, pa.Table]]:
    numbers = bucket_numbers(table, key, buckets)
    ordered = table.take(to_arrow(np.argsort(numbers, kind="stable")))
    sizes = np.bincount(numbers)
    starts = np.cumsum(sizes) - sizes
    return [(int(n), ordered.slice(starts[n], sizes[n])) for n in np.flatnonzero(sizes)]


def bucket_numbers(table: pa.Table, key: Key, buckets: int) -> NDArray[np.uint16]:
    # Hashed twice, or a bucket's rows would crowd the same slots of DuckDB's own hash tables.
    columns = ", ".join(f"a{position}" for position in key)
    with _hasher().cursor() as cursor:
        rows = cursor.from_arrow(table).project(f"(hash(hash({columns})) % {buckets})::uint16 as n")
        return np.asarray(rows.fetchnumpy()["n"])


@cache
def hash_sample() -> int:
    with _hasher().cursor() as cursor:
        return int(cursor.sql("select hash(hash('defeasible', 'logic'))").fetchall()[0][0])


def _require_same_hash(context: Context) -> None:
    if context.hash_sample not in (None, hash_sample()):
        raise RunError(
            f"a worker's DuckDB {duckdb.__version__} hashes text unlike the driver's, so rows "
            "would miss each other. Install the same version on all machines."
        )


@cache
def _hasher() -> Connection:
    """One database for the process, because opening it costs more than hashing a small table."""
    return duckdb.connect(config={"threads": 1})
