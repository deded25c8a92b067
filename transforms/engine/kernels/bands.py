"""Gives a join a further key where tests keep a value of one side within a range from the other.

The line of values is cut into bands about as wide as a range. A row meets only those in the bands
that its range touches, and the tests still decide. So floating point will do, with some slack.
"""

from collections.abc import Sequence
from itertools import permutations

from defeasible.rules.logic.functions.fixed import Fixed
from defeasible.rules.logic.functions.spellings import Calendar, Ordered, Value
from defeasible.rules.logic.model import Comparison, Variable
from defeasible.rules.planning.windows import End, Scale, end_of
from . import sql
from .bucket import Bucket
from .computation import Computation, Spellings
from .conjunction import Matches
from .pairing import extended, have_many_pairs, with_all_partners

_DAY = 86_400
# In numbers, or else in seconds.
_STEPS = {None: 0, Scale.MILLIONTHS: 1e-6, Scale.SECONDS: 1, Scale.DAYS: _DAY}
_SLACK = 1e-9
_FEWEST_BANDS = 8
# Of a value that is not in its column's spelling. Every range touches it.
_NO_BAND = -1


def banded(
    parts: Sequence[Matches], guards: Sequence[Comparison], spellings: Spellings, bucket: Bucket
) -> list[Matches]:
    """The parts of a body, which then join to no fewer bindings than these guards leave."""
    found = list(parts)
    for near, far in permutations(range(len(found)), 2):
        own, other = found[near], found[far]
        for position in (v for v in other.variables if v not in own.variables):
            tests = (x for x in guards if x.variables.difference(own.variables) == {position})
            ends = {end.is_upper: end for test in tests if (end := end_of(test, position))}
            if len(ends) == 2 and have_many_pairs(own, other, len(found) == 2, bucket):
                lower, upper = ends[False], ends[True]
                if pair := _in_bands(own, lower, upper, other, position, spellings, bucket):
                    found[near], found[far] = pair
                    return found
    return found


def _in_bands(
    own: Matches,
    lower: End,
    upper: End,
    other: Matches,
    position: Variable,
    spellings: Spellings,
    bucket: Bucket,
) -> tuple[Matches, Matches] | None:
    near, far = (Computation(part.columns, spellings) for part in (own, other))
    if not (value := far.tried(position)):
        return None
    low, high = (place_of(end, near.tried(end.base), value) for end in (lower, upper))
    if not (low and high):
        return None
    points = bucket.table(f"select *, {_place(value)} as place from {other.source}")
    query = f"select min(place), max(place), count(place) < count(*) from {points}"
    ((least, most, has_odd),) = bucket.connection.sql(query).fetchall()
    if least is None:
        return None
    slack = _SLACK * max(abs(least), abs(most), 1)
    ends = [f"{low} - {slack:e} as low", f"{high} + {slack:e} as high"]
    ranges = bucket.table(sql.select([*own.columns.values(), "s0", *ends], near.over(own.source)))
    is_known = "low is not null and high is not null"
    low, high = f"greatest(low, {least - slack:.17e})", f"least(high, {most + slack:.17e})"
    query = f"select avg(greatest({high} - {low}, 0)) from {ranges} where {is_known}"
    ((width,),) = bucket.connection.sql(query).fetchall()
    if width is None or (width := max(width, slack)) * _FEWEST_BANDS > most - least:
        return None

    def band(place: str) -> str:
        return f"floor(({place} - {least - slack:.17e}) / {width:.17e})::bigint"

    key = Variable(f"{position.name}, band")
    other = extended(other, key, f"coalesce({band('place')}, {_NO_BAND})", points)
    touched = f"if({low} <= {high}, range({band(low)}, {band(high)} + 1), [])"
    bands = f"unnest({touched} || {[_NO_BAND] * has_odd})"
    known = extended(own, key, bands, f"(from {ranges} where {is_known})")
    rest = own._replace(source=f"(from {ranges} where not ({is_known}))")
    queries = [f"from {known.source}", *with_all_partners(rest, key, other, bucket)]
    return known._replace(source=sql.union(queries)), other


def _place(value: Value) -> str:
    return (
        f"({value.sql})::double / 1e{value.places}"
        if isinstance(value, Fixed)
        else f"epoch({value.sql})"
    )


def place_of(end: End, base: Value | None, position: Value) -> str | None:
    """None unless the end's test is sure to be false beyond it, and not to fail."""
    match base, position:
        case Fixed(), Fixed():
            scales = [None, Scale.MILLIONTHS]
        case Ordered(_, Calendar(separator) as own), Ordered(_, other) if own == other:
            scales = [None, Scale.DAYS, *[Scale.SECONDS] * bool(separator)]
        case _:
            return None
    # A difference is cut off to whole steps, so one more is within reach.
    spare = 1 + _SLACK * abs(end.shift)
    shift = (end.shift + (spare if end.is_upper else -spare)) * _STEPS[end.scale]
    return f"({_place(base)} + {shift:.17e})" if base and end.scale in scales else None
