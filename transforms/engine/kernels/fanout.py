"""How many rows each two parts of a body would join to, judged from samples of their keys.

DuckDB assumes that keys are equally common, and so is wrong by any factor where one is a hub.
"""

from collections.abc import Sequence
from itertools import combinations

from . import sql
from .bucket import Bucket
from .conjunction import Matches

_SAMPLE_ROWS = 1 << 15


def rows_in(part: Matches, bucket: Bucket) -> int:
    return int(bucket.sample(f"select count(*) from {part.source}")[0][0])


def joined_rows(parts: Sequence[Matches], bucket: Bucket) -> dict[tuple[int, int], float]:
    """By the places of two parts that share a variable."""
    return {
        places: _estimate(pair, bucket)
        for places in combinations(range(len(parts)), 2)
        if (pair := [parts[place] for place in places])
        if not set(pair[0].variables).isdisjoint(pair[1].variables)
    }


def _estimate(pair: Sequence[Matches], bucket: Bucket) -> float:
    key = [variable for variable in pair[0].variables if variable in pair[1].variables]
    names, sides = sql.arguments(len(key)), []
    # With one seed, each row of a table that is joined with itself would meet itself.
    for seed, part in enumerate(pair):
        share = _SAMPLE_ROWS / max(rows_in(part, bucket), _SAMPLE_ROWS)
        keys = sql.select(sql.named(map(part.columns.__getitem__, key), "a"), part.source)
        sample = f"({keys} using sample {100 * share:.9f} percent (bernoulli, {seed}))"
        sides.append(sql.grouped(names, [f"count(*) / {share} as n"], sample))
    both = f"({sides[0]}) l join ({sides[1]}) r using ({', '.join(names)})"
    return float(bucket.sample(f"select coalesce(sum(l.n * r.n), 0) from {both}")[0][0])
