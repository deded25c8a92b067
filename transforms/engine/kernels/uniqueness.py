"""Finds that no two rows agree, in a tenth of the time that it takes to group them.

Rows whose hashes differ are different, and NumPy sorts a hash in some nanoseconds.
"""

from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa

from defeasible.rules.arrays import Ints, to_arrow, to_numpy
from defeasible.rules.planning.datasets import Dataset
from . import sql
from .bucket import Bucket

# With fewer rows, what could be saved is less than the queries that find it out.
LEAST_ROWS = 1 << 16

_SAMPLE_ROWS = 1 << 14
_BYTES_PER_ROW = 16
_NONE = np.zeros(0, np.int64)


def is_key(datasets: Sequence[Dataset], columns: Collection[int], bucket: Bucket) -> bool:
    """Whether it is certain that the rows all differ in these columns."""
    known, wanted = _keys(datasets, bucket), frozenset(columns)
    if wanted not in known:
        repeated = repeats(datasets, columns, bucket)
        known[wanted] = repeated is not None and not len(repeated)
    return known[wanted]


def suspects(datasets: Sequence[Dataset], columns: Collection[int], bucket: Bucket) -> list[str]:
    """Where to look, in turn, for rows that agree in these columns."""
    source = bucket.source(*datasets) or ""
    if bucket.rows(*datasets) < LEAST_ROWS:
        return [source]
    if (repeated := repeats(datasets, columns, bucket)) is None:
        return [f"(from {source} limit {_SAMPLE_ROWS})", source]
    return [f"(from {source} semi {among(repeated, columns, bucket)})"] if len(repeated) else []


def among(repeated: Ints, columns: Collection[int], bucket: Bucket) -> str:
    hashes = bucket.register(pa.table({"hash": to_arrow(repeated.view(np.uint64))}))
    return f"join {hashes} on hash = {sql.hashed(columns)}"


def repeats(datasets: Sequence[Dataset], columns: Collection[int], bucket: Bucket) -> Ints | None:
    """A hash for each row that may repeat another. None if even the first rows have some."""
    known = _keys(datasets, bucket)
    if any(is_one and key.issubset(columns) for key, is_one in known.items()):
        return _NONE
    room = bucket.context.allowance.spill_limit
    if not columns or bucket.rows(*datasets) * _BYTES_PER_ROW > room:
        return None
    query = f"select {sql.hashed(columns)} from {bucket.source(*datasets)}"
    if len(_repeated(f"{query} limit {_SAMPLE_ROWS}", bucket)):
        return None
    repeated = _repeated(query, bucket)
    known[frozenset(columns)] = not len(repeated)
    return repeated


def _keys(datasets: Sequence[Dataset], bucket: Bucket) -> dict[frozenset[int], bool]:
    key = bucket.rows_of(*datasets).key
    return bucket.keys.setdefault(tuple(datasets), {} if key is None else {key: True})


def _repeated(query: str, bucket: Bucket) -> Ints:
    chunks = bucket.connection.sql(query).to_arrow_table()[0].chunks
    hashes = np.concatenate([_NONE, *map(to_numpy, chunks)])
    hashes.sort()
    return np.extract(hashes[1:] == hashes[:-1], hashes[1:])
