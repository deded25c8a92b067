"""Places rows by ranges of their key, so that neighbours in a numbering share a bucket.

Shorter texts come first. That is the natural order of `9` and `10`, and nearly that of `c9_40` and
`c10_40`, with nothing to parse.
"""

from collections.abc import Sequence

import pyarrow as pa

from defeasible.rules.planning.datasets import Key
from .database import hasher, text

# The first rank of each bucket after the first. A rank is a text that sorts as its key does.
Bounds = tuple[str, ...]

# Up to here a length is one byte of text. Longer keys just sort as text.
_LONGEST = 127


def ranks(table: pa.Table, key: Key) -> list[str]:
    with hasher().cursor() as cursor:
        return [rank for (rank,) in cursor.from_arrow(table).project(_rank_sql(key)).fetchall()]


def bounds_of(sample: Sequence[str], buckets: int) -> Bounds:
    """Equal shares of the distinct ranks, since the rows of a hot key cannot be parted anyway."""
    ordered = sorted(set(sample))
    places = sorted({len(ordered) * bucket // buckets for bucket in range(buckets)} - {0})
    return tuple(ordered[place] for place in places)


def with_range(query: str, key: Key, bounds: Bounds, name: str) -> str:
    """Its rows with a last column that has the number of each one's range."""
    ranked = f"select *, {_rank_sql(key)} from ({query})"
    return f"select * exclude rank, {_search_sql(bounds)}::uint16 as {name} from ({ranked})"


def _rank_sql(key: Key) -> str:
    parts = (f"chr(least(strlen(a{place}), {_LONGEST})::int), a{place}" for place in key)
    return f"concat({', '.join(parts)}) as rank"


def _search_sql(bounds: Bounds, first: int = 0) -> str:
    """The bucket of a `rank`, by binary search."""
    if not bounds:
        return str(first)
    middle = len(bounds) // 2
    below = _search_sql(bounds[:middle], first)
    above = _search_sql(bounds[middle + 1 :], first + middle + 1)
    return f"if(rank < {text(bounds[middle])}, {below}, {above})"
