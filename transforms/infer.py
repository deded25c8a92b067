"""Infer: group evidence by literal, and resolve each literal's conflict."""

from collections.abc import Iterable, Iterator

import apache_beam as beam

from defeasible.rules.planning.plan import Stage
from .engine.blocks import Block, Element
from .engine.context import Context
from .engine.stage import run_stage


def infer(
    group: tuple[int, Iterable[Block]], stage: Stage, context: Context, label: str
) -> Iterator[Element]:
    context.announce(label)
    bucket, evidence = group
    return run_stage(bucket, (evidence, ()), stage, context)


class Infer(beam.PTransform):
    """Blocks come keyed by a hash of the literal's arguments, so a literal meets its opposite."""

    def __init__(self, stage: Stage, context: Context, label: str = "Infer") -> None:
        super().__init__(label)
        self._stage, self._context = stage, context

    def expand(self, blocks: beam.PCollection) -> beam.PCollection:
        return (
            blocks
            | "GroupByLiteral" >> beam.GroupByKey()
            | "Resolve" >> beam.FlatMap(infer, self._stage, self._context, self.label)
        )
