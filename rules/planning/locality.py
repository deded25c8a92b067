"""How much of a recursive rule a bucket can apply alone, from the rows that it has.

A bucket has all the rows whose key is *at home* in it. Any share of a positive literal's rows gives
sound evidence. But `not` needs all the rows of its key, and a contested literal all its attackers.
"""

from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, replace
from functools import cached_property

from ..logic.model import WILDCARD, Literal, Rule, Signed, Term
from .datasets import Dataset, Key, Placement, Spread
from .frames import Frame
from .plan import Hop

Terms = tuple[Term, ...]


@dataclass(frozen=True)
class Locality:
    rule: Rule
    homes: Mapping[str, tuple[Frame, Key]]
    """By recursive predicate."""
    settled: Mapping[Signed, Dataset]
    copied: Set[Dataset]
    """What the rounds have in every bucket."""

    def confined(self) -> tuple[Rule, Mapping[Literal, Dataset]] | None:
        """The rule, narrowed to the instances that are safe, and its outside literals.

        It is narrowed by repeating a literal in a second placement, which puts that key at home
        too. No rule then yields a contested row that is not at home, so those are anchors as well.
        """
        fixed = {x: self._placed(x) for x in self._outside + self.rule.absent}
        at_home = {_terms(x, fixed[x].placement) for x in self._outside}
        at_home |= {self._key_of(x) for x in self._inside if self._is_contested(x)}
        needed = [_terms(x, fixed[x].placement) for x in self.rule.absent]
        needed += [self._key_of(self.rule.head)] * self._is_contested(self.rule.head)
        repeats = []
        for terms in dict.fromkeys(each for each in needed if each is not None):
            if terms in at_home and WILDCARD not in terms:
                continue
            found = ((x, key) for x in self._outside if (key := _key_in(x, terms)))
            if not (anchor := next(found, None)):
                return None
            literal, key = anchor
            repeats.append(literal._replace(predicate=f"{literal.predicate} at {key}"))
            fixed[repeats[-1]] = self.settled[literal.signed].at(key)
        return replace(self.rule, body=(*self.rule.body, *repeats)), fixed

    def hops(self) -> Iterator[Hop]:
        """The literals that lead from a body's key to the head's, or else the first on the way."""
        end = self._key_of(self.rule.head)
        for start in (key for key in map(self._key_of, self._inside) if key != end):
            leaving = {x: near for x in self._outside if (near := _key_in(x, start))}
            arriving = {x: _key_in(x, end) for x in leaving if _key_in(x, end)}
            onward = {x: _key_in(x, self._shared(x, besides=start)) for x in leaving}
            for literal, far in (arriving or onward).items():
                if far:
                    yield Hop(self.settled[literal.signed], leaving[literal], far)

    @cached_property
    def _inside(self) -> tuple[Literal, ...]:
        return tuple(x for x in self.rule.body if x.predicate in self.homes)

    @cached_property
    def _outside(self) -> tuple[Literal, ...]:
        return tuple(x for x in self.rule.body if x.predicate not in self.homes)

    def _key_of(self, literal: Literal) -> Terms:
        return tuple(literal.args[position] for position in self.homes[literal.predicate][1])

    def _is_contested(self, literal: Literal) -> bool:
        return self.homes[literal.predicate][0].is_contested

    def _shared(self, literal: Literal, besides: Terms = ()) -> Terms:
        others = {v for x in self.rule.body if x != literal for v in x.variables}
        return tuple(v for v in literal.variables if v in others and v not in besides)

    def _placed(self, literal: Literal) -> Dataset:
        """Beside the recursive literal that it joins, or else beside the head."""
        dataset = self.settled[literal.signed]
        if not literal.args or dataset.at(Spread.EVERYWHERE) in self.copied:
            return dataset.at(Spread.EVERYWHERE)
        choices = (*map(self._key_of, (*self._inside, self.rule.head)), self._shared(literal))
        return dataset.at(next(filter(None, (_key_in(literal, x) for x in choices)), (0,)))


def _terms(literal: Literal, placement: Placement) -> Terms | None:
    return None if isinstance(placement, Spread) else tuple(literal.args[p] for p in placement)


def _key_in(literal: Literal, terms: Terms) -> Key | None:
    if WILDCARD in terms or not set(terms) <= set(literal.args):
        return None
    return tuple(map(literal.args.index, terms))
