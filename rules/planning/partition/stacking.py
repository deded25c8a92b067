"""Many predicates whose rules have the same shapes as one, which has their name for an argument.

`item(I, 1) => late(I)` and `item(I, 2) => lost(I)` become rules for `$stack(I, late)` and
`$stack(I, lost)`, and so can be merged. The predicates of a *stack* are equally far from the facts,
so none rests on another and no recursion is added.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from functools import cache
from itertools import permutations

from ...graph import components
from ...logic.conflict import Rivalry
from ...logic.model import Literal, Rule, part_label, split_mode
from ...messages import and_more
from .lifting import shape_of
from .program import GroundProgram

STACK = "$the stack of "


def is_stack(predicate: str) -> bool:
    return predicate.startswith(STACK)


def stacked(
    rules: Sequence[Rule],
    apart: Set[str],
    programs: Sequence[GroundProgram],
    rivalry: Rivalry,
    few: int,
) -> tuple[Sequence[Rule], dict[str, str]]:
    """The rules, and the stack of each predicate that has one. A `few` stay as they are.

    Those that have facts have to be `apart`.
    """
    by_head, stacks = defaultdict[str, list[Rule]](list), dict[str, str]()
    for rule in rules:
        by_head[rule.head.predicate].append(rule)
    if len(by_head) <= few:
        return rules, stacks

    def renamed(x: Literal) -> Literal:
        stack = stacks.get(x.predicate)
        return Literal(stack, (*x.args, x.predicate), x.negated) if stack else x

    def reading_stacks(rule: Rule) -> Rule:
        is_apart = stacks.keys().isdisjoint(x.predicate for x in (*rule.body, *rule.settled))
        return rule if is_apart else rule.reading(renamed)

    partners = defaultdict[str, set[str]](set)
    for rule in (x for x in rules if len(x.body + x.absent) > 1 and x.is_pointwise):
        for one, other in permutations({x.predicate for x in rule.body + rule.absent}, 2):
            partners[one].add(other)
    for peers in (x for x in _peers(by_head, apart, programs, rivalry) if len(x) > few):
        alike = _alike({x: list(map(reading_stacks, by_head[x])) for x in peers}, few)
        # A rule that combines columns of a frame costs next to nothing, and would become a join.
        taken = {*alike, *stacks}
        if len(members := [x for x in alike if taken.isdisjoint(partners[x])]) > few:
            stacks |= dict.fromkeys(members, part_label(STACK + and_more(members), 1))
    found = [
        replace(x, head=renamed(x.head)) if x.head.predicate in stacks else x
        for x in (map(reading_stacks, rules) if stacks else rules)
    ]
    return found, stacks


def _alike(by_head: Mapping[str, Sequence[Rule]], few: int) -> list[str]:
    """The predicates whose every rule differs only in its constants from those of many others."""

    def shapes(rules: Iterable[Rule]) -> set[object]:
        found = (shape_of(replace(x, head=x.head._replace(predicate=""))) for x in rules)
        return {shape if specimen.cells else None for shape, specimen in found}

    own = {name: shapes(rules) for name, rules in by_head.items()}
    users = Counter(shape for each in own.values() for shape in each if shape)
    return [name for name, each in own.items() if all(users[shape] > few for shape in each)]


def _peers(
    by_head: Mapping[str, Sequence[Rule]],
    apart: Set[str],
    programs: Sequence[GroundProgram],
    rivalry: Rivalry,
) -> Iterator[list[str]]:
    """The plain predicates of each depth and arity, outside any recursion."""
    topic = cache(rivalry.topic)
    needs, premises = defaultdict[str, set[str]](set), defaultdict[str, set[str]](set)
    for name, rules in by_head.items():
        premises[topic(name)].update(topic(x.predicate) for rule in rules for x in rule.body)
        needs[topic(name)].update(topic(x.predicate) for rule in rules for x in rule.settled)
        needs[topic(name)] |= premises[topic(name)]
    fed = set(map(topic, apart))
    for program in programs:
        for name in (topic(x.predicate) for x in program.exports):
            needs[name].update(filter(None, [program.premises]))
            fed.add(name)
    special = (topic(name) for name in by_head if split_mode(name)[0] or name.startswith("$"))
    plain = by_head.keys() - {*special, *fed, *rivalry.keys}
    depths, peers = dict[str, int](), defaultdict[tuple[int, int], list[str]](list)
    for loop in components(needs):
        first, read = loop[0], {x for name in loop for x in needs[name]}
        depth = 1 + max((depths.get(x, 0) for x in read), default=0)
        depths.update(dict.fromkeys(loop, depth))
        # What lacks a table stays apart, so that the plan shows that it cannot hold.
        lacking = {x for name in loop for x in premises.get(name, ())} - fed - {*loop}
        if first in premises and not lacking:
            fed.update(loop)
            if first in plain and first not in read:
                peers[depth, len(by_head[first][0].head.args)].append(first)
    return (peers[each] for each in sorted(peers))
