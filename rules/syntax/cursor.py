"""Reading the smallest parts of a statement: names, terms and literals."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache

from ..logic.functions import FUNCTIONS
from ..logic.model import Literal, Term, Variable, in_mode
from ..logic.modes import DUALS, spelled_mode
from . import limits
from .diagnostics import Fault, Position
from .statements import Mention
from .tokens import MISSPELT, Token, misspelling, unquote

_TERM_HINT = "An argument is a variable, a lower-case name, a number or text in double quotes."
_MODE_HINT = "A modal literal looks like `[O]pay(X)`, `[P]park(X)` or `[F]smoke(X)`."

# Rules share a few names, and a dict finds the same object without comparing it.
_variable = lru_cache(1024)(Variable)

# A mode, and whether its spelling negates the literal.
Mode = tuple[str, bool]


class Cursor:
    """A place among the tokens of one statement. Each method reads on, or raises a Fault."""

    def __init__(self, tokens: Sequence[Token]) -> None:
        for token in tokens:
            if token.kind in MISSPELT:
                raise misspelling(token)
        last = tokens[-1]
        self.tokens = [*tokens, Token("end", "", last.line, last.column + len(last.text))]
        self.index = 0
        self.occurrences: defaultdict[Variable, list[Position]] = defaultdict(list)
        self.is_extended = False
        # Those of the part that is being read.
        self._variables: dict[Variable, Position] = {}

    def peek(self, ahead: int = 0) -> Token:
        try:
            return self.tokens[self.index + ahead]
        except IndexError:
            return self.tokens[-1]

    def accept(self, *kinds: str) -> Token | None:
        token = self.tokens[self.index]
        if token.kind not in kinds:
            return None
        self.index += 1
        return token

    def keyword(self, *words: str) -> Token | None:
        return self.accept("name") if self.peek().text in words else None

    def expect(self, kinds: Sequence[str], wanted: str, hint: str) -> Token:
        token = self.tokens[self.index]
        if token.kind not in kinds:
            raise self.unexpected(wanted, hint)
        self.index += 1
        return token

    def unexpected(self, wanted: str, hint: str) -> Fault:
        token = self.peek()
        found = "the statement ends" if token.kind == "end" else f"found `{token.text}`"
        if token.kind == ":" and token.line > self.tokens[0].line:
            hint = "The line before ends in a comma or an arrow, so this line continues it."
        return Fault(token.position, f"expected {wanted}, but {found}", hint)

    def name(self, wanted: str, hint: str) -> Token:
        token = self.expect(["name"], wanted, hint)
        if token.text == "not":
            hint = "It goes only before a literal in a body, as in `not p(X)`. Negation is `-p(X)`."
            raise Fault(token.position, "`not` is reserved", hint)
        return token

    def literal(
        self,
        *,
        absent: bool = False,
        mode: Mode | None = None,
        term: Callable[[], Term] | None = None,
    ) -> Mention:
        """`mode` is one that has been written earlier, and `term` another way to read arguments."""
        self._variables = {}
        position, own = self.peek().position, self.mode()
        if own and mode and own[1] != mode[1]:
            raise Fault(position, "this rule has another mode after its label", "Keep one.")
        mode_name, flips = mode or own or ("", False)
        is_signed = self.accept("-", "~") is not None
        if is_signed and self.peek().kind == "[":
            hint = (
                "`[O]-p` forbids `p`, `[P]-p` permits leaving it undone, and in a body `not [O]p` "
                "tests that there is no duty."
            )
            raise Fault(position, "a negation cannot stand before a mode", hint)
        predicate = self.name("a literal", "A literal looks like `p`, `p(a, X)` or `-p(a, X)`.")
        args, places, columns = self._arguments(term) if self.accept("(") else ((), (), ())
        if len(args) > limits.ARITY:
            message = f"{len(args):,} arguments are more than the limit of {limits.ARITY:,}"
            raise Fault(position, message, "Split the predicate into several that share a key.")
        literal = Literal(in_mode(mode_name, predicate.text), args, is_signed != flips)
        return Mention(literal, absent, position, self._variables, places, columns)

    def mode(self) -> Mode | None:
        if not self.accept("["):
            return None
        is_dual = self.accept("-", "~") is not None
        name = self.name("a mode", _MODE_HINT)
        self.expect(["]"], "`]`", _MODE_HINT)
        self.is_extended = True
        if is_dual and spelled_mode(name.text)[0] not in DUALS:
            hint = "Only `[-O]`, `[-P]` and `[-F]` have a meaning."
            raise Fault(name.position, f"the mode `{name.text}` cannot be negated", hint)
        return spelled_mode(name.text, is_dual)

    def _arguments(
        self, term: Callable[[], Term] | None
    ) -> tuple[tuple[Term, ...], tuple[Position, ...], tuple[Token, ...]]:
        if self.peek().kind == ")":
            raise self.unexpected("an argument", "Without arguments, leave the brackets out.")
        args, places = list[Term](), list[Position]()
        columns: dict[str, Token] = {}
        while not args or self.accept(","):
            first = self.peek()
            if first.kind == "name" and self.peek(1).kind == ":":
                self.index, self.is_extended = self.index + 2, True
                if columns.setdefault(first.text, first) is not first:
                    message = f"the column `{first.text}` is repeated"
                    raise Fault(first.position, message, "Name it once.")
            places.append(self.peek().position)
            args.append(term() if term else self._term("an argument", _TERM_HINT))
            if 0 < len(columns) < len(args):
                hint = "Name all, as in `p(a: X, b: Y)`, or none. Text with a colon goes in quotes."
                raise Fault(first.position, "only some of these arguments have a name", hint)
        if not self.accept(")"):
            raise self.unexpected("`,` or `)`", self._argument_hint())
        return tuple(args), tuple(places), tuple(columns.values())

    def _argument_hint(self) -> str:
        kind = self.peek().kind
        if kind in ("(", "{"):
            return "Arguments do not nest, but a rule's head may compute one. " + _TERM_HINT
        if kind in FUNCTIONS:
            return "Quote a constant that holds this sign, or compute in the body: `Y = X + 1`."
        if kind in ("name", "number", "text", ".", ":"):
            return "Separate arguments with commas, and quote text that has spaces or signs in it."
        return "Close the bracket."

    def _term(self, wanted: str, hint: str) -> Term:
        if self.tokens[self.index].kind == "-" and self._at_negative_number():
            self.index += 2
            return "-" + self.peek(-1).text
        token = self.expect(("name", "number", "text"), wanted, hint)
        if token.kind == "text":
            return unquote(token)
        if token.text[0] == "_" or token.text[0].istitle():
            variable, position = _variable(token.text), token.position
            self._variables.setdefault(variable, position)
            self.occurrences[variable].append(position)
            return variable
        return token.text

    def _at_negative_number(self) -> bool:
        sign = self.tokens[self.index]
        if sign.kind != "-":
            return False
        return self.peek(1).kind == "number" and self.peek(1).column == sign.column + 1
