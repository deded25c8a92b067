"""The words and signs of one statement."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ..messages import printable
from . import limits
from .diagnostics import Fault, Position

ARROWS = ("->", "=>", "~>")
MISSPELT = frozenset(("overlong", "date", "foreign", "stray"))

_TOKEN = re.compile(
    r"""[\s\x1a\u200b\u2060\ufeff]*+(?:
      (?P<name>[^\W\d]\w*)
    | (?P<foreign>//|/\*|:-(?=\s))
    | (?P<sign>->|=>|~>|>>|<=|>=|!=|[-+*/<>=~(),.:\[\]{}⊗¬→⇒↝\u2212\u2013])
    | (?P<date>[0-9]{4}-[0-9]{1,2}-[0-9]{1,2}\b
        | (?:19|20)[0-9]{2}/[0-9]{2}/[0-9]{2}\b
        | [0-9]{1,2}[-/][0-9]{1,2}[-/](?:19|20)[0-9]{2}\b)
    | (?P<number>[0-9]++(?:\.[0-9]++)?+(?!\w))
    | (?P<text>"(?:[^"\\]++|\\.)*+" | [“”„](?:[^“”"\\]++|\\.)*+[“”"])
    | (?P<comment>\#.*|\Z)
    | (?P<stray>[0-9.]*\w+|.)
    )""",
    re.VERBOSE,
)
_SPELLINGS = {"¬": "~", "→": "->", "⇒": "=>", "↝": "~>", "\u2212": "-", "\u2013": "-"}
_ESCAPE = re.compile(
    r"\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}"
    r"|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}|\\."
)
_SURROGATE = re.compile("[\ud800-\udfff]")
_ESCAPED = dict(zip("nrtbf\\\"'/“”", "\n\r\t\b\f\\\"'/“”", strict=True))
_STRAY_HINTS = {
    "'\u2018\u2019`": "Text goes in double quotes.",
    "%": "A comment starts with `#`.",
    "!": "Negation is `-`, and inequality is `!=`.",
    "&\u2227;": "Separate the parts of a body with commas, and write one statement a line.",
    "|\u2228": "Alternatives are written `(a or b)`.",
    "?": "A variable starts with a capital: write `X` for `?x`.",
    "≤≥≠": "Write `<=`, `>=` or `!=`.",
    "\0\ufffd": "This may not be a text file. Save the theory as UTF-8 text.",
}

# A named tuple's own constructor takes three times as long, and there may be a million tokens.
_make = tuple.__new__


class Token(NamedTuple):
    """`kind` is `name`, `number`, `text`, `end`, a sign's usual spelling, or one of MISSPELT."""

    kind: str
    text: str
    line: int
    column: int

    @property
    def position(self) -> Position:
        return _make(Position, self[2:])


def scan(lines: Sequence[str], first: int, stop: int) -> tuple[list[Token], int]:
    """The tokens of the statement on line `first`, and the line after that statement."""
    tokens: list[Token] = []
    in_braces = False
    for number in range(first, stop):
        line = lines[number]
        if len(line) > limits.LINE_LENGTH:
            return [Token("overlong", "", number, 0)], number + 1
        for match in _TOKEN.finditer(line):
            kind = match.lastgroup or ""
            text, column = match[kind], match.start(kind)
            if kind == "sign":
                kind = _SPELLINGS.get(text, text)
                in_braces = kind == "{" or (in_braces and kind not in ("}", *ARROWS))
            elif kind == "comment":
                break
            tokens.append(_make(Token, (kind, text, number, column)))
            if kind == "stray" and text in '"“”„':
                # Looking for the end of each later quote too would take quadratic time.
                break
        if not (tokens and (in_braces or _continues(tokens))):
            return tokens, number + 1
    return tokens, stop


def _continues(tokens: Sequence[Token]) -> bool:
    last = len(tokens) - 1
    is_joining = tokens[last].text in ("or", "otherwise") and is_infix(tokens, last)
    return is_joining or tokens[last].kind in (",", "⊗", *ARROWS)


def is_infix(tokens: Sequence[Token], index: int) -> bool:
    """No word is reserved. One such as `or` or `in` is a keyword only after a complete operand."""
    if not index or tokens[index].kind != "name":
        return False
    return tokens[index - 1].kind in ("name", "number", "text", ")", "}")


def spelled(tokens: Sequence[Token]) -> str:
    """The tokens on one line, with a space wherever they were written apart."""
    pieces, end = [], tokens[0][2:]
    for _, text, line, column in tokens:
        pieces.append(text if (line, column) == end else f" {text}")
        end = line, column + len(text)
    return printable("".join(pieces))


def misspelling(token: Token) -> Fault:
    """What is wrong with a token that no statement may hold."""
    text, at = token.text, token.position
    if token.kind == "overlong":
        message = f"this line is longer than the limit of {limits.LINE_LENGTH:,} characters"
        return Fault(at, message, "Break the line after a comma.")
    if token.kind == "date":
        hint = f'Write "{text}"' if text[4] == "-" else 'Write it as "YYYY-MM-DD"'
        return Fault(at, "a date must be quoted", f"{hint}. For arithmetic, put spaces in it.")
    if token.kind == "foreign":
        hint = "The body comes first, as in `q(X) -> p(X)`." if text == ":-" else _STRAY_HINTS["%"]
        return Fault(at, f"`{text}` is not part of this language", hint)
    if text in '"“”„':
        return Fault(at, "this quote is never closed", 'End the text with `"` on the same line.')
    if text[0].isdigit():
        hint = f'A name starts with a letter. As a constant, write "{text}".'
        return Fault(at, f"`{text}` is neither a name nor a number", hint)
    hints = (hint for characters, hint in _STRAY_HINTS.items() if text in characters)
    name = "" if text.isascii() else f" ({unicodedata.name(text, 'unnamed').lower()})"
    hint = next(hints, "A constant that holds it goes in double quotes.")
    return Fault(at, f"unexpected character `{text}`{name}", hint)


def unquote(token: Token) -> str:
    def unescape(match: re.Match[str]) -> str:
        escape = match[0]
        try:
            if len(escape) == 2:
                return _ESCAPED[escape[1]]
            encoding = "utf-16-be" if escape[1] == "u" else "utf-32-be"
            return bytes.fromhex(escape[2:].replace("\\u", "")).decode(encoding)
        except (KeyError, UnicodeDecodeError):
            raise Fault(
                Position(token.line, token.column + 1 + match.start()),
                f"`{escape}` is not a valid escape",
                r"Write `\\` for a backslash. The others are `\"`, `\n`, `\r`, `\t` and `\uXXXX`.",
            ) from None

    if surrogate := _SURROGATE.search(token.text):
        position = Position(token.line, token.column + surrogate.start())
        raise Fault(position, "this text is not valid Unicode", "Decode its source as UTF-8.")
    return _ESCAPE.sub(unescape, token.text[1:-1])
