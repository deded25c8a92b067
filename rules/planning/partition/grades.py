"""Grouping the rules of a topic into grades, between which superiority says just the same.

Rules are alike if they beat the same rules, and lose to the same. Superiority matters only between
rivals, so small contests that their heads' constants keep apart share their grades too, if their
rules relate in the same way.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain, groupby, product, starmap
from typing import NamedTuple

from ...logic.conflict import Rivalry
from ...logic.model import WILDCARD, Literal, Rule, Signed, Variable
from ...logic.superiority import Superiority, order_start

# Looking for grades to share takes time quadratic in the number of rules that meet in one contest.
_MOST_RULES_TO_MATCH = 16


class Graded(NamedTuple):
    """`superiority` is between grades, and each rule has one."""

    rules: Sequence[tuple[Rule, str]]
    superiority: Superiority


class Standing(NamedTuple):
    """All that superiority says of a rule or a grade."""

    name: Signed
    beats: frozenset[str]
    beaten_by: frozenset[str]
    rank: int

    @staticmethod
    def of(label: str, name: Signed, superiority: Superiority) -> "Standing":
        below, above = superiority.below.get(label, ()), superiority.above.get(label, ())
        return Standing(name, frozenset(below), frozenset(above), superiority.ranks.get(label, 0))


def graded(rules: Sequence[Rule], superiority: Superiority, rivalry: Rivalry) -> Graded:
    """A grade goes by the label of one of its rules."""
    stated = superiority.among({rule.label for rule in rules})
    ranked = {*stated.ranks, *stated.below, *stated.above}
    if not ranked:
        return Graded([(rule, rules[0].label) for rule in rules], stated)
    contests = _small_contests([rule for rule in rules if rule.label in ranked], rivalry)
    local = {rule.label for own in contests for rule in own}
    ranks = levelled(
        (stated.ranks[x.label], x.label, () if x.label in local else _side(x.head, rivalry))
        for x in rules
        if x.label in stated.ranks
    )
    outer = frozenset(pair for pair in stated.pairs if not (pair[0] in local and pair[1] in local))
    outlooks = replace(stated, pairs=outer, ranks=ranks)
    # The many rules that have no priorities here differ only in their heads.
    known, standing = {*ranks, *chain(*outer)}, cache(partial(Standing.of, superiority=outlooks))
    standings = {x.label: standing(x.label * (x.label in known), x.head.signed) for x in rules}
    firsts: dict[Standing, str] = {}
    grades = {x: firsts.setdefault(own, x) for x, own in standings.items() if x not in local}
    models: dict[Hashable, list[str]] = {}
    for labels in ([rule.label for rule in own] for own in contests):
        pattern = *map(standings.get, labels), *starmap(stated.prefers, product(labels, labels))
        grades.update(zip(labels, models.setdefault(pattern, labels), strict=True))
    inner = (x for own in models.values() for x in product(own, own) if stated.prefers(*x))
    pairs = frozenset({*inner, *((grades[high], grades[low]) for high, low in outer)})
    return Graded(
        [(rule, grades[rule.label]) for rule in rules],
        replace(stated, pairs=pairs, ranks={x: ranks[x] for x in ranks if grades[x] == x}),
    )


def levelled(ranked: Iterable[tuple[int, str, Hashable]]) -> dict[str, int]:
    """One rank for each run of labels in an order that are on the same side, unless it is None."""
    ranks, run, first = {}, None, 0
    for rank, equals in groupby(sorted(ranked, key=lambda each: each[0]), lambda each: each[0]):
        sides = {label: side for _, label, side in equals}
        side, *others = set(sides.values())
        own = None if side is None or others else (order_start(rank), side)
        if own is None or own != run:
            run, first = own, rank
        ranks.update(dict.fromkeys(sides, first))
    return ranks


def _side(head: Literal, rivalry: Rivalry) -> Hashable:
    """The same only for heads that cannot be rivals."""
    key = rivalry.key_of(head.signed)
    value = () if key is None else tuple(x for n, x in enumerate(head.args) if n not in key)
    return None if any(isinstance(term, Variable) for term in value) else (head.signed, value)


def _small_contests(rules: Sequence[Rule], rivalry: Rivalry) -> list[list[Rule]]:
    """Sets of rules of which no two can meet, as their heads differ in the same places."""
    contests = defaultdict(list)
    for rule in rules:
        args = rivalry.contest(rule.head).args
        contests[tuple(x if isinstance(x, str) else WILDCARD for x in args)].append(rule)
    places = {args: tuple(isinstance(x, str) for x in args) for args in contests}
    usual = [each for each, count in Counter(places.values()).most_common(1) if count > 1]
    chosen = (own for args, own in contests.items() if places[args] in usual)
    return [own for own in chosen if len(own) <= _MOST_RULES_TO_MATCH]
