"""Merges the partial results within each range, in one pass over the rows in order.

That needs values on a scale. Where a row of some key, or the end of a range, is on none, the
tests decide, pair by pair.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from defeasible.rules.arrays import Flags, Ints, marked, take, to_flags, to_numpy
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.steps import Slide
from defeasible.rules.planning.windows import FARTHEST, Scale
from ..allowance import MOST_FOR_A_THREAD
from . import ranges, sql
from .bucket import Bucket
from .conjunction import matches
from .expressions import comparison_sql, value_sql
from .measures import MEASURES, SHORT
from .sampling import order_doubts

_DAY = "[1-9][0-9]{3}-[0-9]{2}-[0-9]{2}"
# For each scale, the spellings whose order as constants is that of their steps, and the steps.
_SCALES = {
    Scale.DAYS: (_DAY, "try_cast({} as date) - date '1970-01-01'"),
    Scale.MILLIONTHS: (SHORT, "try_cast({} as decimal(18, 6))::decimal(38, 6) * 1000000"),
    Scale.SECONDS: (
        f"{_DAY} (?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]Z",
        "epoch_us(try_cast({}[:19] as timestamp)) // 1000000",
    ),
}


# What a row or a range takes while it is worked on. Keys are taken in slices that fit the memory.
BYTES_PER_ROW = 160


def slide(step: Slide, bucket: Bucket) -> None:
    if not (partials := bucket.source(step.partials)):
        return
    bucket.install_expressions()
    slider = _Slider(step, partials, bucket)
    table = bucket.table(slider.strays())
    if domain := bucket.source(*step.domain.sources):
        window, any_tier = step.range, Tier.DEFINITE.strength
        positions = f"(select a{len(window.keys)} as a0, {any_tier} as s0 from {partials})"
        sources = [(positions, (window.position,)), (domain, step.domain.args)]
        bucket.doubts.update(order_doubts(step.rule, window.tests, (), sources, bucket.sample))
        size = bucket.rows(*step.inputs) * BYTES_PER_ROW if step.range.keys else 0
        slices = 1 + size // min(bucket.context.allowance.spill_limit, MOST_FOR_A_THREAD)
        for number in range(slices):
            for query in slider.queries(domain, number, slices):
                bucket.connection.execute(f"insert into {table} {query}")
    bucket.define(step.output, len(step.aggregate.groups), f"from {table}", step)


class _Slider:
    """In its queries a key has the column that it has in a group."""

    def __init__(self, step: Slide, partials: str, bucket: Bucket) -> None:
        self._step, self._connection = step, bucket.connection
        groups, window = step.aggregate.groups, step.range
        self._measures = MEASURES[step.aggregate.function]
        self._columns = dict(zip(groups, sql.arguments(len(groups)), strict=True))
        self._keys = [self._columns[each] for each in window.keys]
        own = [f"a{place} as {name}" for place, name in enumerate([*self._keys, "value"])]
        self._rows = f"({sql.select([*own, *self._measures.widened()], partials)})"
        # No answer depends on the scale, so a sample may choose it.
        counts = (f"count({_steps(scale, 'value')})" for scale in window.scales)
        (fits,) = self._connection.sql(
            sql.select(counts, f"(from {self._rows} limit 999)")
        ).fetchall()
        self._scale = window.scales[fits.index(max(fits))]

    def strays(self) -> str:
        """A row whose key could not be worked out goes on as it is, to be counted."""
        groups = (x if x in self._keys else f"null::varchar as {x}" for x in self._columns.values())
        is_stray = sql.any_of([f"{key} is null" for key in self._keys])
        return sql.select([*groups, *self._measures.columns], self._rows, [is_stray])

    def queries(self, domain: str, number: int, slices: int) -> Iterator[str]:
        """For one slice. Each has to be run before the next is asked for."""
        chosen = [f"hash({', '.join(self._keys)}) % {slices} = {number}"] * (slices > 1)
        chosen += [f"{key} is not null" for key in self._keys]
        steps = f"{_steps(self._scale, 'value')} as steps"
        rows = self._fetch(sql.select(["*", steps], self._rows, chosen))
        asked = self._fetch(self._ranges(domain, chosen))
        if not (rows and asked):
            return
        both = (pa.concat_arrays([rows[key], asked[key]]) for key in self._keys)
        keys = ranges.numbered(list(both), len(rows) + len(asked))
        own_keys, asked_keys = keys[: len(rows)], keys[len(rows) :]
        odd = marked(len(keys), own_keys[to_flags(rows["steps"].is_null())])
        exact = to_flags(asked["on_scale"]) & ~odd[asked_keys]
        if exact.any():
            self._connection.register("slid", self._slid(rows, own_keys, asked, asked_keys, exact))
            yield "from slid"
        if not exact.all():
            self._connection.register("found", pa.table(rows))
            self._connection.register("asked", pa.table(asked).filter(~exact))
            yield self._paired()

    def _fetch(self, query: str) -> pa.RecordBatch:
        table = self._connection.sql(query).to_arrow_table()
        return pa.record_batch(
            [each.combine_chunks() for each in table.columns], table.schema.names
        )

    def _ranges(self, domain: str, chosen: list[str]) -> str:
        """The groups, with their `lower` and `upper` steps if those are `on_scale`."""
        ends, groups = self._step.range.ends, self._step.aggregate.groups
        found = matches(domain, self._step.domain.args, Tier.DEFINITE.strength, groups, False)
        own = sql.named((f"a{found.variables.index(each)}" for each in groups), "a")
        bases = {base: f"steps{n}" for n, base in enumerate(dict.fromkeys(x.base for x in ends))}
        values = sql.named((value_sql(base, self._columns) for base in bases), "base")
        rows = sql.select(["*", *values], f"({sql.select(own, found.source)})", chosen)
        steps = sql.named((_steps(self._scale, f"base{n}") for n in range(len(bases))), "steps")

        def tightest(function: str, is_upper: bool) -> str:
            limits = (f"{bases[x.base]} + {x.shift}" for x in ends if x.is_upper == is_upper)
            return (
                f"{function}({', '.join([*limits, str(2 * FARTHEST * (1 if is_upper else -1))])})"
            )

        on_scale = sql.all_of([f"{name} is not null" for name in bases.values()])
        limits = [f"{tightest('greatest', False)} as lower", f"{tightest('least', True)} as upper"]
        columns = [*self._columns.values(), *limits, f"{on_scale} as on_scale"]
        return sql.select(columns, f"({sql.select(['*', *steps], f'({rows})')})")

    def _slid(
        self,
        rows: pa.RecordBatch,
        keys: Ints,
        asked: pa.RecordBatch,
        asked_keys: Ints,
        exact: Flags,
    ) -> pa.Table:
        steps, lower, upper = rows["steps"].fill_null(0), asked["lower"], asked["upper"]
        found = ranges.spans(keys, to_numpy(steps), asked_keys, to_numpy(lower), to_numpy(upper))
        kept = np.flatnonzero(exact & (found.starts < found.stops))
        within = ranges.Spans(found.order, found.starts[kept], found.stops[kept])
        columns = {name: take(asked[name], kept) for name in self._columns.values()}
        for name, measure in self._measures.columns.items():
            if measure.merge == "sum":
                columns[name] = ranges.sums(rows[name], within)
            else:
                columns[name] = ranges.extremes(rows[name], within, measure.merge == "max")
        return pa.table(columns)

    def _paired(self) -> str:
        window, measures = self._step.range, self._measures
        values = {variable: f"asked.{name}" for variable, name in self._columns.items()}
        tests = [comparison_sql(x, values | {window.position: "found.value"}) for x in window.tests]
        chosen = [*values.values(), *measures.columns, f"{sql.all_of(tests)} as passed"]
        same = sql.all_of([f"asked.{key} = found.{key}" for key in self._keys])
        pairs = f"""(select * replace (if(passed, failed, 1) as failed)
            from ({sql.select(chosen, f"asked join found on {same}")}) where passed is not false)"""
        return sql.grouped(list(self._columns.values()), measures.merged(), pairs)


def _steps(scale: Scale, value: str) -> str:
    pattern, steps = _SCALES[scale]
    fits = f"regexp_full_match({value}, '{pattern}')"
    return f"case when {fits} then ({steps.format(value)})::bigint end"
