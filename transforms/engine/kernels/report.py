"""Hands conclusions to the output: those of a frame, and those of variable-free rules."""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from defeasible.rules.arrays import to_numpy
from defeasible.rules.logic.model import Literal
from defeasible.rules.logic.remarks import Remark
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.frames import SETTLED, Frame, Given
from defeasible.rules.planning.steps import Report, Solve
from ...io.writers import Output, Receipt
from ...io.writers.selection import Verdicts
from ..blocks import Element, Note
from . import masks, sql
from .bucket import Bucket


def report(step: Report, bucket: Bucket) -> Iterator[Element]:
    if not (source := bucket.source(step.source)):
        return
    output, frame = _output(bucket), step.frame
    receipts = list(_remarks(frame, source, bucket))
    verdicts = _verdicts(step, source, bucket) if step.literals else ()
    if bucket.context.streams:
        for batch in verdicts:
            yield from _streamed(output.tables(batch), bucket)
    else:
        receipts.append(output.record(verdicts))
    if receipts:
        yield from _noted(Receipt.merge(receipts), frame.name, bucket)


def _remarks(frame: Frame, source: str, bucket: Bucket) -> Iterator[Receipt]:
    for number, (remark, name) in enumerate(frame.lookouts):
        args, sign = f"[{', '.join(sql.arguments(frame.arity))}]::varchar[]", f"w{number}"
        found = f"select {args} as args from {source} where {sign}"
        if remark.is_about_keys:
            holds = sql.has(f"s{frame.columns.index(name)}", Tier.DEFEASIBLE)
            is_vacant = f"bool_or({sign}) and not bool_or({holds})"
            test = is_vacant if remark is Remark.VACANT_KEY else f"count_if({sign}) > 1"
            key = [f"a{place}" for place in frame.grouping]
            keys = f"{sql.select([*key, 'count(*)'], source)} group by all having {test}"
            same = sql.all_of([f"each_row.{arg} = chosen.{arg}" for arg in key])
            rows = f"(from {source} each_row semi join ({keys}) chosen on {same} where {sign})"
            found = f"{sql.select([*key, f'min({args}) as args'], rows)} group by all"
        query = f"select count(args), min(args) from ({found})"
        ((count, first),) = bucket.connection.execute(query).fetchall()
        if count:
            example = Literal(name.predicate, tuple(first), name.negated)
            yield Receipt.remarking(remark, [name.predicate], [name.negated], [count], example)


def solve(step: Solve, bucket: Bucket) -> Iterator[Element]:
    if bucket.is_empty(step.program):
        return
    from ..ground import solve as ground

    context, strategy = bucket.context, bucket.context.strategy
    source = bucket.source(step.premises) if step.premises else None
    solution = ground.solve(
        pickle.loads(bucket.blocks(step.program)[0].content()),
        dict(bucket.connection.sql(f"select a0, s0 from {source}").fetchall()) if source else {},
        defeat=strategy.defeat,
        logic=strategy.logic,
        negative=strategy.negative,
        hints=strategy.hints,
    )
    for literal, frame, output in step.exports:
        if table := solution.exported[literal]:
            args = sql.arguments(frame.arity)
            rows = bucket.register(table.rename_columns([*args, "s0"]))
            words = sql.named(masks.pack(frame, {Given(literal, SETTLED): "s0"}), "m")
            bucket.define(output, frame.arity, sql.select([*args, *words], rows), step)
    receipts = [solution.remarks]
    if context.streams:
        yield from _streamed(context.output.ground_tables(solution.verdicts), bucket)
    else:
        receipts.append(_output(bucket).record_ground(solution.verdicts))
    yield from _noted(Receipt.merge(receipts), step.program.relation, bucket)


def _output(bucket: Bucket) -> Output:
    context = bucket.context
    return replace(context.output, keeps_unrefuted=context.strategy.logic.alternates)


def _verdicts(step: Report, source: str, bucket: Bucket) -> Iterator[Verdicts]:
    frame, context = step.frame, bucket.context
    lists = context.streams or context.output.folder is not None
    args = sql.arguments(frame.arity) if lists else []
    strengths = {literal: f"s{frame.columns.index(literal)}" for literal in step.literals}
    traced = frame.traced if context.output.explainable else ()
    given = {each: f"g{number}" for number, each in enumerate(traced)}
    for batch in bucket.batches(sql.select([*args, *strengths.values(), *given.values()], source)):
        yield Verdicts(
            tuple(batch[name] for name in args) if lists else None,
            {literal: to_numpy(batch[name]).view(np.uint8) for literal, name in strengths.items()},
            {each: to_numpy(batch[name]) != 0 for each, name in given.items()},
        )


def _noted(receipt: Receipt, topic: str, bucket: Bucket) -> Iterator[Element]:
    content, folder = receipt.to_bytes(), bucket.context.block_dir
    return Note.RECEIPT.about(f"{topic} in {bucket.number}", content, folder)


def _streamed(tables: Iterable[tuple[str, pa.Table]], bucket: Bucket) -> Iterator[Element]:
    for predicate, table in tables:
        yield from Note.CONCLUSIONS.about(predicate, table, bucket.context.block_dir)
