"""Infers: brings together all evidence about a row, and decides its literals."""

from collections.abc import Mapping

from defeasible.rules.logic.model import Rule, Signed
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.frames import SETTLED, Frame, Given, Slot
from defeasible.rules.planning.steps import Carry, Merge, Resolve
from . import masks, proof_sql, sql
from .bucket import BATCH_ROWS, Bucket

# Seven characters, their offset in Arrow, and their share of a mask.
_SHORT_TEXT_BYTES = 12


def resolve(step: Resolve, bucket: Bucket) -> None:
    if evidence := bucket.source(*step.inputs):
        if not step.grouped and _has_short_texts(step, bucket):
            evidence = bucket.table(f"from {evidence}")
        rows = evidence if step.grouped else folded(step.frame, evidence)
        bucket.define(step.output, step.frame.arity, decided(step.frame, rows), step)


def carry(step: Carry, bucket: Bucket) -> None:
    if source := bucket.source(step.source):
        columns = {c: f"s{step.origin.columns.index(c)}" for c in step.literals}
        words = masks.pack(step.frame, {Given(c, SETTLED): name for c, name in columns.items()})
        query = sql.select(
            [*sql.arguments(step.frame.arity), *sql.named(words, "m")],
            source,
            [f"{sql.nested('|', list(columns.values()), '')} <> 0"],
        )
        bucket.define(step.output, step.frame.arity, query, step)


def merge(step: Merge, bucket: Bucket) -> None:
    """The semi-naive invariant: a literal is `new` only in the round in which it gains its tier."""
    if not (fired := bucket.source(step.fired)):
        return
    frame, args, words = step.frame, sql.arguments(step.frame.arity), masks.words(step.frame)
    touched = bucket.table(f"from {folded(frame, fired)}")
    same = sql.all_of([f"touched.{arg} = seen.{arg}" for arg in args])
    seen = bucket.source(step.seen) or f"(from {touched} limit 0)"
    before = folded(
        frame, f"(select seen.* from {seen} seen semi join {touched} touched on {same})"
    )
    old = {word: f"coalesce(seen.{word}, 0)" for word in words}
    changed = bucket.table(
        sql.select(
            [
                *(f"touched.{arg}" for arg in args),
                *(f"touched.{word} | {old[word]} as {word}" for word in words),
                *(f"{old[word]} as old_{word}" for word in words),
            ],
            f"{touched} touched left join {before} seen on {same}",
            [sql.any_of([f"(touched.{word} | {old[word]}) <> {old[word]}" for word in words])],
        )
    )
    news = [
        f"if({holds(frame, c, step.tier)} and not {holds(frame, c, step.tier, 'old_')},"
        f" {step.tier.strength}, 0)::uint8"
        for c in frame.columns
    ]
    bucket.define(step.changed, frame.arity, sql.select([*args, *words], changed), step)
    bucket.define(step.new, frame.arity, sql.select([*args, *sql.named(news, "s")], changed), step)


def _has_short_texts(step: Resolve, bucket: Bucket) -> bool:
    """DuckDB groups short texts as integers, but learns that they are short only from a table."""
    rows, size = bucket.incoming_size(*step.inputs)
    return rows > BATCH_ROWS and size < rows * step.frame.arity * _SHORT_TEXT_BYTES


def folded(frame: Frame, evidence: str) -> str:
    args = sql.arguments(frame.arity)
    if args and len(frame.slots) == 1 and _is_fact(frame.slots[0]):
        distinct = f"(select distinct {', '.join(args)} from {evidence})"
        return f"(select *, {proof_sql.constant(Tier.DEFINITE)} as m0 from {distinct})"
    return f"({sql.fold(args, masks.words(frame), evidence)})"


def _is_fact(slot: Slot) -> bool:
    return isinstance(slot, Given) and slot.source != SETTLED


def holds(frame: Frame, literal: Signed, tier: Tier, table: str = "") -> str:
    """Whether the masks of a row prove a literal. A recursive frame has no inline rules."""
    contest = frame.contests[literal]
    return sql.has(proof_sql.strength(contest, lambda slot: masks.unpack(frame, slot, table)), tier)


def decided(frame: Frame, rows: str) -> str:
    """The frame itself, with a column `g0`, ... for each traced fact, from folded evidence."""
    names = {literal: f"c{number}" for number, literal in enumerate(frame.contests)}

    def evidence(slot: Slot) -> str:
        if isinstance(slot, str) and slot in frame.inline:
            return _body_strength(frame.inline[slot], names)
        return masks.unpack(frame, slot)

    for layer in frame.layers:
        strengths = [f"{proof_sql.strength(c, evidence)} as {names[c.literal]}" for c in layer]
        rows = f"({sql.select(['*', *strengths], rows)})"
    return sql.select(
        [
            *sql.arguments(frame.arity),
            *sql.named((names[literal] for literal in frame.columns), "s"),
            *sql.named((evidence(given) for given in frame.traced), "g"),
        ],
        rows,
    )


def _body_strength(rule: Rule, names: Mapping[Signed, str]) -> str:
    present = sql.nested("&", [names[literal.signed] for literal in rule.body], "")
    if not rule.absent:
        return present
    obstacles = sql.nested("|", [names[literal.signed] for literal in rule.absent], "")
    return f"({present} * (not {sql.has(obstacles, Tier.DEFEASIBLE)})::uint8)"
