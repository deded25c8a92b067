"""Grouping the rules of a topic into grades, between which superiority says just the same.

Rules are alike if they beat the same rules, and lose to the same. Superiority matters only between
rivals, so rules whose heads' constants keep them apart can share a grade too, provided that any two
grades relate in the same way wherever they meet.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain, groupby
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
    local = {rule.label: number for number, own in enumerate(contests) for rule in own}
    ranks = levelled(
        (stated.ranks[x.label], x.label, () if x.label in local else _side(x.head, rivalry))
        for x in rules
        if x.label in stated.ranks
    )
    outer = frozenset(pair for pair in stated.pairs if not (pair[0] in local and pair[1] in local))
    outlooks = replace(stated, pairs=outer, ranks=ranks)
    # The many rules that have no priorities here differ only in their heads.
    known, standing = (
        {*ranks, *chain(*outer)},
        cache(lambda x, y: Standing.of(x, Signed(*y), outlooks)),
    )
    standings = {x.label: standing(x.label * (x.label in known), x.head[::2]) for x in rules}
    firsts: dict[Standing, str] = {}
    grades = {x: firsts.setdefault(own, x) for x, own in standings.items() if x not in local}
    seating = _Seating(stated, standings)
    for contest in contests:
        grades.update(seating.seat(contest))
    pairs = frozenset({(grades[high], grades[low]) for high, low in outer} | seating.pairs())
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


class _Seating:
    """Gives the rules of one contest after another the first grades that fit them."""

    def __init__(self, superiority: Superiority, standings: Mapping[str, Standing]) -> None:
        self._superiority, self._standings = superiority, standings
        self._grades: dict[Standing, list[str]] = defaultdict(list)
        # For two grades that have met: 1 if the first is superior, -1 if the second is, or else 0.
        self._met: dict[str, dict[str, int]] = defaultdict(dict)

    def pairs(self) -> set[tuple[str, str]]:
        return {(high, low) for high, met in self._met.items() for low in met if met[low] > 0}

    def seat(self, rules: Sequence[Rule]) -> Iterator[tuple[str, str]]:
        labels, prefers = [rule.label for rule in rules], self._superiority.prefers
        alike = defaultdict(list)
        for label in labels:
            relations = tuple((prefers(label, x), prefers(x, label)) for x in labels)
            alike[self._standings[label], relations].append(label)
        seated: dict[str, str] = {}
        for (standing, _), (label, *others) in alike.items():
            candidates = self._grades[standing]
            needs = {
                x: prefers(label, other) - prefers(other, label) for x, other in seated.items()
            }
            for grade in (*(x for x in candidates if x not in seated), label):
                met = self._met[grade]
                if all(met.get(rival, outcome) == outcome for rival, outcome in needs.items()):
                    break
            candidates += [label] * (grade == label)
            for rival, outcome in needs.items():
                self._met[grade][rival], self._met[rival][grade] = outcome, -outcome
            seated[grade] = label
            yield from ((each, grade) for each in (label, *others))
