"""Turns facts into evidence, addressed to the buckets of their frames."""

import json
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from defeasible.rules.arrays import to_arrow, to_flags
from defeasible.rules.planning.frames import Frame, Given, Slot
from defeasible.rules.planning.plan import Load
from ...io.readers import FactBatch, Tally
from ..blocks import Element, Note, stamped
from ..context import Context
from ..shuffle import Outbox
from . import masks, sql
from .combiner import Combiner

# Enough rows to tell whether a table keeps the rows of one key together.
_SAMPLE_ROWS = 1024


def load(
    batches: Iterable[FactBatch],
    source: str,
    loads: Sequence[Load],
    context: Context,
    task: int | None = None,
) -> Iterator[Element]:
    """Facts that no frame takes are not needed by this run."""
    return stamped(_blocks(batches, source, loads, context), task)


def _blocks(
    batches: Iterable[FactBatch], source: str, loads: Sequence[Load], context: Context
) -> Iterator[Element]:
    takers = [
        (frame, Combiner(*steps, context) if steps else Outbox(output, context))
        for frame, output, steps in loads
    ]
    for batch in batches:
        for frame, taker in takers:
            holds: dict[Slot, NDArray[np.bool_] | None] = {
                slot: batch.holds[name]
                for slot in frame.slots
                if isinstance(slot, Given) and slot.source == source
                if (name := slot.lender or slot.literal) in batch.holds
            }
            if holds and batch.rows:
                yield from taker.add(evidence(frame, batch, holds))
    for _, taker in takers:
        yield from taker.flush()


def tally_note(topic: str, tally: Tally) -> Iterator[Element]:
    return Note.TALLY.about(topic, json.dumps(tally.to_json()).encode(), None)


def evidence(
    frame: Frame, batch: FactBatch, holds: dict[Slot, NDArray[np.bool_] | None]
) -> pa.RecordBatch:
    args, words = batch.arguments, masks.pack_facts(frame, batch.rows, holds)
    rows = np.arange(batch.rows)
    # The rows of one case tend to be adjacent, and folding them here spares most of the shuffle.
    sample = min(batch.rows, _SAMPLE_ROWS)
    # Where rows are counted, those that repeat have to be seen, so that they can be warned of.
    if not frame.counted and 4 * len(_run_starts([x[:sample] for x in args], sample)) < 3 * sample:
        rows = _run_starts(args, batch.rows)
        words = [np.bitwise_or.reduceat(word, rows) for word in words]
    if not (stated := np.logical_or.reduce([word != 0 for word in words])).all():
        rows, words = rows[stated], [word[stated] for word in words]
    if len(rows) < batch.rows:
        args = tuple(arg.take(to_arrow(rows)) for arg in args)
    names = sql.arguments(frame.arity) + masks.words(frame)
    return pa.RecordBatch.from_arrays([*args, *map(to_arrow, words)], names)


def _run_starts(args: Sequence[pa.Array], rows: int) -> NDArray[np.intp]:
    starts = np.zeros(rows, np.bool_)
    starts[0] = True
    for arg in args if rows > 1 else ():
        starts[1:] |= to_flags(pc.not_equal(arg[1:], arg[:-1]))
    return np.flatnonzero(starts)
