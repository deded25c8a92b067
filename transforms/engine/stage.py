"""Runs a stage on one bucket: blocks in, blocks out."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain
from typing import assert_never

import duckdb

from defeasible.rules.errors import RunError
from defeasible.rules.planning.plan import Stage
from defeasible.rules.planning.steps import Carry, Close, Join, Merge, Report, Resolve, Solve, Step
from .blocks import Block, Element, renamed
from .context import Context
from .kernels.bucket import Bucket
from .kernels.close import close
from .kernels.join import join
from .kernels.report import report, solve
from .kernels.resolve import carry, merge, resolve
from .shuffle import Outbox


def run_stage(
    number: int, sides: Sequence[Iterable[Block]], stage: Stage, context: Context
) -> Iterator[Element]:
    """All that the stage makes of a bucket's two sides, and what later stages still need."""
    left, right = map(list, sides)
    retired = {dataset.name for dataset in stage.retires}
    passing = ((number, block) for block in (*left, *right) if block.dataset not in retired)
    names = {old.name: new.name for old, new in stage.renames.items()}
    try:
        with ExitStack() as stack:
            made = list(_made(stage, Bucket(number, left, right, stage, context, stack)))
    except duckdb.OutOfMemoryException as error:
        raise RunError(
            "a bucket ran out of memory or of disk to spill to. Raise --buckets, or lower "
            f"--gather-limit ({str(error).splitlines()[0]})"
        ) from error
    return renamed(chain(passing, made), names)


def _made(stage: Stage, bucket: Bucket) -> Iterator[Element]:
    for step in stage.steps:
        yield from _run(step, bucket) or ()
        bucket.finish(step)
        for output in step.outputs:
            for target in (sent for sent in stage.sends if sent.relation == output.relation):
                if source := bucket.source(target):
                    home = bucket.number if target.placement == output.placement else None
                    outbox = Outbox(target, bucket.context, home)
                    yield from outbox.send(bucket.batches(f"from {source}"))
                bucket.release([target])


def _run(step: Step, bucket: Bucket) -> Iterator[Element] | None:
    """Most steps only define relations. Some also yield notes."""
    match step:
        case Join():
            return join(step, bucket)
        case Report():
            return report(step, bucket)
        case Solve():
            return solve(step, bucket)
        case Resolve():
            resolve(step, bucket)
        case Carry():
            carry(step, bucket)
        case Merge():
            merge(step, bucket)
        case Close():
            close(step, bucket)
        case _:
            assert_never(step)
    return None
