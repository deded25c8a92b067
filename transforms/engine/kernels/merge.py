"""One round of a distributed recursion: tells what is new from what has been seen."""

from defeasible.rules.planning.steps import Merge
from . import masks, sql
from .bucket import Bucket, Scan, Storage, whole_row
from .resolve import proof, reopened, with_others

# Untouched rows do no harm, but with so many for each that has fired, a filter beats grouping them.
_MANY_SEEN = 1.5


def merge(step: Merge, bucket: Bucket) -> None:
    """The semi-naive invariant: a literal is `new` only in the round in which it gains its tier."""
    frame, args, words = step.frame, sql.arguments(step.frame.arity), masks.words(step.frame)
    fired = [f"from {rows}"] if (rows := bucket.source(step.fired)) else []
    if step.stale and (rows := bucket.source(step.stale)):
        fired.append(sql.select([*args, *sql.named(reopened(frame, step.recursive), "m")], rows))
    if not fired:
        return
    olds, touched = masks.words(frame, "old_"), sql.union(fired)
    parts = [sql.select(["*", *(f"0::{masks.word_type(frame)} as {x}" for x in olds)], touched)]
    if seen := bucket.source(step.seen):
        if frame.grouping and bucket.rows(step.seen) > _MANY_SEEN * bucket.rows(step.fired):
            key = sql.hashed(frame.grouping)
            seen = f"(from {seen} semi join (select {key} as hash from {touched}) on hash = {key})"
        copies = (f"{word} as {old}" for word, old in zip(words, olds, strict=True))
        parts.append(sql.select(["*", *copies], seen))
    rows = sql.fold(args, words + olds, sql.union(parts))
    differs = sql.any_of([f"{word} <> {old}" for word, old in zip(words, olds, strict=True)])
    changed = bucket.table(f"from {with_others(frame, f'({rows})')} where {differs}")
    if not bucket.rows_in(changed):
        return
    strength = bucket.context.strategy.logic.strength(step.tier)
    news = [
        f"if({proof(frame, c).holds(step.tier)} and not {proof(frame, c, olds).holds(step.tier)},"
        f" {strength}, 0)::uint8"
        for c in frame.columns
    ]
    table = Scan(changed, Storage.TABLE, whole_row(frame.arity))
    for output, values in (step.changed, words), (step.new, sql.named(news, "s")):
        rows = sql.select([*args, *values], changed)
        bucket.define(output, frame.arity, table.through(rows), step)
    if step.sign:
        bits = masks.unsettled(frame, step.recursive) if step.stale else olds
        found = sql.select(["1"], changed, [sql.any_of([f"{each} <> 0" for each in bits])])
        bucket.define(step.sign, 0, f"{found} limit 1", step)
