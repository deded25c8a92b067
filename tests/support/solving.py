"""Running the solver for variable-free rules without a pipeline."""

from defeasible.rules.logic.model import Defeat, Literal
from defeasible.rules.logic.tiers import TAGS, Logic
from defeasible.rules.planning.partition.dividing import partition
from defeasible.transforms.engine.ground.solve import solve


def solved(theory, *, defeat="team", logic="parallel", negative=True):
    """The conclusions of a variable-free theory, in the oracle's form."""
    (program,) = partition(theory, {}).programs
    solution = solve(program, {}, defeat=Defeat(defeat), logic=Logic(logic), negative=negative)
    return by_tag(solution.verdicts, negative=negative)


def by_tag(verdicts, *, negative=False):
    columns = {"+": "strength", "-": "refuted"} if negative else {"+": "strength"}
    rows = verdicts.to_pylist()
    literals = [Literal(row["predicate"], tuple(row["args"]), row["negated"]) for row in rows]
    assert len(set(literals)) == len(literals)
    return {
        sign + tag.letter: {
            literal for literal, row in zip(literals, rows, strict=True) if row[column] & tag
        }
        for sign, column in columns.items()
        for tag in TAGS
    }
