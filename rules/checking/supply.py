"""How a theory fits the tables that supply it, and the names on which the two disagree."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import chain

import numpy as np

from ..arrays import Flags, Ints
from ..completion import converted
from ..errors import InputError
from ..logic.conflict import supporting
from ..logic.inputs import source_of
from ..logic.model import Signed, split_mode
from ..messages import counted, did_you_mean, nearest
from ..syntax.diagnostics import Fault, Faults
from ..theory import Theory
from .findings import Found, listed, parts_in_order
from .modal_supply import ModalSupply
from .theory_errors import first_use

# The predicates that tables give, each with its arity if that is known.
Supplied = Mapping[str, int | None]


def require_arities(theory: Theory, supplied: Supplied) -> None:
    """A predicate has one arity in all its modes."""
    faults, widths = Faults(), dict[str, tuple[str, int]]()
    for name, given in supplied.items():
        if given is not None:
            first, known = widths.setdefault(split_mode(name)[1], (name, given))
            if known != given:
                raise InputError(
                    f"the table of `{name}` gives {counted(given, 'column')}, and that of "
                    f"`{first}` {known}. A name has one arity in all its modes."
                )
    for predicate in np.flatnonzero(theory.atoms.named_in_any_mode(widths)).tolist():
        name, arity = theory.atoms.name(predicate), int(theory.arity_of_predicate[predicate])
        table, width = widths[split_mode(name)[1]]
        if width != arity:
            arguments, columns = counted(arity, "argument"), counted(width, "column")
            whose = "its table" if name in supplied else f"the table of `{table}`"
            message = f"`{name}` has {arguments} here, but {whose} gives {columns}"
            hint = "Each column is an argument. Write `_` for one that a rule does not need."
            faults.add(Fault(first_use(theory, predicate, arity), message, hint))
    for name, declaration in theory.declarations.items():
        table, width = widths.get(name, (name, len(declaration.columns)))
        if not faults.count and width != len(declaration.columns):
            message = f"the table of `{table}` gives {counted(width, 'column')}"
            faults.add(Fault(declaration.position, message, "Declare each of its columns."))
    theory.text.refuse(faults)


def unsupplied(theory: Theory, supplied: Supplied) -> Found:
    written, theory = len(theory.clauses), converted(theory)
    atoms, clauses, given = theory.atoms, theory.clauses, _given(theory, supplied)
    needed = atoms.signed(clauses.body)
    lacking = ~given[needed]
    is_modal = atoms.is_modal or any(split_mode(name)[0] for name in supplied)
    if modal := ModalSupply(theory, supplied, given) if is_modal else None:
        lacking &= modal.lacking(clauses)
    if written < len(clauses):
        # A rule may be there only for the copies that `==` makes of it.
        usable = np.setdiff1d(np.arange(written, len(clauses)), clauses.owners[lacking])
        lacking &= clauses.owners < written
        lacking &= ~np.isin(theory.lines[clauses.owners], theory.lines[usable])
    parts = parts_in_order(theory, np.flatnonzero(lacking))
    parts = parts[np.sort(np.unique(_as_written(theory)[needed[parts]], return_index=True)[1])]

    def describe(part: int) -> Fault:
        predicate, negated = divmod(int(needed[part]), 2)
        name = source_of(Signed(atoms.name(predicate), bool(negated)))
        if modal and (cause := modal.cause(int(needed[part]))):
            return Fault(theory.body_position(part), *cause)
        if given[needed[part] ^ 1]:
            other = name.opposite
            hint = f"Only `{other}` is supplied. `not {other}` tests that it does not hold."
        else:
            others = _names(theory, given[::2] | given[1::2])
            hint = did_you_mean(name.predicate, chain(_tables(supplied), others))
        ways = (
            "a fact or a table" if name.predicate in theory.inputs else "a fact, a rule or a table"
        )
        return Fault(
            theory.body_position(part), f"nothing supplies `{name}`", hint or f"Give it {ways}."
        )

    return Found(map(describe, parts.tolist()), len(parts))


def misnamed_tables(theory: Theory, supplied: Supplied) -> Found:
    """A table may be passed through unread, so only one with a near namesake is suspect."""
    atoms, tables, faults = theory.atoms, _tables(supplied), []
    for name in sorted(tables - _mentioned(theory, tables) - theory.declarations.keys()):
        # A namesake that nothing supplies has a warning of its own.
        given = _given(theory, supplied)
        if meant := nearest(name, _names(theory, given[::2] | given[1::2])):
            views = (view.literal.predicate for view in theory.inputs.get(meant, ()))
            predicate = int(atoms.named([meant, *views]).argmax())
            position = first_use(theory, predicate, int(theory.arity_of_predicate[predicate]))
            message = f"a table gives `{name}`, which no rule mentions"
            faults.append(Fault(position, message, f"Did you mean `{meant}`?"))
    return listed(faults)


def unused_declarations(theory: Theory, supplied: Supplied) -> Found:
    used = {split_mode(name)[1] for name in (*_mentioned(theory, theory.declarations), *supplied)}
    unused = sorted(theory.declarations.keys() - used)
    everything = np.ones(len(theory.atoms.predicates), np.bool_)
    faults = (
        Fault(
            theory.declarations[name].position,
            f"`{name}` is declared, but no rule, fact or table mentions it",
            did_you_mean(name, _names(theory, everything)) or "Remove the declaration.",
        )
        for name in unused
    )
    return Found(faults, len(unused))


def unread_inputs(theory: Theory, given: Iterable[Signed]) -> list[str]:
    """Warnings of tables for an input that the rules read only with the other sign."""
    return [
        f"warning: no rule reads `{literal}`, so its table is left out. "
        f"The rules read only the input `{literal.opposite}`."
        for literal in sorted(set(given))
        if (views := theory.inputs.get(literal.predicate))
        and all(view.source != literal for view in views)
    ]


def _given(theory: Theory, supplied: Supplied) -> Flags:
    """The signed predicates that something supplies. An input supplies all its views."""
    atoms, clauses, written = theory.atoms, theory.clauses, _as_written(theory)
    views = (view for name in _tables(supplied) for view in theory.inputs.get(name, ()))
    given = np.repeat(atoms.named([*supplied, *(view.literal.predicate for view in views)]), 2)
    given[written[atoms.signed(clauses.heads[supporting(clauses)])]] = True
    return given[written]


def _as_written(theory: Theory) -> Ints:
    """For each signed predicate, the first one that stands for the same name in the rules."""
    atoms, firsts = theory.atoms, dict[Signed, int]()
    numbers = np.arange(2 * len(atoms.predicates))
    views = [view.literal.predicate for own in theory.inputs.values() for view in own]
    for each in np.flatnonzero(atoms.named(views)).tolist():
        numbers[2 * each] = firsts.setdefault(source_of(Signed(atoms.name(each))), 2 * each)
    return numbers


def _tables(supplied: Supplied) -> set[str]:
    return {source_of(Signed(name)).predicate for name in supplied}


def _mentioned(theory: Theory, names: Collection[str]) -> set[str]:
    """What the theory has of these names, in any mode or as an input."""
    plain = [split_mode(name)[1] for name in names]
    found = set(_names(theory, theory.atoms.named_in_any_mode(plain))) | theory.inputs.keys()
    stems = {split_mode(name)[1] for name in found}
    return {name for name in names if split_mode(name)[1] in stems}


def _names(theory: Theory, predicates: Flags) -> Iterator[str]:
    """As the user knows them. They come one by one, since there may be a million."""
    names = map(theory.atoms.name, map(int, np.flatnonzero(predicates)))
    return (source_of(Signed(name)).predicate for name in names)
