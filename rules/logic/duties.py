"""What became of a duty, as rules of the core language."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .model import (
    Comparison,
    Kind,
    Literal,
    Rule,
    Signed,
    Variable,
    in_mode,
    part_label,
    split_mode,
)
from .modes import COMPENSATED, FULFILLED, OBLIGATION, OPEN, PERMISSION, STATES, VIOLATED


def state_rules(name: Signed, arity: int, key: Sequence[int] | None) -> Iterator[Rule]:
    """For the duties about a plain name. `[compensated]` comes with each chain instead."""
    plain = _general(name, arity)
    duty, fulfilled, violated = map(plain.in_mode, (OBLIGATION, FULFILLED, VIOLATED))
    yield _rule(Kind.STRICT, fulfilled, duty, plain)
    yield _rule(Kind.STRICT, violated, duty, plain.opposite)
    left_open = plain.in_mode(OPEN)
    yield Rule(str(left_open.signed), Kind.DEFEASIBLE, left_open, (duty,), (fulfilled, violated))
    if key is not None and not name.negated:
        others = [arg if n in key else Variable(f"Y{n + 1}") for n, arg in enumerate(plain.args)]
        body = duty, plain._replace(args=tuple(others))
        for place in (place for place in range(arity) if place not in key):
            differs = Comparison("!=", plain.args[place], others[place])
            label = part_label(f"{violated.signed} by another value", place + 1)
            yield Rule(label, Kind.STRICT, violated, body, comparisons=(differs,))


class Link(NamedTuple):
    """A duty of a chain, by its place, or else a state of that duty."""

    place: int
    mode: str = OBLIGATION


def chain_rules(length: int) -> Iterator[tuple[Kind, Link, list[Link]]]:
    """The kind, the head and the further premises of each rule that a chain stands for."""
    for place in range(length):
        breaches = [Link(earlier, VIOLATED) for earlier in range(place)]
        yield Kind.DEFEASIBLE, Link(place), breaches
        for earlier in range(place):
            yield Kind.STRICT, Link(earlier, COMPENSATED), [*breaches, Link(place, FULFILLED)]


def implication(name: Signed, arity: int) -> Rule:
    """Tiers pass from a duty to its permission as by this rule, which is in no contest."""
    plain = _general(name, arity)
    return _rule(Kind.STRICT, plain.in_mode(PERMISSION), plain.in_mode(OBLIGATION))


def lifting(name: Signed) -> list[Signed]:
    """If one of these holds, a duty of this name was lifted, and leaves no key vacant."""
    mode, plain = split_mode(name.predicate)
    modes = (OBLIGATION, PERMISSION) if mode == OBLIGATION else ()
    return [Signed(in_mode(each, plain), not name.negated) for each in modes]


def is_state_rule(rule: Rule) -> bool:
    return rule.head.mode in (FULFILLED, VIOLATED, OPEN)


def is_implication(rule: Rule) -> bool:
    """No written label starts with a bracket."""
    return rule.label.startswith(in_mode(PERMISSION, ""))


def duty_behind(predicate: str) -> str:
    """`[O]pay` for a state of it, and any other predicate as it is."""
    mode, plain = split_mode(predicate)
    return in_mode(OBLIGATION, plain) if mode in STATES else predicate


def bases_of(predicate: str) -> tuple[str, ...]:
    """The duty and the deed of a state."""
    duty = duty_behind(predicate)
    return () if duty == predicate else (duty, split_mode(predicate)[1])


def _general(name: Signed, arity: int) -> Literal:
    args = tuple(Variable(f"X{place + 1}") for place in range(arity))
    return Literal(name.predicate, args, name.negated)


def _rule(kind: Kind, head: Literal, *body: Literal) -> Rule:
    return Rule(str(head.signed), kind, head, body)
