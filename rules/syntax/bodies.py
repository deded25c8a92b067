"""Reading the body of a rule or of an aggregate, and the heads of a rule."""

from collections.abc import Sequence
from functools import partial

from ..logic.aggregates import AGGREGATES, COUNT
from ..logic.model import WILDCARD, Term, Variable
from ..messages import did_you_mean
from . import limits
from .cursor import Mode
from .diagnostics import Fault, Position
from .expressions import COMPARATORS, TEST_WORDS, ExpressionCursor
from .statements import Body, Braces, Condition, Mention
from .tokens import ARROWS, Token, is_infix, spelled

_BRACES_HINT = (
    "An aggregate looks like `count{p(X)}`, `count{distinct X : p(X, Y)}` or `sum{A : p(X, A)}`."
)
_CHOICE_HINT = "A choice looks like `(a(X), b(X) or c(X))`."
_NUMBER_HINT = "Write a number without separators, as in 10000 or 0.5."
_TEST_SIGNS = frozenset((*COMPARATORS, "{"))
_DEPTHS = {"(": 1, "{": 1, ")": -1, "}": -1}


class RuleCursor(ExpressionCursor):
    def __init__(self, tokens: Sequence[Token]) -> None:
        super().__init__(tokens)
        self.parts = 0
        self._in_braces = False
        self._within: set[Position] = set()
        self._braces_read = 0

    @property
    def outside(self) -> frozenset[Variable]:
        """The variables that have occurred outside all braces."""
        found = (v for v, places in self.occurrences.items() if not self._within.issuperset(places))
        return frozenset(found if self._within else self.occurrences) - {WILDCARD}

    def head(self, mode: Mode | None) -> Mention:
        equations: list[Condition] = []
        mention = self.literal(mode=mode, term=partial(self.computed_term, equations))
        return mention._replace(computed=tuple(equations))

    def body(self, nesting: int = 0) -> Body:
        body = self._conjunction(nesting)
        if self.peek().text == "or":
            raise Fault(self.peek().position, "a choice has to be in brackets", _CHOICE_HINT)
        return body

    def _conjunction(self, nesting: int) -> Body:
        mentions, conditions, choices = list[Mention](), list[Condition](), list[tuple[Body, ...]]()
        while not (mentions or conditions or choices) or self.accept(","):
            self.parts += 1
            if (
                conditions
                and self.peek().kind == self.peek(-2).kind == "number"
                and self._at_thousands()
            ):
                raise Fault(self.peek(-1).position, "a comma ends a part of the body", _NUMBER_HINT)
            is_absent = self.peek().text == "not" and self.peek(1).kind in ("name", "-", "~", "[")
            if self._at_choice():
                choices.append(self._choice(nesting + 1))
            elif not self._at_condition(is_absent):
                self.index += is_absent
                mentions.append(self.literal(absent=is_absent))
            elif is_absent:
                hint = "Use the opposite comparison, such as `!=` for `=` or `not in` for `in`."
                raise Fault(self.peek().position, "`not` cannot stand before a comparison", hint)
            else:
                conditions.append(self.condition())
        return Body(tuple(mentions), tuple(conditions), tuple(choices))

    def _choice(self, nesting: int) -> tuple[Body, ...]:
        self._limit(nesting)
        self.index, self.is_extended = self.index + 1, True
        branches = [self._conjunction(nesting)]
        while self.keyword("or"):
            branches.append(self._conjunction(nesting))
        self.expect([")"], "`,`, `or` or `)`", _CHOICE_HINT)
        return tuple(branches)

    def _at_thousands(self) -> bool:
        is_joined = self.peek().position == (self.peek(-1).line, self.peek(-1).column + 1)
        return is_joined and not self._at_condition(False)

    def _at_choice(self) -> bool:
        """Brackets that make up a whole part of a body, and so are not those of an expression."""
        if self.peek().kind != "(":
            return False
        depth = ahead = 1
        while depth and self.peek(ahead).kind != "end":
            depth, ahead = depth + _DEPTHS.get(self.peek(ahead).kind, 0), ahead + 1
        after = self.peek(ahead)
        return after.kind in (",", ")", "}", "end", *ARROWS) or after.text == "or"

    def _at_condition(self, is_absent: bool) -> bool:
        """Whether the sign or word of a test comes before the end of this part of the body."""
        depth, start = 0, self.index + is_absent
        for index in range(start, len(self.tokens)):
            kind, text, _, _ = self.tokens[index]
            is_keyword = not depth and index > start and is_infix(self.tokens, index)
            if kind in _TEST_SIGNS or (is_keyword and text in TEST_WORDS):
                return True
            depth += _DEPTHS.get(kind, 0)
            if kind in ARROWS or depth < 0 or (kind == "," and not depth):
                break
            if is_keyword and text in ("or", "and"):
                break
        return False

    def _braces(self) -> Braces:
        start, name = self.index, self.peek()
        self._check_aggregate(name)
        self.index, self._in_braces, self.is_extended = self.index + 2, True, True
        equations: list[Condition] = []
        has_terms = self._has_terms()
        distinct = has_terms and self.peek(1).kind != ":" and bool(self.keyword("distinct"))
        if has_terms != (distinct or name.text != COUNT) or (distinct and name.text != COUNT):
            raise Fault(name.position, f"this is not a form of `{name.text}`", _BRACES_HINT)
        terms: dict[Term, Position] = {}
        while has_terms and (not terms or (distinct and self.accept(","))):
            position = self.peek().position
            terms.setdefault(self.computed_term(equations), position)
        if has_terms:
            self.expect([":"], "`:`", _BRACES_HINT)
        body = self.body()
        self.expect(["}"], "`,` or `}`", _BRACES_HINT)
        self._in_braces, tokens = False, self.tokens[start : self.index]
        self._within.update(token.position for token in tokens)
        named = (Variable(token.text) for token in tokens if self._is_variable(token))
        return Braces(
            Variable(spelled(tokens)),
            name.text,
            distinct,
            terms,
            body._replace(conditions=(*body.conditions, *equations)),
            name.position,
            tuple(dict.fromkeys(named)),
        )

    def _check_aggregate(self, name: Token) -> None:
        self._braces_read += 1
        if name.text not in AGGREGATES:
            hint = did_you_mean(name.text, AGGREGATES) or f"They are {', '.join(AGGREGATES)}."
            raise Fault(name.position, f"`{name.text}` is not an aggregate", hint)
        if self._in_braces or self._braces_read > limits.AGGREGATES:
            place = (
                "inside another" if self._in_braces else f"past the limit of {limits.AGGREGATES}"
            )
            raise Fault(name.position, f"this aggregate is {place}", "Give it a rule of its own.")

    def _has_terms(self) -> bool:
        """Whether a colon divides the braces that have just opened."""
        depth = 0
        for token in self.tokens[self.index :]:
            depth += _DEPTHS.get(token.kind, 0)
            if depth < 0 or (token.kind == ":" and not depth):
                return depth == 0
        return False

    def _is_variable(self, token: Token) -> bool:
        """A column's name may have a capital too."""
        return token.position in self.occurrences.get(Variable(token.text), ())
