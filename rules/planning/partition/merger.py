"""Gathers the rules that the relational engine gets, with their priorities and their tables."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import replace
from functools import cache, partial
from itertools import product

from ...logic.conflict import Rivalry, implying
from ...logic.model import Defeat, Rule, Signed, name_of, part_label, split_mode
from ...logic.superiority import Superiority
from ...logic.tiers import Logic
from ...messages import and_more
from .banding import banded
from .envelope import enveloped, recursive_reads
from .grades import Graded, graded
from .levels import Thresholds
from .lifting import Specimen, Tables, lifted, shape_of
from .refereeing import Refereeing, stand_in

# The rules that become one, with their grade.
_Group = tuple[str, Sequence[Specimen]]


class Merger:
    def __init__(
        self, rivalry: Rivalry, thresholds: Thresholds, defeat: Defeat, logic: Logic
    ) -> None:
        self.rivalry, self._semantics = rivalry, (defeat, logic)
        self._alike, self._most_kept = thresholds.alike, thresholds.kept
        self.rules: list[Rule] = []
        self.originals: dict[str, Rule] = {}
        self.pairs: set[tuple[str, str]] = set()
        self.ranks: dict[str, int] = {}
        self.tables: Tables = {}
        self.borrowed: dict[Signed, Signed] = {}
        self.losing: set[str] = set()
        self._titles = Counter[str]()
        self._loops: Mapping[str, Set[Signed]] = {}
        self._redundant: set[str] = set()
        self._stood_in: set[str] = set()

    def add(self, rules: Sequence[Rule], superiority: Superiority, given: Iterable[str]) -> None:
        """All of a theory's rules, and the predicates that have facts."""
        self._loops = recursive_reads(rules, self.rivalry)
        by_topic, topic = defaultdict(list), cache(self.rivalry.topic)
        for rule in rules:
            by_topic[topic(rule.head.predicate)].append(rule)
        for own in by_topic.values():
            self._add_topic(own, superiority)
        places = {rule.label: place for place, rule in enumerate(rules)}
        self.rules.sort(key=lambda x: places.get(self.originals.get(x.label, x).label, len(places)))
        if self._stood_in:
            self._read_stand_ins(given)

    def _add_topic(self, rules: Sequence[Rule], stated: Superiority) -> None:
        written = {rule.label: rule for rule in rules}
        if len(rules) <= self._alike:
            topic = Graded([(rule, rule.label) for rule in rules], stated.among(written.keys()))
        else:
            topic = graded(rules, stated, self.rivalry)
        topic, groups = self._fewest(topic)
        labels = defaultdict(list)
        for grade, specimens in groups:
            rule = first = specimens[0].rule
            original = written.get(first.label)
            if specimens[1:]:
                rule = lifted(specimens, self._label(specimens), self.tables)
                # A recursive rule may not compute.
                if rule.body[len(first.body) :] and not (original and self._is_recursive(original)):
                    *hidden, rule = banded(rule, self.tables, self._alike)
                    self.rules += hidden
            self.rules.append(rule)
            labels[grade].append(rule.label)
            if original:
                self.originals[rule.label] = original
        for high, low in topic.superiority.pairs:
            self.pairs.update(product(labels[high], labels[low]))
        for grade, rank in topic.superiority.ranks.items():
            self.ranks.update(dict.fromkeys(labels[grade], rank))

    def _fewest(self, topic: Graded) -> tuple[Graded, list[_Group]]:
        """The topic as it is, or refereed. A few recursive grades are kept as they are."""
        plain, grades = cache(partial(self._groups, topic)), len({x for _, x in topic.rules})

        def exceeds(rules: int) -> bool:
            return grades > rules or len(plain()) > rules

        if grades == 1 or not exceeds(self._alike):
            return topic, plain()
        recursive = {rule.label for rule, _ in topic.rules if self._is_recursive(rule)}
        referee = Refereeing(topic, recursive, self.rivalry)
        kept = len(referee.leagues.kept_grades)
        if stands_in := kept and kept + len(referee.leagues) > self._most_kept:
            referee = Refereeing(topic, set(), self.rivalry)
        if not referee.leagues:
            return topic, plain()
        read = set[Signed]().union(*self._loops.values())
        read.update([*filter(None, map(implying, read))])
        refereed = referee.rewritten(*self._semantics, read if stands_in else None)
        if not exceeds(len(groups := self._groups(refereed))) and self._alike:
            return topic, plain()
        self.tables |= referee.leagues.tables()
        self._redundant |= referee.redundant
        self.losing |= referee.losing
        if stands_in:
            self._stood_in.add(self.rivalry.topic(topic.rules[0][0].head.predicate))
        return refereed, groups

    def _is_recursive(self, rule: Rule) -> bool:
        return any(x.signed in self._loops[rule.head.predicate] for x in rule.body)

    def _read_stand_ins(self, given: Iterable[str]) -> None:
        def replaced(rule: Rule) -> Rule:
            loop = self._loops[self.originals.get(rule.label, rule).head.predicate]
            names = {x for x in loop if self.rivalry.topic(x.predicate) in self._stood_in}
            body = (
                x._replace(predicate=stand_in(x.predicate)) if x.signed in names else x
                for x in rule.body
            )
            return replace(rule, body=tuple(body))

        for name in (Signed(x, negated) for x in given for negated in (False, True)):
            if self.rivalry.topic(name.predicate) in self._stood_in:
                self.borrowed[Signed(stand_in(name.predicate), name.negated)] = name
        plain = {split_mode(topic)[1] for topic in self._stood_in}
        keys = {stand_in(x): key for x, key in self.rivalry.keys.items() if x in plain}
        self.rivalry = replace(self.rivalry, keys={**self.rivalry.keys, **keys})
        rules = list(map(replaced, self.rules))
        self.rules, copies = enveloped(rules, self._redundant, self.rivalry)
        self.borrowed |= {copy: self.borrowed.get(name, name) for copy, name in copies.items()}

    def _groups(self, topic: Graded) -> list[_Group]:
        """A few rules with variables stay as they are."""
        groups: dict[tuple[str, Hashable], list[Specimen]] = defaultdict(list)
        for rule, grade in topic.rules:
            shape, specimen = shape_of(rule)
            groups[grade, shape].append(specimen)
        found: list[_Group] = []
        for (grade, _), own in groups.items():
            is_ground = not any(x.variables for x in own[0].rule.body)
            merges = len(topic.rules if is_ground else own) > self._alike
            found += [(grade, own)] if merges else [(grade, [each]) for each in own]
        return found

    def _label(self, specimens: Sequence[Specimen]) -> str:
        names = [*dict.fromkeys([name_of(each.rule.label) for each in specimens])]
        if len(names) == 1:
            return specimens[0].rule.label
        self._titles[title := and_more(names)] += 1
        return title if self._titles[title] == 1 else part_label(title, self._titles[title])
