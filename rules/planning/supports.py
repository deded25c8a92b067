"""Adds hidden rules whose conclusions, once counted, say how much each rule supports.

Beside a rule for `p(X)` stand `body => applies(X)` and `applies(X), p(X) => supports(X)`, with
predicates that the branches of its statement share. Nothing reads or attacks them, so they change
no answer, and every plan works them out as it does any other rule. Where a predicate has many
statements they all share those, with the line as a last argument, so that they can be merged.
"""

import re
from collections.abc import Iterator, Set
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import arrays
from ..arrays import Flags, Ints
from ..logic.clauses import DEFEASIBLE, DEFEATER, FACT, Atoms, atom_key
from ..logic.model import WILDCARD, Kind, Literal, Rule, Signed, Variable
from ..logic.modes import STATES
from ..theory import Theory

_PREFIX = "$supports "
# Starts the names in a copy of a recursion, which the partition makes.
ENVELOPE = "$the envelope of "
# Rules that repeat a written body, with their predicates and those of their aggregates.
ADDED = r"^\$+(supports|the envelope of) "
# The predicates to count. Each names the line of its statement.
COUNTED = r"^\$supports (?P<line>[0-9]+) [0-9]+$"
# Stands for the line in a predicate that has it as an argument.
_ANY_LINE = "each"


def is_added(name: str) -> bool:
    """Of a label or a predicate."""
    return re.match(ADDED, name) is not None


def is_counted(name: str) -> bool:
    return re.match(COUNTED, on_line(name, "0")) is not None


def on_line(name: str, line: str) -> str:
    """What to count the rows under that have this line as an argument. Other names stay."""
    return name.replace(f"{_PREFIX}{_ANY_LINE}", f"{_PREFIX}{line}", 1)


def among(names: pa.Array, pattern: str) -> Flags:
    """Which of some predicates are `ADDED`, or `COUNTED`."""
    return np.asarray(pc.match_substring_regex(names, pattern))


def statements_about(theory: Theory, only: Set[Signed] | None) -> Ints:
    """The first row of each statement that has a rule for something of `only`, as written."""
    atoms, rows = theory.atoms, theory.clauses.kinds != FACT
    if only is not None:
        by_sign = [atoms.named([x.predicate for x in only if x.negated == sign]) for sign in (0, 1)]
        rows &= np.column_stack(by_sign).ravel()[atoms.signed(theory.clauses.heads)]
    lines, firsts = np.unique(theory.lines, return_index=True)
    return firsts[np.isin(lines, theory.lines[rows])]


def with_supports(theory: Theory, lines: Ints, alike: int) -> Theory:
    """A defeater supports nothing, so its count is of the literals that it applies to."""
    atoms, rows = theory.atoms, np.isin(theory.lines, lines) & (theory.clauses.kinds != FACT)
    if atoms.is_modal:
        is_state = np.isin(atoms.parted.names, STATES)[atoms.parted.modes]
        rows &= ~is_state[atoms.predicates_in(theory.clauses.heads)]
    is_general = np.isin(theory.lines, theory.lines[theory.has_variables & rows])
    theory, general = _with_ground(theory, rows & ~is_general), np.flatnonzero(rows & is_general)
    heads = theory.atoms.signed(theory.clauses.heads[general])
    each_row = zip(
        general.tolist(), heads.tolist(), (np.bincount(heads)[heads] > alike).tolist(), strict=True
    )
    added = {rule: row for row, *head in each_row for rule in _beside(theory, row, *head)}
    if not added:
        return theory
    # To the partition only the predicate of a literal matters, in a rule with variables.
    literals = [(rule.head, *rule.body, *rule.settled) for rule in added]
    flat = [literal for own in literals for literal in own]
    keys = arrays.binaries([atom_key(x.predicate, [WILDCARD] * len(x.args)) for x in flat])
    owners = np.repeat(np.arange(len(added)), [len(own) for own in literals])
    roles = np.concatenate([[0, *[1] * len(x.body), *[2] * len(x.settled)] for x in added])
    atoms, numbers = _with_atoms(theory.atoms, keys)
    numbers += np.array([literal.negated for literal in flat])
    in_body, start = roles > 0, len(theory.clauses)
    return replace(
        _with_rows(
            replace(theory, atoms=atoms),
            np.array(list(added.values())),
            arrays.texts([rule.label for rule in added]),
            numbers[~in_body],
            (owners[in_body], numbers[in_body], roles[in_body] == 2),
        ),
        first_order={**theory.first_order, **dict(enumerate(added, start))},
    )


def _beside(theory: Theory, row: int, head: int, is_shared: bool) -> Iterator[Rule]:
    """The rules for one row of a statement that has variables, if not in this branch."""
    rule = theory.rule(row)
    line = str(theory.lines[row])
    name = f"{_PREFIX}{_ANY_LINE if is_shared else line} {head}"
    args = (*rule.head.args, *[line] * is_shared)
    applies = Literal(name if rule.kind is Kind.DEFEATER else f"{name} applies", args)
    yield replace(rule, label=f"{name} from {row}", kind=Kind.DEFEASIBLE, head=applies)
    if applies.predicate != name:
        args = tuple(Variable(f"X{place + 1}") for place in range(len(args)))
        body = applies._replace(args=args), rule.head._replace(args=args[: len(rule.head.args)])
        yield Rule(name, Kind.DEFEASIBLE, Literal(name, args), body)


def _with_ground(theory: Theory, chosen: Flags) -> Theory:
    """A proposition for each statement and head. They stay in columns: there may be a million."""
    rows, own = np.flatnonzero(chosen), theory.clauses.select(chosen)
    names = arrays.joined(_PREFIX, _digits(theory.lines[rows]), " ", _digits(own.heads))
    atoms, heads = _with_atoms(theory.atoms, names)
    supporters = np.flatnonzero(own.kinds != DEFEATER)
    owners, body = np.append(own.owners, supporters), np.append(own.body, own.heads[supporters])
    absent = np.append(own.absent, np.zeros(len(supporters), np.bool_))
    order = np.argsort(owners, kind="stable")
    labels = arrays.joined(names, " from ", _digits(rows))
    parts = owners[order], body[order], absent[order]
    return _with_rows(replace(theory, atoms=atoms), rows, labels, heads, parts)


def _with_atoms(atoms: Atoms, keys: pa.Array) -> tuple[Atoms, Ints]:
    """The atoms with these among them, and the positive literal of each key."""
    known = pc.index_in(keys, atoms.keys).fill_null(-1).to_numpy().copy()
    numbers, new = arrays.encode(arrays.take(keys, np.flatnonzero(known < 0)))
    known[known < 0] = len(atoms) + numbers
    return Atoms.of(pa.concat_arrays([atoms.keys, new])), 2 * known


def _with_rows(
    theory: Theory, sources: Ints, labels: pa.Array, heads: Ints, parts: tuple[Ints, Ints, Flags]
) -> Theory:
    """Defeasible rules on the lines of `sources`. `parts` are as `owners`, `body` and `absent`."""
    old, (owners, body, absent) = theory.clauses, parts
    columns = {
        "kinds": np.full(len(heads), DEFEASIBLE),
        "heads": heads,
        "ranks": np.zeros(len(heads)),
        "owners": len(old) + owners,
        "body": body,
        "absent": absent,
    }
    grown = {
        name: np.append(getattr(old, name), more.astype(getattr(old, name).dtype))
        for name, more in columns.items()
    }
    return replace(
        theory,
        clauses=replace(old, **grown),
        lines=np.append(theory.lines, theory.lines[sources]),
        labels=pa.concat_arrays([theory.labels, labels]),
    )


def _digits(numbers: Ints) -> pa.Array:
    return arrays.to_arrow(numbers).cast(pa.large_string()).cast(pa.large_binary())
