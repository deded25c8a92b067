"""A plan: steps packed into as few stages as they can be, with a shuffle before each."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..logic.model import Defeat, Signed
from ..logic.tiers import Logic, Tier
from .datasets import Dataset, Key
from .frames import Frame
from .steps import Close, Combine, Join, Match, Step


@dataclass(frozen=True)
class Strategy:
    """What is asked of a plan, and what it may use."""

    buckets: int = 1
    gather_limit: int = 0
    defeat: Defeat = Defeat.TEAM
    logic: Logic = Logic.PARALLEL
    weakest_tier: Tier = Tier.DEFEASIBLE
    only: frozenset[Signed] | None = None
    negative: bool = False
    has_driver: bool = True
    hints: bool = False
    """Whether to look for what `well-founded` would conclude, no logic having been chosen."""
    watched: frozenset[Signed] = frozenset()
    """What has to be settled beside `only`."""
    is_explainable: bool = False
    """Whether the result is kept for explanations, with the rows of inputs and all attacks."""
    counts_rules: bool = False
    recursion_limit: int | None = field(default=None, compare=False)
    """Takes the place of `gather_limit` for a recursion. A run may resume with another."""

    def gathers(self, size: float) -> bool:
        """Whether a recursion with inputs of this size may run in one bucket."""
        return size <= (self.recursion_limit or self.gather_limit)


@dataclass(frozen=True)
class Stage:
    """Steps that share a placement. Datasets that it does not retire pass through it."""

    steps: tuple[Step, ...]
    sends: tuple[Dataset, ...]
    """Where the relations made here have to be for later stages."""
    retires: frozenset[Dataset]
    renames: Mapping[Dataset, Dataset] = field(default_factory=dict)
    """Applied last, to turn the outputs of one round into the inputs of the next."""
    has_sides: bool = True
    """Without, all its inputs arrive together, by a grouping that costs less to set up."""

    @property
    def joins(self) -> bool:
        return self.has_sides and any(isinstance(step, Join | Close) for step in self.steps)

    @property
    def right_side(self) -> set[Dataset]:
        """The datasets behind all literals of a join but its first. All others are on the left."""
        right: set[Dataset] = set()
        for step in reversed(self.steps) if self.has_sides else ():
            if isinstance(step, Join):
                right.update(d for atom in step.atoms[1:] + step.absent for d in atom.sources)
            elif isinstance(step, Close):
                right.update(step.fixed.values())
            elif {d.relation for d in step.outputs} & {d.relation for d in right}:
                right.update(step.inputs)
        return right


class Exit(NamedTuple):
    """From a tier's fixpoint: how datasets are renamed or dropped, and how many tiers to go on."""

    renames: Mapping[Dataset, Dataset | None]
    tiers: int = 1


@dataclass(frozen=True)
class Round:
    """The stages of one round, repeated until nothing fires."""

    tier: Tier
    stages: tuple[Stage, ...]
    onward: Exit
    last: Exit
    """Out of the loop. A turn of the alternation takes this if it has left none of its `signs`."""
    signs: frozenset[Dataset]


class Hop(NamedTuple):
    """An outside literal whose rows lead from the key of a body to that of its head."""

    rows: Dataset
    near: Key
    far: Key


@dataclass(frozen=True)
class Ranged:
    """A loop's rounds with keys placed by ranges, where each bucket runs ahead to its own fixpoint.

    That pays if most `hops` stay within a range. The driver may change over after any round.
    """

    hops: tuple[Hop, ...]
    bounds: Dataset
    """One block, which is there while the ranges are in use."""
    copies: tuple[Dataset, ...]
    """Of the outside literals."""
    entering: Stage
    tiers: tuple[Round, ...]
    leaving: Stage


@dataclass(frozen=True)
class Loop:
    """A recursion that no bucket can finish alone, so the driver runs it in rounds."""

    name: str
    inputs: tuple[Dataset, ...]
    outputs: tuple[Dataset, ...]
    opening: Mapping[Dataset, Dataset]
    """Renames the first evidence to `fired`."""
    fired: frozenset[Dataset]
    tiers: tuple[Round, ...]
    gathering: Mapping[Dataset, Dataset]
    gathered: Stage
    """The same work in one bucket, on copies of the inputs, if they turn out to be small."""
    ranged: Ranged | None
    retires: frozenset[Dataset] = frozenset()


class Load(NamedTuple):
    """Where the facts of a frame go, or else the partial results that `steps` make of them."""

    frame: Frame
    output: Dataset
    steps: tuple[Match, Combine] | None = None


class CrossProduct(NamedTuple):
    rule: str
    estimated_rows: float


@dataclass(frozen=True)
class Plan:
    strategy: Strategy
    loads: tuple[Load, ...]
    programs: Mapping[int, Dataset]
    """Where each variable-free program that is needed goes, by its number in the partition."""
    phases: tuple[Stage | Loop, ...]
    cross_products: tuple[CrossProduct, ...]


# A step's turn: its round of shuffles, then 0 for the stage or the number of a loop after it.
Turn = tuple[int, int]


def schedule(
    steps: Sequence[Step | Loop], results: Iterable[Dataset] = (), kept: Collection[Dataset] = ()
) -> list[Stage | Loop]:
    """Run each step, given in dependency order, as soon as its inputs can be in its bucket.

    Inputs that no step makes are there from the start. `results` and `kept` outlive the last stage.
    """
    made: dict[str, tuple[Turn, Dataset]] = {}
    turns: defaultdict[Turn, list[Step]] = defaultdict(list)
    loops: dict[Turn, Loop] = {}
    sends: defaultdict[Turn, dict[Dataset, None]] = defaultdict(dict)
    last_use: dict[Dataset, Turn] = {}

    def earliest(dataset: Dataset) -> int:
        if dataset.relation not in made:
            return 0
        (level, loop), output = made[dataset.relation]
        return level + bool(loop or output.placement != dataset.placement)

    def deliver(dataset: Dataset) -> None:
        if dataset.relation in made:
            sends[made[dataset.relation][0]][dataset] = None

    for step in steps:
        if isinstance(step, Loop):
            level = max(
                (made[d.relation][0][0] for d in step.inputs if d.relation in made), default=0
            )
            turn = (level, len(loops) + 1)
            loops[turn] = step
        else:
            turn = (max(map(earliest, step.inputs), default=0), 0)
            turns[turn].append(step)
        for dataset in step.inputs:
            if dataset.relation not in made or made[dataset.relation][0] != turn:
                deliver(dataset)
                last_use[dataset] = max(turn, last_use.get(dataset, turn))
        made.update((output.relation, (turn, output)) for output in step.outputs)
    for dataset in results:
        deliver(dataset)
        last_use.pop(dataset, None)

    retires = defaultdict(set)
    for dataset, turn in last_use.items():
        if dataset not in kept:
            retires[turn].add(dataset)
    return [
        replace(loops[turn], retires=frozenset(retires[turn]))
        if turn in loops
        else Stage(tuple(turns[turn]), tuple(sends[turn]), frozenset(retires[turn]))
        for turn in sorted([*turns, *loops])
    ]
