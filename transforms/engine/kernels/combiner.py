"""Reduces the rows of an input to partial results while they are read, before any shuffle."""

from collections.abc import Iterator

import pyarrow as pa

from defeasible.rules.logic.functions import install
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.steps import Combine, Match
from ..blocks import POOL_SIZE, Element
from ..context import Context
from ..database import Connection, connect
from ..shuffle import Outbox
from .aggregate import branch_doubts, matches_sql, partials_sql
from .bucket import BATCH_ROWS
from .doubts import Doubt, note_of

_ROWS = f"(select *, {Tier.DEFINITE.strength}::uint8 as s0 from pool)"


class Combiner:
    """It holds a pool of rows at a time, however large their groups are."""

    def __init__(self, match: Match, combine: Combine, context: Context) -> None:
        self._match, self._doubts = match, set[Doubt]()
        self._combine, self._matches = combine, f"({matches_sql(match, _ROWS)})"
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
        pool, allowance = pa.Table.from_batches(self._pool), self._context.allowance
        self._pool, self._pooled = [], 0
        with connect(
            allowance.threads, self._context.spill_dir, allowance.spill_limit
        ) as connection:
            install(connection)
            connection.register("pool", pool)
            self._doubts.update(
                branch_doubts(self._match, _ROWS, lambda query: connection.sql(query).fetchall())
            )
            query = partials_sql(self._combine, self._matches, self._has_few_groups(connection))
            for batch in connection.sql(query).to_arrow_reader(BATCH_ROWS):
                yield from self._outbox.add(batch)

    def _has_few_groups(self, connection: Connection) -> bool:
        """With many, merging would cost as much as it does after the shuffle, and save little."""
        groups, args = self._match.branch.head.args[: self._combine.groups], self._match.atom.args
        columns = ["0", *(f"a{place}" for place, arg in enumerate(args) if arg in groups)]
        query = (
            f"select 2 * approx_count_distinct(hash({', '.join(columns)})) <= count(*) from pool"
        )
        return bool(connection.sql(query).fetchall()[0][0])
