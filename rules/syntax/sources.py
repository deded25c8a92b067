"""The texts of a theory, as one run of numbered lines."""

from bisect import bisect_right
from collections.abc import Iterable
from functools import cached_property
from itertools import accumulate, takewhile
from pathlib import PurePath

from .decoding import unify_lines
from .diagnostics import Fault, Faults, Problem, TheoryError
from .grammar import read_statement
from .statements import Clause, Ranking
from .tokens import Token, scan


class Sources:
    """Large theories keep no positions. A message reads its statement again to find them."""

    def __init__(self, named_texts: Iterable[tuple[str, str]]) -> None:
        self.named_texts = tuple((name, unify_lines(text)) for name, text in named_texts)
        self.starts = [0, *accumulate(text.count("\n") + 1 for _, text in self.named_texts)]

    @cached_property
    def lines(self) -> list[str]:
        return [line for _, text in self.named_texts for line in text.split("\n")]

    def scan(self, line: int) -> tuple[list[Token], int]:
        """The tokens of the statement that starts on `line`, and the line after it."""
        return scan(self.lines, line, self.starts[self._source(line) + 1])

    def clause(self, line: int) -> Clause:
        statement = read_statement(self.scan(line)[0])
        assert isinstance(statement, Clause)
        return statement

    def ranking(self, line: int) -> Ranking:
        statement = read_statement(self.scan(line)[0])
        assert isinstance(statement, Ranking)
        return statement

    def description(self, line: int) -> str:
        """The comment on the lines directly above `line`."""
        if "#" not in self.lines[line - 1]:
            return ""
        first = self.starts[self._source(line)]
        above = (self.lines[number].strip() for number in range(line - 1, first - 1, -1))
        comments = [text.strip("#").strip() for text in takewhile(_is_comment, above)]
        return " ".join(filter(None, reversed(comments)))

    def place(self, line: int) -> str:
        source = self._source(line)
        return f"{self.named_texts[source][0]}:{line - self.starts[source] + 1}"

    def invent_label(self, line: int) -> str:
        """A label that no written one can equal, because it has a space in it."""
        source = self._source(line)
        return f"line {line - self.starts[source] + 1}{self._suffixes[source]}"

    def describe(self, fault: Fault, severity: str = "error") -> Problem:
        line, column = fault.position
        source = self._source(line)
        name, number = self.named_texts[source][0], line - self.starts[source] + 1
        return Problem(
            fault.message, fault.hint, severity, name, number, column + 1, self.lines[line]
        )

    def describe_all(self, faults: Faults, severity: str = "error") -> list[Problem]:
        ordered = sorted(faults.kept, key=lambda fault: fault.position)
        return [self.describe(fault, severity) for fault in ordered]

    def refuse(self, faults: Faults) -> None:
        if faults.count:
            raise TheoryError(self.describe_all(faults), faults.omitted)

    def _source(self, line: int) -> int:
        return bisect_right(self.starts, line) - 1

    @cached_property
    def _suffixes(self) -> list[str]:
        names = [PurePath(name).name for name, _ in self.named_texts]
        if len(set(names)) < len(names):
            names = [f"file {number}" for number in range(1, len(names) + 1)]
        return [f" of {name}" for name in names] if len(names) > 1 else [""]


def _is_comment(text: str) -> bool:
    return text.startswith("#")
