"""What attacks what. Nothing else in the planner or the transforms knows."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from ..model import Defeat, Kind, Logic, Rule, Signed, Tag
from .frames import Contest, Given


def rivals(literal: Signed) -> tuple[Signed, ...]:
    """The literals whose rules attack this one. They share its predicate, and so its frame."""
    return (literal.opposite,)


def attack_tag(logic: Logic) -> Tag:
    """The tag that an attacker's body needs. Without cycles, classic logic refutes all not `+d`."""
    return Tag.POTENTIAL if logic is Logic.PARALLEL else Tag.DEFEASIBLE


def attacking(rules: Iterable[Rule]) -> set[str]:
    """The labels of the rules that have something to attack."""
    rules = list(rules)
    supported = {rule.head.signed for rule in rules if rule.kind is not Kind.DEFEATER}
    return {rule.label for rule in rules if supported.intersection(rivals(rule.head.signed))}


def contests(
    rules: Iterable[Rule],
    given: Iterable[Given],
    superiority: Iterable[tuple[str, str]],
    defeat: Defeat,
    logic: Logic,
) -> Mapping[Signed, Contest]:
    """A contest for each literal that something gives or supports."""
    labels: defaultdict[tuple[Signed, Kind], tuple[str, ...]] = defaultdict(tuple)
    for rule in rules:
        labels[rule.head.signed, rule.kind] += (rule.label,)
    sources: defaultdict[Signed, tuple[Given, ...]] = defaultdict(tuple)
    for each in given:
        sources[each.literal] += (each,)
    below: defaultdict[str, set[str]] = defaultdict(set)
    for winner, loser in superiority:
        below[winner].add(loser)

    def contest(literal: Signed) -> Contest:
        strict, defeasible = labels[literal, Kind.STRICT], labels[literal, Kind.DEFEASIBLE]
        others = rivals(literal) if strict or defeasible else ()
        vetoes = tuple(v for other in others for v in sources[other] + labels[other, Kind.STRICT])
        attackers = tuple(a for other in others for kind in Kind for a in labels[other, kind])
        beats = frozenset(
            (winner, loser)
            for winner in strict + defeasible
            for loser in below[winner].intersection(attackers)
        )
        return Contest(
            literal,
            sources[literal],
            strict,
            defeasible,
            vetoes,
            attackers,
            beats,
            defeat,
            attack_tag(logic),
        )

    supported = {literal for literal, kind in labels if kind is not Kind.DEFEATER}
    return {literal: contest(literal) for literal in sorted(supported.union(sources))}
