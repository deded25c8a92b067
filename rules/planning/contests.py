"""For each literal, all that bears on it, and what a run should look out for."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ..logic.conflict import Superiority, supports
from ..logic.model import Defeat, Rule, Signed
from ..logic.remarks import Remark
from ..logic.tiers import Logic, Tier
from .frames import Contest, Given, Lookout
from .partition.dividing import Partition
from .plan import Strategy
from .scope import Scope


class Contests:
    def __init__(self, partition: Partition, scope: Scope, strategy: Strategy) -> None:
        self._scope, self._strategy, self.rivalry = scope, strategy, partition.rivalry
        self.superiority = Superiority(frozenset(partition.superiority), partition.ranks)
        self._rules: defaultdict[Signed, list[Rule]] = defaultdict(list)
        for rule in scope.rules:
            self._rules[rule.head.signed].append(rule)
        self._given: defaultdict[Signed, list[Given]] = defaultdict(list)
        for each in scope.given:
            self._given[each.literal].append(each)

    def __iter__(self) -> Iterator[Contest]:
        """One for each literal that something gives or supports."""
        supported = {rule.head.signed for rule in self._scope.rules if supports(rule)}
        return map(self._contest, sorted(supported | {each.literal for each in self._scope.given}))

    def lookouts(self, contest: Contest) -> Iterator[Lookout]:
        name, scope, topic = contest.literal, self._scope, self.rivalry.topic
        has_key = self.rivalry.key_of(name) is not None
        if has_key and (contest.given or contest.strict):
            yield Lookout(Remark.CROWDED_KEY, name)
        if not contest.supporters or scope.needs[topic(name.predicate)] == Tier.DEFINITE:
            return
        if has_key:
            yield Lookout(Remark.VACANT_KEY, name)
        if contest.logic is Logic.WELL_FOUNDED and topic(name.predicate) in scope.unsure:
            yield Lookout(Remark.UNDECIDED, name)
        premises = (each for rule in self._attackers(name) for each in rule.body)
        doubtful = {
            topic(x.predicate) for x in premises if scope.weakest[x.signed] is Tier.POTENTIAL
        }
        if self._strategy.hints and doubtful:
            yield Lookout(
                Remark.PERHAPS_BLOCKED if doubtful & scope.unsure else Remark.BLOCKED, name
            )

    def _attackers(self, name: Signed) -> list[Rule]:
        return [rule for rival in self.rivalry.names(name) for rule in self._rules[rival]]

    def _contest(self, name: Signed) -> Contest:
        given, strategy = tuple(self._given[name]), self._strategy
        supporters = list(filter(supports, self._rules[name]))
        if not supporters:
            return Contest(name, given)
        attackers, ladders = self._attackers(name), self.superiority.ladders
        ours, theirs = _labels(supporters), _labels(attackers)
        strict = _labels([rule for rule in supporters if supports(rule, Tier.DEFINITE)])
        is_team, has_key = strategy.defeat is Defeat.TEAM, self.rivalry.key_of(name) is not None
        return Contest(
            name,
            given,
            strict,
            defeasible=_labels([rule for rule in supporters if not supports(rule, Tier.DEFINITE)]),
            vetoes=(
                *(each for rival in self.rivalry.names(name) for each in self._given[rival]),
                *_labels([rule for rule in attackers if supports(rule, Tier.DEFINITE)]),
            ),
            attackers=theirs,
            elsewhere=frozenset((*given, *_labels(self._rules[name])) if has_key else ()),
            defence=ladders(theirs, ours) if is_team else ladders(ours, theirs, unbeaten=True),
            overruling=ladders(ours, theirs) if strategy.logic is Logic.PROPAGATING else (),
            defeat=strategy.defeat,
            logic=strategy.logic,
            refutes=strategy.hints or strategy.logic.alternates,
        )


def _labels(rules: Sequence[Rule]) -> tuple[str, ...]:
    return tuple(rule.label for rule in rules)
