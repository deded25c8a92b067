"""Reading expressions and tests."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from ..logic.aggregates import AGGREGATES
from ..logic.functions import COMPARISONS, FUNCTIONS, LIST, evaluate, refusal
from ..logic.model import Comparison, Expression, Operation, Term, Variable, variables_in
from ..messages import counted, did_you_mean
from . import limits
from .cursor import Cursor
from .diagnostics import Fault, Position
from .statements import Braces, Condition
from .tokens import ARROWS, Token, spelled

COMPARATORS = tuple(COMPARISONS)
TEST_WORDS = ("in", "like", "matches")

# The signs of each precedence, loosest first.
_OPERATORS = [
    [function.name for function in FUNCTIONS.values() if function.precedence == precedence]
    for precedence in sorted({function.precedence for function in FUNCTIONS.values()} - {0})
]
# Most expressions are one term, which need not be passed down through the precedences.
_TERMS, _ENDINGS = ("name", "number", "text"), frozenset((",", ")", *COMPARATORS, *ARROWS))
_CALLED = [name for name in FUNCTIONS if name.isidentifier()]

_COMPARISON_HINT = "A comparison is two expressions around one of = != < <= > >=."
_LIST_HINT = "A list looks like `X in (a, b)`."

# With the depth of its tree.
_Measured = tuple[Expression, int]


class ExpressionCursor(Cursor, ABC):
    def __init__(self, tokens: Sequence[Token]) -> None:
        super().__init__(tokens)
        # Those of the part that is being read.
        self._aggregates: list[Braces] = []

    @abstractmethod
    def _braces(self) -> Braces: ...

    def condition(self) -> Condition:
        self._variables, self._aggregates = {}, []
        position, left = self.peek().position, self.expression()
        words = [word.text for word in (self.keyword("not"), self.keyword(*TEST_WORDS)) if word]
        if words == ["not"]:
            raise self.unexpected("`in`, `like` or `matches`", "The opposite of `=` is `!=`.")
        self.is_extended |= bool(words)
        operator = (
            " ".join(words) or self.expect(COMPARATORS, "a comparison", _COMPARISON_HINT).kind
        )
        places = [position, self.peek().position]
        right = self._list() if "in" in words else self.expression()
        _refuse_hopeless(operator, (left, right), places)
        comparison = Comparison(operator, left, right)
        return Condition(comparison, position, self._variables, tuple(self._aggregates))

    def expression(self) -> Expression:
        return self._operations(0, 0)[0]

    def computed_term(self, equations: list[Condition]) -> Term:
        """An expression as a constant, or as a variable whose equation is added to the others."""
        earlier, self._variables, self._aggregates = self._variables, {}, []
        start, position, value = self.index, self.peek().position, self.expression()
        used, self._variables = self._variables, earlier
        self.is_extended |= self.tokens[start].kind == "("
        if isinstance(value, str):
            return value
        if isinstance(value, Variable) and not self._aggregates:
            self._variables.setdefault(value, position)
            return value
        self.is_extended, text = True, spelled(self.tokens[start : self.index])
        if not any(variables_in(value)):
            if (constant := evaluate(value, {})) is None:
                hint = "If it is a constant, write it in quotes."
                raise Fault(position, f"`{text}` cannot be worked out", hint)
            return constant
        variable = Variable(f"the {text}" if isinstance(value, Variable) else text)
        equation = Comparison("=", variable, value)
        equations.append(Condition(equation, position, used, tuple(self._aggregates)))
        return variable

    def _list(self) -> Expression:
        self.expect(["("], "`(`", _LIST_HINT)
        return self._join(LIST, *self._operands(1, _LIST_HINT)[0])[0]

    def _operations(self, level: int, nesting: int) -> _Measured:
        """An expression with no operator looser than `level`."""
        if self.peek().kind in _TERMS and self.peek(1).kind in _ENDINGS:
            self._limit(nesting)
            return self._term("a value", _COMPARISON_HINT), 0
        if level == len(_OPERATORS):
            return self._factor(nesting)
        left = self._operations(level + 1, nesting)
        while operator := self.accept(*_OPERATORS[level]):
            left = self._join(operator.kind, left, self._operations(level + 1, nesting))
        return left

    def _factor(self, nesting: int) -> _Measured:
        self._limit(nesting)
        if self.accept("("):
            inner = self._operations(0, nesting + 1)
            self.expect([")"], "`)`", "Close the bracket.")
            return inner
        if not self._at_negative_number() and self.accept("-"):
            return self._join("-", ("0", 0), self._factor(nesting + 1))
        if self.peek().kind == "name" and self.peek(1).kind == "(":
            return self._call(nesting + 1)
        if self.peek().kind == "name" and self.peek(1).kind == "{":
            variables, aggregates = dict(self._variables), self._aggregates
            braces = self._braces()
            self._variables = variables | {braces.variable: braces.position}
            self._aggregates = [*aggregates, braces]
            return braces.variable, 0
        return self._term("a value", _COMPARISON_HINT), 0

    def _call(self, nesting: int) -> _Measured:
        name = self.peek()
        if name.text not in _CALLED:
            raise Fault(name.position, f"`{name.text}` is not a function", _not_called(name.text))
        self.index, self.is_extended = (
            self.index + 2,
            self.is_extended or name.text != "days_between",
        )
        hint = f"It is written `{FUNCTIONS[name.text]}`."
        operands, places = self._operands(nesting, hint)
        if not FUNCTIONS[name.text].accepts(len(operands)):
            raise Fault(
                name.position,
                f"`{name.text}` does not take {counted(len(operands), 'value')}",
                hint,
            )
        _refuse_hopeless(name.text, [operand for operand, _ in operands], places)
        return self._join(name.text, *operands)

    def _operands(self, nesting: int, hint: str) -> tuple[list[_Measured], list[Position]]:
        operands: list[_Measured] = []
        places = []
        while not operands or self.accept(","):
            places.append(self.peek().position)
            operands.append(self._operations(0, nesting))
        self.expect([")"], "`,` or `)`", hint)
        if len(operands) > limits.OPERANDS:
            message = f"{len(operands):,} values are more than the limit of {limits.OPERANDS:,}"
            raise Fault(places[0], message, "State them as facts, or in a table.")
        return operands, places

    def _join(self, operator: str, *operands: _Measured) -> _Measured:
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


def _refuse_hopeless(name: str, operands: Sequence[Expression], places: list[Position]) -> None:
    if found := refusal(name, operands):
        raise Fault(places[found[0]], found[1], "As it stands, it would fail for every row.")


def _not_called(name: str) -> str:
    if name in AGGREGATES:
        other = {"min": " Of two values, take `least`.", "max": " Of two values, take `greatest`."}
        return f"An aggregate has braces, as in `sum{{A : paid(P, A)}}`.{other.get(name, '')}"
    return f"{did_you_mean(name, _CALLED)} Is a comma missing after a literal?".strip()
