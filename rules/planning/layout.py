"""Sorts predicates into frames, and frames into the order in which they can be settled."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ..graph import components
from ..model import Rule, Signed
from ..split import Split
from .conflicts import contests
from .frames import SETTLED, THEORY, Contest, Frame, Given
from .plan import Strategy
from .scope import Scope

# Each layer nests the query once more, and DuckDB's planning time grows faster than the nesting.
MAX_LAYERS = 16


@dataclass(frozen=True)
class Unit:
    """What is settled at once: one frame, or the frames of a recursive component."""

    frames: tuple[Frame, ...]
    joined: tuple[Rule, ...]
    """The rules that are not inline, and read only earlier units."""
    recursive: tuple[Rule, ...]


def units(split: Split, scope: Scope, strategy: Strategy) -> list[Unit]:
    """All units, each after those that it reads."""
    return list(_Layout(split, scope, strategy).units())


def is_pointwise(rule: Rule) -> bool:
    """Whether every literal has the same distinct variables for arguments."""
    args = rule.head.args
    return (
        args == rule.head.variables
        and not (rule.comparisons or rule.assignments)
        and all(literal.args == args for literal in rule.body + rule.absent)
    )


def _reads(rule: Rule) -> list[str]:
    return [literal.predicate for literal in rule.body + rule.absent]


class _Layout:
    def __init__(self, split: Split, scope: Scope, strategy: Strategy) -> None:
        self._arities = split.arities
        self._contests: defaultdict[str, list[Contest]] = defaultdict(list)
        for contest in contests(
            scope.rules, scope.given, split.superiority, strategy.defeat, strategy.logic
        ).values():
            self._contests[contest.literal.predicate].append(contest)
        self._rules: dict[str, list[Rule]] = {predicate: [] for predicate in self._contests}
        for rule in scope.rules:
            # A defeater that is alone on its predicate has nothing to defeat.
            self._rules.get(rule.head.predicate, []).append(rule)
        self._derived = {rule.head.predicate for rule in split.rules}
        self._premises = {
            export.predicate: [program.premises]
            for program in (split.programs[number] for number in scope.programs)
            for export in program.exports
            if program.premises in self._rules
        }
        self._depths: dict[str, int] = {}
        self._layers: dict[str, int] = {}
        self._recursive: set[str] = set()

    def units(self) -> Iterator[Unit]:
        needs = {
            predicate: [p for rule in rules for p in _reads(rule)]
            + self._premises.get(predicate, [])
            for predicate, rules in self._rules.items()
        }
        families = self._families()
        groups: defaultdict[tuple[int, int | str], list[str]] = defaultdict(list)
        for component in components(needs):
            first = component[0]
            if len(component) > 1 or first in needs[first]:
                self._place_recursive(component, [p for each in component for p in needs[each]])
                groups[self._depths[first], first] = sorted(component)
            else:
                self._place(first)
                groups[self._depths[first], families[first]].append(first)
        for _, predicates in sorted(groups.items(), key=lambda group: group[0][0]):
            if predicates[0] in self._recursive:
                yield self._recursive_unit(predicates)
            else:
                yield self._unit(predicates)

    def _families(self) -> Mapping[str, int]:
        """Number the sets of predicates that pointwise rules connect."""
        links: dict[str, list[str]] = {predicate: [] for predicate in self._rules}
        for head, rules in self._rules.items():
            for other in (p for rule in rules if is_pointwise(rule) for p in _reads(rule)):
                links[head].append(other)
                links[other].append(head)
        return {p: number for number, family in enumerate(components(links)) for p in family}

    def _place_recursive(self, component: Sequence[str], needs: Iterable[str]) -> None:
        depth = 1 + max(self._depths.get(predicate, 0) for predicate in needs)
        self._depths.update(dict.fromkeys(component, depth))
        self._layers.update(dict.fromkeys(component, 1))
        self._recursive.update(component)

    def _place(self, predicate: str) -> None:
        """Share a depth with what inline rules read, and come after all else."""
        after = [(self._depths[p] + 1, 1) for p in self._premises.get(predicate, [])]
        for rule in self._rules[predicate]:
            for other in _reads(rule):
                depth, layer = self._depths[other], self._layers[other]
                inline = is_pointwise(rule) and other not in self._recursive and layer < MAX_LAYERS
                after.append((depth, layer + 1) if inline else (depth + 1, 1))
        self._depths[predicate], self._layers[predicate] = max(after, default=(0, 1))

    def _unit(self, predicates: Sequence[str]) -> Unit:
        rules = [rule for predicate in predicates for rule in self._rules[predicate]]
        inline = {rule.label: rule for rule in rules if is_pointwise(rule)}
        joined = tuple(rule for rule in rules if rule.label not in inline)
        read = {literal.signed for rule in inline.values() for literal in rule.body + rule.absent}
        carried = sorted(literal for literal in read if literal.predicate not in predicates)
        return Unit((self._frame(predicates, inline, carried),), joined, ())

    def _recursive_unit(self, predicates: Sequence[str]) -> Unit:
        rules = [rule for predicate in predicates for rule in self._rules[predicate]]
        recursive = tuple(rule for rule in rules if not set(predicates).isdisjoint(_reads(rule)))
        joined = tuple(rule for rule in rules if rule not in recursive)
        return Unit(tuple(self._frame([p], {}, []) for p in predicates), joined, recursive)

    def _frame(
        self, predicates: Sequence[str], inline: Mapping[str, Rule], carried: Sequence[Signed]
    ) -> Frame:
        layers = defaultdict(list, {0: [Contest(c, (Given(c, SETTLED),)) for c in carried]})
        own = [contest for predicate in predicates for contest in self._own_contests(predicate)]
        for contest in own:
            layers[self._layers[contest.literal.predicate]].append(contest)
        given = [each for layer in layers.values() for contest in layer for each in contest.given]
        labels = [rule.label for p in predicates for rule in self._rules[p]]
        return Frame(
            name=predicates[0]
            if len(predicates) == 1
            else f"{predicates[0]}+{len(predicates) - 1}",
            arity=self._arities[predicates[0]],
            slots=(*given, *(label for label in labels if label not in inline)),
            inline=inline,
            layers=tuple(tuple(layer) for _, layer in sorted(layers.items()) if layer),
            columns=tuple(contest.literal for contest in own),
            traced=tuple(each for p in predicates for each in self._traced(p)),
        )

    def _own_contests(self, predicate: str) -> list[Contest]:
        own = self._contests[predicate]
        if predicate not in self._recursive:
            return own
        # A monotone closure reports its conclusions, and not the rules that fired.
        return [replace(c, given=(*c.given, Given(c.literal, SETTLED))) for c in own]

    def _traced(self, predicate: str) -> list[Given]:
        given = [each for contest in self._contests[predicate] for each in contest.given]
        if predicate not in self._derived and len({each.source for each in given}) == 1:
            return []
        return [each for each in given if each.source not in (THEORY, SETTLED)]
