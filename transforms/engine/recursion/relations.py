"""Hands a frame's evidence from the kernel to SQL. Its `parts` share no key."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from defeasible.rules.arrays import to_arrow, to_numpy
from defeasible.rules.planning.frames import Frame
from ..kernels import masks, sql
from ..kernels.bucket import Bucket
from ..kernels.resolve import decided, with_others
from ..vm.layout import Words
from .constants import Constants
from .evidence import Evidence
from .planes import PLANE_BITS, Planes


def evidence_sql(parts: Sequence[Evidence], constants: Constants, bucket: Bucket) -> str:
    """With each row once."""
    planes, queries = parts[0].planes, []
    args = sql.arguments(planes.frame.arity)
    for plane in planes_in_use(parts):
        columns = [part.columns(plane) for part in parts]
        rows = _table(planes, columns, constants, {"bits": [to_arrow(x[-1]) for x in columns]})
        words = sql.named(planes.to_mask(plane, "bits"), "m")
        queries.append(sql.select([*args, *words], bucket.register(rows)))
    if len(queries) == 1:
        return f"({queries[0]})"
    return bucket.table(sql.fold(args, masks.words(planes.frame), sql.union(queries)))


def frame_sql(parts: Sequence[Evidence], constants: Constants, bucket: Bucket) -> str:
    """The frame itself. Its proof conditions are applied once for each kind of row."""
    planes, (plane, *further) = parts[0].planes, planes_in_use(parts)
    if further or not (planes.frame.is_contested and any(x.columns(plane)[0].size for x in parts)):
        return resolved(planes.frame, evidence_sql(parts, constants, bucket), bucket)
    columns = [part.columns(plane) for part in parts]
    numbers, source = kinds(planes, plane, columns, bucket)
    query = decided(replace(planes.frame, arity=0), source, kept=["kind"])
    found = bucket.connection.sql(f"select * exclude kind from ({query}) order by kind")
    outcomes = found.to_arrow_table()
    named = {
        name: [
            pa.DictionaryArray.from_arrays(x, values.combine_chunks(), safe=False) for x in numbers
        ]
        for name, values in zip(outcomes.column_names, outcomes.columns, strict=True)
    }
    return bucket.register(_table(planes, columns, constants, named))


def resolved(frame: Frame, evidence: str, bucket: Bucket) -> str:
    """The same from SQL, row by row."""
    if frame.has_rival_rows:
        evidence = bucket.table(f"from {with_others(frame, evidence)}")
    return f"({decided(frame, evidence)})"


def planes_in_use(parts: Sequence[Evidence]) -> list[int]:
    return sorted({plane for part in parts for plane in part.rows}) or [0]


def kinds(
    planes: Planes, plane: int, parts: Sequence[Sequence[Words]], bucket: Bucket
) -> tuple[list[pa.Array], str]:
    """Rows are of one kind if they have the same evidence, and the others of their keys too.

    Gives the `kind` of each row of each part, and SQL for the masks of each kind.
    """
    if is_keyed := planes.frame.has_rival_rows:
        pairs = (np.column_stack([x[-1], _of_others(x[: planes.key_depth], x[-1])]) for x in parts)
        values = [to_arrow(each.view(np.int64).ravel()) for each in pairs]
    else:
        values = [to_arrow(columns[-1]) for columns in parts]
    coded = pa.chunked_array(values).dictionary_encode().chunks
    bits = to_numpy(coded[0].dictionary).view(np.uint32).reshape(-1, 1 + is_keyed)
    columns = np.arange(len(bits), dtype=np.uint32), bits[:, 0], bits[:, -1]
    words = sql.named(planes.to_mask(plane, "own"), "m")
    words += sql.named(planes.to_mask(plane, "others"), "other_m") * is_keyed
    source = bucket.register(pa.table([*map(to_arrow, columns)], ["kind", "own", "others"]))
    return [each.indices for each in coded], f"({sql.select(['kind', *words], source)})"


def _table(
    planes: Planes,
    parts: Sequence[Sequence[Words]],
    constants: Constants,
    further: dict[str, list[pa.Array]],
) -> pa.Table:
    args = {
        f"a{place}": constants.spelled(*(columns[level] for columns in parts))
        for level, place in enumerate(planes.places)
        if place is not None
    }
    return pa.table(args | {name: pa.chunked_array(x) for name, x in further.items()})


def _of_others(key: Sequence[Words], bits: Words) -> Words:
    """The bits of the other rows of each key, which a trie has left side by side."""
    follows = np.zeros(len(bits) + 1, np.bool_)
    follows[1:-1] = np.logical_and.reduce([ids[1:] == ids[:-1] for ids in key])
    rows, others = np.flatnonzero(follows[:-1] | follows[1:]), np.zeros_like(bits)
    own, keys = bits[rows], np.cumsum(~follows[rows])
    for bit in map(np.uint32, (1 << n for n in range(PLANE_BITS))):
        if (has := own & bit != 0).any():
            others[rows[np.bincount(keys, has)[keys] > has]] |= bit
    return others
