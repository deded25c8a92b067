"""Which rules can matter, and in which tiers. The rest of the work is skipped."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ..logic.conflict import CEILINGS, Rivalry
from ..logic.model import Rule, Signed
from ..logic.tiers import Tier
from .frames import SETTLED, Given
from .partition.dividing import Partition
from .plan import Strategy
from .rewrite import normalise


@dataclass(frozen=True)
class Scope:
    rules: tuple[Rule, ...]
    given: tuple[Given, ...]
    programs: tuple[int, ...]
    floors: Mapping[str, Tier]
    """For each rule, the weakest tier of its body that anything depends on."""
    strongest: Mapping[Signed, Tier]
    """The best tier of each literal that can hold at all."""
    weakest: Mapping[Signed, Tier]
    """A tier that each literal has whenever it has any."""


def scope_of(partition: Partition, facts: Iterable[Given], strategy: Strategy) -> Scope:
    rules, topic = [normalise(rule) for rule in partition.rules], partition.rivalry.topic
    needs, floors, programs = _demand(partition, rules, strategy)
    settled = [Given(e, SETTLED) for number in programs for e in partition.programs[number].exports]
    given = tuple(each for each in (*facts, *settled) if topic(each.literal.predicate) in needs)

    rules = [rule for rule in rules if rule.label in floors]
    strongest = _strongest(rules, given)
    live = tuple(
        replace(rule, absent=tuple(each for each in rule.absent if each.signed in strongest))
        for rule in rules
        if all(each.signed in strongest for each in rule.body)
    )
    return Scope(
        live,
        given,
        programs,
        floors,
        strongest,
        _weakest(live, given, strongest, partition.rivalry),
    )


def _demand(
    partition: Partition, rules: Sequence[Rule], strategy: Strategy
) -> tuple[dict[str, Tier], dict[str, Tier], tuple[int, ...]]:
    """The weakest tier needed of each predicate and of each rule, and the programs needed."""
    by_head, topic = defaultdict(list), partition.rivalry.topic
    for rule in rules:
        by_head[topic(rule.head.predicate)].append(rule)
    exporters = {
        topic(e.predicate): n
        for n, program in enumerate(partition.programs)
        for e in program.exports
    }
    attackers = partition.rivalry.attacking(rules)

    wanted = (
        partition.arities.keys() if strategy.only is None else {s.predicate for s in strategy.only}
    )
    pending = [(predicate, strategy.weakest_tier) for predicate in wanted]
    needs: dict[str, Tier] = {}
    floors: dict[str, Tier] = {}
    programs: set[int] = set()

    def need_program(number: int) -> None:
        programs.add(number)
        if premises := partition.programs[number].premises:
            pending.append((premises, Tier.POTENTIAL))

    for number, program in enumerate(partition.programs):
        if strategy.only is None or any(map(program.defines, wanted)):
            need_program(number)
    while pending:
        predicate, tier = pending.pop()
        predicate = topic(predicate)
        if predicate in needs and needs[predicate] <= tier:
            continue
        needs[predicate] = tier
        if predicate in exporters:
            need_program(exporters[predicate])
        for rule in by_head[predicate]:
            attacks = rule.head.signed in attackers and tier < Tier.DEFINITE
            if attacks or CEILINGS[rule.kind] >= tier:
                floor = floors[rule.label] = (
                    min(tier, strategy.logic.attack_tier) if attacks else tier
                )
                pending += [(literal.predicate, floor) for literal in rule.body]
                pending += [(literal.predicate, Tier.DEFEASIBLE) for literal in rule.absent]
    return needs, floors, tuple(sorted(programs))


def _strongest(rules: Sequence[Rule], given: Iterable[Given]) -> dict[Signed, Tier]:
    return _propagate({each.literal: Tier.DEFINITE for each in given}, rules, max)


def _weakest(
    rules: Sequence[Rule], given: Iterable[Given], possible: Iterable[Signed], rivalry: Rivalry
) -> dict[Signed, Tier]:
    tiers = dict.fromkeys(possible, Tier.DEFINITE)
    heads = {rule.head.signed for rule in rules}
    attacked = {name for name in tiers if not heads.isdisjoint(rivalry.of(name))}
    doubtful = attacked.union(each.literal for each in given if each.source == SETTLED)
    tiers.update(dict.fromkeys(doubtful.intersection(tiers), Tier.POTENTIAL))
    return _propagate(tiers, rules, min)


def _propagate(
    tiers: dict[Signed, Tier], rules: Sequence[Rule], combine: Callable[[Tier, Tier], Tier]
) -> dict[Signed, Tier]:
    """Pass tiers from bodies to heads until none changes."""
    pending = [rule for rule in rules if CEILINGS[rule.kind]]
    readers = defaultdict(list)
    for rule in pending:
        for literal in rule.body:
            readers[literal.signed].append(rule)
    while pending:
        rule = pending.pop()
        if lent := min(
            CEILINGS[rule.kind], *(tiers.get(literal.signed, 0) for literal in rule.body)
        ):
            head = rule.head.signed
            tier = combine(Tier(lent), tiers.get(head, Tier(lent)))
            if tiers.get(head) != tier:
                tiers[head] = tier
                pending += readers[head]
    return tiers
