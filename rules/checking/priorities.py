"""Priorities and orders that have no effect."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from .. import arrays
from ..arrays import Flags, Ints
from ..logic.clauses import DEFEATER, FACT
from ..logic.conflict import Edge
from ..logic.model import Literal
from ..logic.modes import PLAIN
from ..logic.superiority import ORDER_SPAN
from ..logic.tiers import Logic
from ..messages import did_you_mean
from ..syntax.diagnostics import Fault, Position
from ..syntax.printing import format_literal
from ..theory import Theory
from .findings import Found, listed
from .label_errors import pair_position

_DEFEATER_HINT = (
    "A defeater blocks a rule without any priority, and proves nothing. Write `=>` if it should."
)


def idle_priorities(theory: Theory, logic: Logic) -> Found:
    """A statement may stand for several rules, and one that can use the priority is enough."""
    clauses = theory.clauses
    winners, losers = clauses.winners, clauses.losers
    opposed = theory.opposed
    with_fact = (clauses.kinds[winners] == FACT) | (clauses.kinds[losers] == FACT)
    cannot_win = (clauses.kinds[winners] == DEFEATER) & (logic is not Logic.PROPAGATING)
    overridden = np.zeros_like(opposed)
    if theory.rivalry.clashes.overrides:
        overridden = (
            theory.rivals.edges(clauses.heads[losers], clauses.heads[winners]) == Edge.ALWAYS
        )
    is_used = (opposed & ~with_fact & ~cannot_win & ~overridden) | np.isin(
        theory.pair_lines, theory.order_lines
    )
    idle = _once_as_written(theory, is_used)

    def describe(pair: int) -> Fault:
        rows = np.array([winners[pair], losers[pair]])
        winner, loser = theory.labels_of(rows)
        position = pair_position(theory.text, int(theory.pair_lines[pair]), winner, loser)
        heads = theory.heads_of(rows)
        if opposed[pair] and overridden[pair]:
            low, high = (head.mode or "plain" for head in heads)
            message = f"`{high} != {low}` puts `{loser}` above `{winner}`, whatever this says"
            return Fault(position, message, "Remove one of the two.")
        if opposed[pair] and not with_fact[pair]:
            return _defeater_on_top(position, winner)
        first, second = map(format_literal, heads)
        hint = f"Superiority settles only opposite heads, and these are `{first}` and `{second}`."
        hint += _mode_hint(theory, *heads) or _key_hint(theory, heads)
        return Fault(
            position,
            f"`{winner}` and `{loser}` cannot conflict, so this priority has no effect",
            "Superiority ranks rules. A fact always holds." if with_fact[pair] else hint,
        )

    in_order = idle[np.argsort(theory.pair_lines[idle], kind="stable")]
    return Found(map(describe, in_order), len(idle))


def _once_as_written(theory: Theory, is_used: Flags) -> Ints:
    """The first pair of each two statements between which no pair is used."""
    if np.array_equal(theory.origins, np.arange(len(theory.clauses))):
        return np.flatnonzero(~is_used)
    winners, losers = theory.clauses.winners, theory.clauses.losers
    high, low = theory.origins[winners], theory.origins[losers]
    written = high.astype(np.int64) * len(theory.clauses) + low
    return np.flatnonzero((high == winners) & (low == losers) & ~np.isin(written, written[is_used]))


def _defeater_on_top(position: Position, label: str) -> Fault:
    message = f"`{label}` is a defeater, so its priority has no effect, except in propagating logic"
    return Fault(position, message, _DEFEATER_HINT)


def idle_orders(theory: Theory, logic: Logic) -> Found:
    """Most pairs in an order may well be idle, but not all."""
    ranks, faults = theory.clauses.ranks, []
    rows = np.flatnonzero(ranks)[np.argsort(ranks[ranks != 0], kind="stable")]
    for order in np.split(rows, np.unique(ranks[rows] // ORDER_SPAN, return_index=True)[1])[1:]:
        line = theory.order_lines[ranks[order[0]] // ORDER_SPAN - 1]
        heads = list(dict.fromkeys(theory.heads_of(order)))
        if line in theory.pair_lines:
            continue
        if not _has_rivals(theory, order, heads):
            message = "no two rules in this order can conflict, so it has no effect"
            hint = "Superiority settles only opposite heads." + _key_hint(theory, heads)
            faults.append(Fault(Position(line, 0), message, hint))
        elif (
            theory.clauses.kinds[order[:-1]] == DEFEATER
        ).all() and logic is not Logic.PROPAGATING:
            faults.append(_defeater_on_top(Position(line, 0), theory.labels_of(order[:1])[0]))
        else:
            faults += _strays(theory, order)
    return listed(faults)


def _strays(theory: Theory, order: Ints) -> Iterator[Fault]:
    """The statements of an order that are alone in what they are about."""
    topics: defaultdict[int, dict[str, None]] = defaultdict(dict)
    for row, head in zip(theory.origins[order].tolist(), theory.heads_of(order), strict=True):
        topics[row][theory.rivalry.topic(head.predicate)] = None
    sizes = Counter(topic for own in topics.values() for topic in own)
    for row, (topic, *others) in topics.items():
        if all(sizes[each] == 1 for each in (topic, *others)):
            yield Fault(
                theory.head_position(row),
                f"no other rule in its order is about `{topic}`, so its rank has no effect",
                did_you_mean(topic, (each for each, size in sizes.items() if size > 1))
                or "Take it out of the order.",
            )


def _has_rivals(theory: Theory, rows: Ints, heads: list[Literal]) -> bool:
    general = theory.has_variables[rows]
    ground = arrays.marked(2 * len(theory.atoms), theory.clauses.heads[rows[~general]])
    names = {head.signed for head in heads}
    return bool((theory.rivals.any_has(ground) & ground).any()) or any(
        theory.rivalry.may_attack(head, other)
        for head in dict.fromkeys(theory.heads_of(rows[general]))
        if not names.isdisjoint(theory.rivalry.names(head.signed))
        for other in heads
    )


def _mode_hint(theory: Theory, first: Literal, second: Literal) -> str:
    is_alike = first.in_mode(second.mode).predicate == second.predicate
    if not is_alike or second.mode in theory.rivalry.clashes.of(first.mode):
        return ""
    return " Their modes do not clash, so both can hold."


def _key_hint(theory: Theory, heads: list[Literal]) -> str:
    name = heads[0].in_mode(PLAIN).signed
    if name.negated or name.predicate in theory.rivalry.keys or not heads[0].args:
        return ""
    if any(head.in_mode(PLAIN).signed != name for head in heads):
        return ""
    if (declared := theory.declarations.get(name.predicate)) and declared.key is not None:
        return f" The key of `{name}` has all its columns, which leaves no value to contest."
    return f" For one value at a time, write `declare {name}(...) key(...)`."
