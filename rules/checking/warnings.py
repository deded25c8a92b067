"""What is legal in a theory but probably not meant, and how the theory fits its tables."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from types import MappingProxyType

import numpy as np

from .. import arrays
from ..arrays import Flags, Ints
from ..logic.clauses import DEFEASIBLE, FACT, STRICT
from ..logic.conflict import ORDER_SPAN, supporting
from ..logic.model import Literal
from ..messages import counted, did_you_mean
from ..syntax.diagnostics import Fault, Faults, Position, Problem
from ..syntax.printing import format_literal
from ..theory import Theory
from .label_errors import pair_position
from .slips import misnamed_tables, statements_read_as_facts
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
        (_all(misnamed_tables(theory, supplied)), "tables that no rule mentions"),
        (_all(statements_read_as_facts(theory)), "statements that are read as facts"),
        (_idle_priorities(theory), "priorities between rules that cannot conflict"),
        (_idle_orders(theory), "orders of rules that cannot conflict"),
        (_unused_declarations(theory, supplied), "declarations of unknown predicates"),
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
    for name, declaration in theory.declarations.items():
        if not faults.count and (width := supplied.get(name)) not in (
            None,
            len(declaration.columns),
        ):
            message = f"the table of `{name}` gives {counted(width or 0, 'column')}"
            faults.add(Fault(declaration.position, message, "Declare each of its columns."))
    theory.text.refuse(faults)


def _all(faults: list[Fault]) -> Found:
    return faults, len(faults)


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
    idle = np.flatnonzero((with_fact | ~opposed) & ~np.isin(theory.pair_lines, theory.order_lines))

    def describe(pair: int) -> Fault:
        rows = np.array([winners[pair], losers[pair]])
        winner, loser = theory.labels_of(rows)
        heads = _heads(theory, rows)
        first, second = map(format_literal, heads)
        hint = f"Superiority settles only opposite heads, and these are `{first}` and `{second}`."
        hint += _key_hint(theory, heads)
        return Fault(
            pair_position(theory.text, int(theory.pair_lines[pair]), winner, loser),
            f"`{winner}` and `{loser}` cannot conflict, so this priority has no effect",
            "Superiority ranks rules. A fact always holds." if with_fact[pair] else hint,
        )

    return map(describe, idle[np.argsort(theory.pair_lines[idle], kind="stable")]), len(idle)


def _idle_orders(theory: Theory) -> Found:
    """Most pairs in an order may well be idle, but not all."""
    ranks, faults = theory.clauses.ranks, []
    rows = np.flatnonzero(ranks)[np.argsort(ranks[ranks != 0])]
    for order in np.split(rows, np.unique(ranks[rows] // ORDER_SPAN, return_index=True)[1])[1:]:
        line = theory.order_lines[ranks[order[0]] // ORDER_SPAN - 1]
        heads = list(dict.fromkeys(_heads(theory, order)))
        if line in theory.pair_lines:
            continue
        if not _has_rivals(theory, order, heads):
            message = "no two rules in this order can conflict, so it has no effect"
            hint = "Superiority settles only opposite heads." + _key_hint(theory, heads)
            faults.append(Fault(Position(line, 0), message, hint))
        else:
            faults += _strays(theory, order)
    return _all(faults)


def _strays(theory: Theory, order: Ints) -> Iterator[Fault]:
    """The rules of an order that are alone in what they are about."""
    topics = [theory.rivalry.topic(head.predicate) for head in _heads(theory, order)]
    sizes = Counter(topics)
    for row, topic in zip(order, topics, strict=True):
        if sizes[topic] == 1:
            yield Fault(
                theory.head_position(row),
                f"no other rule in its order is about `{topic}`, so its rank has no effect",
                did_you_mean(topic, (each for each, size in sizes.items() if size > 1))
                or "Take it out of the order.",
            )


def _has_rivals(theory: Theory, rows: Ints, heads: list[Literal]) -> bool:
    general = theory.has_variables[rows]
    ground = arrays.marked(2 * len(theory.atoms), theory.clauses.heads[rows[~general]])
    return bool((theory.rivals.any_has(ground) & ground).any()) or any(
        theory.rivalry.may_meet(head, other)
        for head in dict.fromkeys(_heads(theory, rows[general]))
        for other in heads
    )


def _key_hint(theory: Theory, heads: list[Literal]) -> str:
    name = heads[0].signed
    if name.negated or name.predicate in theory.rivalry.keys or not heads[0].args:
        return ""
    if any(head.signed != name for head in heads):
        return ""
    if (declared := theory.declarations.get(name.predicate)) and declared.key is not None:
        return f" The key of `{name}` has all its columns, which leaves no value to contest."
    return f" For one value at a time, write `declare {name}(...) key(...)`."


def _unused_declarations(theory: Theory, supplied: Supplied) -> Found:
    used = map(theory.atoms.name, np.flatnonzero(theory.atoms.named(theory.declarations)).tolist())
    unused = sorted(theory.declarations.keys() - {*used, *supplied})
    faults = (
        Fault(
            theory.declarations[name].position,
            f"`{name}` is declared, but no rule, fact or table mentions it",
            did_you_mean(name, theory.atoms.names) or "Remove the declaration.",
        )
        for name in unused
    )
    return faults, len(unused)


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
    clashing = theory.rivals.any_has(facts)[heads]
    # Of two opposites, the negation is the one to point at.
    clashing &= (heads & 1 == 1) | ~(facts[heads ^ 1] & theory.rivals.match(heads ^ 1, heads))
    # Of the values for one key, the first is not at fault.
    groups = theory.rivals.groups[heads]
    is_first = np.isin(heads, heads[np.unique(groups, return_index=True)[1]]) & (groups >= 0)
    clashing &= ~is_first
    rows = rows[clashing][np.sort(np.unique(heads[clashing], return_index=True)[1])]

    def describe(row: int) -> Fault:
        rivals = heads[theory.rivals.match(np.full_like(heads, clauses.heads[row]), heads)]
        both = theory.atoms.literals(np.array([rivals[0], clauses.heads[row]]))
        clash = "have the same key" if both[0].signed == both[1].signed else "are contradictory"
        return Fault(
            theory.head_position(row),
            "the facts `{}` and `{}` {}".format(*map(format_literal, both), clash),
            "Both count as definite. Remove one, or make them defeasible rules.",
        )

    return map(describe, rows.tolist()), len(rows)
