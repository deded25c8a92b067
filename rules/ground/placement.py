"""Which predicates go to the relational engine, which to programs, and in what order."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .. import arrays
from ..arrays import Flags, Ints
from ..clauses import FACT
from ..theory import Theory


@dataclass(frozen=True)
class Thresholds:
    """Sizes above which variable-free rules are rewritten. No answer depends on them."""

    # Literals in variable-free rules that the engine takes as they are, at a query for each rule.
    inline: int = 32
    # Literals in the variable-free rules of one component that has first-order rules too.
    attached: int = 32
    # Predicates that only variable-free rules name, in one recursion with other rules.
    unfolded: int = 4
    # Shapes of body among the variable-free rules of one component, and the length of one.
    shapes: int = 8
    body: int = 4


@dataclass(frozen=True)
class Placement:
    """Each array is by predicate.

    `levels` is even for the relational engine and odd for a program, and a predicate rests on none
    of a higher level. `named` marks what a table or a first-order rule refers to. The atoms of a
    `folded` predicate become arguments of a hidden one, and the last program reports them.
    """

    levels: Ints
    named: Flags
    folded: Flags
    last_program: int = 0

    @property
    def relational(self) -> Flags:
        return np.equal(self.levels % 2, 0)

    @property
    def programs(self) -> list[int]:
        levels = {*np.unique(self.levels).tolist(), self.last_program}
        return sorted(level for level in levels if level % 2)


def place(theory: Theory, supplied: Iterable[str], thresholds: Thresholds) -> Placement:
    atoms, clauses, first_order = theory.atoms, theory.clauses, theory.has_variables
    size = len(atoms.predicates)
    heads = atoms.predicates_in(clauses.heads)
    defined = atoms.named(supplied) | arrays.marked(size, heads[first_order])
    read = arrays.marked(size, atoms.predicates_in(clauses.body[first_order[clauses.owners]]))
    named = defined | read
    ground_rules = ~first_order & (clauses.kinds != FACT)
    is_small = max(literal_count(theory, ground_rules), int(np.sum(~named))) <= thresholds.inline
    # Only a program can solve a loop in classic logic, which a theory with variables cannot have.
    if is_small and not theory.variable_free:
        return Placement(np.zeros(size, np.int32), named, np.zeros(size, np.bool_))

    graph = theory.dependencies
    component_of = graph.component_of
    mixed = arrays.marked(size, component_of[defined])[component_of]
    # Facts that first-order rules read would gain nothing from passing through a program.
    relational = mixed | (read & ~arrays.marked(size, heads[ground_rules]))
    crowds = np.bincount(component_of[mixed & ~named], minlength=size)
    folded = mixed & ~named & (crowds > thresholds.unfolded)[component_of]

    crossings = relational[graph.users] != relational[graph.used]
    levels = graph.highest((~relational).astype(np.int8), crossings.astype(np.int8))
    # What the engine does not wait for goes in one last program, so that little crosses over.
    leisurely = ~graph.needed_by(relational)
    last = max(levels[leisurely].max(initial=0), levels[folded].max(initial=-1) + 1)
    levels[leisurely] = last
    return Placement(levels, named, folded, int(last))


def literal_count(theory: Theory, rows: Flags) -> int:
    return int(np.count_nonzero(rows) + np.count_nonzero(rows[theory.clauses.owners]))
