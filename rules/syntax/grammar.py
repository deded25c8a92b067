"""The forms of a statement: fact, rule, superiority, and those that start with a keyword."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise, product, takewhile

from ..logic.model import Kind, split_mode
from ..logic.modes import OBLIGATION, STATES, spelled_mode
from ..logic.tiers import Logic
from ..logic.types import Type
from ..messages import did_you_mean
from . import limits
from .bodies import RuleCursor
from .cursor import Cursor, Mode
from .diagnostics import Fault, Position
from .printing import format_label
from .statements import Body, Choice, Clause, Declaration, Mention, ModeRelation, Ranking, Statement
from .tokens import ARROWS, MISSPELT, Token, unquote

_RULE_HINT = "A rule is `label: body => head`, with `->`, `=>` or `~>` as its arrow."
_RANKING_HINT = "Superiority is between labels, as in `r2 > r1`. A rule needs an arrow."
_HEADS_HINT = (
    "A rule has one literal as its head. For several conclusions write a rule for each, and for a "
    "reparation `[O]a otherwise [O]b`. Write one statement a line."
)
_CHAIN_HINT = (
    "A chain looks like `body => [O]a otherwise [O]b`. To continue it on the next line, end the "
    "line with `otherwise`."
)
_MODES_HINT = "Modes are related as in `O != INT` or `plain == O, P`. A rule needs an arrow."
_OTHERWISE = ("otherwise", "⊗")
_ORDER_HINT = "An order lists labels from the strongest down, as in `order r3, r2, r1`."
_DECLARATION_HINT = "A declaration looks like `declare amount(flight, euros) key(flight)`."


def read_statement(tokens: Sequence[Token]) -> Statement:
    cursor = RuleCursor(tokens)
    kinds = {token.kind for token in tokens}
    position = tokens[0].position
    if not kinds.isdisjoint(ARROWS):
        return _rule(cursor)
    # No word is reserved: only the name that follows makes one of these a keyword.
    if tokens[0].text in _KEYWORDS and cursor.peek(1).kind in ("name", "text"):
        cursor.accept("name")
        return _KEYWORDS[tokens[0].text](cursor)
    if cursor.peek(1).kind == "!=" or cursor.peek(1).kind == cursor.peek(2).kind == "=":
        return _mode_relation(cursor)
    if ":" not in kinds and not kinds.isdisjoint("<>"):
        ranking = _ranking(cursor)
        finish(cursor, _RANKING_HINT)
        return ranking
    label, mode = _label(cursor)
    cursor.accept(">>")
    head = stated(cursor.literal(mode=mode))
    hint = f"A fact is one literal, on a line of its own. {_RULE_HINT}"
    if "otherwise" in (label, head.literal.predicate) or cursor.peek().text in _OTHERWISE:
        hint = _CHAIN_HINT
    finish(cursor, f"Write `{label}` with no colon after it." if label in _KEYWORDS else hint)
    return Clause(position, label, None, head, is_extended=cursor.is_extended)


def label_of(tokens: Sequence[Token]) -> str | None:
    """The label of a statement, even if the rest cannot be read."""
    start = list(takewhile(lambda token: token.kind not in MISSPELT, tokens))
    with suppress(Fault):
        return _label(Cursor(start or tokens))[0]
    return None


def replaced_modes(tokens: Sequence[Token], clause: Clause) -> Iterator[Fault]:
    """The mode after a label takes the place of a head's own, as it does in SPINdle."""
    if "[" in (token.kind for token in tokens[:2]) and (mode := _label(Cursor(tokens))[1]):
        for head in clause.heads:
            own = Cursor([token for token in tokens if token.position >= head.position]).mode()
            if own and own != mode:
                message = f"this head is read as `{head.literal.signed}`, in the mode of its rule"
                yield Fault(head.position, message, "Keep one of the two modes.")


def _label(cursor: Cursor) -> tuple[str | None, Mode | None]:
    """With the mode of the head, if that is written as in `r[O]:` or `[O]:`."""
    after = [token.kind for token in cursor.tokens[cursor.index + 1 : cursor.index + 6]] or ["end"]
    if cursor.peek().kind == "[" and ("]", ":") in pairwise(after[:4]):
        mode = cursor.mode()
        cursor.accept(":")
        return None, mode
    if after[0] != ":" and not (after[0] == "[" and ("]", ":") in pairwise(after)):
        return None, None
    hint = "A label is a name that starts with a letter, such as `r1`, or text in quotes."
    label, mode = _label_token(cursor, hint), cursor.mode()
    cursor.accept(":")
    return label.text, mode


def _label_token(cursor: Cursor, hint: str) -> Token:
    """A label keeps the quotes that it needs, so that it cannot equal an invented one."""
    if not (token := cursor.accept("text")):
        return cursor.name("a label", hint)
    if not (text := unquote(token)).strip():
        raise Fault(token.position, "this label is empty", hint)
    cursor.is_extended = True
    return token._replace(text=format_label(text))


def finish(cursor: Cursor, hint: str) -> None:
    cursor.accept(".")
    if cursor.peek().kind != "end":
        raise cursor.unexpected("the end of the statement", hint)


def _rule(cursor: RuleCursor) -> Clause:
    position, (label, mode) = cursor.peek().position, _label(cursor)
    body = Body() if cursor.peek().kind in ARROWS else cursor.body()
    hint = f"{_RULE_HINT} Commas separate a body's parts."
    kind = Kind(cursor.expect(ARROWS, "`,` or an arrow", hint).kind)
    heads = [stated(cursor.head(mode))]
    while cursor.peek().text in _OTHERWISE:
        cursor.index += 1
        heads.append(cursor.head(mode))
    if heads[1:]:
        _check_chain(kind, heads)
    finish(cursor, _HEADS_HINT)
    clause = Clause(
        position,
        label,
        kind,
        heads[0],
        body,
        tuple(heads[1:]),
        cursor.occurrences,
        cursor.outside,
        cursor.is_extended,
    )
    if cursor.parts > limits.BODY_LENGTH:
        is_data = clause.variable_free and not (body.choices or clause.reparations)
        limit = limits.VARIABLE_FREE_BODY_LENGTH if is_data else limits.BODY_LENGTH
        if cursor.parts > limit:
            message = f"a body of {cursor.parts:,} parts is longer than the limit of {limit:,}"
            raise Fault(position, message, "Give a part of the body a rule of its own.")
    return clause


def stated(head: Mention) -> Mention:
    if (mode := split_mode(head.literal.predicate)[0]) in STATES:
        hint = "It follows from the duty and from what is the case. State those instead."
        raise Fault(head.position, f"`[{mode}]` can be read, but not stated", hint)
    return head


def _check_chain(kind: Kind, links: Sequence[Mention]) -> None:
    if kind is not Kind.DEFEASIBLE:
        raise Fault(links[1].position, "only a defeasible rule can have a chain", _CHAIN_HINT)
    for link in links:
        if split_mode(link.literal.predicate)[0] != OBLIGATION:
            raise Fault(link.position, "each link of a chain has to be an obligation", _CHAIN_HINT)
    if len(links) > limits.LINKS:
        message = f"this chain has more links than the limit of {limits.LINKS}"
        raise Fault(links[-1].position, message, "Go on in a rule that reads `[violated]`.")


def _mode_relation(cursor: Cursor) -> ModeRelation:
    def mode() -> str:
        name = cursor.name("a mode", _MODES_HINT)
        spelled, flips = spelled_mode(name.text)
        if flips or spelled in STATES:
            raise Fault(name.position, f"`{name.text}` cannot stand here", _MODES_HINT)
        return spelled

    position, first = cursor.peek().position, mode()
    sign = "!=" if cursor.peek().kind == "!=" else "=="
    cursor.index += 1 if sign == "!=" else 2
    others = [mode()]
    while cursor.accept(","):
        others.append(mode())
    finish(cursor, _MODES_HINT)
    return ModeRelation(position, sign, first, tuple(others))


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
    labels = [_label_token(cursor, _RANKING_HINT)]
    while cursor.accept(","):
        labels.append(_label_token(cursor, _RANKING_HINT))
    return labels


def _choice(cursor: Cursor) -> Choice:
    position, name, names = cursor.peek().position, "", [logic.value for logic in Logic]
    while token := cursor.accept("name", "-"):
        name += token.text if token.kind == "name" else "-"
    hint = f"The logics are {', '.join(names)}."
    finish(cursor, hint)
    if name not in names:
        raise Fault(position, f"there is no logic `{name}`", did_you_mean(name, names) or hint)
    return Choice(position, Logic(name))


def _order(cursor: Cursor) -> Ranking:
    labels = _labels(cursor)
    if len(labels) == 1:
        raise cursor.unexpected("`,`", _ORDER_HINT)
    finish(cursor, _ORDER_HINT)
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
    if cursor.keyword("key"):
        chosen = _columns(cursor)
        for name in (name for name in chosen if name not in columns):
            hint = did_you_mean(name, names) or f"Its columns are {', '.join(names)}."
            raise Fault(chosen[name], f"`{predicate.text}` has no column `{name}`", hint)
        key = tuple(sorted(map(names.index, chosen)))
    finish(cursor, f"{_DECLARATION_HINT} It has at most one key.")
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
