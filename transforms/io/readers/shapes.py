"""What a theory wants of the tables of its inputs and its declared predicates."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from defeasible.rules.errors import InputError
from defeasible.rules.logic.inputs import View
from defeasible.rules.logic.model import WILDCARD, Signed, Variable, split_mode
from defeasible.rules.logic.types import Type
from defeasible.rules.messages import counted, shown
from defeasible.rules.theory import Theory


class Field(NamedTuple):
    """A column by the theory's name for it, and the place of a statement that names it.

    One that `is_tested` stands under `_` in some rule, which asks only whether it is filled.
    """

    name: str
    type: Type
    place: str
    is_tested: bool = False


class Target(NamedTuple):
    """A literal that a row gives, from these columns. A `counted` one also has the row's id."""

    literal: Signed
    columns: tuple[str, ...]
    counted: bool = False


@dataclass(frozen=True)
class Shape:
    """`fields` are the columns that are read, and `declared` all that a declaration lists."""

    source: Signed
    fields: tuple[Field, ...]
    declared: tuple[str, ...]
    targets: tuple[Target, ...]
    is_input: bool

    @property
    def arities(self) -> dict[Signed, int]:
        return {each.literal: len(each.columns) + each.counted for each in self.targets}

    def narrowed(self, wanted: Collection[str] | None) -> Shape:
        """With only the targets of these predicates, and the fields that those need."""
        kept = [x for x in self.targets if wanted is None or x.literal.predicate in wanted]
        needed = {name for each in kept for name in each.columns}
        fields = tuple(field for field in self.fields if field.name in needed)
        return replace(self, fields=fields, targets=tuple(kept))

    def by_position(self, given: Sequence[str], place: str) -> list[int]:
        """Where each field is among columns that do not go by name."""
        predicate = self.source.predicate
        if not self.declared:
            raise InputError(
                f"{place}: the rules read `{predicate}` by the names of its columns, and these "
                f"have none. Name them, or give their order: `declare {split_mode(predicate)[1]}"
                f"({', '.join(field.name for field in self.fields)})`."
            )
        if len(given) != len(self.declared):
            listed = f": {shown(', '.join(given), 200)}" if all(given) and given else ""
            raise InputError(
                f"{place}: `{predicate}` is declared with {counted(len(self.declared), 'column')}, "
                f"but gets {len(given):,} here, by position{listed}."
            )
        return [self.declared.index(field.name) for field in self.fields]


def shapes_of(theory: Theory, literals: Iterable[Signed]) -> dict[Signed, Shape]:
    """The shapes of those of the literals that are inputs or declared."""
    shapes = {literal: _shape(theory, literal) for literal in set(literals)}
    return {literal: shape for literal, shape in shapes.items() if shape}


def _shape(theory: Theory, literal: Signed) -> Shape | None:
    declaration = theory.declarations.get(split_mode(literal.predicate)[1])
    declared = declaration.columns if declaration else ()
    types = dict(zip(declared, declaration.types, strict=True)) if declaration else {}
    if literal.predicate in theory.inputs:
        views = [view for view in theory.inputs[literal.predicate] if view.source == literal]
        lines = sorted((_first_line(theory, view), view.columns) for view in views)
        places: dict[str, str] = {}
        for line, columns in lines:
            places |= {name: theory.text.place(line) for name in columns if name not in places}
        tested = _tested(theory, views)
        fields = (Field(n, types.get(n, Type.TEXT), at, n in tested) for n, at in places.items())
        targets = (Target(view.literal, view.columns, view.counted) for view in views)
        return Shape(literal, tuple(fields), declared, tuple(targets), is_input=True)
    if declaration is None:
        return None
    place = theory.text.place(declaration.position.line)
    fields = (Field(name, kind, place) for name, kind in types.items())
    return Shape(literal, tuple(fields), declared, (Target(literal, declared),), is_input=False)


def _first_line(theory: Theory, view: View) -> int:
    """Where the first rule that reads a view starts."""
    atoms, clauses = theory.atoms, theory.clauses
    reads = atoms.named([view.literal.predicate])[atoms.predicates_in(clauses.body)]
    lines = theory.lines[clauses.owners[np.flatnonzero(reads)]]
    return int(lines.min()) if len(lines) else 0


def _tested(theory: Theory, views: Sequence[View]) -> set[str]:
    columns = {view.literal.predicate: view.columns for view in views}
    return {
        name
        for rule in theory.first_order.values()
        for literal in (*rule.body, *rule.settled)
        for name, term in zip(columns.get(literal.predicate, ()), literal.args, strict=False)
        if term == WILDCARD or (isinstance(term, Variable) and not term.is_written)
    }
