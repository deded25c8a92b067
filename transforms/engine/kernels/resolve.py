"""Infers: brings together all evidence about a row, and decides its literals."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from defeasible.rules.logic.duties import lifting
from defeasible.rules.logic.model import Rule, Signed
from defeasible.rules.logic.remarks import Remark
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.frames import SETTLED, Frame, Given, Slot
from defeasible.rules.planning.steps import Carry, Resolve
from . import masks, sql
from .bucket import Bucket, Scan, Storage
from .folds import rows_once
from .proof_sql import Proof
from .sampling import check_encounters, check_repeats, encounters


def resolve(step: Resolve, bucket: Bucket) -> None:
    if inputs := [dataset for dataset in step.inputs if not bucket.is_empty(dataset)]:
        frame, rows = step.frame, rows_once(step, inputs, bucket)
        if frame.has_rival_rows:
            rows = Scan(with_others(frame, rows.source), key=rows.key)
        if not bucket.context.streams:
            if pairs := encounters(frame):
                if not rows.storage:
                    rows = Scan(bucket.table(f"from {rows.source}"), Storage.TABLE, rows.key)
                check_encounters(frame, pairs, rows.source, bucket)
            check_repeats(step, bucket)
        bucket.define(step.output, frame.arity, rows.through(decided(frame, rows.source)), step)


def carry(step: Carry, bucket: Bucket) -> None:
    if not bucket.is_empty(step.source):
        rows = bucket.rows_of(step.source)
        columns = {c: f"s{step.origin.columns.index(c)}" for c in step.literals}
        words = masks.pack(step.frame, {Given(c, SETTLED): name for c, name in columns.items()})
        query = sql.select(
            [*sql.arguments(step.frame.arity), *sql.named(words, "m")],
            rows.source,
            [f"{sql.nested('|', list(columns.values()), '')} <> 0"],
        )
        bucket.define(step.output, step.frame.arity, rows.through(query), step)


def reopened(frame: Frame, recursive: Iterable[str]) -> list[str]:
    """The words of a mask, in which these rules are unrefuted only where they are `+d`."""
    pairs = zip(masks.words(frame), masks.unsettled(frame, recursive), strict=True)
    return [f"({word} - {bits})" for word, bits in pairs]


def with_others(frame: Frame, rows: str) -> str:
    """Folded evidence, with that of the other rows of each key in `other_m0` and so on."""
    if not frame.has_rival_rows:
        return rows
    key = ", ".join(f"a{place}" for place in frame.grouping)
    others = f"""{key and f"partition by {key}"}
        rows between unbounded preceding and unbounded following exclude current row"""
    words = [f"coalesce(bit_or({m}) over ({others}), 0) as other_{m}" for m in masks.words(frame)]
    return f"({sql.select(['*', *words], rows)})"


def proof(
    frame: Frame, literal: Signed, own: Sequence[str] = (), others: Sequence[str] = ()
) -> Proof:
    """Over the words of a mask, which are plain columns unless SQL is given for them."""
    others = others or masks.words(frame, "other_")
    return Proof(
        frame.contests[literal],
        lambda slot: masks.unpack(frame, slot, own),
        lambda slot: masks.unpack(frame, slot, others),
    )


def decided(frame: Frame, rows: str, kept: Sequence[str] = ()) -> str:
    """The frame itself, from evidence `with_others`, and any columns that are to be `kept`.

    It has a column `g0`, ... for each traced fact, and `w0`, ... for each lookout.
    """
    names = {literal: f"c{number}" for number, literal in enumerate(frame.contests)}

    def evidence(slot: Slot) -> str:
        if isinstance(slot, str) and slot in frame.inline:
            return _body_strength(frame.inline[slot], names)
        return masks.unpack(frame, slot)

    proofs = {literal: replace(proof(frame, literal), own=evidence) for literal in names}
    for layer in frame.layers:
        strengths = [f"{proofs[c.literal].strength()} as {names[c.literal]}" for c in layer]
        rows = f"({sql.select(['*', *strengths], rows)})"
    return sql.select(
        [
            *sql.arguments(frame.arity),
            *sql.named((names[literal] for literal in frame.columns), "s"),
            *sql.named((evidence(given) for given in frame.traced), "g"),
            *sql.named((_sign(what, proofs[x], names) for what, x in frame.lookouts), "w"),
            *kept,
        ],
        rows,
    )


def _sign(remark: Remark, proof: Proof, names: Mapping[Signed, str]) -> str:
    """Whether a row calls for the remark or, for one about a key, counts towards it."""
    strength = names[proof.contest.literal]
    fails = f"not {sql.has(strength, Tier.DEFEASIBLE)}"
    match remark:
        case Remark.UNDECIDED:
            return f"{sql.has(strength, Tier.UNREFUTED)} and {fails}"
        case Remark.PERHAPS_BLOCKED:
            return sql.all_of([sql.has(strength, Tier.UNREFUTED), fails, proof.applies()])
        case Remark.VACANT_KEY:
            lifts = (names[x] for x in lifting(proof.contest.literal) if x in names)
            in_force = (f"not {sql.has(each, Tier.DEFEASIBLE)}" for each in lifts)
            return sql.all_of([proof.applies(), fails, *in_force])
        case Remark.CROWDED_KEY:
            return sql.has(strength, Tier.DEFINITE)
    return f"if({fails}, {proof.prevails_over_the_unrefuted()}, false)"


def _body_strength(rule: Rule, names: Mapping[Signed, str]) -> str:
    present = sql.nested("&", [names[literal.signed] for literal in rule.body], "")
    if not rule.absent:
        return present
    obstacles = sql.nested("|", [names[literal.signed] for literal in rule.absent], "")
    return f"({present} * (not {sql.has(obstacles, Tier.DEFEASIBLE)})::uint8)"
