"""The forms of a statement: fact, rule, superiority, and those that start with a keyword."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise, product

from ..logic.model import Kind
from ..logic.tiers import Logic
from ..logic.types import Type
from ..messages import did_you_mean
from . import limits
from .cursor import COMPARATORS, Cursor
from .diagnostics import Fault, Position
from .statements import Choice, Clause, Condition, Declaration, Mention, Ranking, Statement
from .tokens import ARROWS, Token

_RULE_HINT = "A rule is `label: body => head`, with `->`, `=>` or `~>` as its arrow."
_RANKING_HINT = "Superiority is between labels, as in `r2 > r1`. A rule needs an arrow."
_ORDER_HINT = "An order lists labels from the strongest down, as in `order r3, r2, r1`."
_DECLARATION_HINT = "A declaration looks like `declare amount(flight, euros) key(flight)`."


def read_statement(tokens: Sequence[Token]) -> Statement:
    cursor = Cursor(tokens)
    kinds = {token.kind for token in tokens}
    position = tokens[0].position
    if not kinds.isdisjoint(ARROWS):
        clause = _rule(cursor)
        _finish(cursor, "A rule has one literal as its head. Write one statement a line.")
        return clause
    # No word is reserved: only the name that follows makes one of these a keyword.
    if tokens[0].text in _KEYWORDS and cursor.peek(1).kind == "name":
        cursor.accept("name")
        return _KEYWORDS[tokens[0].text](cursor)
    if ":" not in kinds and not kinds.isdisjoint("<>"):
        ranking = _ranking(cursor)
        _finish(cursor, _RANKING_HINT)
        return ranking
    label = _label(cursor)
    cursor.accept(">>")
    fact = Clause(position, label, None, cursor.literal())
    hint = f"A fact is one literal, on a line of its own. {_RULE_HINT}"
    _finish(cursor, f"Write `{label}` with no colon after it." if label in _KEYWORDS else hint)
    return fact


def label_of(tokens: Sequence[Token]) -> str | None:
    """The label of a statement, even if the rest cannot be read."""
    return tokens[0].text if [token.kind for token in tokens[:2]] == ["name", ":"] else None


def _label(cursor: Cursor) -> str | None:
    if cursor.peek(1).kind != ":":
        return None
    label = cursor.name("a label", "A label is a name that starts with a letter, such as `r1`.")
    cursor.accept(":")
    return label.text


def _finish(cursor: Cursor, hint: str) -> None:
    cursor.accept(".")
    if cursor.peek().kind != "end":
        raise cursor.unexpected("the end of the statement", hint)


def _rule(cursor: Cursor) -> Clause:
    position = cursor.peek().position
    label = _label(cursor)
    items = [] if cursor.peek().kind in ARROWS else [_body_item(cursor)]
    while cursor.accept(","):
        items.append(_body_item(cursor))
    arrow = cursor.expect(
        ARROWS, "`,` or an arrow", f"{_RULE_HINT} Commas separate a body's parts."
    )
    body = tuple(item for item in items if isinstance(item, Mention))
    conditions = tuple(item for item in items if isinstance(item, Condition))
    clause = Clause(position, label, Kind(arrow.kind), cursor.literal(), body, conditions)
    if len(items) > limits.BODY_LENGTH:
        limit = limits.VARIABLE_FREE_BODY_LENGTH if clause.variable_free else limits.BODY_LENGTH
        if len(items) > limit:
            message = f"a body of {len(items):,} parts is longer than the limit of {limit:,}"
            raise Fault(position, message, "Give a part of the body a rule of its own.")
    return clause


def _body_item(cursor: Cursor) -> Mention | Condition:
    first, compares = cursor.peek(), _compares(cursor)
    if first.text == "not" and cursor.peek(1).kind in ("name", "-", "~", "["):
        if compares:
            hint = "Use the opposite comparison, such as `!=` for `=`."
            raise Fault(first.position, "`not` cannot stand before a comparison", hint)
        cursor.accept("name")
        return cursor.literal(absent=True)
    return cursor.condition() if compares else cursor.literal()


def _compares(cursor: Cursor) -> bool:
    """Whether a comparison's sign comes before the end of this part of the body."""
    depth = 0
    for index in range(cursor.index, len(cursor.tokens)):
        kind = cursor.tokens[index].kind
        if kind in COMPARATORS:
            return True
        if kind in ARROWS or (kind == "," and depth <= 0):
            break
        depth += (kind == "(") - (kind == ")")
    return False


def _ranking(cursor: Cursor) -> Ranking:
    pairs: list[tuple[Token, Token]] = []
    left = _labels(cursor)
    while sign := cursor.accept("<", ">"):
        right = _labels(cursor)
        if len(pairs) + len(left) * len(right) > limits.PAIRS_IN_A_STATEMENT:
            message = f"this ranks more pairs than the limit of {limits.PAIRS_IN_A_STATEMENT:,}"
            raise Fault(sign.position, message, "Split it into several statements.")
        pairs += product(left, right) if sign.kind == ">" else product(right, left)
        left = right
    if not pairs:
        raise cursor.unexpected("`>` or `<`", _RANKING_HINT)
    return Ranking(tuple(pairs))


def _labels(cursor: Cursor) -> list[Token]:
    labels = [cursor.name("a label", _RANKING_HINT)]
    while cursor.accept(","):
        labels.append(cursor.name("a label", _RANKING_HINT))
    return labels


def _choice(cursor: Cursor) -> Choice:
    position, name, names = cursor.peek().position, "", [logic.value for logic in Logic]
    while token := cursor.accept("name", "-"):
        name += token.text if token.kind == "name" else "-"
    hint = f"The logics are {', '.join(names)}."
    _finish(cursor, hint)
    if name not in names:
        raise Fault(position, f"there is no logic `{name}`", did_you_mean(name, names) or hint)
    return Choice(position, Logic(name))


def _order(cursor: Cursor) -> Ranking:
    labels = _labels(cursor)
    if len(labels) == 1:
        raise cursor.unexpected("`,`", _ORDER_HINT)
    _finish(cursor, _ORDER_HINT)
    first: dict[str, Token] = {}
    for label in labels:
        if first.setdefault(label.text, label) is not label:
            raise Fault(label.position, f"this order lists `{label.text}` twice", "List it once.")
    return Ranking(tuple(pairwise(labels)), is_order=True)


def _declaration(cursor: Cursor) -> Declaration:
    predicate = cursor.name("a predicate", _DECLARATION_HINT)
    types: dict[str, Type] = {}
    columns = _columns(cursor, types)
    if not columns or len(columns) > limits.ARITY:
        message = f"a declaration has from 1 to {limits.ARITY} columns"
        raise Fault(predicate.position, message, _DECLARATION_HINT)
    for name in columns.keys() & {"negated", "tag"}:
        hint = "A result has a column of that name already. Choose another."
        raise Fault(columns[name], f"`{name}` cannot be the name of a column", hint)
    names, key = tuple(columns), None
    if cursor.peek().text == "key":
        cursor.accept("name")
        chosen = _columns(cursor)
        for name in (name for name in chosen if name not in columns):
            hint = did_you_mean(name, names) or f"Its columns are {', '.join(names)}."
            raise Fault(chosen[name], f"`{predicate.text}` has no column `{name}`", hint)
        key = tuple(sorted(map(names.index, chosen)))
    _finish(cursor, f"{_DECLARATION_HINT} It has at most one key.")
    typed = tuple(types.get(name, Type.TEXT) for name in names)
    return Declaration(predicate.position, predicate.text, names, key, typed)


def _columns(cursor: Cursor, types: dict[str, Type] | None = None) -> dict[str, Position]:
    columns: dict[str, Position] = {}
    cursor.expect(["("], "`(`", _DECLARATION_HINT)
    while not cursor.accept(")"):
        if columns:
            cursor.expect([","], "`,` or `)`", _DECLARATION_HINT)
        name = cursor.name("a column", _DECLARATION_HINT)
        if columns.setdefault(name.text, name.position) != name.position:
            raise Fault(name.position, f"the column `{name.text}` is repeated", "Name it once.")
        if types is not None and cursor.accept(":"):
            types[name.text] = _type(cursor)
    return columns


def _type(cursor: Cursor) -> Type:
    names = [kind.value for kind in Type]
    hint = f"The types are {', '.join(names)}."
    name = cursor.name("a type", hint)
    if name.text not in names:
        guess = did_you_mean(name.text, names)
        raise Fault(name.position, f"there is no type `{name.text}`", f"{guess} {hint}".strip())
    return Type(name.text)


_KEYWORDS: Mapping[str, Callable[[Cursor], Statement]] = {
    "logic": _choice,
    "order": _order,
    "declare": _declaration,
}
