"""For each literal, all that bears on it, and what a run should look out for."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ..logic.conflict import supports
from ..logic.model import Defeat, Rule, Signed
from ..logic.remarks import Remark
from ..logic.tiers import Logic, Tier
from .frames import Contest, Given, Lookout, Slot
from .partition.dividing import Partition
from .partition.refereeing import is_possibility, is_refereeing
from .partition.stacking import is_stack
from .plan import Strategy
from .scope import Scope


class Contests:
    def __init__(self, partition: Partition, scope: Scope, strategy: Strategy) -> None:
        self._scope, self._strategy, self.rivalry = scope, strategy, partition.rivalry
        self.superiority = partition.superiority
        self._rules: defaultdict[Signed, list[Rule]] = defaultdict(list)
        for rule in scope.rules:
            self._rules[rule.head.signed].append(rule)
        self._given: defaultdict[Signed, list[Given]] = defaultdict(list)
        for each in scope.given:
            self._given[each.literal].append(each)

    def __iter__(self) -> Iterator[Contest]:
        """One for each literal that something gives, supports or implies."""
        supported = {rule.head.signed for rule in self._scope.rules if supports(rule)}
        given = {each.literal for each in self._scope.given}
        return map(self._contest, sorted({*supported, *given, *self._scope.implied}))

    def lookouts(self, contest: Contest) -> Iterator[Lookout]:
        name, scope, topic = contest.literal, self._scope, self.rivalry.topic
        if is_refereeing(name.predicate):
            return
        has_key = name in self.rivalry.by_key(name)
        if has_key and (contest.given or contest.strict):
            yield Lookout(Remark.CROWDED_KEY, name)
        is_derived = contest.supporters or (contest.duty and contest.duty.supporters)
        if not is_derived or scope.needs[topic(name.predicate)] == Tier.DEFINITE:
            return
        if has_key:
            yield Lookout(Remark.VACANT_KEY, name)
        # A hidden literal only stands in for others, which are counted under their own names.
        is_hidden = name.predicate.startswith("$") and not is_stack(name.predicate)
        is_unsure = topic(name.predicate) in scope.unsure and not is_hidden
        if self._strategy.logic is Logic.WELL_FOUNDED and is_unsure:
            yield Lookout(Remark.UNDECIDED, name)
        premises = (each for rule in self._threats(name) for each in rule.body)
        doubtful = {
            topic(x.predicate) for x in premises if scope.weakest[x.signed] is Tier.POTENTIAL
        }
        if self._strategy.hints and contest.supporters and doubtful:
            read = (x.predicate for rule in self._supporters(name) for x in rule.body)
            is_bound = doubtful & scope.unsure or any(map(is_refereeing, read))
            yield Lookout(Remark.PERHAPS_BLOCKED if is_bound else Remark.BLOCKED, name)

    def _slots(self, name: Signed) -> list[Slot]:
        return [*self._given[name], *_labels(self._rules[name])]

    def _supporters(self, name: Signed) -> list[Rule]:
        return list(filter(supports, self._rules[name]))

    def _attackers(self, name: Signed) -> list[Rule]:
        return [rule for rival in self.rivalry.names(name) for rule in self._rules[rival]]

    def _threats(self, name: Signed) -> list[Rule]:
        return [rule for rule in self._attackers(name) if rule.label in self._scope.threats]

    def _contest(self, name: Signed) -> Contest:
        given, strategy = tuple(self._given[name]), self._strategy
        supporters = self._supporters(name)
        duty = self._contest(implying) if (implying := self._scope.implied.get(name)) else None
        if not supporters:
            return Contest(name, given, duty=duty)
        attackers, ladders = self._threats(name), self.superiority.ladders
        allies = [rule for ally in self.rivalry.allies(name) for rule in self._supporters(ally)]
        by_key = self.rivalry.by_key(name)
        # The hints ask whether an unrefuted rule beats an attacker, and not a potential one.
        is_standing = is_refereeing(name.predicate) and supporters[0].absent
        refutes_a_defence = strategy.hints and is_standing
        return Contest(
            name,
            given,
            strict=_labels([rule for rule in supporters if supports(rule, Tier.DEFINITE)]),
            defeasible=_labels([rule for rule in supporters if not supports(rule, Tier.DEFINITE)]),
            vetoes=(
                *(each for rival in self.rivalry.names(name) for each in self._given[rival]),
                *_labels([x for x in self._attackers(name) if supports(x, Tier.DEFINITE)]),
            ),
            attackers=_labels(attackers),
            elsewhere=frozenset(slot for rival in by_key for slot in self._slots(rival)),
            defence=ladders(attackers, supporters + allies)
            if strategy.defeat is Defeat.TEAM
            else ladders(supporters, attackers, unbeaten=True),
            overruling=ladders(supporters, attackers)
            if strategy.logic is Logic.PROPAGATING
            else (),
            duty=duty,
            defeat=strategy.defeat,
            logic=Logic.WELL_FOUNDED if refutes_a_defence else strategy.logic,
            is_possibility=is_possibility(name.predicate),
            refutes=strategy.hints or strategy.logic.alternates,
        )


def _labels(rules: Sequence[Rule]) -> tuple[str, ...]:
    return tuple(rule.label for rule in rules)
