"""Whether a test can fail on any match of a body, judged from each literal alone."""

from collections.abc import Sequence

from defeasible.rules.logic.functions import COMPARISONS, SAMENESS
from defeasible.rules.logic.functions.arithmetic import number_sql
from defeasible.rules.logic.model import Comparison, Expression, variables_in
from defeasible.rules.planning.steps import Atom
from .bucket import Bucket
from .conjunction import Conjunction
from .expressions import comparison_sql, value_sql


def may_fail(test: Comparison, atoms: Sequence[Atom], bucket: Bucket) -> bool:
    """A comparison cannot if its sides always have values and, for an order, of one kind."""

    def outcomes(part: Comparison | Expression) -> set[object]:
        """Of a test, or of whether a value is a number. None is a failure, or not known."""
        variables = part.variables if isinstance(part, Comparison) else {*variables_in(part)}
        for atom in atoms:
            if variables.issubset(atom.args):
                rows = Conjunction()
                rows.start(bucket.source(*atom.sources) or "", atom.args)
                if isinstance(part, Comparison):
                    outcome = comparison_sql(part, rows.columns)
                else:
                    outcome = number_sql(value_sql(part, rows.columns))
                return {each for (each,) in bucket.sample(rows.select([f"distinct {outcome}"]))}
        return {None}

    if test.operator not in COMPARISONS or any(test.variables.issubset(x.args) for x in atoms):
        return None in outcomes(test)
    kinds = outcomes(test.left) | outcomes(test.right)
    return None in kinds or (len(kinds) > 1 and test.operator not in SAMENESS)
