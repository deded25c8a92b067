"""A plan: stages of steps, with a shuffle before each."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ..model import Defeat, Logic, Signed, Tag
from .datasets import Dataset
from .frames import Frame
from .steps import Close, Join, Step


@dataclass(frozen=True)
class Strategy:
    """What is asked of a plan, and what it may use."""

    buckets: int = 1
    gather_limit: int = 0
    defeat: Defeat = Defeat.TEAM
    logic: Logic = Logic.PARALLEL
    weakest_tag: Tag = Tag.DEFEASIBLE
    only: frozenset[Signed] | None = None
    negative: bool = False
    has_driver: bool = True


@dataclass(frozen=True)
class Stage:
    """Steps that share a placement. Datasets that it does not retire pass through it."""

    steps: tuple[Step, ...]
    sends: tuple[Dataset, ...]
    """Where the relations made here have to be for later stages."""
    retires: frozenset[Dataset]
    renames: Mapping[Dataset, Dataset] = field(default_factory=dict)
    """Applied last, to turn the outputs of one round into the inputs of the next."""

    @property
    def joins(self) -> bool:
        return any(isinstance(step, Join | Close) for step in self.steps)

    @property
    def right_sides(self) -> set[Dataset]:
        """The datasets behind all literals of a join but its first."""
        right: set[Dataset] = set()
        for step in reversed(self.steps):
            if isinstance(step, Join):
                right.update(d for atom in step.atoms[1:] + step.absent for d in atom.sources)
            elif isinstance(step, Close):
                right.update(step.fixed.values())
            elif {d.relation for d in step.outputs} & {d.relation for d in right}:
                right.update(step.inputs)
        return right


@dataclass(frozen=True)
class Tier:
    """The stages of one round, repeated until nothing fires."""

    tag: Tag
    stages: tuple[Stage, ...]
    ending: Mapping[Dataset, Dataset | None]
    """How datasets are renamed, or dropped, at the fixpoint."""


@dataclass(frozen=True)
class Loop:
    """A recursion that no bucket can finish alone, so the driver runs it in rounds."""

    name: str
    inputs: tuple[Dataset, ...]
    outputs: tuple[Dataset, ...]
    opening: Mapping[Dataset, Dataset]
    """Renames the first evidence to `fired`."""
    fired: frozenset[Dataset]
    tiers: tuple[Tier, ...]
    gathering: Mapping[Dataset, Dataset]
    gathered: Stage
    """The same work in one bucket, on copies of the inputs, if they turn out to be small."""
    retires: frozenset[Dataset] = frozenset()


class Load(NamedTuple):
    """Where the facts of a frame go."""

    frame: Frame
    output: Dataset


class CrossProduct(NamedTuple):
    rule: str
    estimated_rows: float


@dataclass(frozen=True)
class Plan:
    strategy: Strategy
    loads: tuple[Load, ...]
    programs: Mapping[int, Dataset]
    """Where each variable-free program that is needed goes, by its number in the split."""
    phases: tuple[Stage | Loop, ...]
    cross_products: tuple[CrossProduct, ...]
