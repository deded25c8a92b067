"""Lays a graph out in columns, from what is given on the left to what follows on the right."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean

from .graph import Bearing, Graph

# In pixels, for the 12-pixel monospaced font of the style sheet.
LINE_HEIGHT = 16
_CHARACTER_WIDTH = 7.3
_PADDING = 8
_COLUMN_GAP = 48
_ROW_GAP = 16
_LANE_GAP = 6
_LONGEST_LABEL = 32
_SWEEPS = 8


@dataclass(eq=False)
class Box:
    """Some predicates or, with no names, a lane that takes arrows through a column."""

    names: tuple[str, ...] = ()
    role: str = ""
    column: int = 0
    x: float = 0
    y: float = 0
    width: float = 0
    is_recursive: bool = False
    neighbours: list[Box] = field(default_factory=list, repr=False)

    @property
    def labels(self) -> list[str]:
        fitted = (
            n if len(n) <= _LONGEST_LABEL else n[: _LONGEST_LABEL - 1] + "…" for n in self.names
        )
        return [label + " ↻" * self.is_recursive for label in fitted]

    @property
    def height(self) -> float:
        return len(self.names) * LINE_HEIGHT + _PADDING if self.names else 0

    @property
    def room(self) -> float:
        return self.height + (_ROW_GAP if self.names else _LANE_GAP)

    @property
    def top(self) -> float:
        return self.y - self.height / 2


@dataclass(frozen=True)
class Arrow:
    """`route` runs from left to right. An arrow that closes a cycle points back along it."""

    route: tuple[Box, ...]
    link: Bearing
    points_back: bool

    @property
    def path(self) -> str:
        first = self.route[0]
        steps = [f"M{first.x + first.width:.0f} {first.y:.0f}"]
        for left, right in pairwise(self.route):
            bend = right.x - _COLUMN_GAP / 2
            y, to = f"{left.y:.0f}", f"{right.y:.0f}"
            steps.append(f"H{right.x - _COLUMN_GAP:.0f}C{bend:.0f} {y} {bend:.0f} {to}")
            steps.append(f" {right.x - 6:.0f} {to}")
        return "".join(steps) + f"H{self.route[-1].x:.0f}"


@dataclass(frozen=True)
class Drawing:
    boxes: list[Box]
    arrows: list[Arrow]
    width: float
    height: float


def draw(graph: Graph, findings: Sequence[str] = ()) -> Drawing:
    def role(name: str) -> str:
        return "finding" if name in findings else "derived" if name in graph.derived else "given"

    boxes = [Box(names, role(names[0])) for names in graph.groups(findings)]
    place = {name: number for number, box in enumerate(boxes) for name in box.names}
    links = sorted({(place[edge.source], place[edge.target], edge.link) for edge in graph.edges})
    for source, target, _ in links:
        boxes[source].is_recursive |= source == target
    _assign_columns(boxes, sorted({(min(a, b), max(a, b)) for a, b, _ in links if a != b}))

    lanes: dict[tuple[Box, Bearing, int], Box] = {}
    arrows = []
    for source, target, link in links:
        if source != target:
            left, right = boxes[min(source, target)], boxes[max(source, target)]
            between = range(left.column + 1, right.column)
            # Like arrows from one box share their lanes, which keeps a busy graph readable.
            way = [lanes.setdefault((boxes[source], link, c), Box(column=c)) for c in between]
            arrows.append(Arrow((left, *way, right), link, source > target))
    for left, right in dict.fromkeys(pair for arrow in arrows for pair in pairwise(arrow.route)):
        left.neighbours.append(right)
        right.neighbours.append(left)
    return Drawing(boxes, arrows, *_arrange([*boxes, *lanes.values()]))


def _assign_columns(boxes: list[Box], pairs: list[tuple[int, int]]) -> None:
    followers = defaultdict(list)
    for left, right in pairs:
        boxes[right].column = max(boxes[right].column, boxes[left].column + 1)
        followers[left].append(boxes[right])
    # Moving each box up to its first follower shortens the arrows.
    for left in sorted(followers, reverse=True):
        boxes[left].column = min(box.column for box in followers[left]) - 1


def _arrange(boxes: list[Box]) -> tuple[float, float]:
    """Give each box its position, and return the size of the whole."""
    columns: list[list[Box]] = [[] for _ in range(1 + max(box.column for box in boxes))]
    for box in boxes:
        columns[box.column].append(box)
    for column in columns:
        _stack(column, [0.0] * len(column))
    for sweep in range(_SWEEPS):
        for column in columns[:: -1 if sweep % 2 else 1]:
            wishes = {box: fmean(n.y for n in box.neighbours or [box]) for box in column}
            column.sort(key=wishes.__getitem__)
            _stack(column, [wishes[box] for box in column])

    x = float(_PADDING)
    top = min(box.top for box in boxes) - _PADDING
    for column in columns:
        longest = max((len(label) for box in column for label in box.labels), default=0)
        width = longest * _CHARACTER_WIDTH + 2 * _PADDING
        for box in column:
            box.x, box.y, box.width = x, box.y - top, width
        x += width + _COLUMN_GAP
    return x - _COLUMN_GAP + _PADDING, max(box.top + box.height for box in boxes) + _PADDING


def _stack(column: list[Box], wishes: list[float]) -> None:
    """Keep the order and avoid overlap, with the least squared distance from the wished heights."""
    offsets, used = [], 0.0
    for box in column:
        offsets.append(used + box.room / 2)
        used += box.room
    runs: list[list[float]] = []
    for wish, offset in zip(wishes, offsets, strict=True):
        runs.append([wish - offset])
        while len(runs) > 1 and fmean(runs[-2]) > fmean(runs[-1]):
            runs[-2:] = [runs[-2] + runs[-1]]
    shifts = [shift for run in runs for shift in [fmean(run)] * len(run)]
    for box, offset, shift in zip(column, offsets, shifts, strict=True):
        box.y = offset + shift
