"""Which predicates go to the relational engine, which to programs, and in what order."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ... import arrays
from ...arrays import Flags, Ints
from ...logic.clauses import FACT
from ...theory import Theory


@dataclass(frozen=True)
class Thresholds:
    """Sizes above which rules are rewritten. No answer depends on them."""

    # Literals in variable-free rules that the engine takes as they are, at a query for each rule.
    inline: int = 32
    # Things of a kind that each cost a query or more: rules of one shape, grades of one topic,
    # and in one recursion the variable-free predicates, shapes of body, and literals of a body.
    alike: int = 8
    # What stays as it is before all of it becomes a table: the recursive grades of a topic and
    # the leagues between them, and predicates whose rules have one shape.
    kept: int = 16


@dataclass(frozen=True)
class Levels:
    """Each array is by predicate.

    A level is even for the relational engine and odd for a program, and a predicate rests on none
    of a higher level. `named` marks what a table or a first-order rule refers to. The atoms of a
    `reified` predicate become arguments of a hidden one, and the last program reports them.
    """

    by_predicate: Ints
    named: Flags
    reified: Flags
    last_program: int = 0

    @property
    def relational(self) -> Flags:
        return np.equal(self.by_predicate % 2, 0)

    @property
    def programs(self) -> list[int]:
        levels = {*np.unique(self.by_predicate).tolist(), self.last_program}
        return sorted(level for level in levels if level % 2)


def assign_levels(theory: Theory, supplied: Iterable[str], thresholds: Thresholds) -> Levels:
    atoms, clauses, first_order = theory.atoms, theory.clauses, theory.has_variables
    size = len(atoms.predicates)
    heads = atoms.predicates_in(clauses.heads)
    defined = atoms.named(supplied) | arrays.marked(size, heads[first_order])
    read = arrays.marked(size, atoms.predicates_in(clauses.body[first_order[clauses.owners]]))
    graph = theory.dependencies
    read = graph.with_rivals(read)
    named = graph.with_rivals(defined) | read
    ground_rules = ~first_order & (clauses.kinds != FACT)
    is_small = max(literal_count(theory, ground_rules), int(np.sum(~named))) <= thresholds.inline
    # Only a program can solve a loop in classic logic, which a theory with variables cannot have.
    if is_small and not theory.variable_free:
        return Levels(np.zeros(size, np.int32), named, np.zeros(size, np.bool_))

    component_of = graph.component_of
    mixed = arrays.marked(size, component_of[defined])[component_of]
    # Facts that first-order rules read would gain nothing from passing through a program.
    relational = mixed | (read & ~graph.with_rivals(arrays.marked(size, heads[ground_rules])))
    # As an argument, an atom would lose any rival but its opposite.
    loose = mixed & ~named & ~theory.rivalry.unusual(atoms)
    crowds = np.bincount(component_of[loose], minlength=size)
    reified = loose & (crowds > thresholds.alike)[component_of]

    crossings = relational[graph.users] != relational[graph.used]
    levels = graph.highest((~relational).astype(np.int8), crossings.astype(np.int8))
    # What the engine does not wait for goes in one last program, so that little crosses over.
    leisurely = ~graph.needed_by(relational)
    last = max(levels[leisurely].max(initial=0), levels[reified].max(initial=-1) + 1)
    levels[leisurely] = last
    return Levels(levels, named, reified, int(last))


def literal_count(theory: Theory, rows: Flags) -> int:
    return int(np.count_nonzero(rows) + np.count_nonzero(rows[theory.clauses.owners]))
