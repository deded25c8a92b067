"""Names that no rule reads, and that are probably a slip for something else."""

from collections.abc import Iterable

import numpy as np

from .. import arrays
from ..logic.clauses import FACT
from ..logic.model import Literal
from ..logic.tiers import Logic
from ..messages import nearest
from ..syntax.diagnostics import Fault
from ..syntax.printing import format_literal
from ..theory import Theory
from .theory_errors import first_use

_LOGICS = {logic.value for logic in Logic}


def misnamed_tables(theory: Theory, supplied: Iterable[str]) -> list[Fault]:
    """A table may be passed through unread, so only one with a near namesake is suspect."""
    atoms, faults, names = theory.atoms, [], set(supplied)
    given = atoms.named(names)
    unread = names - set(map(atoms.name, np.flatnonzero(given).tolist()))
    # A namesake that nothing supplies has a warning of its own.
    given[atoms.predicate_of[theory.clauses.heads >> 1]] = True
    for name in sorted(unread - theory.declarations.keys()):
        if meant := nearest(name, map(atoms.name, map(int, np.flatnonzero(given)))):
            predicate = int(atoms.named([meant]).argmax())
            position = first_use(theory, predicate, int(theory.arity_of_predicate[predicate]))
            message = f"a table gives `{name}`, which no rule mentions"
            faults.append(Fault(position, message, f"Did you mean `{meant}`?"))
    return faults


def statements_read_as_facts(theory: Theory) -> list[Fault]:
    """No word is reserved, so a statement that is slightly amiss may be a legal fact."""
    atoms, clauses = theory.atoms, theory.clauses
    suspect = atoms.named({"key", "order", "logic", *_LOGICS})
    if not suspect.any():
        return []
    suspect &= ~arrays.marked(len(suspect), atoms.predicate_of[clauses.body >> 1])
    rows = theory.rows_in_order(
        (clauses.kinds == FACT) & suspect[atoms.predicate_of[clauses.heads >> 1]]
    )
    labels = set(theory.labels_of(np.flatnonzero(clauses.kinds != FACT))) if len(rows) else set()
    facts = zip(
        rows.tolist(), atoms.literals(clauses.heads[rows]), theory.labels_of(rows), strict=True
    )
    return [
        Fault(theory.head_position(row), f"`{format_literal(fact)}` is read as a fact", hint)
        for row, fact, label in facts
        if (hint := _statement_meant(theory, fact, label, labels))
    ]


def _statement_meant(theory: Theory, fact: Literal, label: str, labels: set[str]) -> str:
    name, args = fact.predicate, list(map(str, fact.args))
    if name == "order" and len(args) > 1 and labels.issuperset(args):
        return f"To rank these rules, write `order {', '.join(args)}`."
    if name == "key" and any(set(args) <= set(x.columns) for x in theory.declarations.values()):
        return "A key belongs at the end of its declaration's line."
    chosen = [name] if label == "logic" else args if name == "logic" else []
    return f"To choose the logic, write `logic {chosen[0]}`." if _LOGICS & set(chosen[:1]) else ""
