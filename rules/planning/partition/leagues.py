"""The grades of a topic in a few *leagues*, with the priorities among them as a table.

The rules of a league have the same head and kind, and stand alike to the rules that are *kept* as
they are. Each only records that its grade has fired.
"""

from bisect import bisect_left
from collections.abc import Iterator, Set
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...logic.conflict import Edge
from ...logic.model import Comparison, Kind, Literal, Rule, Signed, Variable, split_mode
from ...logic.superiority import order_end, order_start
from .grades import Graded, Standing, levelled
from .lifting import Tables

_START, _END = Variable("Start"), Variable("End")


class Premises(NamedTuple):
    """A body, or part of one."""

    body: tuple[Literal, ...] = ()
    absent: tuple[Literal, ...] = ()
    tests: tuple[Comparison, ...] = ()


@dataclass(frozen=True, eq=False)
class League:
    """`fired` has a head's arguments, and then the number of a grade."""

    kind: Kind
    standing: Standing
    fired: str
    grades: set[str] = field(default_factory=set)

    @property
    def name(self) -> Signed:
        return self.standing.name


class Leagues(list[League]):
    """`names` gives those of the hidden predicates."""

    def __init__(self, topic: Graded, kept: Set[str], names: Iterator[str]) -> None:
        self._stated = stated = topic.superiority
        self._paired, self._spans = next(names), next(names)
        self.kept = [each for each in topic.rules if each[0].label in kept]
        self.kept_grades = outer = {grade for _, grade in self.kept}
        ranks, ranked = stated.ranks, {*stated.ranks, *stated.below, *stated.above}
        # The kept rules are all that a league has to be ranked against.
        gaps = levelled((rank, x, None if x in outer else ()) for x, rank in ranks.items())
        gaps = {} if outer.isdisjoint(ranks) else gaps
        found: dict[tuple[Kind, Standing, bool], League] = {}
        self._members = []
        for rule, grade in (each for each in topic.rules if each[0].label not in kept):
            name, beats, beaten_by, _ = Standing.of(grade, rule.head.signed, stated)
            key = rule.kind, Standing(name, beats & outer, beaten_by & outer, gaps.get(grade, 0))
            if not (league := found.get((*key, grade in ranked))):
                league = found[(*key, grade in ranked)] = League(*key, next(names))
            league.grades.add(grade)
            self._members.append((rule, grade, league))
        super().__init__(found.values())
        self.is_one_order = (
            len({rule.head.predicate for rule, _ in topic.rules}) == 1
            and ranked == ranks.keys()
            and len(set(map(order_start, ranks.values()))) == 1
            and all(ranks[high] < ranks[low] for high, low in stated.pairs)
        )
        grades = sorted(dict.fromkeys(x for _, x, _ in self._members), key=self._rank)
        self._inner = stated.among(set(grades))
        places = [self._rank(grade) for grade in grades]
        self._numbers = {
            grade: str(bisect_left(places, places[n]) if self.is_one_order else n)
            for n, grade in enumerate(grades)
        }
        self._places = places

    def firings(self) -> Iterator[Rule]:
        for rule, grade, league in self._members:
            fired = Literal(league.fired, (*rule.head.args, self._numbers[grade]))
            yield replace(rule, kind=Kind.STRICT, head=fired)

    def may_beat(self, winner: League, loser: League) -> bool:
        """Whether the table has a say in that."""
        modes = (split_mode(each.name.predicate)[0] for each in (winner, loser))
        if self._stated.clashes.edge(*modes) is not Edge.BY_PRIORITY:
            return False
        best = min(filter(None, map(self._rank, winner.grades)), default=0)
        if 0 < best < max(map(self._rank, loser.grades)):
            return True
        below = self._inner.below
        return any(not loser.grades.isdisjoint(below.get(grade, ())) for grade in winner.grades)

    def beating(self, winner: Variable, loser: Variable) -> Iterator[Premises]:
        """The ways in which one grade beats another."""
        if self.is_one_order:
            yield Premises(tests=(Comparison("<", winner, loser),))
            return
        if self._inner.pairs:
            yield Premises((Literal(self._paired, (winner, loser)),))
        if self._inner.ranks:
            within = Comparison(">=", loser, _START), Comparison("<", loser, _END)
            yield Premises((Literal(self._spans, (winner, _START, _END)),), (), within)

    def not_beating(self, own: Variable, other: Variable) -> Iterator[Premises]:
        pair = (Literal(self._paired, (own, other)),) * bool(self._inner.pairs)
        span = Literal(self._spans, (own, _START, _END))
        if self.is_one_order:
            yield Premises(tests=(Comparison(">=", own, other),))
        elif self._inner.ranks:
            yield Premises((span,), pair, (Comparison("<", other, _START),))
            yield Premises((span,), pair, (Comparison(">=", other, _END),))
        else:
            yield Premises(absent=pair)

    def tables(self) -> Tables:
        """The grades are numbered by rank, so those that an order puts below one are a span."""
        tables: Tables = {}
        if self.is_one_order:
            return tables
        numbers = self._numbers
        if pairs := sorted(self._inner.pairs):
            tables[Signed(self._paired)] = [(numbers[high], numbers[low]) for high, low in pairs]
        if self._inner.ranks:
            ends = ((rank + 1, order_end(rank)) if rank else (0, 0) for rank in self._places)
            tables[Signed(self._spans)] = [
                (number, *(str(bisect_left(self._places, end)) for end in span))
                for number, span in zip(numbers.values(), ends, strict=True)
            ]
        return tables

    def _rank(self, grade: str) -> int:
        return self._stated.ranks.get(grade, 0)
