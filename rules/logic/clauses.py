"""Atoms and clauses in columns: the form in which a theory of any size is checked and solved."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import arrays
from ..arrays import Flags, Ints
from ..messages import counted
from .model import WILDCARD, Kind, Literal, Term

# No theory is written with STATED: a fact, on condition that the relational engine has it as one.
FACT, STRICT, DEFEASIBLE, DEFEATER, STATED = range(5)
KINDS = (None, Kind.STRICT, Kind.DEFEASIBLE, Kind.DEFEATER, None)

# UTF-8 uses neither byte, so no constant can be mistaken for them.
SEPARATOR = b"\xff"
_ANY_VARIABLE = b"\xfe"


def atom_key(predicate: str, args: Iterable[Term]) -> bytes:
    """An atom as one value. All variables look alike in it."""
    terms = (arg.encode() if isinstance(arg, str) else _ANY_VARIABLE for arg in args)
    return SEPARATOR.join((predicate.encode(), *terms))


class Parted(NamedTuple):
    """Predicates or atoms, each as a mode and a *stem*, which is the rest of it.

    Item n has the mode `names[modes[n]]`, of which the first is plain, and is `plain[stems[n]]`.
    """

    names: list[str]
    modes: Ints
    stems: Ints
    plain: pa.Array

    @staticmethod
    def of(keys: pa.Array) -> Parted:
        modal = np.flatnonzero(arrays.to_flags(pc.starts_with(keys, "[")))
        parts = pc.split_pattern(arrays.take(keys, modal), "]", max_splits=1).values
        numbers, names = arrays.encode(arrays.take(parts, 2 * np.arange(len(modal))))
        modes, places = np.zeros(len(keys), np.int32), np.arange(len(keys))
        modes[modal], places[modal] = numbers + 1, len(keys) + 1 + 2 * np.arange(len(modal))
        stems = arrays.take(pa.concat_arrays([keys, parts]), places)
        return Parted(
            ["", *(x[1:].decode() for x in names.to_pylist())], modes, *arrays.encode(stems)
        )


@dataclass(frozen=True, eq=False)
class Atoms:
    """Distinct atoms, numbered. Literal 2n is atom n, and literal 2n + 1 is its negation."""

    keys: pa.Array
    predicates: pa.Array
    predicate_of: Ints
    arity_of: Ints

    @staticmethod
    def of(keys: pa.Array) -> Atoms:
        arities = arrays.to_numpy(pc.count_substring(keys, SEPARATOR))
        if not arities.any():
            return Atoms(keys, keys, np.arange(len(keys), dtype=np.int32), arities)
        parts = pc.split_pattern(keys, SEPARATOR, max_splits=1)
        names = arrays.take(parts.values, arrays.to_numpy(parts.offsets)[:-1])
        predicate_of, predicates = arrays.encode(names)
        return Atoms(keys, predicates, predicate_of, arities)

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def names(self) -> list[str]:
        """The predicates, by number."""
        return list(self.predicates.cast(pa.large_string()).to_pylist())

    def name(self, predicate: int) -> str:
        return str(self.predicates[predicate].as_py(), "utf-8")

    def named(self, names: Iterable[str]) -> Flags:
        """For each predicate, whether it is among `names`."""
        return arrays.to_flags(pc.is_in(self.predicates, arrays.texts(list(names))))

    @cached_property
    def is_modal(self) -> bool:
        return bool(pc.any(pc.starts_with(self.predicates, "[")).as_py())

    @cached_property
    def parted(self) -> Parted:
        """Of the predicates."""
        return Parted.of(self.predicates)

    def of_modes(self, *modes: str) -> Flags:
        """For each predicate, whether it has one of these."""
        return np.isin(self.parted.names, modes)[self.parted.modes]

    def in_mode(self, mode: str) -> Ints:
        """For each predicate, the number of the same in this mode, or -1."""
        stems, own = self.parted.stems, np.flatnonzero(self.of_modes(mode))
        numbers = np.full(len(stems), -1, np.int32)
        numbers[stems[own]] = own
        return numbers[stems]

    def named_in_any_mode(self, names: Iterable[str]) -> Flags:
        """For each predicate, whether its plain form is among `names`."""
        if not self.is_modal:
            return self.named(names)
        _, _, stems, plain = self.parted
        return arrays.to_flags(pc.is_in(plain, arrays.texts(list(names))))[stems]

    def predicates_in(self, literals: Ints) -> Ints:
        return self.predicate_of.take(literals >> 1)

    def signed(self, literals: Ints) -> Ints:
        """Predicates with their signs, numbered as literals are."""
        return 2 * self.predicates_in(literals) + (literals & 1)

    def literals(self, numbers: Ints) -> list[Literal]:
        """The numbered literals, with `_` for each variable."""
        keys = arrays.take(self.keys, numbers >> 1).to_pylist()
        return list(map(_literal, keys, (numbers & 1).astype(np.bool_).tolist()))


def _literal(key: bytes, negated: bool) -> Literal:
    predicate, *parts = key.split(SEPARATOR)
    args = [WILDCARD if part == _ANY_VARIABLE else part.decode() for part in parts]
    return Literal(predicate.decode(), tuple(args), negated)


@dataclass(frozen=True, eq=False)
class Clauses:
    """Facts and rules over numbered literals, a row for each.

    `body` holds the literals of all bodies, with the row of each in `owners`, which ascends, and
    whether it stands under `not` in `absent`. Row `winners[n]` is superior to row `losers[n]`,
    and a row with one of `ranks` to those whose rank is later in the same order.
    """

    kinds: Ints
    heads: Ints
    body: Ints
    owners: Ints
    absent: Flags
    winners: Ints
    losers: Ints
    ranks: Ints

    def __len__(self) -> int:
        return len(self.kinds)

    def summary(self) -> str:
        facts = int(np.count_nonzero(self.kinds == FACT))
        return f"{counted(len(self) - facts, 'rule')} and {counted(facts, 'fact')}"

    def select(self, rows: Flags) -> Clauses:
        renumbered = arrays.renumbering(rows)
        parts, pairs = rows[self.owners], rows[self.winners] & rows[self.losers]
        return Clauses(
            self.kinds[rows],
            self.heads[rows],
            self.body[parts],
            renumbered[self.owners[parts]],
            self.absent[parts],
            renumbered[self.winners[pairs]],
            renumbered[self.losers[pairs]],
            self.ranks[rows],
        )

    @cached_property
    def starts(self) -> Ints:
        """Row n has the body `body[starts[n] : starts[n + 1]]`."""
        return arrays.offsets_of(np.bincount(self.owners, minlength=len(self)))
