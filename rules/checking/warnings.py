"""What is legal in a theory but probably not meant, and how the theory fits its tables."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from types import MappingProxyType

import numpy as np

from .. import arrays
from ..arrays import Flags, Ints
from ..logic.clauses import DEFEASIBLE, FACT, STRICT
from ..logic.conflict import supporting
from ..logic.model import Literal
from ..messages import counted, did_you_mean
from ..syntax.diagnostics import Fault, Faults, Problem
from ..syntax.printing import format_literal
from ..theory import Theory
from .label_errors import pair_position
from .theory_errors import first_use

# Warnings come with every run, so they are cut shorter than errors.
_SHOWN_OF_A_KIND = 20

# The predicates that tables give, each with its arity if that is known.
Supplied = Mapping[str, int | None]
Found = tuple[Iterable[Fault], int]


def check(theory: Theory, supplied: Supplied = MappingProxyType({})) -> list[Problem]:
    """The theory's warnings. `supplied` has the arity of each predicate that a table gives.

    Raises a TheoryError if the theory uses one of those with another arity.
    """
    require_arities(theory, supplied)
    warnings = list(theory.notices)
    for (faults, count), kind in (
        (_unsupplied(theory, supplied), "body predicates that nothing supplies"),
        (_idle_priorities(theory), "priorities between rules that cannot conflict"),
        (_shaky_strict_rules(theory), "strict rules that rest on `not` of something defeasible"),
        (_contradictions(theory), "contradictory facts"),
    ):
        shown = islice(faults, min(count, _SHOWN_OF_A_KIND))
        warnings += [theory.text.describe(fault, "warning") for fault in shown]
        if count > _SHOWN_OF_A_KIND:
            rest = f"there are {count - _SHOWN_OF_A_KIND:,} more {kind}"
            warnings.append(Problem(rest, severity="warning"))
    return warnings


def require_arities(theory: Theory, supplied: Supplied) -> None:
    faults = Faults()
    for predicate in np.flatnonzero(theory.atoms.named(supplied)).tolist():
        name, arity = theory.atoms.name(predicate), int(theory.arity_of_predicate[predicate])
        if (width := supplied[name]) is not None and width != arity:
            arguments, columns = counted(arity, "argument"), counted(width, "column")
            message = f"`{name}` has {arguments} here, but its table gives {columns}"
            hint = "Each column is an argument. Write `_` for one that a rule does not need."
            faults.add(Fault(first_use(theory, predicate, arity), message, hint))
    theory.text.refuse(faults)


def _in_order(theory: Theory, parts: Ints) -> Ints:
    return parts[np.argsort(theory.lines[theory.clauses.owners[parts]], kind="stable")]


def _unsupplied(theory: Theory, supplied: Supplied) -> Found:
    atoms, clauses = theory.atoms, theory.clauses
    given = np.repeat(atoms.named(supplied), 2)
    given[theory.atoms.signed(clauses.heads[supporting(clauses)])] = True
    needed = theory.atoms.signed(clauses.body)
    parts = _in_order(theory, np.flatnonzero(~given[needed]))
    parts = parts[np.sort(np.unique(needed[parts], return_index=True)[1])]

    def describe(part: int) -> Fault:
        predicate, negated = divmod(int(needed[part]), 2)
        name = atoms.name(predicate)
        signed, opposite = (f"-{name}", name) if negated else (name, f"-{name}")
        if given[needed[part] ^ 1]:
            hint = f"Only `{opposite}` is supplied. `not {opposite}` tests that it does not hold."
        else:
            others = (atoms.name(int(each) >> 1) for each in np.flatnonzero(given))
            hint = did_you_mean(name, chain(supplied, others))
        hint = hint or "Give it a fact, a rule or a table."
        return Fault(theory.body_position(part), f"nothing supplies `{signed}`", hint)

    return map(describe, parts.tolist()), len(parts)


def _idle_priorities(theory: Theory) -> Found:
    clauses = theory.clauses
    winners, losers = clauses.winners, clauses.losers
    opposed = theory.rivals.match(clauses.heads[winners], clauses.heads[losers])
    open_pairs = np.flatnonzero(theory.has_variables[winners] | theory.has_variables[losers])
    heads = (_heads(theory, rows[open_pairs]) for rows in (winners, losers))
    opposed[open_pairs] = list(map(theory.rivalry.may_attack, *heads))
    with_fact = (clauses.kinds[winners] == FACT) | (clauses.kinds[losers] == FACT)
    idle = np.flatnonzero(with_fact | ~opposed)

    def describe(pair: int) -> Fault:
        rows = np.array([winners[pair], losers[pair]])
        winner, loser = theory.labels_of(rows)
        first, second = map(format_literal, _heads(theory, rows))
        hint = f"Superiority settles only opposite heads, and these are `{first}` and `{second}`."
        return Fault(
            pair_position(theory.text, int(theory.pair_lines[pair]), winner, loser),
            f"`{winner}` and `{loser}` cannot conflict, so this priority has no effect",
            "Superiority ranks rules. A fact always holds." if with_fact[pair] else hint,
        )

    return map(describe, idle[np.argsort(theory.pair_lines[idle], kind="stable")]), len(idle)


def _heads(theory: Theory, rows: Ints) -> list[Literal]:
    outlines = theory.atoms.literals(theory.clauses.heads[rows])
    return [
        theory.first_order[row].head if row in theory.first_order else outline
        for row, outline in zip(rows.tolist(), outlines, strict=True)
    ]


def _shaky_strict_rules(theory: Theory) -> Found:
    clauses = theory.clauses
    parts = np.flatnonzero(clauses.absent & (clauses.kinds[clauses.owners] == STRICT))
    if len(parts):
        parts = _in_order(
            theory, parts[_defeasible(theory)[theory.atoms.signed(clauses.body[parts])]]
        )

    def faults() -> Iterator[Fault]:
        for part in parts.tolist():
            name = theory.atoms.literals(clauses.body[[part]])[0].signed
            yield Fault(
                theory.body_position(part),
                f"this strict rule rests on `not {name}`, and `{name}` is defeasible",
                "Its conclusion counts as definite all the same. Write `=>` if it should not.",
            )

    return faults(), len(parts)


def _defeasible(theory: Theory) -> Flags:
    """The signed predicates that may hold defeasibly without holding definitely."""
    clauses, size = theory.clauses, 2 * len(theory.atoms.predicates)
    heads = theory.atoms.signed(clauses.heads)
    parts = ~clauses.absent & (clauses.kinds[clauses.owners] == STRICT)
    edges = theory.atoms.signed(clauses.body[parts]), heads[clauses.owners[parts]]
    starts, targets = (each.data for each in arrays.adjacency(*edges, size))
    found = arrays.marked(size, heads[clauses.kinds == DEFEASIBLE])
    queue = np.flatnonzero(found).tolist()
    for signed in queue:
        for head in targets[starts[signed] : starts[signed + 1]]:
            if not found[head]:
                found[head] = True
                queue.append(head)
    return found


def _contradictions(theory: Theory) -> Found:
    clauses = theory.clauses
    rows = theory.rows_in_order(clauses.kinds == FACT)
    heads = clauses.heads[rows]
    facts = arrays.marked(2 * len(theory.atoms), heads)
    clashing = theory.rivals.pooled(facts)[heads]
    # Of two opposites, the negation is the one to point at.
    clashing &= (heads & 1 == 1) | ~(facts[heads ^ 1] & theory.rivals.match(heads ^ 1, heads))
    rows = rows[clashing][np.sort(np.unique(heads[clashing], return_index=True)[1])]

    def describe(row: int) -> Fault:
        rivals = heads[theory.rivals.match(np.full_like(heads, clauses.heads[row]), heads)]
        both = theory.atoms.literals(np.array([rivals[0], clauses.heads[row]]))
        return Fault(
            theory.head_position(row),
            "the facts `{}` and `{}` are contradictory".format(*map(format_literal, both)),
            "Both count as definite. Remove one, or make them defeasible rules.",
        )

    return map(describe, rows.tolist()), len(rows)
