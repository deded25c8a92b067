"""Reads the first facts of a table, once the planner asks about it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules.errors import InputError, RunError
from defeasible.rules.logic.model import Signed
from defeasible.rules.planning.frames import Given
from defeasible.rules.planning.statistics import SAMPLE_ROWS, Statistics
from defeasible.transforms.io.readers import (
    FactBatch,
    Intake,
    Source,
    Tally,
    read,
    read_of_databases,
)


class Held(NamedTuple):
    """A table that the driver holds. Its literal is its name as a source."""

    intake: Intake
    table: pa.Table


class Samples:
    """`sizes` has the bytes that each source has of each literal."""

    def __init__(
        self, sources: Sequence[Source], held: Sequence[Held], sizes: Mapping[Given, float]
    ) -> None:
        self._unread: dict[str, Source | Held] = {each.name: each for each in sources}
        self._unread |= {str(each.intake.literal): each for each in held}
        self._sizes = sizes
        self._found: dict[Given, Statistics] = {}

    def __call__(self, given: Given) -> Statistics | None:
        if (table := self._unread.pop(given.source, None)) and _can_be_read(table):
            # The run meets the same fault, and reports it in its usual way.
            with suppress(InputError, RunError, OSError, pa.ArrowException):
                self._sample(given.source, table)
        return self._found.get(given)

    def _sample(self, name: str, table: Source | Held) -> None:
        batches, rows_read, scale = _head(table)
        for literal, facts in _by_literal(batches).items():
            given = Given(literal, name)
            if scale:
                rows = len(facts) * scale
            else:
                width = sum(pc.mean(pc.binary_length(x)).as_py() + 1 for x in facts.columns)
                rows = len(facts) * max(1, self._sizes.get(given, 0) / width / rows_read)
            self._found[given] = Statistics.of(facts.columns, rows)


def _can_be_read(table: Source | Held) -> bool:
    """A database is read only once, for its copy."""
    return isinstance(table, Held) or (bool(table.splits) and not read_of_databases([table]))


def _head(table: Source | Held) -> tuple[Sequence[FactBatch], int, float | None]:
    """Some facts, the rows that gave them, and how many times as many there are, if known."""
    if isinstance(table, Held):
        batches, tally = table.intake.facts(table.table.slice(0, SAMPLE_ROWS))
        return batches, tally.rows_used, max(1, len(table.table) / SAMPLE_ROWS)
    split = replace(table.splits[0], skips_bad_rows=True)
    found = list(read(split, enough_rows=SAMPLE_ROWS))
    rows_read = sum(each.rows_used for each in found if isinstance(each, Tally))
    scale = table.size / max(1, split.size) if rows_read < SAMPLE_ROWS else None
    return [each for each in found if isinstance(each, FactBatch)], rows_read, scale


def _by_literal(batches: Iterable[FactBatch]) -> dict[Signed, pa.Table]:
    """Of those that have arguments, and some facts."""
    parts = defaultdict(list)
    for batch in batches:
        table = pa.table(batch.arguments, list(map(str, range(len(batch.arguments)))))
        for literal, holds in batch.holds.items() if batch.arguments else ():
            parts[literal].append(table if holds is None else table.filter(holds))
    return {x: whole for x, own in parts.items() if len(whole := pa.concat_tables(own))}
