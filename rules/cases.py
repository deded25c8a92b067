"""Test cases, checked against the theory that they are for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .completion import converted
from .logic.inputs import not_listed, spoken
from .logic.model import Literal, in_mode, split_mode
from .logic.modes import OBLIGATION, PERMISSION, PLAIN, STATES
from .messages import counted, did_you_mean
from .parsing import parse_sources, read_file
from .syntax.cases import WrittenCase, holds_cases, written_cases
from .syntax.decoding import decode
from .syntax.diagnostics import Fault, Faults, Problem
from .syntax.naming import Naming
from .syntax.printing import format_literal
from .syntax.sources import Sources
from .syntax.statements import Mention
from .syntax.tokens import spelled
from .theory import Theory

_DEONTIC = frozenset((OBLIGATION, PERMISSION, *STATES))


class Expectation(NamedTuple):
    literal: Literal
    holds: bool
    place: str

    def __str__(self) -> str:
        return f"expect {'' if self.holds else 'not '}{format_literal(self.literal)}"


@dataclass(frozen=True)
class Case:
    """In `facts` a row of an input is a literal of each view. `text` has them as written."""

    name: str
    file: str
    line: int
    facts: tuple[Literal, ...]
    expectations: tuple[Expectation, ...]
    text: str

    def added_to(self, theory: Theory) -> Theory:
        return parse_sources([*theory.sources, (self.file, self.text)])


def files_of_cases(paths: Iterable[str]) -> dict[str, str]:
    """The text of each of these files that holds cases, and no theory."""
    texts = ((path, decode(read_file(path), path).text) for path in paths)
    return {path: text for path, text in texts if holds_cases(text)}


def read_cases(
    theory: Theory, files: Sequence[tuple[str, str]], supplied: Mapping[str, int | None]
) -> tuple[list[Case], list[Problem]]:
    """The cases in these named texts, and warnings. `supplied` is what a job's tables would give.

    Raises a TheoryError that lists every error.
    """
    # The line of an input's row tells it from all others, those of the theory included.
    text = Sources([*theory.sources, *files])
    reader, unreadable = _CaseReader(theory, text, supplied), Faults()
    sources = range(len(theory.sources), len(text.named_texts))
    written = [(source, written_cases(text, source, unreadable)) for source in sources]
    text.refuse(unreadable)
    cases = [reader.case(each, source) for source, own in written for each in own]
    text.refuse(reader.faults)
    return cases, [text.describe(each, "warning") for each in reader.unread.values()]


class _CaseReader:
    def __init__(self, theory: Theory, text: Sources, supplied: Mapping[str, int | None]) -> None:
        self.faults = Faults()
        self.unread: dict[str, Fault] = {}
        self._theory, self._text = theory, text
        self._naming = Naming.after(theory.declarations, theory.inputs)
        self._arities: dict[str, int | None] = {**supplied, **converted(theory).arities}
        atoms, heads = converted(theory).atoms, converted(theory).clauses.heads
        owed = heads[atoms.of_modes(OBLIGATION)[atoms.predicates_in(heads)]]
        self._duties = {each.signed for each in atoms.literals(owed)}
        self._related = {x for each in theory.mode_statements for x in (each.first, *each.others)}
        self._modes = {*converted(theory).atoms.parted.names, *(split_mode(x)[0] for x in supplied)}

    def case(self, written: WrittenCase, source: int) -> Case:
        text, facts, expectations = self._text, list[Literal](), list[Expectation]()
        if not written.expectations:
            hint = "Add `expect LITERAL` or `expect not LITERAL`."
            self.faults.add(Fault(written.position, "this case expects nothing", hint))
        for mention in written.facts:
            try:
                is_row = self._naming.is_input(mention)
                facts += self._row(mention) if is_row else [self._literal(mention)]
            except Fault as fault:
                self.faults.add(fault)
        for mention in written.expectations:
            try:
                literal, place = self._literal(mention), text.place(mention.position.line)
                if mention.absent:
                    self._require_sign(mention, facts)
                expectations.append(Expectation(literal, not mention.absent, place))
            except Fault as fault:
                self.faults.add(fault)
        return Case(
            written.name,
            text.named_texts[source][0],
            written.position.line - text.starts[source] + 1,
            tuple(facts),
            tuple(expectations),
            "\n".join(spelled(text.scan(each.position.line)[0]) for each in written.facts),
        )

    def _require_sign(self, mention: Mention, facts: Sequence[Literal]) -> None:
        """`expect not` of a duty with its minus forgotten would pass whatever happened."""
        literal, stated = mention.literal, self._duties | {fact.signed for fact in facts}
        duty = literal.in_mode(OBLIGATION).signed
        if literal.mode in STATES and duty not in stated and duty.opposite in stated:
            message = f"nothing gives `{duty}`, so `{literal.signed}` can never hold"
            raise Fault(mention.position, message, f"Did you mean `{literal.signed.opposite}`?")

    def _row(self, fact: Mention) -> Iterable[Literal]:
        name, views = fact.literal.signed, self._theory.inputs[fact.literal.predicate]
        read = {column for view in views if view.source == name for column in view.columns}
        if not read:
            message = f"no rule reads `{name}`"
            raise Fault(fact.position, message, f"The rules read only the input `{name.opposite}`.")
        # Without a declaration, nothing else would show that a column is misspelt.
        for column in fact.columns if name.predicate not in self._theory.declarations else ():
            if column.text not in read:
                message = f"no rule reads the column `{column.text}` of `{name}`"
                hint = did_you_mean(column.text, read) or "It has no effect."
                self.unread.setdefault(message, Fault(column.position, message, hint))
        return [each.literal for each in self._naming.row(fact)]

    def _literal(self, mention: Mention) -> Literal:
        name = mention.literal.predicate
        if (plain := split_mode(name)[1]) in self._theory.inputs:
            raise Fault(mention.position, f"nothing concludes `{name}`", not_listed(plain))
        known = self._known_as(mention)
        literal = self._naming.positional(mention, is_head=True).literal
        if (arity := self._arities[known]) is None:
            self._arities[known] = arity = len(literal.args)
        if arity != len(literal.args):
            message = f"`{name}` takes {counted(arity, 'argument')}, not {len(literal.args)}"
            raise Fault(mention.position, message, "Give it as many as the rules do.")
        return literal

    def _known_as(self, mention: Mention) -> str:
        """The predicate in a mode that the theory has. A duty brings its kindred modes with it."""
        name = mention.literal.predicate
        mode, plain = split_mode(name)
        used = {each for each in self._modes if in_mode(each, plain) in self._arities}
        allowed = {PLAIN, *used, *self._related, *(_DEONTIC if used & _DEONTIC else ())}
        if used and mode in allowed:
            return in_mode(min(used, key=lambda x: self._arities[in_mode(x, plain)] is None), plain)
        hint = f"They have only `{in_mode(min(used), plain)}`." if used else ""
        guess = did_you_mean(name, spoken(self._arities)) or "Check its spelling."
        raise Fault(mention.position, f"the rules have no predicate `{name}`", hint or guess)
