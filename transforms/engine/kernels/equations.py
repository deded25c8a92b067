"""Makes an equation such as `U = T + 1` a key of its join, where the other keys give many pairs."""

from collections.abc import Sequence
from itertools import permutations, product

from defeasible.rules.logic.model import Assignment, Comparison, variables_in
from . import sql
from .bucket import Bucket
from .computation import Computation, Spellings
from .conjunction import Matches
from .pairing import have_many_pairs, with_all_partners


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
            and have_many_pairs(own, other, len(found) == 2, bucket)
        ):
            found[near] = _with_key(own, key, other, spellings, bucket)
    return found


def _with_key(
    part: Matches, key: Assignment, other: Matches, spellings: Spellings, bucket: Bucket
) -> Matches:
    """It is computed in machine types, and then in text where those gave null."""
    rest, columns, queries = part.source, [*part.columns.values()], []
    value = f"a{len(columns)}"
    for each in spellings, {}:
        computation = Computation(part.columns, each)
        text = f"if({computation.assign(key)}, {computation.texts[key.variable]}, null) as {value}"
        table = bucket.table(sql.select([*columns, text, "s0"], computation.over(rest)))
        queries.append(f"from {table} where {value} is not null")
        rest = f"(select * exclude {value} from {table} where {value} is null)"
    queries += with_all_partners(part._replace(source=rest), key.variable, other, bucket)
    return Matches(sql.union(queries), (*part.variables, key.variable))
