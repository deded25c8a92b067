"""Adds the rules that modes stand for: the copies of `==`, and the states of each duty.

They are appended, so the atoms, predicates, rows and pairs of a theory keep their numbers. Rules
without variables stay in columns, since there may be a million.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from . import arrays
from .arrays import Flags, Ints
from .errors import InputError
from .logic.clauses import DEFEASIBLE, FACT, KINDS, STRICT, Atoms, Clauses, Parted, atom_key
from .logic.conflict import supporting
from .logic.duties import state_rules
from .logic.model import WILDCARD, Literal, Rule, Signed, in_mode, part_label, split_mode
from .logic.modes import FULFILLED, OBLIGATION, OPEN, PERMISSION, PLAIN, VIOLATED
from .theory import Theory

# No statement has a part 0, so this marks the label of a copy.
_COPY = part_label("", 0)


def completed(theory: Theory, supplied: Mapping[str, int] = MappingProxyType({})) -> Theory:
    """`supplied` has the arity of each predicate that a table gives."""
    theory = converted(theory)
    if not (theory.atoms.is_modal or any(split_mode(name)[0] for name in supplied)):
        return theory
    key = tuple(sorted(supplied.items()))
    if key not in theory.completions:
        theory.completions[key] = _with_states(theory, supplied)
    return theory.completions[key]


def converted(theory: Theory) -> Theory:
    """With only the copies of `==`."""
    stated = (each for each in theory.mode_statements if each.sign == "==")
    pairs = sorted({(x.first, other) for x in stated for other in x.others if other != x.first})
    if pairs and "==" not in theory.completions:
        theory.completions["=="] = _with_copies(theory, pairs)
    return theory.completions.get("==", theory)


def original_label(label: str) -> str:
    """That of the rule which `==` has copied, or else the label itself."""
    return re.sub(rf"{_COPY} #[0-9]+$", "", label) if _COPY in label else label


def is_copy(label: str) -> bool:
    return original_label(label) != label


def _with_copies(theory: Theory, pairs: Sequence[tuple[str, str]]) -> Theory:
    appendix, clauses = _Appendix(theory), theory.clauses
    copies = [np.arange(len(clauses))]
    for number, (first, second) in enumerate(pairs, 1):
        chosen = _convertible(theory, first)
        rows, own, suffix = (
            np.flatnonzero(chosen),
            clauses.select(chosen),
            part_label(_COPY, number),
        )
        heads, body = (appendix.in_mode(second, appendix.stems(x)) for x in (own.heads, own.body))
        labels = arrays.joined(arrays.take(theory.labels, rows), suffix)
        added = appendix.add(own.kinds, heads, theory.lines[rows], labels, own.ranks)
        appendix.add_parts(added[own.owners], body)
        copies.append(np.full(len(clauses), -1))
        copies[-1][rows] = added
        for row in (row for row in theory.rewritten if chosen[row]):
            appendix.rewritten[int(copies[-1][row])] = theory.rewritten[row]
        for row, rule in theory.first_order.items():
            if chosen[row]:
                appendix.first_order[int(copies[-1][row])] = _copy(rule, second, suffix)
    for high, winners in enumerate(each[clauses.winners] for each in copies):
        for losers in (each[clauses.losers] for each in copies[0 if high else 1 :]):
            both = (winners >= 0) & (losers >= 0)
            appendix.pairs.append((winners[both], losers[both], theory.pair_lines[both]))
    return appendix.finish()


def _convertible(theory: Theory, mode: str) -> Flags:
    """The rows of the statements that `mode == ...` copies. A chain has a row of another mode."""
    atoms, clauses = theory.atoms, theory.clauses
    in_first = atoms.of_modes(mode)
    # The view of an input has no other mode to be read in.
    fits = (in_first | atoms.of_modes(PLAIN)) & ~arrays.to_flags(
        pc.starts_with(atoms.predicates, "$")
    )
    unfit = (clauses.kinds == FACT) | ~in_first[atoms.predicates_in(clauses.heads)]
    unfit |= np.diff(clauses.starts) == 0
    unfit[clauses.owners[clauses.absent | ~fits[atoms.predicates_in(clauses.body)]]] = True
    return ~arrays.marked(len(clauses), theory.origins[unfit])[theory.origins]


def _copy(rule: Rule, mode: str, suffix: str) -> Rule:
    moved = rule.reading(lambda literal: literal.in_mode(mode))
    return replace(moved, label=rule.label + suffix, head=rule.head.in_mode(mode))


def _with_states(theory: Theory, supplied: Mapping[str, int]) -> Theory:
    atoms, clauses = theory.atoms, theory.clauses
    held = clauses.heads[supporting(clauses)]
    owed = held[atoms.of_modes(OBLIGATION)[atoms.predicates_in(held)]]
    read = clauses.body[
        atoms.of_modes(FULFILLED, VIOLATED, OPEN)[atoms.predicates_in(clauses.body)]
    ]
    is_general, general = _general_duties(theory, np.append(owed, read), supplied)
    tables = [Literal(name, (WILDCARD,) * arity) for name, arity in supplied.items()]
    outlines = [*tables, *(Literal(name, (WILDCARD,) * arity) for name, arity in general.items())]
    appendix = _Appendix(theory, outlines)
    # A table has to meet the rivals of its literals, even if no rule mentions its own mode.
    appendix.outlines(tables)
    is_permitted = atoms.in_mode(PERMISSION)[atoms.predicates_in(owed)] >= 0
    appendix.in_mode(PERMISSION, appendix.stems(owed[is_permitted]))
    owed, read = (appendix.stems(x[~is_general[atoms.predicates_in(x)]]) for x in (owed, read))
    _add_ground_states(appendix, owed, read, arrays.marked(2 * len(atoms), held))
    appendix.add_rules(
        [
            rule
            for name, arity in general.items()
            for negated in (False, True)
            for rule in state_rules(Signed(name, negated), arity, theory.rivalry.key(name))
        ]
    )
    return appendix.finish()


def _general_duties(
    theory: Theory, duties: Ints, supplied: Mapping[str, int]
) -> tuple[Flags, dict[str, int]]:
    """The predicates whose states take rules with variables, and the arity of each such duty."""
    atoms, clauses, stems = theory.atoms, theory.clauses, theory.atoms.parted.stems
    open_rows = theory.has_variables
    named = np.append(clauses.heads[open_rows], clauses.body[open_rows[clauses.owners]])
    is_general = arrays.marked(len(stems), stems[atoms.predicates_in(named)])[stems]
    tabled = [split_mode(name)[1] for name in supplied]
    # Without variables, each value that is owed would need a rule for each other value of its key.
    is_general |= atoms.named_in_any_mode([*tabled, *theory.rivalry.keys])
    found = np.flatnonzero(is_general & arrays.marked(len(stems), atoms.predicates_in(duties)))
    arities = {atoms.name(each): int(theory.arity_of_predicate[each]) for each in found.tolist()}
    arities |= {name: n for name, n in supplied.items() if split_mode(name)[0] == OBLIGATION}
    general = {split_mode(name)[1]: arity for name, arity in sorted(arities.items())}
    for name in general.keys() & theory.inputs.keys():
        raise InputError(
            f"a table gives duties about `{name}`, which the rules read only by name. "
            f"Declare `{name}`, and let a rule read `[O]{name}` or one of its states."
        )
    return is_general, general


def _add_ground_states(appendix: "_Appendix", owed: Ints, read: Ints, is_held: Flags) -> None:
    """The rules of `state_rules` for each of these stems, less those that cannot apply.

    A state that is read gets them all, so that cycles do not depend on which facts are there.
    """
    stems = np.union1d(owed, read)
    duties, is_read = appendix.in_mode(OBLIGATION, stems), np.isin(stems, read)
    left_open = appendix.add_states(DEFEASIBLE, appendix.in_mode(OPEN, stems))
    appendix.add_parts(left_open, duties)
    for state, deeds in (FULFILLED, stems), (VIOLATED, stems ^ 1):
        known = appendix.find(PLAIN, deeds)
        wanted = is_read | ((known >= 0) & (known < len(is_held)) & is_held[known % len(is_held)])
        heads = appendix.in_mode(state, stems[wanted])
        rows = appendix.add_states(STRICT, heads)
        appendix.add_parts(rows, duties[wanted])
        appendix.add_parts(rows, appendix.in_mode(PLAIN, deeds[wanted]))
        appendix.add_parts(left_open[wanted], heads, absent=True)


class _Appendix:
    """New atoms and rows for a theory. A *stem* is a literal without its mode, numbered likewise.

    `outlines` has any further literals that stems are needed for.
    """

    def __init__(self, theory: Theory, outlines: Iterable[Literal] = ()) -> None:
        self._theory, atoms = theory, theory.atoms
        extra = list(dict.fromkeys(map(_outline, outlines)))
        self._parted = Parted.of(pa.concat_arrays([atoms.keys, arrays.binaries(extra)]))
        self._outlines = dict(zip(extra, self._parted.stems[len(atoms) :].tolist(), strict=True))
        self._keys, self._atom_count = [atoms.keys], len(atoms)
        self._atoms_by_mode: dict[str, Ints] = {}
        clauses = theory.clauses
        self._rows = [(clauses.kinds, clauses.heads, theory.lines, clauses.ranks)]
        self._parts = [(clauses.owners, clauses.body, clauses.absent)]
        self._labels, self._row_count = [theory.labels], len(clauses)
        self.pairs = [(clauses.winners, clauses.losers, theory.pair_lines)]
        self.first_order, self.rewritten = dict(theory.first_order), dict(theory.rewritten)

    def stems(self, literals: Ints) -> Ints:
        """Of literals that the theory has."""
        return 2 * self._parted.stems.take(literals >> 1) + (literals & 1)

    def find(self, mode: str, stems: Ints) -> Ints:
        """The literal of each stem in this mode, or a negative number if there is none yet."""
        return 2 * self._atoms(mode).take(stems >> 1) + (stems & 1)

    def in_mode(self, mode: str, stems: Ints) -> Ints:
        """The literal of each stem in this mode."""
        atoms = self._atoms(mode)
        missing = np.flatnonzero(arrays.marked(len(atoms), stems >> 1) & (atoms < 0))
        atoms[missing] = self._atom_count + np.arange(len(missing))
        self._atom_count += len(missing)
        self._keys.append(
            arrays.joined(in_mode(mode, ""), arrays.take(self._parted.plain, missing))
        )
        return self.find(mode, stems)

    def outlines(self, literals: Sequence[Literal]) -> Ints:
        """The number of each, with `_` for all its arguments."""
        stems = np.array([2 * self._outlines[_outline(x)] + x.negated for x in literals], np.int32)
        modes = np.array([split_mode(each.predicate)[0] for each in literals])
        for mode in np.unique(modes).tolist():
            stems[modes == mode] = self.in_mode(mode, stems[modes == mode])
        return stems

    def add(self, kinds: Ints, heads: Ints, lines: Ints, labels: pa.Array, ranks: Ints) -> Ints:
        self._rows.append((kinds, heads, lines, ranks))
        self._labels.append(labels)
        self._row_count += len(heads)
        return np.arange(self._row_count - len(heads), self._row_count, dtype=np.int32)

    def add_parts(self, rows: Ints, literals: Ints, absent: Flags | bool = False) -> None:
        self._parts.append((rows, literals, np.broadcast_to(absent, len(rows))))

    def add_states(self, kind: Ints | int, heads: Ints) -> Ints:
        """Rows that no line has, and no priority."""
        zeros = np.zeros_like(heads)
        return self.add(zeros + kind, heads, zeros - 1, arrays.slices(b"", zeros), zeros)

    def add_rules(self, rules: Sequence[Rule]) -> None:
        kinds = np.array([KINDS.index(rule.kind) for rule in rules], np.int8)
        rows = self.add_states(kinds, self.outlines([rule.head for rule in rules]))
        self.first_order.update(zip(rows.tolist(), rules, strict=True))
        for absent, bodies in enumerate(([x.body for x in rules], [x.absent for x in rules])):
            literals = self.outlines([each for body in bodies for each in body])
            self.add_parts(np.repeat(rows, [*map(len, bodies)]), literals, bool(absent))

    def finish(self) -> Theory:
        kinds, heads, lines, ranks = _columns(self._rows)
        owners, body, absent = _columns(self._parts)
        winners, losers, pair_lines = _columns(self.pairs)
        order = np.argsort(owners, kind="stable")
        return replace(
            self._theory,
            atoms=Atoms.of(pa.concat_arrays(self._keys)),
            clauses=Clauses(
                kinds, heads, body[order], owners[order], absent[order], winners, losers, ranks
            ),
            lines=lines,
            labels=pa.concat_arrays(self._labels),
            first_order=self.first_order,
            pair_lines=pair_lines,
            rewritten=self.rewritten,
            mode_statements=(),
        )

    def _atoms(self, mode: str) -> Ints:
        """For each stem's atom, that of this mode, or -1."""
        if mode not in self._atoms_by_mode:
            names, modes, stems, plain = self._parted
            own = np.flatnonzero(np.equal(names, mode)[modes[: len(self._theory.atoms)]])
            self._atoms_by_mode[mode] = np.full(len(plain), -1, np.int32)
            self._atoms_by_mode[mode][stems[own]] = own
        return self._atoms_by_mode[mode]


def _outline(literal: Literal) -> bytes:
    return atom_key(split_mode(literal.predicate)[1], [WILDCARD] * len(literal.args))


def _columns(pieces: Sequence[Sequence[Any]]) -> list[Any]:
    """The pieces end to end, in the types of the first."""
    return [
        np.concatenate(x, dtype=x[0].dtype, casting="unsafe") for x in zip(*pieces, strict=True)
    ]
