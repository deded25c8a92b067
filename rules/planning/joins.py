"""Breaks a rule into joins, with a new one only where the key has to change."""

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import count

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
from .sizes import Sizes
from .steps import Atom, Join

# A long body is cut into several joins so that duplicates are dropped along the way.
MAX_ATOMS = 6


@dataclass(frozen=True)
class Operand:
    """A body literal, where its rows are, and a bound on their size."""

    atom: Atom
    size: float
    absent: bool = False

    @property
    def variables(self) -> set[Variable]:
        return set(self.atom.pattern.variables)


def operands(
    rule: Rule, datasets: Mapping[Literal, tuple[Dataset, ...]], sizes: Sizes
) -> list[Operand]:
    return [
        Operand(Atom(datasets[literal], literal.args, literal.signed), sizes.of(literal), absent)
        for literals, absent in ((rule.body, False), (rule.absent, True))
        for literal in literals
    ]


class Chain:
    """Adds operands to a growing join, and closes it when the rows have to move.

    Without a `frame` the joins yield bindings. Nothing reads those if it `only_counts` failures.
    """

    def __init__(
        self,
        name: str,
        rule: Rule,
        frame: Frame | None,
        floor: int,
        sizes: Sizes,
        tier: Tier | None = None,
        only_counts: bool = False,
    ) -> None:
        self._rule, self._frame, self._floor, self._sizes = rule, frame, floor, sizes
        self._tier, self._only_counts = tier, only_counts
        self._names: Iterator[str] = (f"{name} #{number}" for number in count(1))
        self._joins: list[Join] = []
        self._waiting: list[Operand] = []
        self._atoms: list[Atom] = []
        self._absent: list[Atom] = []
        self._guards = list(rule.comparisons)
        self._tests = [comparison for comparison in rule.comparisons if can_fail(comparison)]
        self._assignments = list(rule.assignments)
        self._size = 0.0

    def joins(self, body: Sequence[Operand], first: int | None = None) -> list[Join]:
        """The joins in order, starting from the operand at `first`, or else from the largest."""
        self._waiting = list(body)
        if first is None:
            positive = (place for place, operand in enumerate(body) if not operand.absent)
            first = max(positive, key=lambda place: (bool(body[place].variables), body[place].size))
        start = self._waiting.pop(first)
        self._atoms, self._size = [start.atom], start.size
        if self._key is None and (self._tests or self._assignments):
            # Equal bindings have to meet, or one that fails would be counted in several buckets.
            key = _positions(start.atom.pattern.variables, start.atom.args)
            self._atoms = [start.atom.at(key)]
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
            self._add(min(ready, key=lambda x: (_is_loose(x, bound), not self._meets(x), x.size)))
        elif not positive:
            # What is left is a `not` that waits for a computed value.
            assignments, self._assignments = self._assignments, []
            self._close(assignments, self._settle())
        elif not self._compute_a_key(positive):
            self._add(min(positive, key=lambda operand: operand.size))

    def _meets(self, operand: Operand) -> bool:
        """Whether the operand's rows are already in the buckets of their partners."""
        return self._key is not None and self._key == _key_terms(operand.atom)

    def _add(self, operand: Operand) -> None:
        atom, key = operand.atom, self._key
        shared = [variable for variable in atom.pattern.variables if variable in self._bound]
        if self._meets(operand):
            pass
        elif key and all(term in shared for term in key):
            atom = atom.at(_positions(key, atom.args))
        elif self._sizes.worth_copying(operand.size, self._size):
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
        self._waiting.remove(operand)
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
        guards = tuple(guard for guard in self._guards if guard.variables <= bound)
        self._guards = [guard for guard in self._guards if guard not in guards]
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
                self._floor,
                head,
                self._frame if final else None,
                output,
                self._tier,
                tuple(self._tests) if self._only_counts else None,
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


def _is_loose(operand: Operand, bound: Set[Variable]) -> bool:
    """Whether only the constants of merged rules link it. Those are few, so it multiplies rows."""
    links = operand.variables & bound
    return links != operand.variables and all(variable.is_column for variable in links)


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
