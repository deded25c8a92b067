"""A theory's rules, arranged for reading backwards from a conclusion."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from ...rules.graph import components
from ...rules.model import WILDCARD, Kind, Literal, Rule, Signed, Tag, Variable


class Rulebook:
    def __init__(self, rules: Sequence[Rule], superiority: Iterable[tuple[str, str]]) -> None:
        self._superiority = set(superiority)
        self._by_name: dict[Signed, list[Rule]] = defaultdict(list)
        # A theory may have very many rules about one predicate, each for a literal of its own.
        self._by_head: dict[Literal | Signed, list[Rule]] = defaultdict(list)
        self._needs: dict[str, list[str]] = defaultdict(list)
        supported = {rule.head.signed for rule in rules if rule.kind is not Kind.DEFEATER}
        for rule in rules:
            head = rule.head
            # A defeater with nothing to attack decides nothing, so a run may skip its body.
            if rule.kind is Kind.DEFEATER and head.signed.opposite not in supported:
                continue
            self._by_name[head.signed].append(rule)
            self._by_head[head.signed if head.variables else head].append(rule)
            self._needs[head.predicate] += [each.predicate for each in (*rule.body, *rule.absent)]
        self._loops = {
            predicate: number
            for number, members in enumerate(components(self._needs))
            if len(members) > 1 or members[0] in self._needs.get(members[0], ())
            for predicate in members
        }

    @property
    def has_loops(self) -> bool:
        return bool(self._loops)

    def loop_of(self, literal: Literal) -> int | None:
        """A number shared by predicates that depend on each other, and None outside recursion."""
        return self._loops.get(literal.predicate)

    def recurs(self, rule: Rule, premise: Literal) -> bool:
        loop = self.loop_of(premise)
        return loop is not None and loop == self.loop_of(rule.head)

    def is_superior(self, winner: Rule, loser: Rule) -> bool:
        return (winner.label, loser.label) in self._superiority

    def rules_for(self, literal: Literal) -> list[Rule]:
        """The rules of any kind whose head could be this literal, which may hold `_`."""
        if WILDCARD in literal.args:
            rules = self._by_name.get(literal.signed, [])
        else:
            rules = self._by_head.get(literal, []) + self._by_head.get(literal.signed, [])
        return [rule for rule in rules if unify(rule.head, literal, {}) is not None]

    def supporters(self, literal: Literal, tag: Tag) -> list[Rule]:
        """The rules that could give the literal this tag, those outside any recursion first."""
        kinds = (Kind.STRICT,) if tag is Tag.DEFINITE else (Kind.STRICT, Kind.DEFEASIBLE)
        rules = [rule for rule in self.rules_for(literal) if rule.kind in kinds]
        if len(rules) > 1:
            rules.sort(key=lambda rule: any(self.recurs(rule, each) for each in rule.body))
        return rules

    def below(self, predicates: Iterable[str]) -> set[str]:
        """These predicates and all that they depend on."""
        found = set(predicates)
        unread = list(found)
        while unread:
            new = set(self._needs.get(unread.pop(), ())) - found
            found |= new
            unread += new
        return found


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
