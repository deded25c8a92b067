"""Merges the partial results within each range, in one pass over the rows in order.

That needs values on a scale. Where a row of some key, or the end of a range, is on none, the
tests decide, pair by pair.
"""

from defeasible.rules.logic.model import Variable
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.steps import Slide
from defeasible.rules.planning.windows import FARTHEST, Scale
from . import sql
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


def slide(step: Slide, bucket: Bucket) -> None:
    partials, domain = bucket.source(step.partials), bucket.source(*step.domain.sources)
    if not partials:
        return
    bucket.install_expressions()
    window, groups = step.range, step.aggregate.groups
    measures, names = MEASURES[step.aggregate.function], sql.arguments(len(groups))
    columns = dict(zip(groups, names, strict=True))
    keys, position = [columns[each] for each in window.keys], f"a{len(window.keys)}"
    scale = _scale(window.scales, position, partials, bucket)
    renamed = [f"a{place} as {key}" for place, key in enumerate(keys)]
    own = [*renamed, f"{position} as value", f"{_steps(scale, position)} as steps"]
    rows = bucket.table(sql.select([*own, *measures.columns], partials))
    # A row whose key could not be worked out goes on as it is, to be counted.
    strays = sql.any_of([f"{key} is null" for key in keys])
    blank = [name if name in keys else f"null::varchar as {name}" for name in names]
    queries = [sql.select([*blank, *measures.columns], rows, [strays])]
    if domain:
        positions = f"(select value as a0, {Tier.DEFINITE.strength} as s0 from {rows})"
        sources = [(positions, (window.position,)), (domain, step.domain.args)]
        bucket.doubts.update(order_doubts(step.rule, window.tests, (), sources, bucket.sample))
        found = matches(domain, step.domain.args, Tier.DEFINITE.strength, groups, folded=False)
        asked = sql.named((f"a{found.variables.index(each)}" for each in groups), "a")
        ranges = _ranges(step, scale, f"({sql.select(asked, found.source)})", columns, rows, bucket)
        queries += [_slid(step, keys, ranges, rows), _paired(step, columns, keys, ranges, rows)]
    bucket.define(step.output, len(groups), f"from {sql.union(queries)}", step)


def _steps(scale: Scale, value: str) -> str:
    pattern, steps = _SCALES[scale]
    fits = f"regexp_full_match({value}, '{pattern}')"
    return f"case when {fits} then ({steps.format(value)})::bigint end"


def _scale(scales: tuple[Scale, ...], position: str, partials: str, bucket: Bucket) -> Scale:
    """The one that suits a sample best. No answer depends on it."""
    counts = (f"count({_steps(scale, position)})" for scale in scales)
    (fits,) = bucket.connection.sql(sql.select(counts, f"(from {partials} limit 1000)")).fetchall()
    return scales[fits.index(max(fits))]


def _ranges(
    step: Slide, scale: Scale, domain: str, columns: dict[Variable, str], rows: str, bucket: Bucket
) -> str:
    """A table of the groups with their `lower` and `upper` steps, and whether those are `exact`."""
    ends, keys = step.range.ends, [columns[each] for each in step.range.keys]
    bases = list(dict.fromkeys(end.base for end in ends))
    values = sql.named((value_sql(base, columns) for base in bases), "base")
    steps = sql.named((_steps(scale, f"base{number}") for number in range(len(bases))), "steps")
    source = f"(select *, {', '.join(steps)} from (select *, {', '.join(values)} from {domain}))"

    def tightest(function: str, is_upper: bool) -> str:
        own = (f"steps{bases.index(x.base)} + {x.shift}" for x in ends if x.is_upper == is_upper)
        return f"{function}({', '.join([*own, str(2 * FARTHEST * (1 if is_upper else -1))])})"

    odd = f"({sql.grouped(keys, ['true as is_odd'], f'(from {rows} where steps is null)')})"
    exact = sql.all_of(["is_odd is null", *(f"steps{n} is not null" for n in range(len(bases)))])
    limits = [f"{tightest('greatest', False)} as lower", f"{tightest('least', True)} as upper"]
    chosen = [*(f"asked.{name}" for name in columns.values()), *limits, f"{exact} as exact"]
    return bucket.table(
        sql.select(chosen, f"{source} asked left join {odd} found on {_same(keys)}")
    )


def _slid(step: Slide, keys: list[str], ranges: str, rows: str) -> str:
    """Each range is a row without measures at its upper end, which looks back over its width."""
    measures, names = MEASURES[step.aggregate.function], sql.arguments(len(step.aggregate.groups))
    ends = [*names, "upper as steps", "upper - lower as width"]
    asking = sql.select(ends, ranges, ["exact", "lower <= upper"])
    found = sql.select([*keys, "steps", *measures.columns], rows, ["steps is not null"])
    both = f"({asking} union all by name {found})"
    partition = f"partition by {', '.join(keys)}" if keys else ""
    frame = f"over ({partition} order by steps range coalesce(width, 0) preceding)"
    slid = f"({sql.select([*names, 'width', *measures.merged(frame)], both)})"
    return sql.select([*names, *measures.columns], slid, ["width is not null", "matches > 0"])


def _paired(
    step: Slide, columns: dict[Variable, str], keys: list[str], ranges: str, rows: str
) -> str:
    measures = MEASURES[step.aggregate.function]
    values = {variable: f"asked.{name}" for variable, name in columns.items()}
    tests = (
        comparison_sql(x, values | {step.range.position: "found.value"}) for x in step.range.tests
    )
    chosen = [*values.values(), *measures.columns, f"{sql.all_of(list(tests))} as passed"]
    pairs = f"{rows} found join (from {ranges} where not exact) asked on {_same(keys)}"
    marked = f"""(select * replace (if(passed, failed, 1) as failed)
        from ({sql.select(chosen, pairs)}) where passed is not false)"""
    return sql.grouped(list(columns.values()), measures.merged(), marked)


def _same(keys: list[str]) -> str:
    return sql.all_of([f"asked.{key} = found.{key}" for key in keys])
