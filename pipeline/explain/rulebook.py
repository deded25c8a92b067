"""A theory's rules, arranged for reading backwards from a conclusion."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain

from defeasible.rules.completion import original_label
from defeasible.rules.graph import components
from defeasible.rules.logic.conflict import Edge, supports
from defeasible.rules.logic.duties import implication, state_rules
from defeasible.rules.logic.model import WILDCARD, Literal, Rule, Signed, Variable
from defeasible.rules.logic.modes import OBLIGATION, VIOLATED
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.misfits import TypedPlaces, checked_rule
from defeasible.rules.syntax.printing import format_rule
from defeasible.rules.theory import Theory


class Rulebook:
    """`duties` has the arity of each plain predicate that there are duties about."""

    def __init__(self, theory: Theory, duties: Mapping[str, int], typed: TypedPlaces) -> None:
        self.rivalry, self.beats = theory.rivalry, theory.priorities.beats
        rules, self._implications = _as_written(theory.rules), dict[Signed, Rule]()
        for name, arity in duties.items():
            for signed in Signed(name), Signed(name, True):
                rules += state_rules(signed, arity, self.rivalry.key(name))
                link = implication(signed, arity)
                self._implications[link.head.signed] = link
        rules = [checked_rule(rule, typed) for rule in rules] if typed else rules
        self._reparations: dict[Signed, list[tuple[Rule, int]]] = defaultdict(list)
        self._topic = topic = theory.rivalry.topic
        self._by_name: dict[Signed, list[Rule]] = defaultdict(list)
        # A theory may have very many rules about one predicate, each for a literal of its own.
        self._by_head: dict[Literal | Signed, list[Rule]] = defaultdict(list)
        self._needs: dict[str, list[str]] = defaultdict(list)
        attacking = self.rivalry.attacking(rules)
        for rule in rules:
            head = rule.head
            # A defeater with nothing to attack decides nothing, so a run may skip its body.
            if not supports(rule) and head.signed not in attacking:
                continue
            self._by_name[head.signed].append(rule)
            self._by_head[head.signed if head.variables else head].append(rule)
            self._needs[topic(head.predicate)] += [
                topic(x.predicate) for x in rule.body + rule.settled
            ]
            for place, premise in enumerate(rule.body if head.mode == OBLIGATION else ()):
                if premise.mode == VIOLATED and supports(rule):
                    self._reparations[premise.signed].append((rule, place))
        self._loops = {
            predicate: number
            for number, members in enumerate(components(self._needs))
            if len(members) > 1 or members[0] in self._needs.get(members[0], ())
            for predicate in members
        }
        self._in_loop: dict[int | None, list[Rule]] = defaultdict(list)
        for rule in chain.from_iterable(self._by_name.values()) if self._loops else ():
            if (loop := self.loop_of(rule.head)) is not None:
                self._in_loop[loop].append(rule)
        self._pivot = cache(self._find_pivot)
        self._contested = {
            self.loop_of(rule.head)
            for rule in rules
            if rule.head.signed in attacking and any(self.recurs(rule, each) for each in rule.body)
        }

    @property
    def has_loops(self) -> bool:
        return bool(self._loops)

    def loop_of(self, literal: Literal) -> int | None:
        """A number shared by predicates that depend on each other, and None outside recursion."""
        return self._loops.get(self._topic(literal.predicate))

    def rules_in(self, loop: int | None) -> list[Rule]:
        """The rules of any kind for the predicates of a recursion."""
        return self._in_loop.get(loop, [])

    def _find_pivot(self, loop: int | None) -> list[int]:
        rules = self.rules_in(loop)
        pairs = [(x.head, y) for x in rules for y in (x.head, *x.body) if self.recurs(x, y)]
        arity = min((len(literal.args) for _, literal in pairs), default=0)
        return [n for n in range(arity) if all(x.args[n] == y.args[n] for x, y in pairs)]

    def pivot_of(self, predicate: str) -> list[int] | None:
        """In a recursion, the places where each recursive premise has the argument of its head."""
        loop = self._loops.get(self._topic(predicate))
        return None if loop is None else self._pivot(loop)

    def has_feedback(self, literal: Literal) -> bool:
        """Whether an attacker in the literal's recursion rests on that recursion."""
        return self.loop_of(literal) in self._contested

    def attackers(self, literal: Literal) -> list[tuple[Rule, Literal]]:
        """Each rule that may be for a rival, with a pattern for that rival."""
        return [
            (rule, rival)
            for rival in self.rivalry.of_literal(literal)
            for rule in self.rules_for(rival)
            if rival.negated != literal.negated or self.rivalry.may_attack(literal, rule.head)
        ]

    def allies(self, literal: Literal) -> list[Rule]:
        """The rules of other modes that may defend the literal."""
        twins = (
            literal._replace(predicate=name) for name, _ in self.rivalry.allies(literal.signed)
        )
        return [rule for twin in twins for rule in self.supporters(twin, Tier.DEFEASIBLE)]

    def overrides(self, winner: Rule, loser: Rule) -> bool:
        return self.rivalry.clashes.edge(winner.head.mode, loser.head.mode) is Edge.ALWAYS

    def implications(self, literal: Literal) -> list[Rule]:
        """For a permission, the way from its duty."""
        return [link] if (link := self._implications.get(literal.signed)) else []

    def reparations(self, breach: Literal) -> list[tuple[Rule, int]]:
        """The rules for duties that may read this breach, each with the place of that premise."""
        return self._reparations.get(breach.signed, [])

    def recurs(self, rule: Rule, premise: Literal) -> bool:
        loop = self.loop_of(premise)
        return loop is not None and loop == self.loop_of(rule.head)

    def rules_for(self, literal: Literal) -> list[Rule]:
        """The rules of any kind whose head could be this literal, which may hold `_`."""
        if WILDCARD in literal.args:
            rules = self._by_name.get(literal.signed, [])
        else:
            rules = self._by_head.get(literal, []) + self._by_head.get(literal.signed, [])
        return [rule for rule in rules if unify(rule.head, literal, {}) is not None]

    def supporters(self, literal: Literal, tag: Tier) -> list[Rule]:
        """The rules that could give the literal this tag, those outside any recursion first."""
        rules = [rule for rule in self.rules_for(literal) if supports(rule, tag)]
        if len(rules) > 1:
            rules.sort(key=lambda rule: any(self.recurs(rule, each) for each in rule.body))
        return rules

    def is_below(self, predicate: str, others: Iterable[str]) -> bool:
        """Whether it is settled with one of the others, or one of them depends on it."""
        found = set(map(self._topic, others))
        unread = list(found)
        while unread:
            new = set(self._needs.get(unread.pop(), ())) - found
            found |= new
            unread += new
        return self._topic(predicate) in found


def _as_written(rules: Sequence[Rule]) -> list[Rule]:
    """Each copy that `==` has made gets the text of its original."""
    by_label = {rule.label: rule for rule in rules}
    return [
        rule
        if (first := by_label[original_label(rule.label)]) is rule
        else replace(rule, written=format_rule(first))
        for rule in rules
    ]


def unify(
    pattern: Literal, literal: Literal, binding: dict[Variable, str]
) -> dict[Variable, str] | None:
    """A copy of `binding` under which the pattern has the literal's constants, if there is one."""
    binding = dict(binding)
    for term, constant in zip(pattern.args, literal.args, strict=True):
        if isinstance(constant, Variable):
            continue
        if isinstance(term, Variable):
            term = constant if term == WILDCARD else binding.setdefault(term, constant)
        if term != constant:
            return None
    return binding


def substitute(literal: Literal, binding: Mapping[Variable, str]) -> Literal:
    args = [binding.get(arg, arg) if isinstance(arg, Variable) else arg for arg in literal.args]
    return Literal(literal.predicate, tuple(args), literal.negated)
