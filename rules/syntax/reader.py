"""The general parser, which reads any statement and explains any mistake."""

from collections.abc import Iterable

from ..logic.model import Rule
from .batch import Batch
from .diagnostics import Fault, Faults, Position
from .grammar import label_of, read_statement
from .sources import Sources
from .statements import Choice, Clause, Declaration, Ranking, bind, report_unbound
from .tokens import Token


class Reader:
    """Reads statements, and gathers what it finds in and about them."""

    def __init__(self, text: Sources) -> None:
        self.text = text
        self.faults = Faults()
        self.doubts = Faults()
        self.first_order: dict[int, Rule] = {}
        self.declarations: dict[str, Declaration] = {}
        self.order_lines: list[int] = []
        self.choice: Choice | None = None
        # Labels of statements that could not be read, which are not unknown for all that.
        self.unread_labels: set[str] = set()
        # Lines that belong to a statement begun above them.
        self.continuations: list[int] = []
        self._clauses: list[Clause] = []
        self._rankings: list[tuple[int, Ranking]] = []

    def read(self, lines: Iterable[int]) -> Batch:
        """The statements on `lines`, which ascend."""
        resume = 0
        for line in lines:
            if line >= resume:
                tokens, resume = self.text.scan(line)
                self.continuations += range(line + 1, resume)
                if tokens:
                    self._read_statement(tokens)
        return Batch.of(self._clauses, self._rankings)

    def _read_statement(self, tokens: list[Token]) -> None:
        try:
            statement = read_statement(tokens)
        except Fault as fault:
            self.faults.add(fault)
            self.unread_labels.add(label_of(tokens) or "")
            return
        match statement:
            case Ranking():
                self._rankings.append((tokens[0].line, statement))
                if statement.is_order:
                    self.order_lines.append(tokens[0].line)
            case Declaration():
                self._declare(statement)
            case Choice():
                self._choose(statement)
            case Clause():
                if not statement.variable_free:
                    self._bind(statement)
                self._clauses.append(statement)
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

    def _bind(self, clause: Clause) -> None:
        binding, line = bind(clause), clause.position.line
        report_unbound(clause, binding.bound, self.faults)
        if clause.kind is not None:
            self.first_order[len(self._clauses)] = Rule(
                clause.label or self.text.invent_label(line),
                clause.kind,
                clause.head.literal,
                tuple(mention.literal for mention in clause.body if not mention.absent),
                tuple(mention.literal for mention in clause.body if mention.absent),
                tuple(binding.assignments),
                binding.comparisons,
                self.text.description(line),
            )


def _pasted_space(token: Token) -> Fault:
    return Fault(
        Position(token.line, token.column + token.text.index("\xa0")),
        "this text holds a non-breaking space, which does not match an ordinary one",
        r"Retype the space, or write `\u00a0` if it is meant.",
    )
