"""Finds that no two rows agree, in a tenth of the time that it takes to group them.

Rows whose hashes differ are different, and NumPy sorts a hash in some nanoseconds.
"""

from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa

from defeasible.rules.arrays import Ints, to_arrow, to_numpy
from defeasible.rules.planning.datasets import Dataset
from defeasible.rules.planning.steps import Resolve
from . import sql
from .bucket import Bucket

# With fewer rows, what could be saved is less than the queries that find it out.
LEAST_ROWS = 1 << 16

_SAMPLE_ROWS = 1 << 14
_BYTES_PER_ROW = 16
# Rows that repeat are grouped apart from the others, unless they are more than this share.
_FEW = 1 / 16


def is_key(datasets: Sequence[Dataset], columns: Collection[int], bucket: Bucket) -> bool:
    """Whether the rows all differ in these columns. It guides a plan, and no answer rests on it."""
    known = bucket.keys.setdefault(tuple(each.relation for each in datasets), {})
    key = frozenset(columns)
    if any(is_one and other <= key for other, is_one in known.items()):
        return True
    if key not in known:
        repeated = _repeated(datasets, key, bucket)
        known[key] = repeated is not None and not len(repeated)
    return known[key]


def distinct_rows(step: Resolve, bucket: Bucket) -> tuple[str, bool] | None:
    """The arguments of the evidence without repeats, and whether that is all of it as it came.

    None if to group them all is as quick.
    """
    rows, args = bucket.incoming_size(*step.inputs)[0], sql.arguments(step.frame.arity)
    source = f"({sql.select(args, bucket.source(*step.inputs) or '')})"
    # A table's first column is often its key.
    for width in sorted({1, len(args)}) if args and rows >= LEAST_ROWS else ():
        repeated = _repeated(step.inputs, range(width), bucket)
        if repeated is None or len(repeated) > rows * _FEW:
            continue
        is_known = width == len(args) or not len(repeated)
        bucket.keys[step.output.relation,] = {frozenset(range(width)): is_known}
        if not len(repeated):
            return source, True
        among = _among(repeated, range(width), bucket)
        parts = f"from {source} anti {among}", f"select distinct * from {source} semi {among}"
        return sql.union(parts), False
    return None


def suspects(datasets: Sequence[Dataset], columns: Collection[int], bucket: Bucket) -> list[str]:
    """Where to look, in turn, for rows that agree in these columns."""
    source = bucket.source(*datasets) or ""
    if bucket.rows(*datasets) < LEAST_ROWS:
        return [source]
    if (repeated := _repeated(datasets, columns, bucket)) is None:
        return [f"(from {source} limit {_SAMPLE_ROWS})", source]
    return [f"(from {source} semi {_among(repeated, columns, bucket)})"] if len(repeated) else []


def _among(repeated: Ints, columns: Collection[int], bucket: Bucket) -> str:
    hashes = bucket.register(pa.table({"hash": to_arrow(repeated.view(np.uint64))}))
    return f"join {hashes} on hash = {_hash(columns)}"


def _repeated(datasets: Sequence[Dataset], columns: Collection[int], bucket: Bucket) -> Ints | None:
    """A hash for each row that may repeat another. None if even the first rows have some."""
    room = bucket.context.allowance.spill_limit
    if not columns or bucket.rows(*datasets) * _BYTES_PER_ROW > room:
        return None

    def among(query: str) -> Ints:
        chunks = bucket.connection.sql(query).to_arrow_table()[0].chunks
        hashes = np.concatenate([np.zeros(0, np.int64), *map(to_numpy, chunks)])
        hashes.sort()
        return np.extract(hashes[1:] == hashes[:-1], hashes[1:])

    query = f"select {_hash(columns)} from {bucket.source(*datasets)}"
    return None if len(among(f"{query} limit {_SAMPLE_ROWS}")) else among(query)


def _hash(columns: Collection[int]) -> str:
    return f"hash({', '.join(f'a{column}' for column in sorted(columns))})"
