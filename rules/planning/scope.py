"""Which rules can matter, and in which tiers. The rest of the work is skipped."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace

from ..graph import components
from ..logic.conflict import CEILINGS, Rivalry, implying, supports
from ..logic.duties import bases_of, implication
from ..logic.inputs import View
from ..logic.model import Rule, Signed
from ..logic.tiers import Logic, Tier
from .frames import SETTLED, Given
from .partition.dividing import Partition
from .partition.refereeing import is_possibility
from .plan import Strategy
from .rewrite import normalise
from .supports import COUNTED, among, is_counted


@dataclass(frozen=True)
class Scope:
    rules: tuple[Rule, ...]
    given: tuple[Given, ...]
    programs: tuple[int, ...]
    needs: Mapping[str, int]
    """For each topic, the tiers that anything depends on."""
    floors: Mapping[str, int]
    """The same for the body of each rule."""
    strongest: Mapping[Signed, Tier]
    """The best tier of each literal that can hold at all."""
    weakest: Mapping[Signed, Tier]
    """A tier that each literal has whenever it has any."""
    threats: frozenset[str]
    """The rules that may keep some literal from being `+d`."""
    unsure: frozenset[str]
    """The topics in which being unrefuted and being `+d` may come apart."""
    implied: Mapping[Signed, Signed]
    """Each permission that the theory uses, with the duty that may imply it."""


def scope_of(partition: Partition, facts: Iterable[Given], strategy: Strategy) -> Scope:
    rules, topic = [normalise(rule) for rule in partition.rules], partition.rivalry.topic
    needs, floors, programs = _demand(partition, rules, strategy)
    settled = [Given(e, SETTLED) for number in programs for e in partition.programs[number].exports]
    given = tuple(each for each in (*facts, *settled) if topic(each.literal.predicate) in needs)

    rules = [rule for rule in rules if rule.label in floors]
    names = (Signed(name, negated) for name in partition.arities for negated in (False, True))
    implied = {name: duty for name in names if (duty := implying(name))}
    links = [implication(name, 0) for name in implied]
    strongest = _strongest(rules + links, given)
    live = tuple(
        replace(rule, absent=tuple(each for each in rule.absent if each.signed in strongest))
        for rule in rules
        if all(each.signed in strongest for each in rule.body)
    )
    weakest = _propagate(_doubted(live, given, strongest, partition.rivalry), [*live, *links], min)
    threats = _threats(live, partition)
    unsure = _unsure(live, given, threats, partition.rivalry, strategy.logic)
    implied = {name: duty for name, duty in implied.items() if duty in strongest}
    return Scope(live, given, programs, needs, floors, strongest, weakest, threats, unsure, implied)


def _demand(
    partition: Partition, rules: Sequence[Rule], strategy: Strategy
) -> tuple[dict[str, int], dict[str, int], tuple[int, ...]]:
    """The tiers needed of each topic and of each rule, and the programs needed."""
    by_head, topic = defaultdict(list), partition.rivalry.topic
    for rule in rules:
        by_head[topic(rule.head.predicate)].append(rule)
    exporters = {
        topic(e.predicate): n
        for n, program in enumerate(partition.programs)
        for e in program.exports
    }
    attackers, threats = partition.rivalry.attacking(rules), _threats(rules, partition)

    wanted = {each.predicate for each in (*(strategy.only or ()), *strategy.watched)}
    # A state that cannot hold may have no rule, and `why` still asks for the duty and the deed.
    wanted |= {base for name in wanted for base in bases_of(name)}
    wanted.update(filter(is_counted, partition.arities))
    if strategy.only is None:
        wanted = {name for name in partition.arities if not View.named(name)}
    logic, asked = strategy.logic, strategy.weakest_tier
    # What is undecided is always counted.
    settling = Tier.DEFEASIBLE | Tier.UNREFUTED * (logic is Logic.WELL_FOUNDED)
    lowest = asked if asked is Tier.DEFINITE else asked | settling
    pending = [(partition.stacks.get(name, name), lowest) for name in wanted]
    needs: dict[str, int] = {}
    floors: dict[str, int] = {}
    programs: set[int] = set()

    def need_program(number: int) -> None:
        programs.add(number)
        if premises := partition.programs[number].premises:
            pending.append((premises, asked | settling | logic.attack_tier))

    for number, program in enumerate(partition.programs):
        if (
            strategy.only is None
            or any(map(program.defines, wanted))
            or among(program.atoms.predicates, COUNTED).any()
        ):
            need_program(number)
    while pending:
        predicate, tiers = pending.pop()
        name = topic(predicate)
        if not tiers & ~needs.get(name, 0):
            continue
        needs[name] = tiers = needs.get(name, 0) | tiers
        if name in exporters:
            need_program(exporters[name])
        for rule in by_head[name]:
            # Unresolved conflicts are counted in a stored result, and warned of for duties.
            is_told = strategy.is_explainable or rule.head.mode or tiers & Tier.POTENTIAL
            if rule.label in partition.losing and not is_told:
                continue
            attacks = rule.head.signed in attackers and tiers != Tier.DEFINITE
            if attacks or supports(rule, Tier(tiers & -tiers)):
                # A stored result also tells of the attacks that could not have succeeded.
                counts = attacks and (strategy.is_explainable or rule.label in threats)
                counts |= is_possibility(rule.head.predicate)
                floors[rule.label] = floor = tiers | logic.attack_tier * counts
                pending += [(literal.predicate, floor) for literal in rule.body]
                pending += [(literal.predicate, settling) for literal in rule.absent]
    return needs, floors, tuple(sorted(programs))


def _threats(rules: Sequence[Rule], partition: Partition) -> frozenset[str]:
    supporters = defaultdict(list)
    for rule in filter(supports, rules):
        supporters[rule.head.signed].append(rule)
    return frozenset(
        rule.label
        for rule in rules
        for rival in partition.rivalry.names(rule.head.signed)
        if partition.superiority.threatens(rule, supporters[rival])
    )


def _strongest(rules: Sequence[Rule], given: Iterable[Given]) -> dict[Signed, Tier]:
    return _propagate({each.literal: Tier.DEFINITE for each in given}, rules, max)


def _doubted(
    rules: Sequence[Rule], given: Iterable[Given], possible: Iterable[Signed], rivalry: Rivalry
) -> dict[Signed, Tier]:
    tiers = dict.fromkeys(possible, Tier.DEFINITE)
    heads = {rule.head.signed for rule in rules}
    attacked = {name for name in tiers if not heads.isdisjoint(rivalry.names(name))}
    doubtful = attacked.union(each.literal for each in given if each.source == SETTLED)
    tiers.update(dict.fromkeys(doubtful.intersection(tiers), Tier.POTENTIAL))
    return tiers


def _unsure(
    rules: Sequence[Rule], given: Sequence[Given], threats: Set[str], rivalry: Rivalry, logic: Logic
) -> frozenset[str]:
    """Without alternation the recursions do not work out what is unrefuted, so all are unsure."""
    topic = rivalry.topic
    reads: dict[str, set[str]] = defaultdict(set)
    for rule in rules:
        reads[topic(rule.head.predicate)].update(topic(each.predicate) for each in rule.body)
    ordered = components(reads)
    loop_of = {name: number for number, members in enumerate(ordered) for name in members}
    sources = {
        topic(rule.head.predicate)
        for rule in rules
        if (rule.label in threats or not logic.alternates)
        and loop_of[topic(rule.head.predicate)] in (loop_of[topic(x.predicate)] for x in rule.body)
    }
    if logic.alternates:
        sources.update(topic(each.literal.predicate) for each in given if each.source == SETTLED)
    if logic is Logic.PROPAGATING:
        stated = {*(each.literal for each in given), *(rule.head.signed for rule in rules)}
        sources.update(topic(name.predicate) for name in rivalry.attacking(rules) & stated)
    for members in ordered:
        if any(name in sources or sources & reads.get(name, set()) for name in members):
            sources.update(members)
    return frozenset(sources)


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
