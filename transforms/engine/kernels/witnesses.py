"""Keeps two rows of each key where a test only asks for some row that is later, or different.

If any value passes such a test, the least or the greatest does.
"""

from collections.abc import Iterator, Sequence
from itertools import permutations

from defeasible.rules.logic.functions import can_fail
from defeasible.rules.logic.model import Comparison, Variable
from defeasible.rules.planning.misfits import checked_by
from defeasible.rules.planning.steps import Join
from defeasible.rules.planning.windows import end_of
from . import sql
from .bands import place_of
from .bucket import Bucket
from .computation import Computation, Spellings, parsed
from .conjunction import Matches
from .pairing import extended, have_many_pairs


def thinned(
    parts: Sequence[Matches], step: Join, spellings: Spellings, bucket: Bucket
) -> list[Matches]:
    """The parts of a body, which then give the same heads and the same failures."""
    found = list(parts)
    for variable, test in _mere_witnesses(step):
        for near, far in permutations(range(len(found)), 2):
            own, other = found[near], found[far]
            if (
                variable in other.variables
                and test.variables.difference(own.variables) == {variable}
                and have_many_pairs(own, other, len(found) == 2, bucket)
                and (pair := _thinned(own, test, other, variable, spellings, bucket))
            ):
                found[near], found[far] = pair
                return found
    return found


def _mere_witnesses(step: Join) -> Iterator[tuple[Variable, Comparison]]:
    """Variables that one literal binds for one test, with nothing else whose failures count."""
    tests = dict.fromkeys(step.guards + step.tests)
    for test in () if step.assignments else (x for x in tests if not checked_by(x)):
        # A cell that does not fit its type has no spelling, which a test of order sees too.
        seen = test.variables if can_fail(test) else ()
        others = [x for x in tests if x != test and checked_by(x) not in seen]
        if not any(map(can_fail, others)):
            used = {*step.head}.union(*(x.variables for x in others))
            for variable in sorted(test.variables - used):
                if sum(variable in atom.args for atom in step.atoms + step.absent) == 1:
                    yield variable, test


def _thinned(
    own: Matches,
    test: Comparison,
    other: Matches,
    variable: Variable,
    spellings: Spellings,
    bucket: Bucket,
) -> tuple[Matches, Matches] | None:
    if test.operator == "!=" and not can_fail(test):
        return own, _extremes(other, variable, other.columns[variable], spellings)
    near, far = (Computation(part.columns, spellings) for part in (own, other))
    end, value = end_of(test, variable), far.tried(variable)
    if not (end and value and (place := place_of(end, near.tried(end.base), value))):
        return None
    # A row whose value is of another spelling may fail, and so has to meet all its partners.
    key, is_odd = Variable(f"{variable.name}, all of them"), f"{place} is null"
    rows = near.over(own.source)
    kinds = [extended(other, key, "false", _extremes(other, variable, value.sql, spellings).source)]
    if bucket.sample(f"select 1 from {rows} where {is_odd} limit 1"):
        kinds.append(extended(other, key, "true", other.source))
    source = sql.union(f"from {each.source}" for each in kinds)
    return extended(own, key, is_odd, rows), kinds[0]._replace(source=source)


def _extremes(part: Matches, variable: Variable, value: str, spellings: Spellings) -> Matches:
    """Among the rows that agree in all else. Those with no `value` stay."""
    apart = {variable, *map(parsed, spellings)}
    keys = [*(column for v, column in part.columns.items() if v not in apart), "s0"]
    ends = sql.grouped(keys, [f"[min({value}), max({value})] as ends"], part.source)
    both = sql.select([*keys, f"unnest(ends) as {value}"], f"({ends})")
    kept = f"from {part.source} semi join ({both}) using ({', '.join([*keys, value])})"
    return part._replace(source=sql.union([kept, f"from {part.source} where {value} is null"]))
