"""Runs a stage on one bucket: blocks in, blocks out."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain, compress
from typing import assert_never

import duckdb

from defeasible.rules.planning.datasets import GATHERED, Spread
from defeasible.rules.planning.plan import Stage
from defeasible.rules.planning.steps import (
    Carry,
    Close,
    Combine,
    Join,
    Match,
    Merge,
    Report,
    Resend,
    Resolve,
    Slide,
    Solve,
    Step,
    Total,
)
from .allowance import Allowance, out_of_memory
from .blocks import Block, Element, decode, once, renamed, stamped
from .context import Context
from .kernels.aggregate import combine, match, total
from .kernels.bucket import BATCH_ROWS, Bucket
from .kernels.doubts import note_of
from .kernels.join import join
from .kernels.merge import merge
from .kernels.report import report, solve
from .kernels.resolve import carry, resolve
from .kernels.slide import slide
from .shuffle import Outbox


def run_stage(
    number: int, sides: Sequence[Iterable[Block]], stage: Stage, context: Context
) -> Iterator[Element]:
    """All that the stage makes of a bucket's two sides, and what later stages still need."""
    left, right = map(once, sides)
    retired = {dataset.name for dataset in stage.retires}
    passing = ((number, block) for block in (*left, *right) if block.dataset not in retired)
    names = {old.name: new.name for old, new in stage.renames.items()}
    if number == 0:
        context = replace(context, allowance=_of_first_bucket(stage, context.allowance))
    made = _attempt(number, left, right, stage, context)
    return renamed(chain(passing, stamped(made, number)), names)


def _attempt(
    number: int, left: Sequence[Block], right: Sequence[Block], stage: Stage, context: Context
) -> list[Element]:
    """DuckDB cannot spill everything. Where it fails and there is more memory, it is given that."""
    try:
        with ExitStack() as stack:
            return list(_made(stage, Bucket(number, left, right, stage, context, stack)))
    except duckdb.OutOfMemoryException as error:
        larger = replace(context.allowance, is_retry=True)
        if larger.spill_limit <= context.allowance.spill_limit:
            raise out_of_memory(str(error)) from error
    return _attempt(number, left, right, stage, replace(context, allowance=larger))


def _of_first_bucket(stage: Stage, allowance: Allowance) -> Allowance:
    """Gathered rows are all in this bucket, and the others' workers soon have nothing to do."""
    places = ({each.placement for each in step.outputs or step.inputs} for step in stage.steps)
    is_alone = [each == {GATHERED} for each in places]
    if all(is_alone):
        return replace(allowance, buckets_at_once=1)
    # A proposition is gathered too, but is no work.
    heavy = (isinstance(step, Close) for step in compress(stage.steps, is_alone))
    return replace(allowance, is_gathering=any(heavy))


def _made(stage: Stage, bucket: Bucket) -> Iterator[Element]:
    for step in stage.steps:
        yield from _run(step, bucket) or ()
        bucket.finish(step)
        for output in step.outputs:
            for target in (sent for sent in stage.sends if sent.relation == output.relation):
                if source := bucket.source(target):
                    home = bucket.number if target.placement == output.placement else None
                    outbox = Outbox(target, bucket.context, home)
                    yield from outbox.send(bucket.batches(outbox.addressed(f"from {source}")))
                bucket.release([target])
    yield from note_of(bucket.doubts, bucket.context.block_dir)


def _resend(step: Resend, bucket: Bucket) -> Iterator[Element]:
    is_repeat = bucket.number and step.source.placement is Spread.EVERYWHERE
    if (blocks := bucket.blocks(step.source)) and not is_repeat:
        table = decode(blocks, bucket.context.spill_dir)
        for target in step.outputs:
            yield from Outbox(target, bucket.context).send(table.to_batches(BATCH_ROWS))


def _run(step: Step, bucket: Bucket) -> Iterator[Element] | None:
    """Most steps only define relations. Some also yield notes, or rows."""
    match step:
        case Join():
            return join(step, bucket)
        case Report():
            return report(step, bucket)
        case Solve():
            return solve(step, bucket)
        case Total():
            return total(step, bucket)
        case Match():
            match(step, bucket)
        case Combine():
            combine(step, bucket)
        case Slide():
            slide(step, bucket)
        case Resolve():
            resolve(step, bucket)
        case Carry():
            carry(step, bucket)
        case Merge():
            merge(step, bucket)
        case Resend():
            return _resend(step, bucket)
        case Close():
            # Numba takes a while to import, which other theories are spared.
            from .recursion.close import close

            close(step, bucket)
        case _:
            assert_never(step)
    return None
