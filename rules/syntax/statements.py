"""Statements as they were written, with the positions that messages point at."""

from collections.abc import Mapping
from typing import NamedTuple

from ..model import Comparison, Kind, Literal, Variable
from ..problems import Position
from .tokens import Token


class Mention(NamedTuple):
    """A literal in a statement. `absent` says that it stands under `not`."""

    literal: Literal
    absent: bool
    position: Position
    variables: Mapping[Variable, Position]


class Condition(NamedTuple):
    """A comparison, which may turn out to bind a variable."""

    comparison: Comparison
    position: Position
    variables: Mapping[Variable, Position]


class Clause(NamedTuple):
    """A rule, or a fact if `kind` is None."""

    position: Position
    label: str | None
    kind: Kind | None
    head: Mention
    body: tuple[Mention, ...] = ()
    conditions: tuple[Condition, ...] = ()

    @property
    def variable_free(self) -> bool:
        return not (self.conditions or self.head.variables or any(m.variables for m in self.body))


class Ranking(NamedTuple):
    """A statement of superiority, as pairs of labels with the winner first."""

    pairs: tuple[tuple[Token, Token], ...]
