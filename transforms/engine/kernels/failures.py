"""Whether a join's tests can fail on any match, judged from each literal alone."""

from typing import NamedTuple

from defeasible.rules.logic.functions import COMPARISONS, SAMENESS
from defeasible.rules.logic.functions.arithmetic import number_sql
from defeasible.rules.logic.model import Comparison, Expression, Operation, Variable, variables_in
from defeasible.rules.logic.numbers import WHOLE_DIGITS
from defeasible.rules.planning.steps import Join
from . import sql
from .bucket import Bucket
from .conjunction import matches
from .expressions import comparison_sql, value_sql


class _Outcomes(NamedTuple):
    """Of a test, or of whether a value is a number. None is a failure, or not known."""

    kinds: set[object]
    whole_digits: int = 0


_UNKNOWN = _Outcomes({None})


def may_fail(step: Join, bucket: Bucket) -> bool:
    """A comparison cannot if its sides always have values and, for an order, of one kind."""
    assigned = {each.variable: each.value for each in step.assignments}

    def outcomes(part: Comparison | Expression) -> _Outcomes:
        variables = part.variables if isinstance(part, Comparison) else {*variables_in(part)}
        if atom := next((x for x in step.atoms if variables.issubset(x.args)), None):
            source = bucket.source(*atom.sources) or ""
            found = matches(source, atom.args, step.floor, variables, folded=False)
            values = sql.select(["distinct true", *found.columns.values()], found.source)
            if isinstance(part, Comparison):
                columns = [comparison_sql(part, found.columns), "0"]
            else:
                values = f"select {value_sql(part, found.columns)} as value from ({values})"
                columns = [number_sql("value"), "max(strlen(split_part(value, '.', 1)))"]
            rows = bucket.sample(f"{sql.select(columns, f'({values})')} group by all")
            longest = max((int(digits) for kind, digits in rows if kind), default=0)
            return _Outcomes({kind for kind, _ in rows}, longest)
        match part:
            case Variable() if part in assigned:
                return outcomes(assigned[part])
            case Comparison(operator=operator) if operator in COMPARISONS:
                kinds = outcomes(part.left).kinds | outcomes(part.right).kinds
                is_mixed = len(kinds) > 1 and operator not in SAMENESS
                return _UNKNOWN if None in kinds or is_mixed else _Outcomes({True, False})
            case Operation(operator="+" | "-" | "*" as operator):
                left, right = map(outcomes, part.operands)
                digits = left.whole_digits, right.whole_digits
                # One more digit allows for a carry, and for a rounding up.
                most = 1 + (sum(digits) if operator == "*" else max(digits))
                if left.kinds | right.kinds <= {True} and most <= WHOLE_DIGITS:
                    return _Outcomes({True}, most)
        return _UNKNOWN

    parts = (*assigned.values(), *step.tests, *(step.later_tests or ()))
    return any(None in outcomes(part).kinds for part in parts)
