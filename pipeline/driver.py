"""Takes a plan to its end in one Beam job, or in several where a recursion needs rounds."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import apache_beam as beam

from defeasible.rules.planning.datasets import Dataset, Spread
from defeasible.rules.planning.describe import stage_label
from defeasible.rules.planning.plan import Loop, Plan, Stage
from defeasible.transforms.apply import Apply
from defeasible.transforms.engine.blocks import Block, Element, decode, is_note, renamed, store
from defeasible.transforms.engine.context import Context
from defeasible.transforms.engine.ranges import Bounds
from defeasible.transforms.infer import Infer
from .checkpoint import Checkpoint, Checkpoints, Milestone
from .ranging import chosen_bounds
from .request import NotRunError
from .runners import Runner

# A job's length doubles up to this many stages: few jobs for a deep recursion, and for a shallow
# one few rounds wasted after the fixpoint.
FIRST_ROUNDS = 4
MAX_STAGES_PER_JOB = 16

# Changing over to ranges shuffles all rows once more, which a recursion of one job is spared.
ROUNDS_BEFORE_RANGES = FIRST_ROUNDS


@dataclass
class Driver:
    plan: Plan
    context: Context
    runner: Runner
    checkpoints: Checkpoints
    resumable: bool
    """Whether to save after every stage, and not only where the driver has to look."""
    on_job: Callable[[str], None]

    def start(self, source: beam.PTransform) -> list[Element]:
        """The notes that are left at the end."""
        saved = [Checkpoint(self.checkpoints, Milestone())] if self.resumable else []
        return self.resume(*self._run_stages([source, *saved], 0))

    def resume(self, milestone: Milestone, elements: list[Element]) -> list[Element]:
        while milestone.phase < len(self.plan.phases):
            phase = self.plan.phases[milestone.phase]
            if isinstance(phase, Stage):
                head = [self.checkpoints.source(elements)]
                milestone, elements = self._run_stages(head, milestone.phase)
            elif not milestone.round and (copies := self._gathered(phase, elements)) is not None:
                kept = renamed(elements, _names(dict.fromkeys(phase.retires)))
                gathered = transform_of(phase.gathered, milestone.phase + 1, self.context)
                head = [self.checkpoints.source([*kept, *copies]), gathered]
                milestone, elements = self._run_stages(head, milestone.phase + 1)
            else:
                milestone, elements = self._run_loop(phase, milestone, elements)
        return elements

    def _run_stages(
        self, head: list[beam.PTransform], first: int
    ) -> tuple[Milestone, list[Element]]:
        """One job: `head`, then the stages from the `first` up to the next loop."""
        transforms, end = list(head), Milestone(first)
        for stage in takewhile(lambda phase: isinstance(phase, Stage), self.plan.phases[first:]):
            assert isinstance(stage, Stage)
            if self.resumable and end.phase > first:
                transforms.append(Checkpoint(self.checkpoints, end))
            end = Milestone(end.phase + 1)
            transforms.append(transform_of(stage, end.phase, self.context))
        if isinstance(transforms[-1], Checkpoint):
            transforms.pop()
        self.on_job(f"Stages {first + 1} to {end.phase} of {len(self.plan.phases)}")
        return end, self._run(transforms, end)

    def _run_loop(
        self, loop: Loop, milestone: Milestone, elements: list[Element]
    ) -> tuple[Milestone, list[Element]]:
        if not milestone.round:
            elements = list(renamed(elements, _names(loop.opening)))
        untried = None if _bounds(loop, elements) else loop.ranged
        while milestone.tier < len(loop.tiers):
            while _has_any(elements, loop.fired):
                head = []
                if untried and milestone.round >= ROUNDS_BEFORE_RANGES:
                    if bounds := chosen_bounds(untried.hops, elements, self.context):
                        content = json.dumps(bounds).encode()
                        elements = [*elements, *store(untried.bounds.name, [(0, content)], None)]
                        head = [untried.entering]
                    untried = None
                milestone, elements = self._run_rounds(loop, head, milestone, elements)
            round_ = loop.tiers[milestone.tier]
            is_last = round_.signs and not _has_any(elements, round_.signs)
            renames, tiers = round_.last if is_last else round_.onward
            elements = list(renamed(elements, _names(renames)))
            milestone = Milestone(milestone.phase, milestone.tier + tiers)
        elements = list(renamed(elements, _names(dict.fromkeys(loop.retires))))
        after = milestone.phase + 1
        if not (loop.ranged and _bounds(loop, elements)):
            return Milestone(after), elements
        leaving = transform_of(loop.ranged.leaving, after, self.context)
        return self._run_stages([self.checkpoints.source(elements), leaving], after)

    def _run_rounds(
        self, loop: Loop, head: Sequence[Stage], milestone: Milestone, elements: list[Element]
    ) -> tuple[Milestone, list[Element]]:
        """One job: `head`, then some rounds."""
        context = replace(self.context, bounds=_bounds(loop, elements))
        round_ = (loop.ranged if loop.ranged and context.bounds else loop).tiers[milestone.tier]
        most = max(1, MAX_STAGES_PER_JOB // len(round_.stages))
        end = milestone._replace(
            round=milestone.round + min(max(milestone.round, FIRST_ROUNDS), most)
        )
        self.on_job(
            f"Rounds {milestone.round + 1} to {end.round} of {round_.tier.title} {loop.name}"
        )
        transforms = [transform_of(stage, milestone.phase + 1, context) for stage in head]
        transforms += [
            transform_of(stage, f"{milestone.phase + 1}.{place}, round {number + 1}", context)
            for number in range(milestone.round, end.round)
            for place, stage in enumerate(round_.stages, 1)
        ]
        source = self.checkpoints.source(_compacted(elements, self.context.block_dir))
        return end, self._run([source, *transforms], end)

    def _run(self, transforms: Sequence[beam.PTransform], end: Milestone) -> list[Element]:
        def build(pipeline: beam.Pipeline) -> None:
            for transform in (*transforms, Checkpoint(self.checkpoints, end)):
                pipeline |= transform

        self.runner.run(build)
        if self.runner.dry_run:
            raise NotRunError("the first job was built and, this being a dry run, not run")
        elements = self.checkpoints.read(end)
        self.checkpoints.keep_only(end, elements)
        return elements

    def _gathered(self, loop: Loop, elements: Sequence[Element]) -> list[Element] | None:
        """The loop's inputs readdressed to the first bucket, if their real size allows it."""
        names = _names(loop.gathering)
        copied = {each.name for each in loop.gathering if each.placement is Spread.EVERYWHERE}
        copies = [
            (0, replace(block, dataset=name))
            for bucket, block in elements
            if (name := names.get(block.dataset)) and not (bucket and block.dataset in copied)
        ]
        size = sum(block.size for _, block in copies)
        return copies if self.plan.strategy.gathers(size) else None


def _bounds(loop: Loop, elements: Iterable[Element]) -> Bounds:
    """Those of the ranges in use. They are a block, so that checkpoints have them."""
    name = loop.ranged and loop.ranged.bounds.name
    found = (json.loads(x.content().to_pybytes()) for _, x in elements if x.dataset == name)
    return tuple(next(found, ()))


def _has_any(elements: Iterable[Element], datasets: Iterable[Dataset]) -> bool:
    return not {each.name for each in datasets}.isdisjoint(block.dataset for _, block in elements)


def _names(renames: Mapping[Dataset, Dataset | None]) -> dict[str, str | None]:
    return {old.name: new and new.name for old, new in renames.items()}


def _compacted(elements: Iterable[Element], folder: str | None) -> Iterator[Element]:
    """Merge the small blocks that each round adds, so that later rounds do not carry them all."""
    small: defaultdict[tuple[int, str], list[Block]] = defaultdict(list)
    for bucket, block in elements:
        if block.path or is_note(block):
            yield bucket, block
        else:
            small[bucket, block.dataset].append(block)
    for (bucket, dataset), blocks in small.items():
        # A ground program is one block, and no table.
        merged = decode(blocks).combine_chunks() if blocks[1:] else blocks[0].content().to_pybytes()
        yield from store(dataset, [(bucket, merged)], folder)


def transform_of(stage: Stage, number: int | str, context: Context) -> beam.PTransform:
    kind = Apply if stage.joins else Infer
    return kind(stage, context, stage_label(stage, number))
