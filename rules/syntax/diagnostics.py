"""Errors and warnings that point at their place in a theory."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import InputError
from ..messages import printable
from . import limits

# Characters quoted on each side of the caret, when a line is long.
_CONTEXT = 80
_OVERLONG_WORD = re.compile(r"(\S{200})\S{20,}")


class Position(NamedTuple):
    """Both count from 0, and `line` runs on through all the sources of a theory."""

    line: int
    column: int


@dataclass(frozen=True)
class Problem:
    """An error or a warning. `line` and `column` count from 1, and are 0 if it has no place."""

    message: str
    hint: str = ""
    severity: str = "error"
    file: str = ""
    line: int = 0
    column: int = 0
    text: str = ""

    def __str__(self) -> str:
        place = f"{printable(self.file)}:{self.line}:{self.column}: " if self.line else ""
        lines = [f"{place}{self.severity}: {_tidy(self.message)}"]
        if self.line:
            lines += self._excerpt()
        if self.hint:
            lines.append(f"  hint: {_tidy(self.hint)}")
        return "\n".join(lines)

    def _excerpt(self) -> list[str]:
        text, at = self.text.replace("\t", " ").replace("\xa0", " "), self.column - 1
        before = "..." + text[at - _CONTEXT : at] if at > _CONTEXT else text[:at]
        after = text[at : at + _CONTEXT] + ("..." if len(text) > at + _CONTEXT else "")
        indent = sum(map(_width, printable(before)))
        return [f"    {printable(before + after)}".rstrip(), f"    {' ' * indent}^"]


class TheoryError(InputError):
    """All that is wrong with a theory. `omitted` counts the problems that are not listed."""

    def __init__(self, problems: Sequence[Problem], omitted: int = 0) -> None:
        super().__init__(problems, omitted)
        self.problems = tuple(problems)
        self.omitted = omitted

    def __str__(self) -> str:
        rest = [f"... and {self.omitted:,} more errors"] if self.omitted else []
        return "\n".join([*map(str, self.problems), *rest])


class Fault(Exception):
    """A problem whose position has not yet been turned into a file and a quoted line."""

    def __init__(self, position: Position, message: str, hint: str) -> None:
        self.position = position
        self.message = message
        self.hint = hint


class Faults:
    """Keeps the first faults, and counts the rest without the work of describing them."""

    def __init__(self) -> None:
        self.kept: list[Fault] = []
        self.count = 0

    def add(self, fault: Fault) -> None:
        self.extend([fault], 1)

    def extend(self, faults: Iterable[Fault], count: int) -> None:
        """Record `count` faults, drawing from `faults` only as many as there is room for."""
        room = range(limits.PROBLEMS_SHOWN - len(self.kept))
        self.kept += [fault for _, fault in zip(room, faults, strict=False)]
        self.count += count

    @property
    def omitted(self) -> int:
        return self.count - len(self.kept)


def _tidy(text: str) -> str:
    return printable(_OVERLONG_WORD.sub(r"\1...", text))


def _width(character: str) -> int:
    if unicodedata.combining(character):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1
