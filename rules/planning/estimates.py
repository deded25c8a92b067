"""Guesses how many rows a join gives. They only choose among plans, all of which are right."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from math import prod, sqrt
from typing import NamedTuple

from ..logic.model import WILDCARD, Literal, Rule, Term, Variable
from .datasets import Spread
from .frames import Given
from .statistics import BYTES_PER_ARGUMENT, Sampler, Statistics
from .steps import Atom, Join
from .units import Unit

# Keeps products finite, and stands for the rows of a table of unknown size.
_MOST_ROWS = 1e30

# Nothing tells how far a recursion goes. Each of its values is taken to have so many rows.
_CLOSURE_ROWS = 8
_CLOSURE_PASSES = 8

# The share of the rows that a test or a `not` is taken to let through.
_PASSING = 1 / 4


class Estimate(NamedTuple):
    """Of the bindings of some variables, whose `values` are counted as in `Statistics`."""

    rows: float
    values: Mapping[Variable, float]

    def fanout(self, other: "Estimate") -> float:
        """The rows of the other that each row meets. A key has no more values than it has rows."""
        shared = [max(n, self.values[v]) for v, n in other.values.items() if v in self.values]
        rows = other.rows / min(prod(shared), max([self.rows, other.rows, *shared]))
        return rows if len(shared) < len(other.values) else min(rows, 1)

    def joined(self, other: "Estimate") -> "Estimate":
        least = {v: min(n, self.values.get(v, n)) for v, n in other.values.items()}
        return Estimate(min(self.rows * self.fanout(other), _MOST_ROWS), {**self.values, **least})

    def folded(self, terms: Iterable[Term]) -> "Estimate":
        """A variable that is new has been computed, and may differ in each row."""
        kept = (term for term in terms if isinstance(term, Variable) and term != WILDCARD)
        values = {variable: self.values.get(variable, max(1, self.rows)) for variable in kept}
        loses_any = self.values.keys() - values.keys()
        return Estimate(min(self.rows, prod(values.values())) if loses_any else self.rows, values)


_ONE_ROW = Estimate(1, {})


class Estimates:
    """A table is sampled only once an estimate that rests on it is asked for."""

    def __init__(
        self, facts: Mapping[Given, float], units: Sequence[Unit], sampler: Sampler, buckets: int
    ) -> None:
        self._facts, self._units, self._sampler, self._buckets = facts, units, sampler, buckets
        self._places = {
            predicate: place
            for place, unit in enumerate(units)
            for frame in unit.frames
            for predicate in frame.predicates
        }
        self._done: set[int] = set()
        self._known: dict[str, Statistics] = {}

    def of(self, atom: Atom) -> Estimate:
        if not atom.name:
            return _ONE_ROW
        self._work_out(atom.name.predicate)
        return self._of(Literal(atom.name.predicate, atom.args))

    def work(self, joins: Sequence[Join]) -> float:
        """The rows that these joins read, and match. Each may read the earlier ones."""
        made: dict[str, Estimate] = {}
        total = 0.0
        for join in joins:
            atoms = join.atoms + join.absent
            parts = [made.get(atom.pattern.predicate) or self.of(atom) for atom in atoms]
            copies = (self._buckets if x.placement is Spread.EVERYWHERE else 1 for x in atoms)
            rows, values = _matches(parts[: len(join.atoms)])
            rows *= _PASSING ** len(join.guards + join.absent)
            made[join.output.relation] = Estimate(rows, values).folded(join.head)
            total += rows + sum(part.rows * n for part, n in zip(parts, copies, strict=True))
        return total

    def _of(self, literal: Literal) -> Estimate:
        rows, values = self._known.get(literal.predicate) or (1, (1,) * len(literal.args))
        found = dict(zip(literal.args, values, strict=True))
        rows /= prod(n for term, n in found.items() if not isinstance(term, Variable))
        own = {term: n for term, n in found.items() if isinstance(term, Variable)}
        return Estimate(max(1, rows), own).folded(literal.variables)

    def _work_out(self, predicate: str) -> None:
        needed, waiting = set(), [predicate]
        while waiting:
            place = self._places.get(waiting.pop())
            if place is not None and place not in self._done:
                self._done.add(place)
                needed.add(place)
                unit = self._units[place]
                rules = (*_plain_rules(unit), *unit.recursive)
                waiting += (literal.predicate for rule in rules for literal in _body(rule))
        for place in sorted(needed):
            self._estimate(self._units[place])

    def _estimate(self, unit: Unit) -> None:
        for frame in unit.frames:
            for slot in frame.slots:
                if isinstance(slot, Given) and slot in self._facts:
                    self._add(slot.literal.predicate, self._given(slot, frame.arity))
        for rule in _plain_rules(unit):
            self._add(rule.head.predicate, self._yield_of(rule))
        for rule in unit.recursive * _CLOSURE_PASSES:
            self._widen(rule.head.predicate, self._yield_of(rule).values)

    def _given(self, given: Given, arity: int) -> Statistics:
        """Without a sample each argument counts as a key, so that no join seems to multiply."""
        if sampled := self._sampler(given):
            return sampled
        rows = min(self._facts[given] / BYTES_PER_ARGUMENT / (arity or 1), _MOST_ROWS) or 1
        return Statistics(rows, (rows,) * arity)

    def _yield_of(self, rule: Rule) -> Statistics:
        found = _matches([*map(self._of, _body(rule))])
        if rule.aggregates:
            found = found.folded(rule.aggregates[0].groups)
        rows, values = found.folded(rule.head.args)
        counts = (
            values.get(term, 1) if isinstance(term, Variable) else 1 for term in rule.head.args
        )
        return Statistics(rows, tuple(counts))

    def _add(self, predicate: str, more: Statistics) -> None:
        rows, values = self._known.get(predicate, (0, more.values))
        self._known[predicate] = Statistics(rows + more.rows, tuple(map(max, values, more.values)))

    def _widen(self, predicate: str, values: Sequence[float]) -> None:
        """A recursion carries values from rule to rule, and invents none."""
        self._add(predicate, Statistics(0, tuple(values)))
        rows, widest = self._known[predicate]
        self._known[predicate] = Statistics(
            max(rows, _CLOSURE_ROWS * max(widest, default=0)), widest
        )


def _matches(parts: Sequence[Estimate]) -> Estimate:
    """Whatever its hubs, a cycle has no more than the root of the product of its rows."""
    found = reduce(Estimate.joined, parts, _ONE_ROW)
    uses = Counter(variable for part in parts for variable in part.values)
    most = prod(x.rows if 1 in map(uses.get, x.values) else sqrt(x.rows) for x in parts)
    return found._replace(rows=min(found.rows, most))


def _plain_rules(unit: Unit) -> Iterable[Rule]:
    """Those that are not recursive, each after those that it reads."""
    yield from unit.joined
    for frame in unit.frames:
        labels = (label for contest in frame.contests.values() for label in contest.supporters)
        yield from (frame.inline[label] for label in labels if label in frame.inline)


def _body(rule: Rule) -> tuple[Literal, ...]:
    return rule.aggregates[0].branches[0].body if rule.aggregates else rule.body
