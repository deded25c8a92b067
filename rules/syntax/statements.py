"""Statements as they were written."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple

from ..logic.inputs import View
from ..logic.model import Comparison, Kind, Literal, Term, Variable
from ..logic.tiers import Logic
from ..logic.types import Type
from .diagnostics import Position
from .tokens import Token


class Mention(NamedTuple):
    """A literal in a statement. `absent` says that it stands under `not`."""

    literal: Literal
    absent: bool
    position: Position
    variables: Mapping[Variable, Position]
    places: tuple[Position, ...] = ()
    """Of the arguments."""
    columns: tuple[Token, ...] = ()
    """The names of the arguments, if they have any."""
    computed: tuple[Condition, ...] = ()
    """An equation for each argument of a head that is written as an expression."""


class Condition(NamedTuple):
    """A comparison, which may turn out to bind a variable. Each aggregate in it is a variable."""

    comparison: Comparison
    position: Position
    variables: Mapping[Variable, Position]
    aggregates: tuple[Braces, ...] = ()


class Body(NamedTuple):
    """Parts that all have to hold. Of the bodies in a choice, one has to."""

    mentions: tuple[Mention, ...] = ()
    conditions: tuple[Condition, ...] = ()
    choices: tuple[tuple[Body, ...], ...] = ()

    def all_mentions(self) -> Iterator[Mention]:
        yield from self.mentions
        for braces in (each for condition in self.conditions for each in condition.aggregates):
            yield from braces.body.all_mentions()
        for branch in (each for choice in self.choices for each in choice):
            yield from branch.all_mentions()

    @property
    def bound(self) -> set[Variable]:
        """By the literals outside its choices."""
        return {v for each in self.mentions if not each.absent for v in each.literal.variables}


class Braces(NamedTuple):
    """An aggregate. `terms` are its value, or what it counts the distinct values of."""

    variable: Variable
    function: str
    distinct: bool
    terms: Mapping[Term, Position]
    body: Body
    position: Position
    variables: tuple[Variable, ...]


class Clause(NamedTuple):
    """A rule, or a fact if `kind` is None. `reparations` are the links after `otherwise`."""

    position: Position
    label: str | None
    kind: Kind | None
    head: Mention
    body: Body = Body()
    reparations: tuple[Mention, ...] = ()
    written_variables: Mapping[Variable, list[Position]] = MappingProxyType({})
    outside: frozenset[Variable] = frozenset()
    """The variables that occur outside all braces."""
    is_extended: bool = False
    """Whether it has syntax that a reader of result format 2 lacks, other than a mode."""
    written: str = ""
    """The text of the statement, if that has been rewritten to this clause."""

    @property
    def heads(self) -> tuple[Mention, ...]:
        return (self.head, *self.reparations)

    @property
    def lone_variables(self) -> dict[Variable, Position]:
        """Those that are written once, and do not start with `_`."""
        once = ((x, places) for x, places in self.written_variables.items() if len(places) == 1)
        return {x: places[0] for x, places in once if not x.name.startswith("_")}

    @property
    def variable_free(self) -> bool:
        """A rule that reads an input is a query, whatever its arguments."""
        return not (
            self.body.conditions
            or self.head.variables
            or any(m.variables or View.named(m.literal.predicate) for m in self.body.mentions)
        )


class Ranking(NamedTuple):
    """A statement of superiority, as pairs of labels with the winner first.

    Of an `order`, only the neighbours are listed.
    """

    pairs: tuple[tuple[Token, Token], ...]
    is_order: bool = False


class Declaration(NamedTuple):
    """`key` holds the places of its columns, if there is one."""

    position: Position
    predicate: str
    columns: tuple[str, ...]
    key: tuple[int, ...] | None
    types: tuple[Type, ...]


class Choice(NamedTuple):
    """`logic NAME`."""

    position: Position
    logic: Logic


class ModeRelation(NamedTuple):
    """`first != others` or `first == others`."""

    position: Position
    sign: str
    first: str
    others: tuple[str, ...]


Statement = Clause | Ranking | Declaration | Choice | ModeRelation
