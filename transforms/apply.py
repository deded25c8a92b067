"""Apply: bring both sides of each join to the same bucket, and fire the rules there."""

from collections.abc import Iterable, Iterator

import apache_beam as beam

from defeasible.rules.planning.plan import Stage
from .engine.blocks import Block, Element
from .engine.context import Context
from .engine.stage import run_stage

_LEFT, _RIGHT = "left", "right"


def sides(element: Element, right: frozenset[str]) -> Iterator[Element]:
    yield beam.pvalue.TaggedOutput(_RIGHT, element) if element[1].dataset in right else element


def apply(
    group: tuple[int, tuple[Iterable[Block], Iterable[Block]]],
    stage: Stage,
    context: Context,
    label: str,
) -> Iterator[Element]:
    context.announce(label)
    bucket, (left, right) = group
    return run_stage(bucket, (left, right), stage, context)


class Apply(beam.PTransform):
    """Blocks come keyed by a hash of the join arguments.

    What can be inferred under the same key, before or after the joins, is inferred here too,
    which saves its shuffle.
    """

    def __init__(self, stage: Stage, context: Context, label: str = "Apply") -> None:
        super().__init__(label)
        self._stage, self._context = stage, context

    def expand(self, blocks: beam.PCollection) -> beam.PCollection:
        right = frozenset(dataset.name for dataset in self._stage.right_side)
        sided = blocks | "Sides" >> beam.FlatMap(sides, right).with_outputs(_RIGHT, main=_LEFT)
        sided[_RIGHT].element_type = sided[_LEFT].element_type
        return (
            (sided[_LEFT], sided[_RIGHT])
            | "MeetOnKey" >> beam.CoGroupByKey()
            | "Join" >> beam.FlatMap(apply, self._stage, self._context, self.label)
        )
