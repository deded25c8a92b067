"""Upper bounds on the blocks and the store requests of each shuffle, from sizes alone.

Every task that sends a dataset by key makes a block for every bucket, so blocks grow with the
square of a run's size. The one assumption is that no stage sends more bytes than the input has.
"""

from collections.abc import Iterator, Mapping
from math import ceil
from typing import NamedTuple

from defeasible.rules.planning.datasets import GATHERED, Dataset, Spread
from defeasible.rules.planning.describe import stage_label
from defeasible.rules.planning.frames import SETTLED, Given
from defeasible.rules.planning.plan import Loop, Plan, Stage, Strategy
from defeasible.rules.planning.statistics import BYTES_PER_ARGUMENT
from defeasible.rules.planning.steps import Report
from defeasible.transforms.engine.blocks import POOL_SIZE
from defeasible.transforms.engine.shuffle import BLOCK_SIZE
from defeasible.transforms.io.store import PART_SIZE

# Of references, which a checkpoint holds in one process, and of requests for one shuffle.
BOUND = 1_000_000

# To begin an upload, send its last part, end it, and delete the file.
_REQUESTS_FOR_A_FILE = 4


class Traffic(NamedTuple):
    stage: str
    """The one that the shuffle leads to."""
    references: int
    requests: int

    @property
    def is_bounded(self) -> bool:
        return max(self.references, self.requests) < BOUND

    def __str__(self) -> str:
        return f"{self.stage}: up to {self.references:,} blocks and {self.requests:,} requests"


def traffic(plan: Plan, splits: Mapping[str, int], size: int) -> list[Traffic]:
    """For an input of `size` bytes, whose tables are read in so many `splits`."""
    model = _Shuffles(plan.strategy, size, notes=sum(splits.values()))
    sent = {}
    for frame, output, _ in plan.loads:
        sources = {x.source for x in frame.slots if isinstance(x, Given) and x.source != SETTLED}
        sent[output] = sum(splits.get(source, 1) for source in sources), False
    model.send(sent)
    return [each for n, phase in enumerate(plan.phases, 1) for each in model.through(phase, n)]


class _Shuffles:
    def __init__(self, strategy: Strategy, size: int, notes: int) -> None:
        self._buckets, self._size, self._notes = strategy.buckets, size, notes
        self._most_copied = max(size / strategy.buckets, min(size, strategy.gather_limit))
        self._live: dict[Dataset, int] = {}
        self._writes = 0

    def send(self, datasets: Mapping[Dataset, tuple[int, bool]]) -> None:
        """Each with the number of tasks that make it, and whether its rows stay where they are."""
        size = self._size / max(1, len(datasets))
        self._writes = ceil(self._size / PART_SIZE) if datasets else 0
        for dataset, (tasks, stays) in datasets.items():
            files = tasks + ceil(size / POOL_SIZE)
            if dataset.placement is Spread.EVERYWHERE:
                files = tasks + ceil(self._most_copied / POOL_SIZE)
                blocks = files * self._buckets
            elif stays or dataset.placement in (GATHERED, Spread.ANYWHERE):
                blocks = files
            else:
                files = tasks + ceil(size / max(POOL_SIZE, self._buckets * BLOCK_SIZE))
                # No block is empty, and one of a hot key is cut in pieces.
                blocks = min(files * self._buckets, ceil(self._size / BYTES_PER_ARGUMENT))
                blocks += int(size // POOL_SIZE)
            self._live[dataset] = self._live.get(dataset, 0) + blocks
            self._writes += files * _REQUESTS_FOR_A_FILE

    def through(self, phase: Stage | Loop, number: int | str) -> Iterator[Traffic]:
        if isinstance(phase, Loop):
            yield from self._loop(phase, number)
            return
        # A stage reads a block at most once.
        references = sum(self._live.values()) + self._notes
        yield Traffic(stage_label(phase, number), references, references + self._writes)
        made = {output.relation: output.placement for x in phase.steps for output in x.outputs}
        self._notes += self._buckets * sum(isinstance(step, Report) for step in phase.steps)
        self._rename(dict.fromkeys(phase.retires))
        self.send(
            {
                dataset: (1 if place == GATHERED else self._buckets, place == dataset.placement)
                for dataset in phase.sends
                for place in [made.get(dataset.relation)]
            }
        )
        self._rename(phase.renames)

    def _loop(self, loop: Loop, number: int | str) -> Iterator[Traffic]:
        """Two rounds of each tier, since the first is fed by the stages before."""
        self._rename(loop.opening)
        # Beside the outside literals there may be their copies in ranges.
        copies = loop.ranged.copies if loop.ranged else ()
        if copies:
            self.send(dict.fromkeys(copies, (self._buckets, False)))
        for round_ in loop.tiers:
            for turn in (1, 2):
                for place, stage in enumerate(round_.stages, 1):
                    title = f"{number}.{place} for {round_.tier.title}, round {turn}"
                    yield from self.through(stage, title)
            self._rename(dict.fromkeys(loop.fired))
            self._rename((round_.last if round_ is loop.tiers[-1] else round_.onward).renames)
        self._rename(dict.fromkeys([*loop.retires, *copies]))

    def _rename(self, names: Mapping[Dataset, Dataset | None]) -> None:
        for new, blocks in [(new, self._live.pop(old, 0)) for old, new in names.items()]:
            if new is not None:
                self._live[new] = self._live.get(new, 0) + blocks
