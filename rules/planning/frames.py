"""Frames: the tables in which conflicts are resolved."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..logic.model import Defeat, Rule, Signed
from ..logic.tiers import Tier

# The sources that are not tables. A table's name never starts with `$`.
THEORY = "$theory"
SETTLED = "$settled"


class Given(NamedTuple):
    """Literals that a frame takes as they come: facts, or what another step has settled."""

    literal: Signed
    source: str


# One piece of evidence about a row: where it was given, or the label of a rule that fired.
Slot = Given | str


@dataclass(frozen=True)
class Contest:
    """All that bears on one literal. `beats` pairs a supporter with an attacker below it."""

    literal: Signed
    given: tuple[Given, ...]
    strict: tuple[str, ...] = ()
    defeasible: tuple[str, ...] = ()
    vetoes: tuple[Slot, ...] = ()
    """What could make a rival definite."""
    attackers: tuple[str, ...] = ()
    beats: frozenset[tuple[str, str]] = frozenset()
    defeat: Defeat = Defeat.TEAM
    attack_tier: Tier = Tier.POTENTIAL
    """The tier that an attacker's body needs, which is where the two logics differ."""

    @property
    def supporters(self) -> tuple[str, ...]:
        return self.strict + self.defeasible


@dataclass(frozen=True)
class Frame:
    """Predicates over the same argument tuples, as the columns of one table.

    Rules in `inline` use only their head's arguments, so they are expressions over other columns
    and need neither a join nor a slot. Each of `layers` reads only the layers before it.
    """

    name: str
    predicates: frozenset[str]
    arity: int
    slots: tuple[Slot, ...]
    inline: Mapping[str, Rule]
    layers: tuple[tuple[Contest, ...], ...]
    columns: tuple[Signed, ...]
    """The literals that the frame decides, as opposed to those that it only reads."""
    traced: tuple[Given, ...]
    """The facts whose table a stored result has to remember."""

    @cached_property
    def contests(self) -> Mapping[Signed, Contest]:
        return {contest.literal: contest for layer in self.layers for contest in layer}

    @cached_property
    def slot_numbers(self) -> Mapping[Slot, int]:
        return {slot: number for number, slot in enumerate(self.slots)}


def frame_names(frames: Iterable[Frame]) -> dict[str, str]:
    """By predicate."""
    return {predicate: frame.name for frame in frames for predicate in frame.predicates}
