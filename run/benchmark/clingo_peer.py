"""The contract's +d count by clingo, from a program written for this contract alone.

Usage: python -m defeasible.run.benchmark.clingo_peer FOLDER
"""

import sys
from pathlib import Path

import clingo

# Each atom is one conclusion. The priorities are compiled into `not`.
_CONTRACT = """
    -remove(C) :- kept(C).

    permitted(use(C)) :- licence(C).
    obligatory(no(use(C))) :- customer(C), not licence(C).
    permitted(publish(C)) :- approval(C).
    obligatory(publish(C)) :- commission(C).
    obligatory(no(publish(C))) :- customer(C), not approval(C), not commission(C).
    permitted(comment(C)) :- approval(C).
    permitted(comment(C)) :- commission(C).
    obligatory(no(comment(C))) :- customer(C), not approval(C), not commission(C).
    obligatory(remove(C)) :- customer(C), not approval(C), not commission(C), publish(C).
    permitted(no(X)) :- obligatory(no(X)).
    permitted(publish(C)) :- obligatory(publish(C)).

    violated(no(use(C))) :- obligatory(no(use(C))), use(C).
    violated(no(publish(C))) :- obligatory(no(publish(C))), publish(C).
    violated(no(comment(C))) :- obligatory(no(comment(C))), comment(C).
    violated(remove(C)) :- obligatory(remove(C)), -remove(C).
    fulfilled(publish(C)) :- obligatory(publish(C)), publish(C).
    fulfilled(remove(C)) :- obligatory(remove(C)), remove(C).
    compensated(no(publish(C))) :- violated(no(publish(C))), fulfilled(remove(C)).
    open(X) :- obligatory(X), not fulfilled(X), not violated(X).

    breach(C) :- violated(no(use(C))).
    breach(C) :- violated(remove(C)).
    breach(C) :- violated(no(comment(C))).
"""


def count(folder: Path) -> int:
    """The program is stratified, so grounding leaves only facts and there is nothing to solve."""
    control = clingo.Control()
    control.add(_CONTRACT)
    for table in folder.glob("*.csv"):
        _, *cases = table.read_text().split()
        control.add("".join(f'{table.stem}("{case}").' for case in cases))
    control.ground([("base", [])])
    return len(control.symbolic_atoms)


if __name__ == "__main__":
    print(count(Path(sys.argv[1])))
