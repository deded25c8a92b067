"""Decides from a sample whether a deep recursion gains by ranges, and where they end."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from defeasible.rules.arrays import to_arrow
from defeasible.rules.planning.plan import Hop
from defeasible.transforms.engine.blocks import Block, Element, decode
from defeasible.transforms.engine.context import Context
from defeasible.transforms.engine.ranges import Bounds, bounds_of, ranks

# Buckets then differ in size by about a tenth.
SAMPLED_FOR_A_BUCKET = 128

# A round with a local fixpoint costs several plain ones, so it has to go several steps.
LEAST_SHARE_AT_HOME = 0.75


class _Ends(NamedTuple):
    near: str
    far: str


def chosen_bounds(
    hops: Sequence[Hop], elements: Sequence[Element], context: Context
) -> Bounds | None:
    """None if the names say nothing of who is whose neighbour."""
    buckets = context.strategy.buckets
    blocks = {hop: [x for x in elements if x[1].dataset == hop.rows.name] for hop in hops}
    sizes = {hop: sum(block.size for _, block in own) for hop, own in blocks.items() if own}
    wanted = SAMPLED_FOR_A_BUCKET * buckets / max(1, sum(sizes.values()))
    samples = [_sample(hop, blocks[hop], ceil(wanted * n), context) for hop, n in sizes.items()]
    bounds = bounds_of([ends.near for sample in samples for ends in sample], buckets)

    def is_local(sample: Sequence[_Ends]) -> bool:
        stay = sum(bisect_right(bounds, near) == bisect_right(bounds, far) for near, far in sample)
        return stay >= LEAST_SHARE_AT_HOME * len(sample)

    return bounds if bounds and any(map(is_local, samples)) else None


def _sample(hop: Hop, elements: Sequence[Element], rows: int, context: Context) -> list[_Ends]:
    """Rows are hashed to their buckets, so any bucket is a fair sample, and one is often enough."""
    by_bucket: defaultdict[int, list[Block]] = defaultdict(list)
    for bucket, block in elements:
        by_bucket[bucket].append(block)
    sample: list[_Ends] = []
    for bucket in sorted(by_bucket):
        table = decode(by_bucket[bucket], context.spill_dir)
        chosen = np.random.default_rng(0).choice(len(table), min(rows, len(table)), replace=False)
        table = table.take(to_arrow(chosen))
        sample += map(_Ends, ranks(table, hop.near), ranks(table, hop.far))
        # A hot key may fill a bucket by itself.
        if 2 * len({ends.near for ends in sample}) >= rows:
            break
    return sample
