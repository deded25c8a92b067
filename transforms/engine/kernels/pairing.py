"""What is common to the keys that are made from a test between two parts of a body."""

from math import prod

from defeasible.rules.logic.model import Variable
from . import fanout, sql
from .bucket import Bucket
from .conjunction import Conjunction, Matches

# To make a key for a row and hash it takes about as long as to test so many pairs.
_PAIRS_FOR_A_ROW = 32


def have_many_pairs(one: Matches, other: Matches, are_alone: bool, bucket: Bucket) -> bool:
    """Two that share no variable may be linked by a third, unless they `are_alone`."""
    rows = [bucket.rows_in(part.source) for part in (one, other)]
    pairs = fanout.joined_rows([one, other], bucket).get((0, 1), prod(rows) * are_alone)
    return pairs > _PAIRS_FOR_A_ROW * max(rows)


def with_all_partners(part: Matches, key: Variable, other: Matches, bucket: Bucket) -> list[str]:
    """The query, if any, that gives rows without a key each value that their partners have.

    The test then sees all their pairs, and counts each failure.
    """
    if not bucket.rows_in(part.source):
        return []
    wanted = [variable for variable in other.variables if variable in (*part.variables, key)]
    values = sql.named((other.columns[variable] for variable in wanted), "a")
    body = Conjunction()
    body.start(f"(select distinct {', '.join(values)} from {other.source})", wanted)
    body.join(part.source, body.bind(part.variables))
    cells = (body.columns[variable] for variable in (*part.variables, key))
    return [body.select([*sql.named(cells, "a"), "r1.s0"])]


def extended(part: Matches, key: Variable, value: str, rows: str) -> Matches:
    """The part's columns of some `rows`, and a key. That is text, as a variable has to be."""
    columns = sql.named([*part.columns.values(), f"({value})::varchar"], "a")
    return Matches(f"({sql.select([*columns, 's0'], rows)})", (*part.variables, key))
