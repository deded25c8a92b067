"""Hands conclusions to the output: those of a frame, and those of variable-free rules."""

import pickle
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from defeasible.rules.arrays import to_numpy
from defeasible.rules.planning.frames import SETTLED, Given
from defeasible.rules.planning.steps import Report, Solve
from ...io.writers import Receipt, conclusion_tables, ground_conclusion_tables
from ...io.writers.selection import Verdicts
from ..blocks import Element, Note
from . import masks, sql
from .bucket import Bucket


def report(step: Report, bucket: Bucket) -> Iterator[Element]:
    if not (source := bucket.source(step.source)):
        return
    output, verdicts = bucket.context.output, _verdicts(step, source, bucket)
    if bucket.context.streams:
        for batch in verdicts:
            yield from _streamed(conclusion_tables(batch, output.selection), bucket)
    else:
        yield from _noted(output.record(verdicts), step.frame.name, bucket)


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
    )
    for literal, frame, output in step.exports:
        if table := solution.exported[literal]:
            args = sql.arguments(frame.arity)
            rows = bucket.register(table.rename_columns([*args, "s0"]))
            words = sql.named(masks.pack(frame, {Given(literal, SETTLED): "s0"}), "m")
            bucket.define(output, frame.arity, sql.select([*args, *words], rows), step)
    if context.streams:
        tables = ground_conclusion_tables(solution.verdicts, context.output.selection)
        yield from _streamed(tables, bucket)
    else:
        receipt = context.output.record_ground(solution.verdicts)
        yield from _noted(receipt, step.program.relation, bucket)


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
