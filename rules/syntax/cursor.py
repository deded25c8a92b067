"""Reading the parts of a statement: terms, literals and expressions."""

from collections.abc import Sequence

from ..logic.functions import COMPARISONS, FUNCTIONS
from ..logic.model import Comparison, Expression, Literal, Operation, Term, Variable, in_mode
from ..logic.modes import DUALS, spelled_mode
from . import limits
from .diagnostics import Fault, Position
from .statements import Condition, Mention
from .tokens import MISSPELT, Token, misspelling, unquote

COMPARATORS = tuple(COMPARISONS)

# The signs of each precedence, loosest first.
_OPERATORS = [
    [function.name for function in FUNCTIONS.values() if function.precedence == precedence]
    for precedence in sorted({function.precedence for function in FUNCTIONS.values()} - {0})
]
_CALLED = {name: function for name, function in FUNCTIONS.items() if not function.precedence}
_TERM_HINT = "An argument is a variable, a lower-case name, a number or text in double quotes."
_MODE_HINT = "A modal literal looks like `[O]pay(X)`, `[P]park(X)` or `[F]smoke(X)`."
_COMPARISON_HINT = "A comparison is two expressions around one of = != < <= > >=."


class Cursor:
    """A place among the tokens of one statement. Each method reads on, or raises a Fault."""

    def __init__(self, tokens: Sequence[Token]) -> None:
        for token in tokens:
            if token.kind in MISSPELT:
                raise misspelling(token)
        last = tokens[-1]
        self.tokens = [*tokens, Token("end", "", last.line, last.column + len(last.text))]
        self.index = 0
        self._variables: dict[Variable, Position] = {}

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self.index + ahead, len(self.tokens) - 1)]

    def accept(self, *kinds: str) -> Token | None:
        token = self.tokens[self.index]
        if token.kind not in kinds:
            return None
        self.index += 1
        return token

    def expect(self, kinds: Sequence[str], wanted: str, hint: str) -> Token:
        token = self.accept(*kinds)
        if token is None:
            raise self.unexpected(wanted, hint)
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

    def literal(self, *, absent: bool = False) -> Mention:
        self._variables = {}
        position = self.peek().position
        mode, flips = self.mode() or ("", False)
        negated = flips != (self.accept("-", "~") is not None)
        predicate = self.name("a literal", "A literal looks like `p`, `p(a, X)` or `-p(a, X)`.")
        args = self._arguments() if self.accept("(") else ()
        if len(args) > limits.ARITY:
            message = f"{len(args):,} arguments are more than the limit of {limits.ARITY:,}"
            raise Fault(position, message, "Split the predicate into several that share a key.")
        return Mention(
            Literal(in_mode(mode, predicate.text), args, negated), absent, position, self._variables
        )

    def mode(self) -> tuple[str, bool] | None:
        """The mode in brackets that comes next, and whether its spelling negates the literal."""
        if not self.accept("["):
            return None
        is_dual = self.accept("-", "~") is not None
        name = self.name("a mode", _MODE_HINT)
        self.expect(["]"], "`]`", _MODE_HINT)
        mode, flips = spelled_mode(name.text)
        if is_dual and mode not in DUALS:
            hint = "Only `[-O]`, `[-P]` and `[-F]` have a meaning."
            raise Fault(name.position, f"the mode `{name.text}` cannot be negated", hint)
        return DUALS[mode] if is_dual else mode, flips != is_dual

    def condition(self) -> Condition:
        self._variables = {}
        position = self.peek().position
        left, _ = self._operations(0, 0)
        operator = self.expect(COMPARATORS, "a comparison", _COMPARISON_HINT)
        right, _ = self._operations(0, 0)
        return Condition(Comparison(operator.kind, left, right), position, self._variables)

    def _arguments(self) -> tuple[Term, ...]:
        if self.peek().kind == ")":
            raise self.unexpected("an argument", "Without arguments, leave the brackets out.")
        args = [self._term("an argument", _TERM_HINT)]
        while self.accept(","):
            args.append(self._term("an argument", _TERM_HINT))
        if not self.accept(")"):
            raise self.unexpected("`,` or `)`", self._argument_hint())
        return tuple(args)

    def _argument_hint(self) -> str:
        kind = self.peek().kind
        if kind == "(":
            return "Arguments do not nest. " + _TERM_HINT
        if kind in FUNCTIONS:
            return "Quote a constant that holds this sign, or compute in the body: `Y = X + 1`."
        if kind in ("name", "number", "text", ".", ":"):
            return "Separate arguments with commas, and quote text that has spaces or signs in it."
        return "Close the bracket."

    def _term(self, wanted: str, hint: str) -> Term:
        if self._at_negative_number():
            self.index += 2
            return "-" + self.peek(-1).text
        token = self.expect(("name", "number", "text"), wanted, hint)
        if token.kind == "text":
            return unquote(token)
        if token.text[0] == "_" or token.text[0].istitle():
            self._variables.setdefault(Variable(token.text), token.position)
            return Variable(token.text)
        return token.text

    def _at_negative_number(self) -> bool:
        sign = self.tokens[self.index]
        if sign.kind != "-":
            return False
        return self.peek(1).kind == "number" and self.peek(1).column == sign.column + 1

    def _operations(self, level: int, nesting: int) -> tuple[Expression, int]:
        """An expression with no operator looser than `level`, and the depth of its tree."""
        if level == len(_OPERATORS):
            return self._factor(nesting)
        left = self._operations(level + 1, nesting)
        while operator := self.accept(*_OPERATORS[level]):
            left = self._join(operator.kind, left, self._operations(level + 1, nesting))
        return left

    def _factor(self, nesting: int) -> tuple[Expression, int]:
        self._limit(nesting)
        if self.accept("("):
            inner = self._operations(0, nesting + 1)
            self.expect([")"], "`)`", "Close the bracket.")
            return inner
        if not self._at_negative_number() and self.accept("-"):
            return self._join("-", ("0", 0), self._factor(nesting + 1))
        if self.peek().kind == "name" and self.peek(1).kind == "(":
            return self._call(nesting + 1)
        return self._term("a value", _COMPARISON_HINT), 0

    def _call(self, nesting: int) -> tuple[Expression, int]:
        name, hint = (
            self.peek(),
            f"The only function is `{'`, `'.join(map(str, _CALLED.values()))}`.",
        )
        if name.text not in _CALLED:
            hint += " Is a comma missing after a literal?"
            raise Fault(name.position, f"`{name.text}` is not a function", hint)
        self.index += 2
        operands = []
        for after in "," * (len(_CALLED[name.text].parameters) - 1) + ")":
            operands.append(self._operations(0, nesting))
            self.expect([after], f"`{after}`", hint)
        return self._join(name.text, *operands)

    def _join(self, operator: str, *operands: tuple[Expression, int]) -> tuple[Expression, int]:
        depth = 1 + max(depth for _, depth in operands)
        self._limit(depth)
        return Operation(operator, *(operand for operand, _ in operands)), depth

    def _limit(self, depth: int) -> None:
        if depth > limits.EXPRESSION_DEPTH:
            raise Fault(
                self.peek().position,
                f"this expression is nested deeper than the limit of {limits.EXPRESSION_DEPTH}",
                "Name a part of it with `V = expression`.",
            )
