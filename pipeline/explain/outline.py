"""Lays the steps of an explanation out as indented lines, each step once."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from .claims import Claim, ProofStep
from .phrases import Phrase, Role
from .wording import headline, phrases, unexplained

MOST_STEPS = 60
# Past this depth a proof continues at the margin, so that any length of chain fits a terminal.
_DEEPEST = 12


class Line(NamedTuple):
    depth: int
    role: Role
    text: str
    note: str = ""


def outline(steps: Mapping[Claim, ProofStep], most_steps: int | None) -> Iterator[Line]:
    """The first of `steps` at the top. A limit leaves out those furthest from it."""
    layout = _Layout(steps, most_steps)
    while layout.postponed:
        yield from layout.unfolded(layout.postponed.popleft(), 0)
    left_out = [step for claim, step in steps.items() if claim not in layout.seen]
    if any(claim not in steps for step in steps.values() for claim in step.needs):
        count = f"over {len(left_out):,} more steps" if left_out else "more steps"
        yield Line(0, Role.DETAIL, f"{count} are not shown; --steps 0 works them all out")
    elif left_out:
        count = f"{len(left_out):,} more steps are" if len(left_out) > 1 else "1 more step is"
        yield Line(0, Role.DETAIL, f"{count} not shown, ending with")
        yield Line(1, *headline(left_out[-1])[:3])


class _Layout:
    def __init__(self, steps: Mapping[Claim, ProofStep], most_steps: int | None) -> None:
        self._steps, self._most = steps, most_steps
        self._chosen = set(islice(steps, most_steps))
        self._unfolded: set[Claim] = set()
        self._described: set[str] = set()
        self._above: list[Claim] = []
        self.postponed = deque(islice(steps, 1))
        self.seen = set(self.postponed)

    def unfolded(self, claim: Claim, depth: int) -> Iterator[Line]:
        self._unfolded.add(claim)
        self._above.append(claim)
        yield Line(depth, *headline(self._steps[claim])[:3])
        yield from self._items(phrases(self._steps[claim]), depth + 1)
        self._above.pop()

    def _items(self, items: Sequence[Phrase | Claim], depth: int) -> Iterator[Line]:
        for item in items[: self._most]:
            if isinstance(item, Claim):
                yield from self._claim(item, depth)
            elif item.describes not in self._described:
                if item.describes:
                    self._described.add(item.describes)
                yield Line(depth, *item[:3])
                yield from self._items(item.below, depth + 1)
        if self._most is not None and len(items) > self._most:
            yield Line(depth, Role.DETAIL, f"and {len(items) - self._most:,} more")

    def _claim(self, claim: Claim, depth: int) -> Iterator[Line]:
        if (step := self._steps.get(claim)) is None:
            yield Line(depth, *unexplained(claim)[:3])
            return
        role, text, note = headline(step)[:3]
        if not (step.support or step.gaps or step.attacks or step.opposite):
            self.seen.add(claim)
        elif claim in self._above:
            note = "circular: this is what it was needed for"
        elif claim in self.seen:
            note = "see above" if claim in self._unfolded else "see below"
        elif claim not in self._chosen:
            note = "not shown further"
        elif depth >= _DEEPEST:
            self.seen.add(claim)
            self.postponed.append(claim)
            note = "see below"
        else:
            self.seen.add(claim)
            yield from self.unfolded(claim, depth)
            return
        yield Line(depth, role, text, note)


def plain(line: Line) -> str:
    text = f"# {line.text}" if line.role is Role.DESCRIPTION else line.text
    return f"{text}  ({line.note})" if line.note else text


def as_tree(lines: Sequence[Line], spell: Callable[[Line], str] = plain) -> str:
    # Read from the end, it is known whether a sibling follows at each depth.
    drawn: list[str] = []
    continues: list[bool] = []
    for line in reversed(lines):
        continues = (continues + [False] * line.depth)[: line.depth]
        trunk = "".join("│  " if more else "   " for more in continues[:-1])
        if continues:
            drawn.append(trunk + ("├─ " if continues[-1] else "└─ ") + spell(line))
            continues[-1] = True
        else:
            drawn += [spell(line), ""]
    return "\n".join(reversed(drawn[:-1]))
