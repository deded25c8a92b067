"""Import: turn tables into facts, addressed to the buckets where they are needed."""

import logging
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa

from defeasible.rules.errors import InputError
from defeasible.rules.planning.plan import Load
from .engine.blocks import Element
from .engine.context import Context
from .engine.kernels.load import load, tally_note
from .io.readers import ArgumentOrders, FactBatch, Intake, Split, Tally, read

# Rows from a user's collection are converted this many at a time.
_MAX_BATCH = 50_000
_SERIES_BITS = 120

# The name of a user's collection, and those of the columns of a table in it.
Heading = tuple[str, tuple[str, ...]]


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

    yield from load(batches(), split.table.name, loads, context, number)
    (tally,) = tallies
    yield from tally_note(str(number), tally)


def import_table(
    table: pa.Table,
    intake: Intake,
    arity: int,
    orders: Mapping[tuple[str, ...], Sequence[int]],
    loads: Sequence[Load],
    context: Context,
) -> Iterator[Element]:
    literal = intake.literal
    if not intake.shape:
        if table.num_columns != arity:
            raise InputError(
                f"`{literal}` has arity {arity}, but its rows have {table.num_columns}"
            )
        table = table.select(orders.get(tuple(table.column_names), range(arity)))
    # The elements of a collection have no place by which to number them.
    batches, tally = intake.facts(table, secrets.randbits(_SERIES_BITS))
    counters = {"rows_with_null": tally.nulls, "misfit_cells": tally.misfits}
    for name, counts in counters.items():
        beam.metrics.Metrics.counter("defeasible", name).inc(counts.total())
    yield from load(batches, str(literal), loads, context)


def tables_of(items: Sequence[Any], intake: Intake) -> Iterator[pa.Table]:
    return (table for table in intake.tables(items) if table.num_rows or not intake.shape)


def heading_of(table: pa.Table, collection: str) -> Heading:
    return collection, tuple(table.column_names)


class AgreeOnOrders(beam.CombineFn):
    """From the headings of a predicate's tables to the order in which to take each one's columns.

    Collections count in the order given, and a bundle's tables as they come. Bundles have no
    order, so among their first headings the alphabet decides.
    """

    def __init__(self, predicate: str, collections: Sequence[str]) -> None:
        super().__init__()
        self._predicate, self._collections = predicate, collections

    def create_accumulator(self) -> dict[Heading, int]:
        return {}

    def add_input(self, ranks: dict[Heading, int], heading: Heading) -> dict[Heading, int]:
        ranks.setdefault(heading, len(ranks))
        return ranks

    def merge_accumulators(self, parts: Iterable[dict[Heading, int]]) -> dict[Heading, int]:
        merged: dict[Heading, int] = {}
        for ranks in parts:
            merged |= {each: min(rank, merged.get(each, rank)) for each, rank in ranks.items()}
        return merged

    def extract_output(self, ranks: dict[Heading, int]) -> dict[tuple[str, ...], Sequence[int]]:
        headings = sorted(ranks, key=lambda x: (self._collections.index(x[0]), ranks[x], x[1]))
        orders, notices = ArgumentOrders(), list[str]()
        agreed: dict[tuple[str, ...], Sequence[int]] = {
            names: orders.of(self._predicate, names, f"the collection `{collection}`", notices)
            for collection, names in headings
        }
        for notice in notices:
            logging.getLogger("defeasible").warning("note: %s", notice)
        return agreed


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
        collections: Mapping[str, tuple[Intake, int]] | None = None,
    ) -> None:
        super().__init__()
        self._loads, self._context, self._ready = loads, context, ready
        self._splits, self._collections = splits, collections or {}

    def expand(self, inputs: Any) -> beam.PCollection:
        begin = next(iter(inputs.values())).pipeline if self._collections else inputs
        ready = beam.Create(self._ready, reshuffle=False).with_output_types(Element)
        parts = [begin | "Theory" >> ready]
        if self._splits:
            # A splittable read may land in one Spark task, so the splits are dealt out by key.
            splits = beam.Create(list(enumerate(self._splits)), reshuffle=False)
            parts.append(
                begin
                | "Splits" >> splits.with_output_types(tuple[int, Split])
                | "Spread" >> beam.GroupByKey()
                | "Read" >> beam.FlatMap(import_split, self._loads, self._context)
            )
        literals = (intake.literal for intake, _ in self._collections.values())
        for predicate in dict.fromkeys(each.predicate for each in literals):
            parts += self._collected(predicate, inputs)
        return parts[0] if len(parts) == 1 else parts | "Together" >> beam.Flatten()

    def _collected(self, predicate: str, inputs: Any) -> Iterator[beam.PCollection]:
        """The facts of the collections that feed one predicate, with either sign."""
        own = {
            name: x for name, x in self._collections.items() if x[0].literal.predicate == predicate
        }
        tables = {
            name: inputs[name]
            | f"Batch {name}" >> beam.BatchElements(max_batch_size=_MAX_BATCH)
            | f"Tables {name}" >> beam.FlatMap(tables_of, intake)
            for name, (intake, _) in own.items()
        }
        orders: Any = {}
        if any(arity > 1 and not intake.shape for intake, arity in own.values()):
            agree = AgreeOnOrders(predicate, list(own))
            orders = beam.pvalue.AsSingleton(
                [tables[name] | f"Headings {name}" >> beam.Map(heading_of, name) for name in own]
                | f"Both signs {predicate}" >> beam.Flatten()
                | f"Orders {predicate}" >> beam.CombineGlobally(agree)
            )
        for name, (intake, arity) in own.items():
            convert = beam.FlatMap(import_table, intake, arity, orders, self._loads, self._context)
            yield tables[name] | f"Convert {name}" >> convert
