"""Import: turn tables into facts, addressed to the buckets where they are needed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa

from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed
from defeasible.rules.planning.plan import Load
from .engine.blocks import Element
from .engine.context import Context
from .engine.kernels.load import load, tally_note
from .io.readers import FactBatch, Split, Tally, as_table, facts_of, read

# Rows from a user's collection are converted this many at a time.
_MAX_BATCH = 50_000


def import_split(
    numbered: tuple[int, Iterable[Split]], loads: Sequence[Load], context: Context
) -> Iterator[Element]:
    context.announce(Import.__name__)
    number, (split, *_) = numbered
    tallies: list[Tally] = []

    def batches() -> Iterator[FactBatch]:
        for item in read(split, context.set_aside_dir):
            if isinstance(item, Tally):
                tallies.append(item)
            else:
                yield item

    yield from load(batches(), split.table.name, loads, context)
    (tally,) = tallies
    yield from tally_note(str(number), tally)


def import_rows(
    items: Sequence[Any], literal: Signed, arity: int, loads: Sequence[Load], context: Context
) -> Iterator[Element]:
    is_table = [isinstance(item, pa.Table | pa.RecordBatch) for item in items]
    tables = [as_table(item) for item, whole in zip(items, is_table, strict=True) if whole]
    if rows := [item for item, whole in zip(items, is_table, strict=True) if not whole]:
        tables.append(as_table(rows))
    for table in tables:
        if table.num_columns != arity:
            raise InputError(
                f"`{literal}` has arity {arity}, but its rows have {table.num_columns}"
            )
        batch, tally = facts_of(literal, table)
        beam.metrics.Metrics.counter("defeasible", "rows_with_null").inc(tally.nulls.total())
        yield from load([batch], str(literal), loads, context)


class Import(beam.PTransform):
    """From a pipeline, or from a dict with a PCollection of rows for each of `collections`.

    `ready` is what the driver has made itself: the theory's own facts and variable-free rules.
    """

    def __init__(
        self,
        loads: Sequence[Load],
        context: Context,
        ready: Sequence[Element],
        splits: Sequence[Split] = (),
        collections: Mapping[str, tuple[Signed, int]] | None = None,
    ) -> None:
        super().__init__()
        self._loads, self._context, self._ready = loads, context, ready
        self._splits, self._collections = splits, collections or {}

    def expand(self, inputs: Any) -> beam.PCollection:
        begin = next(iter(inputs.values())).pipeline if self._collections else inputs
        parts = [begin | "Theory" >> create(self._ready)]
        if self._splits:
            # A splittable read may land in one Spark task, so the splits are dealt out by key.
            splits = beam.Create(list(enumerate(self._splits)), reshuffle=False)
            parts.append(
                begin
                | "Splits" >> splits.with_output_types(tuple[int, Split])
                | "Spread" >> beam.GroupByKey()
                | "Read" >> beam.FlatMap(import_split, self._loads, self._context)
            )
        for name, (literal, arity) in self._collections.items():
            convert = beam.FlatMap(import_rows, literal, arity, self._loads, self._context)
            parts.append(
                inputs[name]
                | f"Batch {name}" >> beam.BatchElements(max_batch_size=_MAX_BATCH)
                | f"Convert {name}" >> convert
            )
        return parts[0] if len(parts) == 1 else parts | "Together" >> beam.Flatten()


def create(elements: Sequence[Element]) -> beam.PTransform:
    return beam.Create(elements, reshuffle=False).with_output_types(Element)
