"""Reduces the rows of an input to partial results while they are read, before any shuffle."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules.arrays import concatenated, to_arrow
from defeasible.rules.logic.aggregates import COUNT
from defeasible.rules.logic.functions import install
from defeasible.rules.logic.model import Variable
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.logic.types import MISFIT
from defeasible.rules.planning.misfits import checked_by
from defeasible.rules.planning.steps import Combine, Match
from ..blocks import POOL_SIZE, Element
from ..context import Context
from ..database import OFFLINE, Connection, retaining
from ..shuffle import Outbox, in_bucket_order
from . import sql
from .aggregate import branch_doubts, matches_sql, partials_sql
from .doubts import Doubt, Row, note_of
from .measures import MEASURES, Measures, short_decimals

_ROWS = f"(select *, {Tier.DEFINITE.strength}::uint8 as s0 from pool)"
_ROW = Variable("the place in the pool")
_SAMPLE_ROWS = 1 << 15


class Combiner:
    """It holds a pool of rows at a time, however large their groups are."""

    def __init__(self, match: Match, combine: Combine, context: Context) -> None:
        self._match, self._combine, self._doubts = match, combine, set[Doubt]()
        self._context, self._outbox = context, Outbox(combine.output, context)
        self._pool: list[pa.RecordBatch] = []
        self._pooled = 0

    def add(self, batch: pa.RecordBatch) -> Iterator[Element]:
        self._pool.append(batch)
        self._pooled += batch.nbytes
        if self._pooled >= 2 * POOL_SIZE:
            yield from self._reduce()

    def flush(self) -> Iterator[Element]:
        if self._pool:
            yield from self._reduce()
        yield from self._outbox.flush()
        yield from note_of(self._doubts, self._context.block_dir)

    def _reduce(self) -> Iterator[Element]:
        pool = pa.Table.from_batches(self._pool)
        self._pool, self._pooled = [], 0
        with _database().cursor() as cursor:
            cursor.register("pool", pool)
            self._doubts.update(branch_doubts(self._match, _ROWS, _sampler(cursor)))
            partials = self._partials(pool, cursor)
        for batch in partials.to_batches():
            yield from self._outbox.add(batch)

    def _partials(self, pool: pa.Table, cursor: Connection) -> pa.Table:
        """Misfits and long numbers are rare, and to allow for them doubles the work."""
        step, measures = self._combine, MEASURES[self._combine.aggregate.function]
        match, merges = self._needed(pool), self._has_few_groups(len(pool), cursor)
        source = f"({matches_sql(match, _ROWS, _sampler(cursor))})"

        def fetched(chosen: Measures) -> pa.Table:
            query = self._outbox.addressed(partials_sql(step, source, merges, chosen))
            return cursor.sql(query).to_arrow_table()

        found = None if merges else self._picked(match, pool, cursor)
        if found is None and measures.usual:
            found = fetched(measures.usual)
        if found is None or pc.max(found["failed"]).as_py():
            return fetched(measures)
        names = [*sql.arguments(step.groups), *measures.columns]
        columns = {name: pa.nulls(len(found)) for name in names}
        return pa.table(columns | dict(zip(found.column_names, found.columns, strict=True)))

    def _picked(self, match: Match, pool: pa.Table, cursor: Connection) -> pa.Table | None:
        """The matches of a count or a sum whose terms are all columns, each as a partial result.

        DuckDB only says which rows match. To pass their text through it takes a third longer.
        """
        step, head, args = self._combine, match.branch.head, match.atom.args
        measures, is_valued = MEASURES[step.aggregate.function], step.aggregate.function != COUNT
        terms = head.args[: step.groups + is_valued]
        is_summed = measures.usual and step.is_numeral
        if step.repeats or not (is_summed or not is_valued) or not set(terms) <= set(args):
            return None
        branch = replace(match.branch, head=head._replace(args=(*terms[: step.groups], _ROW)))
        numbered = replace(match, branch=branch, atom=match.atom._replace(args=(*args, _ROW)))
        numbers = to_arrow(np.arange(len(pool), dtype=np.int32))
        cursor.register("pool", pool.append_column(f"a{len(args)}", numbers))
        query = self._outbox.addressed(matches_sql(numbered, _ROWS, _sampler(cursor)))
        failed = f"(s0 <> {Tier.DEFINITE.strength})::tinyint as failed"
        own = ", ".join([*sql.arguments(step.groups), "s0"])
        rows = cursor.sql(f"select * exclude ({own}), {failed} from ({query})").to_arrow_table()
        rows = in_bucket_order(rows)
        cells = pool.select([args.index(each) for each in terms]).take(rows[0]).columns
        columns = dict(zip(sql.arguments(step.groups), cells, strict=False))
        columns |= dict(zip(rows.column_names[1:], rows.columns[1:], strict=True))
        if "matches" in measures.columns:
            columns["matches"] = to_arrow(np.ones(len(rows), np.int64))
        if is_valued:
            columns["short"] = short_decimals(cells[-1])
        return None if any(each is None for each in columns.values()) else pa.table(columns)

    def _needed(self, pool: pa.Table) -> Match:
        """Without the checks of columns in which all cells fit."""
        branch, args = self._match.branch, self._match.atom.args
        tests = (
            test
            for test in branch.comparisons
            if not (cell := checked_by(test))
            or any(map(_may_have_misfits, pool[args.index(cell)].chunks))
        )
        return replace(self._match, branch=replace(branch, comparisons=tuple(tests)))

    def _has_few_groups(self, rows: int, cursor: Connection) -> bool:
        """With many, merging would cost as much as it does after the shuffle, and save little.

        A sample of n rows from g groups has about n² / 2g repeats.
        """
        groups, args = self._match.branch.head.args[: self._combine.groups], self._match.atom.args
        columns = ["0", *(f"a{place}" for place, arg in enumerate(args) if arg in groups)]
        counts = f"count(*), count(distinct hash({', '.join(columns)}))"
        query = f"select {counts} from (from pool limit {_SAMPLE_ROWS})"
        ((sampled, distinct),) = cursor.sql(query).fetchall()
        return bool(sampled - distinct >= min(sampled**2 / rows, sampled / 2))


def _sampler(cursor: Connection) -> Callable[[str], list[Row]]:
    return lambda query: cursor.sql(query).fetchall()


def _may_have_misfits(cells: pa.Array) -> bool:
    """Cells that fit their type are in ASCII."""
    return bool(np.frombuffer(concatenated(cells), np.uint8).max(initial=0) >= MISFIT.encode()[0])


@cache
def _database() -> Connection:
    """One for the process: a pool never spills, and opening one takes a tenth of its time."""
    # From this version on, a decimal of 18 digits leaves in 64 bits.
    settings = {"arrow_output_version": "1.5", **OFFLINE, **retaining(f"{4 * POOL_SIZE}B")}
    install(connection := duckdb.connect(config={"threads": 1, **settings}))
    return connection
