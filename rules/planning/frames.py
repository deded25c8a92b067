"""Frames: the tables in which conflicts are resolved."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from ..logic.model import Defeat, Rule, Signed
from ..logic.remarks import Remark
from ..logic.superiority import Ladders
from ..logic.tiers import Logic, Tier
from .merging import Feed

# The sources that are not tables. A table's name never starts with `$`.
THEORY = "$theory"
SETTLED = "$settled"


class Given(NamedTuple):
    """Literals that a frame takes as they come: facts, or what another step has settled."""

    literal: Signed
    source: str
    lender: Signed | None = None
    """The name that the source has for them, if that is another."""


# One piece of evidence about a row: where it was given, or the label of a rule that fired.
Slot = Given | str


def is_fact(slot: Slot) -> bool:
    return isinstance(slot, Given) and slot.source != SETTLED


@dataclass(frozen=True)
class Contest:
    """All that bears on one literal."""

    literal: Signed
    given: tuple[Given, ...]
    strict: tuple[str, ...] = ()
    defeasible: tuple[str, ...] = ()
    vetoes: tuple[Slot, ...] = ()
    """What could make a rival definite."""
    attackers: tuple[str, ...] = ()
    elsewhere: frozenset[Slot] = frozenset()
    """Those of the last two that count in the other rows of a key, and not in the literal's own."""
    defence: Ladders = ()
    """By teams, the defenders that beat each attacker. Else the attackers that stop a supporter."""
    overruling: Ladders = ()
    """In propagating logic, the attackers that beat each supporter."""
    defeat: Defeat = Defeat.TEAM
    logic: Logic = Logic.PARALLEL
    refutes: bool = False
    """Whether anything tells an unrefuted literal from a `+d` one."""
    is_possibility: bool = False
    """Whether it is `+d` wherever a supporter has any tier."""
    duty: "Contest | None" = None
    """That of the obligation which implies this permission."""

    @property
    def looks_elsewhere(self) -> bool:
        return bool(self.elsewhere or (self.duty and self.duty.elsewhere))

    @property
    def supporters(self) -> tuple[str, ...]:
        return self.strict + self.defeasible


class Lookout(NamedTuple):
    """A remark that the rows of a literal may call for."""

    remark: Remark
    literal: Signed


class Counted(NamedTuple):
    """The facts that tables give of one literal, which an aggregate counts or sums."""

    feed: Feed
    slots: tuple[Given, ...]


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
    key: tuple[int, ...] | None = None
    """The declared key. Its rows have to meet, so no bucket key may go beyond it."""
    lookouts: tuple[Lookout, ...] = ()
    counted: tuple[Counted, ...] = ()

    @cached_property
    def contests(self) -> Mapping[Signed, Contest]:
        return {contest.literal: contest for layer in self.layers for contest in layer}

    @cached_property
    def slot_numbers(self) -> Mapping[Slot, int]:
        """The first bit of each slot in a mask. A fact takes one, and none spans two words."""
        ordered = sorted(self.slots, key=is_fact)
        widths = (1 if is_fact(slot) else len(Tier) for slot in ordered)
        return dict(zip(ordered, accumulate(widths, initial=0), strict=False))

    @cached_property
    def mask_bits(self) -> int:
        return sum(1 if is_fact(slot) else len(Tier) for slot in self.slots)

    @property
    def is_contested(self) -> bool:
        return any(contest.attackers or contest.vetoes for contest in self.contests.values())

    @property
    def has_rival_rows(self) -> bool:
        """Not every key brings them: permitted values, and denied ones, do not conflict."""
        return any(contest.elsewhere for contest in self.contests.values())

    @property
    def grouping(self) -> tuple[int, ...]:
        """The arguments that rivals share."""
        return tuple(range(self.arity)) if self.key is None else self.key


def frame_names(frames: Iterable[Frame]) -> dict[str, str]:
    """By predicate."""
    return {predicate: frame.name for frame in frames for predicate in frame.predicates}
