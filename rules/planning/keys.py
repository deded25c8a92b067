"""Finds arguments that line up across literals, so that their rows can share a bucket."""

from collections.abc import Iterable, Mapping, Sequence

from ..logic.inputs import View
from ..logic.model import WILDCARD, Literal, Rule, Signed, Variable
from .datasets import Key
from .frames import Frame, frame_names
from .sizes import Sizes
from .units import Unit

# One position in each of several frames, such that the rules put the same variable in all of them.
Thread = Mapping[str, int]


class Alignment:
    """Groups of frames, each with the threads that run through every rule accepted so far."""

    def __init__(self, frames: Iterable[Frame]) -> None:
        self._frames = {predicate: frame for frame in frames for predicate in frame.predicates}
        self._threads: dict[str, list[Thread]] = {}

    def accept(self, literals: Sequence[Literal]) -> bool:
        """Keep the threads that also run through these literals, unless that leaves none."""
        variables = literals[0].variables if literals else ()
        threads = [t for v in variables if (t := self._thread(literals, v)) is not None]
        if threads:
            self._threads.update(dict.fromkeys(threads[0], threads))
        return bool(threads)

    def follow(self, rules: Iterable[Rule], sizes: Sizes) -> None:
        """Accept as much of each rule as can be, and first of those that join large literals."""
        for rule in sorted(rules, key=lambda rule: len(sizes.large_literals(rule)) < 2):
            body = sizes.large_literals(rule)
            for literals in [rule.head, *body], body, body[:2]:
                if len(literals) > 1 and self.accept(literals):
                    break

    def key(self, frame: str) -> Key:
        return tuple(thread[frame] for thread in self.threads(frame))

    def threads(self, frame: str) -> Sequence[Thread]:
        return self._threads.get(frame, ())

    def _thread(self, literals: Iterable[Literal], variable: Variable) -> Thread | None:
        thread: dict[str, int] = {}
        for literal in literals:
            frame, allowed = (home := self._frames[literal.predicate]).name, home.grouping
            if frame not in thread:
                places = [place for place in allowed if literal.args[place] == variable]
                known = self._threads.get(frame) or [{frame: place} for place in places]
                thread.update(next((each for each in known if each[frame] in places), {}))
            if frame not in thread or literal.args[thread[frame]] != variable:
                return None
        return thread


def preferred_keys(units: Sequence[Unit], sizes: Sizes) -> dict[str, Key]:
    """A key for each frame that lets as many rules as possible run without a shuffle.

    Any key is correct, because the schedule adds a shuffle wherever two do not agree.
    """
    frames = [frame for unit in units for frame in unit.frames]
    alignment = Alignment(frames)
    rules = [rule for unit in units for rule in unit.recursive + unit.joined]
    inline = [rule for frame in frames for rule in frame.inline.values()]
    # A window needs all the rows of its keys together, so nothing beyond those may choose a bucket.
    for rule in (each for each in rules if each.aggregates and each.aggregates[0].outer):
        keys = tuple(WILDCARD if x in rule.aggregates[0].outer else x for x in rule.head.args)
        alignment.accept([rule.head._replace(args=keys), *rule.body])
    for rule in inline:
        alignment.accept([rule.head, *rule.body, *rule.absent])
    alignment.follow(rules, sizes)
    return {frame.name: alignment.key(frame.name) or _without_row(frame) for frame in frames}


def keys_for_rounds(unit: Unit, frames: Mapping[Signed, Frame], sizes: Sizes) -> list[Key]:
    """What suits the recursive rules alone, since a key that does not costs them every round."""
    read = (frames[x.signed] for rule in unit.recursive for x in rule.body + rule.absent)
    alignment = Alignment([*unit.frames, *read])
    alignment.follow(unit.recursive, sizes)
    return [alignment.key(frame.name) for frame in unit.frames]


def _without_row(frame: Frame) -> Key:
    """A row of a PCollection gets another number whenever its bundle is run."""
    view = View.named(frame.name)
    return frame.grouping[: len(view.columns)] if view else frame.grouping


def pivots(unit: Unit) -> Sequence[Thread]:
    """The arguments that pass unchanged through all rules of a recursion, defeaters included."""
    names = frame_names(unit.frames)
    alignment = Alignment(unit.frames)
    for rule in unit.recursive:
        if not alignment.accept([rule.head, *(x for x in rule.body if x.predicate in names)]):
            return ()
    return alignment.threads(unit.frames[0].name)
