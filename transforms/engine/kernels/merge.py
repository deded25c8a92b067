"""One round of a distributed recursion: tells what is new from what has been seen."""

from defeasible.rules.planning.steps import Merge
from . import masks, sql
from .bucket import Bucket
from .folds import folded
from .resolve import proof, reopened, with_others


def merge(step: Merge, bucket: Bucket) -> None:
    """The semi-naive invariant: a literal is `new` only in the round in which it gains its tier."""
    frame, args, words = step.frame, sql.arguments(step.frame.arity), masks.words(step.frame)
    fired = [f"from {rows}"] if (rows := bucket.source(step.fired)) else []
    if step.stale and (rows := bucket.source(step.stale)):
        fired.append(sql.select([*args, *sql.named(reopened(frame, step.recursive), "m")], rows))
    if not fired:
        return
    touched = bucket.table(f"from {folded(frame, sql.union(fired))}")
    olds = masks.words(frame, "old_")
    rows = sql.select(["*", *(f"0::{masks.word_type(frame)} as {old}" for old in olds)], touched)
    if seen := bucket.source(step.seen):
        same = sql.all_of([f"touched.a{place} = seen.a{place}" for place in frame.grouping])
        copies = (f"{word} as {old}" for word, old in zip(words, olds, strict=True))
        before = sql.select(["*", *copies], f"{seen} seen semi join {touched} touched on {same}")
        rows = sql.fold(args, words + olds, sql.union([rows, before]))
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
    bucket.define(step.changed, frame.arity, sql.select([*args, *words], changed), step)
    bucket.define(step.new, frame.arity, sql.select([*args, *sql.named(news, "s")], changed), step)
    if step.sign:
        bits = masks.unsettled(frame, step.recursive) if step.stale else olds
        found = sql.select(["1"], changed, [sql.any_of([f"{each} <> 0" for each in bits])])
        bucket.define(step.sign, 0, f"{found} limit 1", step)
