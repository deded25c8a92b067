"""How many rows each two parts of a body would join to, judged from samples of their keys.

DuckDB assumes that keys are equally common, and so is wrong by any factor where one is a hub.
"""

from collections import Counter
from collections.abc import Sequence, Set
from itertools import combinations
from zlib import crc32

from defeasible.rules.logic.model import Variable
from . import sql
from .bucket import Bucket
from .conjunction import Matches

_SAMPLE_ROWS = 1 << 15


def joined_rows(parts: Sequence[Matches], bucket: Bucket) -> dict[tuple[int, int], float]:
    """By the places of two parts that share a variable."""
    uses = Counter(variable for part in parts for variable in part.variables)
    shared = {variable for variable in uses if uses[variable] > 1}
    samples = [_sample(part, shared, bucket) for part in parts]
    found = {}
    for (first, one), (second, other) in combinations(enumerate(samples), 2):
        if key := [variable for variable in one.variables if variable in other.variables]:
            left, right = (_rows_by(key, sample) for sample in (one, other))
            both = f"({left}) l join ({right}) r using ({', '.join(sql.arguments(len(key)))})"
            # In a sample that is joined with itself, each row is sure to meet itself.
            excess = f"(select sum(n * n - n) from {one.source})" if left == right else 0
            ((rows,),) = bucket.sample(f"select coalesce(sum(l.n * r.n) - {excess}, 0) from {both}")
            found[first, second] = float(rows)
    return found


def _sample(part: Matches, wanted: Set[Variable], bucket: Bucket) -> Matches:
    """Each of its rows stands for `n`. Two queries get two seeds, lest they pick the same rows."""
    share = _SAMPLE_ROWS / max(bucket.rows_in(part.source), _SAMPLE_ROWS)
    columns = {v: column for v, column in part.columns.items() if v in wanted}
    query = sql.select([*sql.named(columns.values(), "a"), f"1 / {share} as n"], part.source)
    query += f" using sample {100 * share:.9f} percent (bernoulli, {crc32(query.encode()) >> 1})"
    return Matches(bucket.table_once(query), tuple(columns))


def _rows_by(key: Sequence[Variable], sample: Matches) -> str:
    columns = sql.named((sample.columns[variable] for variable in key), "a")
    return f"{sql.select([*columns, 'sum(n) as n'], sample.source)} group by all"
