"""Makes an equation such as `U = T + 1` a key of its join, where the other keys give many pairs."""

from collections.abc import Sequence
from itertools import permutations, product

from defeasible.rules.logic.model import Assignment, Comparison, variables_in
from . import fanout, sql
from .bucket import Bucket
from .computation import Computation, Spellings
from .conjunction import Conjunction, Matches

# To spell a value and hash it takes about as long as to test so many pairs.
_PAIRS_FOR_A_ROW = 32


def keyed(
    parts: Sequence[Matches], guards: Sequence[Comparison], spellings: Spellings, bucket: Bucket
) -> list[Matches]:
    """The parts of a body, which then join only to the bindings that these equations leave."""
    found = list(parts)
    keys = (key for guard in guards for key in guard.solutions())
    for key, (near, far) in product(keys, permutations(range(len(found)), 2)):
        own, other = found[near], found[far]
        if (
            key.variable in set(other.variables).difference(own.variables)
            and set(own.variables).issuperset(variables_in(key.value))
            and _multiply(own, other, bucket)
        ):
            found[near] = _with_key(own, key, other, spellings, bucket)
    return found


def _multiply(one: Matches, other: Matches, bucket: Bucket) -> bool:
    pairs = sum(fanout.joined_rows([one, other], bucket).values())
    return pairs > _PAIRS_FOR_A_ROW * max(bucket.rows_in(x.source) for x in (one, other))


def _with_key(
    part: Matches, key: Assignment, other: Matches, spellings: Spellings, bucket: Bucket
) -> Matches:
    """A row for which it fails gets each value of its partners, so that each failure is counted."""
    rest, columns, queries = part.source, [*part.columns.values()], []
    value = f"a{len(columns)}"
    for each in spellings, {}:
        computation = Computation(part.columns, each)
        text = f"if({computation.assign(key)}, {computation.texts[key.variable]}, null) as {value}"
        table = bucket.table(sql.select([*columns, text, "s0"], computation.over(rest)))
        queries.append(f"from {table} where {value} is not null")
        rest = f"(select * exclude {value} from {table} where {value} is null)"
    if bucket.rows_in(rest):
        wanted = [v for v in other.variables if v in part.variables or v == key.variable]
        values = sql.named((other.columns[variable] for variable in wanted), "a")
        body = Conjunction()
        body.start(f"(select distinct {', '.join(values)} from {other.source})", wanted)
        body.join(rest, body.bind(part.variables))
        cells = (body.columns[variable] for variable in (*part.variables, key.variable))
        queries.append(body.select([*sql.named(cells, "a"), "r1.s0"]))
    return Matches(sql.union(queries), (*part.variables, key.variable))
