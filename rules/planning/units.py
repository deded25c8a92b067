"""Sorts predicates into frames, and frames into the order in which they can be settled."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ..graph import components
from ..logic.model import Rule, Signed
from .contests import Contests
from .frames import SETTLED, THEORY, Contest, Counted, Frame, Given
from .merging import feeds
from .partition.dividing import Partition
from .scope import Scope
from .supports import is_added

# Each layer nests the query once more, and DuckDB's planning time grows faster than the nesting.
MAX_LAYERS = 16


@dataclass(frozen=True)
class Unit:
    """What is settled at once: one frame, or the frames of a recursive component."""

    frames: tuple[Frame, ...]
    joined: tuple[Rule, ...]
    """The rules that are not inline, and read only earlier units."""
    recursive: tuple[Rule, ...]


def units(partition: Partition, scope: Scope, contests: Contests) -> list[Unit]:
    """All units, each after those that it reads."""
    return list(_Grouping(partition, scope, contests).units())


class _Grouping:
    """Works on topics, each of which is a predicate together with any others that it rivals."""

    def __init__(self, partition: Partition, scope: Scope, contests: Contests) -> None:
        self._key, self._lookouts = partition.rivalry.key, contests.lookouts
        self._arities, self._topic = partition.arities, partition.rivalry.topic
        self._contests: defaultdict[str, list[Contest]] = defaultdict(list)
        for contest in contests:
            self._contests[self._topic(contest.literal.predicate)].append(contest)
        self._rules: dict[str, list[Rule]] = {topic: [] for topic in self._contests}
        for rule in scope.rules:
            # A defeater that is alone on its topic has nothing to defeat.
            self._rules.get(self._topic(rule.head.predicate), []).append(rule)
        self._derived = {self._topic(rule.head.predicate) for rule in partition.rules}
        self._premises = {
            self._topic(export.predicate): [program.premises]
            for program in (partition.programs[number] for number in scope.programs)
            for export in program.exports
            if program.premises in self._rules
        }
        self._feeds = feeds([rule for rule in scope.rules if not is_added(rule.label)])
        self._depths: dict[str, int] = {}
        self._layers: dict[str, int] = {}
        self._recursive: set[str] = set()

    def units(self) -> Iterator[Unit]:
        needs = {
            topic: [t for rule in rules for t in self._reads(rule)] + self._premises.get(topic, [])
            for topic, rules in self._rules.items()
        }
        families = self._families()
        groups: defaultdict[tuple[int, int | str], list[str]] = defaultdict(list)
        for component in components(needs):
            first = component[0]
            if len(component) > 1 or first in needs[first]:
                self._place_recursive(component, [t for each in component for t in needs[each]])
                groups[self._depths[first], first] = sorted(component)
            else:
                self._place(first)
                family = families[first] if self._key(first) is None else first
                groups[self._depths[first], family].append(first)
        for _, topics in sorted(groups.items(), key=lambda group: group[0][0]):
            if topics[0] in self._recursive:
                yield self._recursive_unit(topics)
            else:
                yield self._unit(topics)

    def _reads(self, rule: Rule) -> list[str]:
        return [self._topic(literal.predicate) for literal in rule.body + rule.absent]

    def _is_inline(self, rule: Rule) -> bool:
        """The other rows of a key see only what is in a row's mask."""
        return rule.is_pointwise and self._key(rule.head.predicate) is None

    def _families(self) -> Mapping[str, int]:
        """Number the sets of topics that pointwise rules connect."""
        links: dict[str, list[str]] = {topic: [] for topic in self._rules}
        for head, rules in self._rules.items():
            for other in (t for rule in rules if rule.is_pointwise for t in self._reads(rule)):
                links[head].append(other)
                links[other].append(head)
        return {t: number for number, family in enumerate(components(links)) for t in family}

    def _place_recursive(self, component: Sequence[str], needs: Iterable[str]) -> None:
        depth = 1 + max(self._depths.get(topic, 0) for topic in needs)
        self._depths.update(dict.fromkeys(component, depth))
        self._layers.update(dict.fromkeys(component, 1))
        self._recursive.update(component)

    def _place(self, topic: str) -> None:
        """Share a depth with what inline rules read, and come after all else."""
        after = [(self._depths[t] + 1, 1) for t in self._premises.get(topic, [])]
        for rule in self._rules[topic]:
            for other in self._reads(rule):
                depth, layer = self._depths[other], self._layers[other]
                is_apart = other in self._recursive or self._key(other) is not None
                inline = self._is_inline(rule) and not is_apart and layer < MAX_LAYERS
                after.append((depth, layer + 1) if inline else (depth + 1, 1))
        self._depths[topic], self._layers[topic] = max(after, default=(0, 1))

    def _unit(self, topics: Sequence[str]) -> Unit:
        rules = [rule for topic in topics for rule in self._rules[topic]]
        inline = {rule.label: rule for rule in rules if self._is_inline(rule)}
        joined = tuple(rule for rule in rules if rule.label not in inline)
        read = {literal.signed for rule in inline.values() for literal in rule.body + rule.absent}
        carried = sorted(
            literal for literal in read if self._topic(literal.predicate) not in topics
        )
        return Unit((self._frame(topics, inline, carried),), joined, ())

    def _recursive_unit(self, topics: Sequence[str]) -> Unit:
        rules = [rule for topic in topics for rule in self._rules[topic]]
        recursive = tuple(rule for rule in rules if not set(topics).isdisjoint(self._reads(rule)))
        joined = tuple(rule for rule in rules if rule not in recursive)
        return Unit(tuple(self._frame([t], {}, []) for t in topics), joined, recursive)

    def _frame(
        self, topics: Sequence[str], inline: Mapping[str, Rule], carried: Sequence[Signed]
    ) -> Frame:
        layers = defaultdict(list, {0: [Contest(c, (Given(c, SETTLED),)) for c in carried]})
        own = [contest for topic in topics for contest in self._own_contests(topic)]
        for contest in own:
            layers[self._layers[self._topic(contest.literal.predicate)]].append(contest)
        given = [each for layer in layers.values() for contest in layer for each in contest.given]
        labels = [rule.label for t in topics for rule in self._rules[t]]
        heads = [c.literal for c in own] + [r.head.signed for t in topics for r in self._rules[t]]
        return Frame(
            name=topics[0] if len(topics) == 1 else f"{topics[0]}+{len(topics) - 1}",
            predicates=frozenset(head.predicate for head in heads),
            arity=self._arities[own[0].literal.predicate],
            slots=(*given, *(label for label in labels if label not in inline)),
            inline=inline,
            layers=tuple(tuple(layer) for _, layer in sorted(layers.items()) if layer),
            columns=tuple(contest.literal for contest in own),
            traced=tuple(each for t in topics for each in self._traced(t)),
            key=self._key(topics[0]),
            lookouts=tuple(
                each for t in topics for c in self._contests[t] for each in self._lookouts(c)
            ),
            counted=tuple(
                Counted(feed, slots)
                for c in own
                for feed in self._feeds
                if feed.literal.signed == c.literal
                and (slots := tuple(x for x in c.given if x.source not in (THEORY, SETTLED)))
            ),
        )

    def _own_contests(self, topic: str) -> list[Contest]:
        own = self._contests[topic]
        if topic not in self._recursive:
            return own
        # A closure without conflicts reports its conclusions, and not the rules that fired.
        return [replace(c, given=(*c.given, Given(c.literal, SETTLED))) for c in own]

    def _traced(self, topic: str) -> list[Given]:
        given = [each for contest in self._contests[topic] for each in contest.given]
        is_derived = topic in self._derived or any(each.duty for each in self._contests[topic])
        if not is_derived and len({each.source for each in given}) == 1:
            return []
        return [each for each in given if each.source not in (THEORY, SETTLED)]
