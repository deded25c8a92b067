"""Which rules can matter, and in which tiers. The rest of the work is skipped."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ..model import Kind, Rule, Signed, Tag
from ..split import Split
from .conflicts import attack_tag, attacking, rivals
from .frames import SETTLED, Given
from .plan import Strategy
from .rewrite import normalise


@dataclass(frozen=True)
class Scope:
    rules: tuple[Rule, ...]
    given: tuple[Given, ...]
    programs: tuple[int, ...]
    floors: Mapping[str, Tag]
    """For each rule, the weakest tag of its body that anything depends on."""
    strongest: Mapping[Signed, Tag]
    """The best tag of each literal that can hold at all."""
    weakest: Mapping[Signed, Tag]
    """A tag that each literal has whenever it has any."""


def scope_of(split: Split, facts: Iterable[Given], strategy: Strategy) -> Scope:
    rules = [normalise(rule) for rule in split.rules]
    needs, floors, programs = _demand(split, rules, strategy)
    settled = [Given(e, SETTLED) for number in programs for e in split.programs[number].exports]
    given = tuple(each for each in (*facts, *settled) if each.literal.predicate in needs)

    rules = [rule for rule in rules if rule.label in floors]
    strongest = _strongest(rules, given)
    live = tuple(
        replace(rule, absent=tuple(each for each in rule.absent if each.signed in strongest))
        for rule in rules
        if all(each.signed in strongest for each in rule.body)
    )
    return Scope(live, given, programs, floors, strongest, _weakest(live, given, strongest))


def _demand(
    split: Split, rules: Sequence[Rule], strategy: Strategy
) -> tuple[dict[str, Tag], dict[str, Tag], tuple[int, ...]]:
    """The weakest tag needed of each predicate and of each rule, and the programs needed."""
    by_head = defaultdict(list)
    for rule in rules:
        by_head[rule.head.predicate].append(rule)
    exporters = {
        e.predicate: n for n, program in enumerate(split.programs) for e in program.exports
    }
    attackers = attacking(rules)

    wanted = split.arities.keys() if strategy.only is None else {s.predicate for s in strategy.only}
    pending = [(predicate, strategy.weakest_tag) for predicate in wanted]
    needs: dict[str, Tag] = {}
    floors: dict[str, Tag] = {}
    programs: set[int] = set()

    def need_program(number: int) -> None:
        programs.add(number)
        if premises := split.programs[number].premises:
            pending.append((premises, Tag.POTENTIAL))

    for number, program in enumerate(split.programs):
        if strategy.only is None or any(map(program.defines, wanted)):
            need_program(number)
    while pending:
        predicate, tag = pending.pop()
        if predicate in needs and needs[predicate] <= tag:
            continue
        needs[predicate] = tag
        if predicate in exporters:
            need_program(exporters[predicate])
        for rule in by_head[predicate]:
            attacks = rule.label in attackers and tag < Tag.DEFINITE
            if attacks or _ceiling(rule) >= tag:
                floor = floors[rule.label] = (
                    min(tag, attack_tag(strategy.logic)) if attacks else tag
                )
                pending += [(literal.predicate, floor) for literal in rule.body]
                pending += [(literal.predicate, Tag.DEFEASIBLE) for literal in rule.absent]
    return needs, floors, tuple(sorted(programs))


def _ceiling(rule: Rule) -> int:
    """The best tag that a rule of this kind can give its head."""
    return {Kind.STRICT: Tag.DEFINITE, Kind.DEFEASIBLE: Tag.DEFEASIBLE, Kind.DEFEATER: 0}[rule.kind]


def _strongest(rules: Sequence[Rule], given: Iterable[Given]) -> dict[Signed, Tag]:
    return _propagate({each.literal: Tag.DEFINITE for each in given}, rules, max)


def _weakest(
    rules: Sequence[Rule], given: Iterable[Given], possible: Iterable[Signed]
) -> dict[Signed, Tag]:
    tags = dict.fromkeys(possible, Tag.DEFINITE)
    attacked = {rival for rule in rules for rival in rivals(rule.head.signed)}
    doubtful = attacked.union(each.literal for each in given if each.source == SETTLED)
    tags.update(dict.fromkeys(doubtful.intersection(tags), Tag.POTENTIAL))
    return _propagate(tags, rules, min)


def _propagate(
    tags: dict[Signed, Tag], rules: Sequence[Rule], combine: Callable[[Tag, Tag], Tag]
) -> dict[Signed, Tag]:
    """Pass tags from bodies to heads until none changes."""
    pending = [rule for rule in rules if _ceiling(rule)]
    readers = defaultdict(list)
    for rule in pending:
        for literal in rule.body:
            readers[literal.signed].append(rule)
    while pending:
        rule = pending.pop()
        if lent := min(_ceiling(rule), *(tags.get(literal.signed, 0) for literal in rule.body)):
            head = rule.head.signed
            tag = combine(Tag(lent), tags.get(head, Tag(lent)))
            if tags.get(head) != tag:
                tags[head] = tag
                pending += readers[head]
    return tags
