"""Packs steps into as few stages as their placements allow."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from .datasets import Dataset
from .plan import Loop, Stage
from .steps import Step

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
