"""Running the solver for variable-free rules without a pipeline."""

from defeasible.rules.model import Defeat, Literal, Logic, Tag
from defeasible.rules.split import split
from defeasible.transforms.solve import solve


def solved(theory, *, defeat="team", logic="parallel", negative=True):
    """The conclusions of a variable-free theory, in the oracle's form."""
    (program,) = split(theory, {}).programs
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
        for tag in Tag
    }
