"""The general parser, which reads any statement and explains any mistake."""

import re
from collections.abc import Iterable

from ..logic.model import split_mode
from ..logic.types import Type
from .diagnostics import Fault, Faults, Position
from .grammar import label_of, read_statement, replaced_modes
from .naming import read_by_name
from .sources import Sources
from .statements import Choice, Clause, Declaration, ModeRelation, Ranking
from .tokens import Token, spelled


class Reader:
    """Reads statements, and gathers what it finds in and about them."""

    def __init__(self, text: Sources) -> None:
        self.text = text
        self.faults = Faults()
        self.doubts = Faults()
        self.clauses: list[Clause] = []
        self.rankings: list[tuple[int, Ranking]] = []
        self.mode_relations: list[ModeRelation] = []
        self.declarations: dict[str, Declaration] = {}
        self.order_lines: list[int] = []
        self.ranks_quoted_labels = False
        self.choice: Choice | None = None
        # Labels of statements that could not be read, which are not unknown for all that.
        self.unread_labels: set[str] = set()
        self.lines_read: list[int] = []

    def read(self, lines: Iterable[int]) -> None:
        """The statements on `lines`, which ascend."""
        resume = 0
        for line in lines:
            if line >= resume:
                tokens, resume = self.text.scan(line)
                self.lines_read += range(line, resume)
                if tokens:
                    self._read_statement(tokens)

    def lines_to_rewrite(self) -> list[int]:
        """The unread ones that may mention a predicate which has types or is read by name."""
        typed = {p for p, each in self.declarations.items() if set(each.types) != {Type.TEXT}}
        if not (names := typed | {split_mode(each)[1] for each in read_by_name(self.clauses)}):
            return []
        read, words = set(self.lines_read), re.compile(r"\w+").findall
        lines = enumerate(self.text.lines)
        return [n for n, line in lines if n not in read and not names.isdisjoint(words(line))]

    def _read_statement(self, tokens: list[Token]) -> None:
        try:
            statement = read_statement(tokens)
        except Fault as fault:
            self.faults.add(fault)
            self.unread_labels.add(label_of(tokens) or "")
            return
        match statement:
            case Ranking():
                self.rankings.append((tokens[0].line, statement))
                self.ranks_quoted_labels |= any(token.kind == "text" for token in tokens)
                if statement.is_order:
                    self.order_lines.append(tokens[0].line)
            case Declaration():
                self._declare(statement)
            case Choice():
                self._choose(statement)
            case Clause(is_extended=False):
                self.clauses.append(statement)
            case Clause():
                self.clauses.append(statement._replace(written=spelled(tokens)))
                for doubt in replaced_modes(tokens, statement):
                    self.doubts.add(doubt)
            case ModeRelation():
                self.mode_relations.append(statement)
        for token in tokens:
            if token.kind == "text" and "\xa0" in token.text:
                self.doubts.add(_pasted_space(token))

    def _declare(self, declaration: Declaration) -> None:
        first = self.declarations.setdefault(declaration.predicate, declaration)
        if first._replace(position=declaration.position) != declaration:
            place = self.text.place(first.position.line)
            message = f"`{first.predicate}` is declared otherwise at {place}"
            self.faults.add(Fault(declaration.position, message, "Keep one declaration."))

    def _choose(self, choice: Choice) -> None:
        self.choice = first = self.choice or choice
        if first.logic is not choice.logic:
            message = (
                f"the logic is `{first.logic.value}` at {self.text.place(first.position.line)}"
            )
            hint = "A theory has one logic. Make the two agree, or remove one."
            self.faults.add(Fault(choice.position, f"{message}, and another here", hint))


def _pasted_space(token: Token) -> Fault:
    return Fault(
        Position(token.line, token.column + token.text.index("\xa0")),
        "this text holds a non-breaking space, which does not match an ordinary one",
        r"Retype the space, or write `\u00a0` if it is meant.",
    )
