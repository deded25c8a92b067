"""Breaks a rule into joins, with a new one only where the key has to change."""

from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass
from enum import Enum, auto
from itertools import count, product

from ..logic.functions import can_fail
from ..logic.model import (
    WILDCARD,
    Assignment,
    Comparison,
    Literal,
    Rule,
    Term,
    Variable,
    variables_in,
)
from ..logic.tiers import Tier
from .datasets import Dataset, Placement, Spread
from .frames import Frame
from .operands import HARMLESS_FANOUT, Operand, is_loose, with_lookups
from .sizes import Sizes
from .steps import Atom, Join

# A long body is cut into several joins so that duplicates are dropped along the way.
MAX_ATOMS = 6

# Estimates are rough, and another order may cost another shuffle.
_LEAST_GAIN = 2
# Each try takes time in the square of a body's length.
_MOST_STARTS, _LONGEST_ESTIMATED = 8, 32


class _Aim(Enum):
    LEAST_MOVED = auto()
    FEWEST_MATCHES = auto()
    FEWEST_JOINS = auto()
    """It copies all that it may, for a cycle in which each two literals have many matches."""


@dataclass(frozen=True)
class Chain:
    """The joins of a rule.

    Without a `frame` they yield bindings. Nothing reads those if it `only_counts` failures.
    """

    name: str
    rule: Rule
    frame: Frame | None
    floor: int
    sizes: Sizes
    tier: Tier | None = None
    only_counts: bool = False
    guards: Sequence[Comparison] = ()
    """Beside the rule's tests. They only drop rows, and a later step sees to their failures."""

    def joins(self, body: Sequence[Operand], first: int | None = None) -> list[Join]:
        """In order, starting from the operand at `first` if that is given.

        They move as few rows as they can, unless another order has far fewer matches on the way.
        """
        positive = (place for place, operand in enumerate(body) if not operand.absent)
        places = sorted(positive, key=lambda x: (not body[x].variables, -body[x].size))
        starts = places[:_MOST_STARTS] if first is None else [first]
        plain = _Builder(self, body, starts[0], _Aim.LEAST_MOVED).joins()
        # The order inside one join is chosen in its bucket, from the real rows.
        if len(plain) == 1 or not 3 <= len(body) <= _LONGEST_ESTIMATED:
            return plain
        estimates = self.sizes.estimates
        gainful = estimates.work(plain) / _LEAST_GAIN
        if gainful <= sum(estimates.of(operand.atom).rows for operand in body):
            return plain
        tries = product((_Aim.FEWEST_MATCHES, _Aim.FEWEST_JOINS), starts)
        others = (_Builder(self, body, start, aim).joins() for aim, start in tries)
        best = min(others, key=estimates.work)
        return best if estimates.work(best) < gainful else plain


class _Builder:
    """Adds operands to a growing join, and closes it when the rows have to move."""

    def __init__(self, chain: Chain, body: Sequence[Operand], first: int, aim: _Aim) -> None:
        self._chain, self._rule, self._sizes, self._aim = chain, chain.rule, chain.sizes, aim
        self._names: Iterator[str] = (f"{chain.name} #{number}" for number in count(1))
        self._joins: list[Join] = []
        self._waiting = list(body)
        start = self._waiting.pop(first)
        self._atoms, self._size = [start.atom], start.size
        self._absent: list[Atom] = []
        self._guards = [*chain.rule.comparisons, *chain.guards]
        self._tests = list(filter(can_fail, chain.rule.comparisons))
        self._assignments = list(chain.rule.assignments)
        self._estimate = None if aim is _Aim.LEAST_MOVED else self._sizes.estimates.of(start.atom)

    def joins(self) -> list[Join]:
        if self._key is None and (self._tests or self._assignments):
            # Equal bindings have to meet, or one that fails would be counted in several buckets.
            (start,) = self._atoms
            self._atoms = [start.at(_positions(start.pattern.variables, start.args))]
        while self._waiting:
            self._advance()
        self._close(self._assignments, self._settle(), final=True)
        return self._joins

    @property
    def _bound(self) -> set[Variable]:
        return {variable for atom in self._atoms for variable in atom.pattern.variables}

    @property
    def _key(self) -> tuple[Term, ...] | None:
        return _key_terms(self._atoms[0])

    def _advance(self) -> None:
        bound = self._bound
        ready = [
            operand
            for operand in self._waiting
            if operand.variables <= bound or (not operand.absent and operand.variables & bound)
        ]
        positive = [operand for operand in self._waiting if not operand.absent]
        if len(self._atoms) + len(self._absent) >= MAX_ATOMS:
            self._close()
        elif ready:
            self._add(self._narrowed(min(ready, key=lambda operand: self._rank(operand, bound))))
        elif not positive:
            # What is left is a `not` that waits for a computed value.
            assignments, self._assignments = self._assignments, []
            self._close(assignments, self._settle())
        elif not self._compute_a_key(positive):
            self._add(min(positive, key=lambda operand: operand.size))

    def _rank(self, operand: Operand, bound: Set[Variable]) -> tuple[float, ...]:
        fanout = max(self._fanout(operand), HARMLESS_FANOUT)
        return is_loose(operand, bound), fanout, not self._meets(operand), operand.size

    def _fanout(self, operand: Operand) -> float:
        if not self._estimate or operand.absent:
            return 1
        return self._estimate.fanout(self._sizes.estimates.of(operand.atom))

    def _narrowed(self, operand: Operand) -> Operand:
        """One that multiplies the rows first meets its own look-ups, which may drop most of it.

        Not in rounds, which would do that again and again.
        """
        if self._chain.tier or self._fanout(operand) <= HARMLESS_FANOUT:
            return operand
        group = with_lookups(operand, self._waiting, self._sizes.estimates)
        if len(group) == 1:
            return operand
        head = tuple(sorted(set[Variable]().union(*(each.variables for each in group))))
        rule = Rule(self._rule.label, self._rule.kind, Literal("", head))
        guards = self._take_guards(set(head))
        chain = Chain(next(self._names), rule, None, self._chain.floor, self._sizes, guards=guards)
        self._joins += _Builder(chain, group, 0, _Aim.LEAST_MOVED).joins()
        for each in group:
            self._take(each)
        rows = self._joins[-1].output._replace(column=0)
        self._waiting.append(Operand(Atom((rows,), head), sum(each.size for each in group)))
        return self._waiting[-1]

    def _take(self, operand: Operand) -> None:
        self._waiting.remove(operand)
        if self._estimate and not operand.absent:
            self._estimate = self._estimate.joined(self._sizes.estimates.of(operand.atom))

    def _take_guards(self, bound: Set[Variable]) -> tuple[Comparison, ...]:
        guards = tuple(guard for guard in self._guards if guard.variables <= bound)
        self._guards = [guard for guard in self._guards if guard not in guards]
        return guards

    def _meets(self, operand: Operand) -> bool:
        """Whether the operand's rows are already in the buckets of their partners."""
        return self._key is not None and self._key == _key_terms(operand.atom)

    def _copies(self, operand: Operand) -> bool:
        if self._aim is _Aim.FEWEST_JOINS:
            return self._sizes.fits(operand.size)
        return self._sizes.worth_copying(operand.size, self._size)

    def _add(self, operand: Operand) -> None:
        atom, key = operand.atom, self._key
        shared = [variable for variable in atom.pattern.variables if variable in self._bound]
        if self._meets(operand):
            pass
        elif key and all(term in shared for term in key):
            atom = atom.at(_positions(key, atom.args))
        elif self._copies(operand):
            atom = atom.at(Spread.EVERYWHERE)
        elif not shared:
            # Nothing to hash on, so this is the one copy that no limit can forbid.
            atom = self._project(atom).at(Spread.EVERYWHERE)
        else:
            own = _key_terms(atom)
            key = own if own and all(term in shared for term in own) else tuple(shared)
            if len(self._atoms) + len(self._absent) > 1:
                self._close()
            self._atoms[0] = self._atoms[0].at(_positions(key, self._atoms[0].args))
            atom = atom.at(_positions(key, atom.args))
        self._take(operand)
        self._size = max(self._size, operand.size)
        (self._absent if operand.absent else self._atoms).append(atom)

    def _compute_a_key(self, candidates: Sequence[Operand]) -> bool:
        """Let `Y = X + 1` compute Y, so that a cross product and a test become a join on Y."""
        unbound = set().union(*(operand.variables for operand in candidates))
        for test in self._tests:
            for key in test.solutions():
                if key.variable in unbound and self._bound.issuperset(variables_in(key.value)):
                    self._tests.remove(test)
                    self._guards.remove(test)
                    self._close([key], keep_all=True)
                    return True
        return False

    def _settle(self) -> list[Comparison]:
        """Take the tests, which wait for the whole body so that only real failures are counted."""
        tests, self._tests = self._tests, []
        if len(self._atoms) == 1:
            self._guards = [guard for guard in self._guards if guard not in tests]
        late = [guard for guard in self._guards if not guard.variables <= self._bound]
        self._guards = [guard for guard in self._guards if guard not in late]
        return list(dict.fromkeys(tests + late))

    def _close(
        self,
        assignments: Sequence[Assignment] = (),
        tests: Sequence[Comparison] = (),
        *,
        keep_all: bool = False,
        final: bool = False,
    ) -> None:
        bound = self._bound
        guards = self._take_guards(bound)
        bound.update(assignment.variable for assignment in assignments)
        if not (keep_all or self._tests or self._assignments):
            bound &= set(self._rule.head.variables).union(
                *(operand.variables for operand in self._waiting),
                *(guard.variables for guard in self._guards),
            )
        head = self._rule.head.args if final else tuple(sorted(bound))
        output = Dataset(next(self._names), placement_in(self._atoms[0], head))
        self._joins.append(
            Join(
                self._rule.label,
                tuple(self._atoms),
                tuple(self._absent),
                guards,
                tuple(assignments),
                tuple(tests),
                self._chain.floor,
                head,
                self._chain.frame if final else None,
                output,
                self._chain.tier,
                tuple(self._tests) if self._chain.only_counts else None,
            )
        )
        self._atoms, self._absent = [Atom((output._replace(column=0),), head)], []

    def _project(self, atom: Atom) -> Atom:
        """Cut an atom down to the rows that match and the variables that it binds."""
        head = atom.pattern.variables
        if head == atom.args:
            return atom
        output = Dataset(next(self._names), Spread.ANYWHERE)
        self._joins.append(
            Join(
                self._rule.label,
                (atom,),
                (),
                (),
                (),
                (),
                Tier.DEFINITE.strength,
                head,
                None,
                output,
            )
        )
        return Atom((output._replace(column=0),), head)


def _key_terms(atom: Atom) -> tuple[Term, ...] | None:
    """The terms whose values choose the bucket of the atom's rows."""
    if isinstance(atom.placement, Spread):
        return None
    terms = tuple(atom.args[position] for position in atom.placement)
    return None if WILDCARD in terms else terms


def _positions(key: Sequence[Term], args: Sequence[Term]) -> tuple[int, ...]:
    return tuple(args.index(term) for term in key)


def placement_in(atom: Atom, args: Sequence[Term]) -> Placement:
    """Of rows with these arguments that are made where the atom's are."""
    key = _key_terms(atom)
    if key is None or not all(term in args for term in key):
        return Spread.ANYWHERE
    return _positions(key, args)
