"""The statements of a file of test cases: `case`, `expect` and facts."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .cursor import Cursor
from .diagnostics import Fault, Faults, Position, TheoryError
from .grammar import finish, stated
from .sources import Sources
from .statements import Mention
from .tokens import Token, unquote

_LINE_HINT = (
    'A file of cases holds `case "name"`, facts without labels, `expect LITERAL` and '
    "`expect not LITERAL`, one a line. Rules go in the theory."
)


class WrittenCase(NamedTuple):
    """An expectation with `not` is `absent`."""

    name: str
    position: Position
    facts: list[Mention]
    expectations: list[Mention]


def holds_cases(content: str) -> bool:
    """Whether its first statement opens a case, as no statement of a theory can."""
    statements = _statements(Sources([("", content)]), 0)
    return _opens_case(next(statements, []))


def refuse_cases(text: Sources, faults: Faults) -> None:
    """If cases were read as a theory, one error says so, in place of one for each line."""
    for fault in faults.kept:
        if _opens_case(tokens := text.scan(fault.position.line)[0]):
            message = "this is a test case, and no part of a theory"
            hint = "Run `defeasible test THEORY CASES`. A file of cases starts with its first case."
            raise TheoryError([text.describe(Fault(tokens[0].position, message, hint))])


def written_cases(text: Sources, source: int, faults: Faults) -> list[WrittenCase]:
    """Those in one of the sources, of which `holds_cases` is true."""
    cases: list[WrittenCase] = []
    for tokens in _statements(text, source):
        if _opens_case(tokens):
            cases.append(WrittenCase("", tokens[0].position, [], []))
        try:
            cursor = Cursor(tokens)
            if _opens_case(tokens):
                cases[-1] = cases[-1]._replace(name=_name(cursor))
            elif tokens[0].text == "expect" and cursor.peek(1).kind in ("name", "-", "~", "["):
                cursor.accept("name")
                absent = cursor.keyword("not") is not None
                cases[-1].expectations.append(_literal(cursor, absent))
            else:
                cursor.accept(">>")
                cases[-1].facts.append(stated(_literal(cursor)))
        except Fault as fault:
            faults.add(fault)
    return cases


def _statements(text: Sources, source: int) -> Iterator[list[Token]]:
    line = text.starts[source]
    while line < text.starts[source + 1]:
        tokens, line = text.scan(line)
        if tokens:
            yield tokens


def _opens_case(tokens: Sequence[Token]) -> bool:
    """No word is reserved: `case(x)`, `case: p` and `case > r` are as in any theory."""
    return len(tokens) > 1 and tokens[0].text == "case" and tokens[1].kind in ("text", "name")


def _name(cursor: Cursor) -> str:
    hint = 'A case starts as in `case "a late flight"`, on a line of its own.'
    cursor.accept("name")
    token = cursor.expect(["text", "name"], "a name", hint)
    finish(cursor, hint)
    if not (name := unquote(token) if token.kind == "text" else token.text).strip():
        raise Fault(token.position, "this name is empty", hint)
    return name


def _literal(cursor: Cursor, absent: bool = False) -> Mention:
    mention = cursor.literal(absent=absent)
    finish(cursor, _LINE_HINT)
    for variable, position in mention.variables.items():
        hint = f'If it is a constant, write "{variable.name}" in quotes.'
        raise Fault(position, f"a case cannot hold the variable `{variable.name}`", hint)
    return mention
