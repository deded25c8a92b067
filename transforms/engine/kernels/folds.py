"""Brings together all evidence about each row, and groups no more of it than it has to."""

from collections.abc import Sequence
from functools import partial

from defeasible.rules.planning.datasets import Dataset
from defeasible.rules.planning.frames import Frame, Given, is_fact
from defeasible.rules.planning.steps import Resolve
from . import masks, sql, uniqueness
from .bucket import BATCH_ROWS, Bucket, Scan, Storage, whole_row
from .delegation import folded_on_ids

# Seven characters, their offset in Arrow, and their share of a mask.
_SHORT_TEXT_BYTES = 12
# Rows that repeat are grouped apart from the others, unless they are more than this share.
_FEW = 1 / 16


def rows_once(step: Resolve, inputs: Sequence[Dataset], bucket: Bucket) -> Scan:
    """From those of the step's inputs that are not empty."""
    frame = step.frame
    if len(inputs) == 1 and ((rows := bucket.rows_of(*inputs)).key is not None or step.grouped):
        return rows
    if found := _around_the_largest(frame, inputs, bucket):
        return found
    evidence, key = united(frame, inputs, bucket) or "", whole_row(frame.arity)
    if coded := folded_on_ids(frame, inputs, evidence, bucket):
        return Scan(coded, Storage.ARROW, key)
    if _has_short_texts(frame, inputs, bucket):
        evidence = bucket.table(f"from {evidence}")
    return Scan(folded(frame, evidence), key=key)


def united(frame: Frame, inputs: Sequence[Dataset], bucket: Bucket) -> str | None:
    return bucket.source(*inputs, shrink=partial(folded, frame))


def folded(frame: Frame, evidence: str) -> str:
    args = sql.arguments(frame.arity)
    if _is_one_fact(frame):
        return _as_facts(frame, f"(select distinct {', '.join(args)} from {evidence})")
    return f"({sql.fold(args, masks.words(frame), evidence)})"


def _around_the_largest(frame: Frame, inputs: Sequence[Dataset], bucket: Bucket) -> Scan | None:
    """A rule and its exceptions: if most evidence has each row once, only the rest is hashed."""
    if not frame.arity or bucket.volume < uniqueness.LEAST_ROWS:
        return None
    # A join that may repeat rows can give any number of them, and to count them would run it twice.
    parts = list(map(bucket.rows_of, inputs))
    if not all(part.storage or part.key is not None for part in parts):
        return None
    for dataset in inputs:
        bucket.store(dataset)
    largest, *others = sorted(inputs, key=bucket.rows, reverse=True)
    if bucket.rows(largest) < max(uniqueness.LEAST_ROWS, bucket.rows(*others)):
        return None
    if not (rows := _without_repeats(frame, largest, bucket)) or not others:
        return rows
    rest = united(frame, others, bucket) or ""
    if others[1:] or bucket.rows_of(others[0]).key is None:
        rest = folded(frame, rest)
    args, words = sql.arguments(frame.arity), masks.words(frame)
    columns = [*args, *(f"coalesce(l.{m}, 0) | coalesce(r.{m}, 0) as {m}" for m in words)]
    query = sql.select(columns, f"{rows.source} l full join {rest} r using ({', '.join(args)})")
    return Scan(f"({query})", key=whole_row(frame.arity))


def _without_repeats(frame: Frame, dataset: Dataset, bucket: Bucket) -> Scan | None:
    """None if to group all its rows is as quick."""
    if (rows := bucket.rows_of(dataset)).key is not None:
        return rows
    if _has_several_tables(frame) and not _is_one_fact(frame) and bucket.blocks(dataset):
        return None
    source = _as_facts(frame, rows.source) if _is_one_fact(frame) else rows.source
    # A table's first column is often its key.
    for width in sorted({1, frame.arity}):
        repeated = uniqueness.repeats([dataset], range(width), bucket)
        if repeated is None or len(repeated) > bucket.rows(dataset) * _FEW:
            continue
        if not len(repeated):
            return Scan(source, rows.storage, whole_row(width))
        among = uniqueness.among(repeated, range(width), bucket)
        some = folded(frame, f"(from {source} semi {among})")
        both = sql.union([f"from {source} anti {among}", f"from {some}"])
        return Scan(both, key=whole_row(frame.arity))
    return None


def _is_one_fact(frame: Frame) -> bool:
    return frame.arity > 0 and len(frame.slots) == 1 and is_fact(frame.slots[0])


def _as_facts(frame: Frame, rows: str) -> str:
    """The mask is then a constant, and so are the proof conditions."""
    return f"({sql.select([*sql.arguments(frame.arity), '1::uint8 as m0'], rows)})"


def _has_several_tables(frame: Frame) -> bool:
    """They come as one dataset, and are in one frame because they have rows in common."""
    return len({x.source for x in frame.slots if isinstance(x, Given) and is_fact(x)}) > 1


def _has_short_texts(frame: Frame, inputs: Sequence[Dataset], bucket: Bucket) -> bool:
    """DuckDB groups short texts as integers, but learns that they are short only from a table."""
    rows, size = bucket.incoming_size(*inputs)
    return rows > BATCH_ROWS and size < rows * frame.arity * _SHORT_TEXT_BYTES
