"""Import: turn tables into facts, addressed to the buckets where they are needed."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa

from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed
from defeasible.rules.planning.plan import Load
from defeasible.rules.syntax.statements import Declaration
from .engine.blocks import Element
from .engine.context import Context
from .engine.kernels.load import load, tally_note
from .io.readers import ArgumentOrders, FactBatch, Split, Tally, as_tables, facts_of, read

# Rows from a user's collection are converted this many at a time.
_MAX_BATCH = 50_000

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

    yield from load(batches(), split.table.name, loads, context)
    (tally,) = tallies
    yield from tally_note(str(number), tally)


def import_table(
    table: pa.Table,
    literal: Signed,
    arity: int,
    orders: Mapping[tuple[str, ...], Sequence[int]],
    loads: Sequence[Load],
    context: Context,
) -> Iterator[Element]:
    if table.num_columns != arity:
        raise InputError(f"`{literal}` has arity {arity}, but its rows have {table.num_columns}")
    table = table.select(orders.get(tuple(table.column_names), range(arity)))
    batch, tally = facts_of(literal, table)
    beam.metrics.Metrics.counter("defeasible", "rows_with_null").inc(tally.nulls.total())
    yield from load([batch], str(literal), loads, context)


def heading_of(table: pa.Table, collection: str) -> Heading:
    return collection, tuple(table.column_names)


class AgreeOnOrders(beam.CombineFn):
    """From the headings of a predicate's tables to the order in which to take each one's columns.

    Collections count in the order given, and a bundle's tables as they come. Bundles have no
    order, so among their first headings the alphabet decides.
    """

    def __init__(
        self, predicate: str, collections: Sequence[str], declarations: Sequence[Declaration]
    ) -> None:
        super().__init__()
        self._predicate, self._collections = predicate, collections
        self._declarations = declarations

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
        orders, notices = ArgumentOrders(self._declarations), list[str]()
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
        collections: Mapping[str, tuple[Signed, int]] | None = None,
        declarations: Sequence[Declaration] = (),
    ) -> None:
        super().__init__()
        self._loads, self._context, self._ready = loads, context, ready
        self._splits, self._collections = splits, collections or {}
        self._declarations = declarations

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
        for predicate in dict.fromkeys(each.predicate for each, _ in self._collections.values()):
            parts += self._collected(predicate, inputs)
        return parts[0] if len(parts) == 1 else parts | "Together" >> beam.Flatten()

    def _collected(self, predicate: str, inputs: Any) -> Iterator[beam.PCollection]:
        """The facts of the collections that feed one predicate, with either sign."""
        own = {name: x for name, x in self._collections.items() if x[0].predicate == predicate}
        tables = {
            name: inputs[name]
            | f"Batch {name}" >> beam.BatchElements(max_batch_size=_MAX_BATCH)
            | f"Tables {name}" >> beam.FlatMap(as_tables)
            for name in own
        }
        orders: Any = {}
        if any(arity > 1 for _, arity in own.values()):
            agree = AgreeOnOrders(predicate, list(own), self._declarations)
            orders = beam.pvalue.AsSingleton(
                [tables[name] | f"Headings {name}" >> beam.Map(heading_of, name) for name in own]
                | f"Both signs {predicate}" >> beam.Flatten()
                | f"Orders {predicate}" >> beam.CombineGlobally(agree)
            )
        for name, (literal, arity) in own.items():
            convert = beam.FlatMap(import_table, literal, arity, orders, self._loads, self._context)
            yield tables[name] | f"Convert {name}" >> convert
