"""Finds well-founded derivations in a large recursion, for sets of literals at a time.

The search goes back from the goal, breadth first, and gathers the instances of the rules. Now and
then it runs them forwards from those that rest on nothing in the recursion. The instance that
first gives a literal is its *witness*, so witnesses form no cycle. The proof conditions then make
a step of each, as they would of any instance.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from defeasible.rules.arrays import Flags, Ints, take
from defeasible.rules.logic.conflict import supports
from defeasible.rules.logic.model import WILDCARD, Literal, Rule, Variable
from defeasible.rules.logic.tiers import Logic, Tier
from .claims import Claim
from .indexing import PIECE, Probe
from .joining import Joiner, Partials, joined
from .knowledge import Knowledge, StoredLiterals
from .matching import usual_spellings
from .rulebook import Rulebook

# A step back costs a rule about as much as its instances for this many heads do.
HEADS_PER_STEP = 1_000

# Among the rows of a match, those of premises go by their place.
_HEAD = -1
# Literals are numbered from 1, and this stands for no premise.
_NONE = 0


class Guide:
    """Has the derivations of each recursion, tier and value of the pivot that was searched."""

    def __init__(self, rulebook: Rulebook, knowledge: Knowledge, logic: Logic) -> None:
        self._rulebook, self._knowledge = rulebook, knowledge
        self._joiner = Joiner(rulebook, knowledge)
        self._attacks = _Attacks(rulebook, self._joiner, logic)
        self._searched: dict[tuple[int | None, Tier, Probe], _Derivations] = {}

    def search(self, goal: Claim) -> None:
        loop, tier, pivot = key = self._key(goal)
        if key not in self._searched:
            rules = self._rulebook.rules_in(loop)
            # Propositions have no table of their own, and a permission may be only implied.
            if any(not x.head.args or self._rulebook.implications(x.head) for x in rules):
                return
            rules = [rule for rule in rules if supports(rule, tier)]
            literals = _Literals(self._rulebook, self._knowledge, loop, tier, pivot)
            self._searched[key] = _Derivations(rules, literals, self._joiner, self._attacks)
        self._searched[key].search(goal.literal)

    def premises(self, claim: Claim) -> tuple[Literal, ...] | None:
        """If the claim has a witness, those of its premises that are in the recursion."""
        found = self._searched.get(self._key(claim)) if self._searched and claim.holds else None
        return found.premises(claim.literal) if found else None

    def _key(self, claim: Claim) -> tuple[int | None, Tier, Probe]:
        literal = claim.literal
        places = self._rulebook.pivot_of(literal.predicate) or ()
        pivot = tuple((place, str(literal.args[place])) for place in places)
        return self._rulebook.loop_of(literal), claim.tag, pivot


class _Literals:
    """Numbers the stored literals of a recursion that have the pivot's value, and maybe others."""

    def __init__(
        self, rulebook: Rulebook, knowledge: Knowledge, loop: int | None, tier: Tier, pivot: Probe
    ) -> None:
        self.tier, self._knowledge = tier, knowledge
        self._relations: dict[str, StoredLiterals] = {}
        self._first: dict[str, int] = {}
        self.names: dict[tuple[str, bool], Literal] = {}
        self.count = _NONE + 1
        for rule in rulebook.rules_in(loop):
            for literal in (x for x in (rule.head, *rule.body) if rulebook.recurs(rule, x)):
                self.names.setdefault(literal.signed, literal)
                if literal.predicate not in self._first:
                    self._relations[literal.predicate] = knowledge.relation(literal, pivot)
                    self._first[literal.predicate] = self.count
                    self.count += len(self._relations[literal.predicate].rows)

    def relation(self, literal: Literal) -> StoredLiterals | None:
        return self._relations.get(literal.predicate)

    def number(self, literal: Literal) -> int:
        if relation := self.relation(literal):
            for row in relation.rows.numbers(tuple(enumerate(map(str, literal.args)))):
                if relation.negated[row] == literal.negated and relation.strengths[row] & self.tier:
                    return self._first[literal.predicate] + row
        return _NONE

    def numbers(self, literal: Literal, rows: Ints) -> Ints:
        return rows + self._first[literal.predicate]

    def literal(self, number: int) -> Literal:
        predicate = [name for name, first in self._first.items() if first <= number][-1]
        *args, negated, _ = self._relations[predicate].rows.row(number - self._first[predicate])
        return Literal(predicate, tuple(args), negated)

    def firm(self) -> Flags:
        """For each number, whether its literal has a stronger tier, and so is proved in that."""
        stronger = sum(each for each in (Tier.DEFINITE, Tier.DEFEASIBLE) if each > self.tier)
        return np.concatenate(
            [[True], *(x.strengths & stronger > 0 for x in self._relations.values())]
        )

    def among(self, numbers: Ints, pattern: Literal) -> Partials:
        """Those that fit the pattern, as heads."""
        relation, rows = (
            self._relations[pattern.predicate],
            numbers - self._first[pattern.predicate],
        )
        rows = rows[(rows >= 0) & (rows < len(relation.rows))]
        rows = rows[relation.negated[rows] == pattern.negated]
        columns = [take(column, rows) for column in relation.rows.columns[: len(pattern.args)]]
        return Partials(len(rows), {}, {_HEAD: rows}).fitting(pattern.args, columns)

    def stated(self, numbers: Ints) -> Iterator[Ints]:
        """Those that are facts."""
        for name in self.names.values() if self.tier is Tier.DEFINITE else ():
            pattern = _general(name)
            if (heads := self.among(numbers, pattern)).size:
                for facts in self._knowledge.facts(pattern):
                    for each in (
                        joined(heads, pattern, facts, self.tier, None) if facts else [heads]
                    ):
                        yield self.numbers(pattern, each.rows[_HEAD])


class _Attacks:
    """Keeps only the instances that prove their head alone: they beat whatever attacks it."""

    def __init__(self, rulebook: Rulebook, joiner: Joiner, logic: Logic) -> None:
        self._rulebook, self._joiner, self._logic = rulebook, joiner, logic
        self._spoilers: dict[tuple[str, Tier], list[tuple[StoredLiterals, Literal]]] = {}
        self._heads: dict[tuple[str, Tier], StoredLiterals] = {}

    def withstood(self, rule: Rule, instances: Partials, tier: Tier) -> Flags:
        own = _general(rule.head)
        if (rule.label, tier) not in self._spoilers:
            self._spoilers[rule.label, tier] = list(self._find_spoilers(rule, own, tier))
        stands = np.ones(instances.size, np.bool_)
        for rivals, pattern in self._spoilers[rule.label, tier]:
            heads = Partials(instances.size, {}, {_HEAD: np.arange(instances.size)})
            heads = heads.fitting(own.args, [instances.column(term) for term in rule.head.args])
            for met in joined(heads, pattern, rivals, tier, 0):
                is_rival = np.full(met.size, WILDCARD not in pattern.args)
                # A rule for the same value of a key is no rival.
                for term, column in zip(own.args, rivals.rows.columns, strict=False):
                    is_rival |= ~met.equals(term, take(column, met.rows[0]))
                stands[met.rows[_HEAD][is_rival]] = False
        return stands

    def _find_spoilers(
        self, rule: Rule, own: Literal, tier: Tier
    ) -> Iterator[tuple[StoredLiterals, Literal]]:
        """The heads of each attacker that would keep the rule from giving the tier."""
        rulebook, beats = self._rulebook, self._rulebook.beats
        ours = rulebook.rules_in(rulebook.loop_of(own))
        for rival in rulebook.rivalry.of_literal(own):
            for other in (each for each in ours if each.head.signed == rival.signed):
                if tier is Tier.UNREFUTED and beats(other, rule):
                    yield self._concluded(other, Tier.DEFEASIBLE), rival
                is_unbeaten = tier is Tier.DEFEASIBLE and not beats(rule, other)
                # One that nothing beats cannot apply to a literal that is `+d`.
                if is_unbeaten and any(beats(each, other) for each in ours):
                    yield self._concluded(other, self._logic.attack_tier), rival

    def _concluded(self, rule: Rule, tier: Tier) -> StoredLiterals:
        if (rule.label, tier) not in self._heads:
            found = self._joiner.instances(rule, Partials(), tier, lambda _: None)
            heads = [[each.column(term) for term in rule.head.args] for each in found]
            self._heads[rule.label, tier] = StoredLiterals.of(rule.head, heads)
        return self._heads[rule.label, tier]


class _Derivations:
    """An instance is a row of numbers: its head, and then its premises in the recursion."""

    def __init__(
        self, rules: Sequence[Rule], literals: _Literals, joiner: Joiner, attacks: _Attacks
    ) -> None:
        self._literals, self._joiner, self._attacks = literals, joiner, attacks
        widths = [sum(bool(literals.relation(each)) for each in rule.body) for rule in rules]
        self._exits = [rule for rule, width in zip(rules, widths, strict=True) if not width]
        self._steps = [rule for rule, width in zip(rules, widths, strict=True) if width]
        self._witnesses = np.zeros((literals.count, max([1, *widths])), np.int64)
        self._is_derived, self._is_complete = literals.firm(), False

    def premises(self, literal: Literal) -> tuple[Literal, ...] | None:
        number = self._literals.number(literal)
        if number == _NONE or not self._is_derived[number]:
            return None
        return tuple(
            self._literals.literal(x) for x in self._witnesses[number].tolist() if x != _NONE
        )

    def search(self, literal: Literal) -> None:
        goal = self._literals.number(literal)
        if self._is_derived[goal] or self._is_complete:
            return
        gathered, size, tried, has_start = [], 0, 0, False
        for instances in self._behind(goal):
            gathered.append(instances)
            size += len(instances)
            has_start = has_start or bool(self._is_derived[instances[:, 1:]].all(axis=1).any())
            # So all the runs forwards cost a few times the last.
            if has_start and size > 1.5 * tried and not self._is_complete:
                gathered, tried = [np.concatenate(gathered)], size
                self._run_forwards(gathered[0], goal)
                if self._is_derived[goal]:
                    return
        if gathered:
            self._run_forwards(np.concatenate(gathered), None if self._is_complete else goal)

    def _behind(self, goal: int) -> Iterator[Ints]:
        """The instances that the goal could rest on, nearest first."""
        is_seen = np.zeros(self._literals.count, np.bool_)
        is_seen[goal], start = True, np.array([goal])
        yield from self._instances(self._exits, start)
        unread = deque([start])
        for _ in range(self._literals.count // HEADS_PER_STEP + 1):
            if not unread:
                return
            heads = unread.popleft()
            while unread and len(heads) < PIECE:
                heads = np.concatenate([heads, unread.popleft()])
            for instances in self._instances(self._steps, heads[~self._is_derived[heads]]):
                premises = instances[:, 1:].ravel()
                new = _distinct(premises[~is_seen[premises] & ~self._is_derived[premises]])
                is_seen[new] = True
                unread += [new] if len(new) else []
                yield np.concatenate([instances, *self._instances(self._exits, new)])
        if unread:
            # The recursion is so deep that all its instances at once cost less than more steps.
            self._is_complete = True
            yield from self._instances([*self._exits, *self._steps], None)

    def _instances(self, rules: Sequence[Rule], heads: Ints | None) -> Iterator[Ints]:
        """For these heads, or else for all. Facts go with the rules that are not recursive."""
        literals, width = self._literals, 1 + self._witnesses.shape[1]
        if rules is not self._steps:
            for stated in literals.stated(np.arange(literals.count) if heads is None else heads):
                yield np.pad(stated[:, None], ((0, 0), (0, width - 1)), constant_values=_NONE)
        for rule in rules:
            for found in self._matches(rule, heads):
                stands = self._attacks.withstood(rule, found, literals.tier)
                instances = np.full((found.size, width), _NONE)
                for column, place in enumerate(sorted(found.rows)):
                    literal = rule.head if place == _HEAD else rule.body[place]
                    instances[:, column] = literals.numbers(literal, found.rows[place])
                yield instances[stands]

    def _matches(self, rule: Rule, heads: Ints | None) -> Iterator[Partials]:
        literals, tier = self._literals, self._literals.tier
        if heads is None:
            relation = literals.relation(rule.head)
            assert relation
            found = self._joiner.instances(rule, Partials(), tier, literals.relation)
            return chain.from_iterable(joined(x, rule.head, relation, tier, _HEAD) for x in found)
        start = literals.among(heads, rule.head)
        for source, each in usual_spellings(rule, start.values.keys()).items():
            start.values[source] = start.values[each.variable]
        return self._joiner.instances(rule, start, tier, literals.relation)

    def _run_forwards(self, instances: Ints, goal: int | None) -> None:
        """Counts down the premises that each instance lacks, and stops at the goal."""
        instances = instances[~self._is_derived[instances[:, 0]]]
        is_lacking = ~self._is_derived[instances[:, 1:]]
        lacking, users = is_lacking.sum(axis=1), np.nonzero(is_lacking)[0]
        # Each use of a premise, in the order of the premises, and one of none to end the last.
        bits = len(instances).bit_length()
        uses = np.sort(instances[:, 1:][is_lacking] << bits | users)
        used, users = np.append(uses >> bits, -1), uses & (1 << bits) - 1
        first_uses, starts = np.zeros(len(self._is_derived), np.int64), _run_starts(used[:-1])
        first_uses[used[starts]] = starts

        ready, fired = np.flatnonzero(lacking == 0).tolist(), []
        heads, is_derived = np.ascontiguousarray(instances[:, 0]).data, self._is_derived.data
        first_use, premise, user, count = first_uses.data, used.data, users.data, lacking.data
        for instance in ready:
            if not is_derived[head := heads[instance]]:
                is_derived[head] = True
                fired.append(instance)
                if head == goal:
                    break
                use = first_use[head]
                while premise[use] == head:
                    count[waiting := user[use]] -= 1
                    if not count[waiting]:
                        ready.append(waiting)
                    use += 1
        self._witnesses[instances[fired, 0]] = instances[fired, 1:]


def _general(literal: Literal) -> Literal:
    return literal._replace(args=tuple(Variable(f"A{n}") for n in range(len(literal.args))))


def _distinct(numbers: Ints) -> Ints:
    numbers = np.sort(numbers)
    return numbers[_run_starts(numbers)]


def _run_starts(numbers: Ints) -> Ints:
    return np.flatnonzero(np.diff(numbers, prepend=-1))
