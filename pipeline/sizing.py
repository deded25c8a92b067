"""Chooses the number of buckets and of splits."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate, groupby
from math import ceil
from typing import NamedTuple

from defeasible.rules.planning.plan import Plan, Stage
from defeasible.rules.planning.steps import Slide
from defeasible.transforms.io.readers import Source, Split
from defeasible.transforms.io.readers.surveying import SPLIT_SIZE
from .request import MAX_BUCKETS, Request
from .traffic import Traffic, traffic

# Input bytes for each bucket. A bucket's hash tables then take a small part of a worker's memory.
BUCKET_SIZE = 128 << 20

# More buckets than workers, so that uneven ones even out.
BUCKETS_PER_WORKER = 2


class Sizing(NamedTuple):
    plan: Plan
    splits: list[Split]
    tasks: int
    """The splits that the model counts on, which is more where the tables are only imagined."""
    traffic: list[Traffic]


def choose(
    planner: Callable[[int], Plan],
    sources: Sequence[Source],
    size: int,
    request: Request,
    workers: int,
) -> Sizing:
    """Small buckets and splits, which are made larger only if their blocks would be too many.

    Neither become fewer than the workers. The `planner` is given a number of buckets.
    """
    buckets = request.buckets or _buckets(size, request.gather_limit, workers)
    if not request.buckets and buckets == 1 and size > SPLIT_SIZE and _slides(planner(1)):
        buckets = workers * BUCKETS_PER_WORKER
    natural = {each.name: len(each.splits) or ceil(each.size / SPLIT_SIZE) for each in sources}
    plan, splits, most = planner(buckets), natural, sum(natural.values())
    while not all(each.is_bounded for each in traffic(plan, splits, size)):
        may_shrink = not request.buckets and buckets > workers
        if most > workers and (most > buckets or not may_shrink):
            most = _fewer(most, workers)
            splits = {s.name: min(natural[s.name], most * s.size // size or 1) for s in sources}
        elif may_shrink:
            plan = planner(buckets := _fewer(buckets, workers))
        else:
            break
    merged = [split for each in sources for split in _merged(each, splits[each.name])]
    return Sizing(plan, merged, sum(splits.values()), traffic(plan, splits, size))


def _buckets(size: int, gather_limit: int, workers: int) -> int:
    if gather_limit and size <= gather_limit:
        return 1
    return min(MAX_BUCKETS, workers * max(BUCKETS_PER_WORKER, ceil(size / BUCKET_SIZE / workers)))


def _slides(plan: Plan) -> bool:
    """A window is the one step that cannot use several cores inside a bucket."""
    stages = (phase for phase in plan.phases if isinstance(phase, Stage))
    return any(isinstance(step, Slide) for stage in stages for step in stage.steps)


def _fewer(tasks: int, workers: int) -> int:
    """Still a multiple of the workers, so that none is idle in the last wave."""
    return workers * max(1, tasks * 7 // 8 // workers)


def _merged(source: Source, most: int) -> Sequence[Split]:
    """Runs of neighbouring splits, of about equal size."""
    if len(source.splits) <= most:
        return source.splits
    starts = accumulate((split.size for split in source.splits), initial=0)
    placed = zip(starts, source.splits, strict=False)
    runs = groupby(placed, lambda each: each[0] * most // (source.size + 1))
    pieces = (tuple(piece for _, split in run for piece in split.pieces) for _, run in runs)
    return [replace(source.splits[0], pieces=each) for each in pieces]
