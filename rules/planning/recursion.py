"""Plans a recursive component: pivoted over the buckets, gathered in one, or run in rounds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import or_

from ..errors import InputError
from ..logic.conflict import supports
from ..logic.model import Literal, Rule, Signed
from ..logic.tiers import ORDER, Tier
from .contests import Contests
from .datasets import GATHERED, Dataset, Key, Placement, Spread
from .frames import Frame, frame_names
from .keys import Thread, keys_for_rounds, pivots
from .plan import Loop, Strategy
from .rounds import Rounds
from .scope import Scope
from .sizes import Sizes
from .steps import Close, Feedback
from .units import Unit

Fixed = Mapping[tuple[str, Literal], Dataset]


@dataclass(frozen=True)
class Recursion:
    unit: Unit
    seeds: Sequence[Sequence[Dataset]]
    """For each frame, the evidence from facts and from the rules that are not recursive."""
    settled: Mapping[Signed, Dataset]
    all_frames: Mapping[Signed, Frame]
    scope: Scope
    sizes: Sizes
    strategy: Strategy
    contests: Contests

    def step(self, keys: Sequence[Key], seed_size: float) -> Close | Loop:
        """The cheapest way to the fixpoint. `keys` are the ones that the frames would prefer."""
        strategy = self.strategy
        whole = self._close([GATHERED] * len(keys), self._fixed_at(GATHERED))
        if strategy.buckets == 1:
            return _deciding(whole)
        if pivoted := self._pivoted(keys):
            return _deciding(pivoted)
        size = seed_size + sum(self.sizes.of(literal) for _, literal in self._outside)
        if strategy.gathers(size) or (strategy.gather_limit and not strategy.has_driver):
            return _deciding(whole)
        if not strategy.has_driver:
            raise InputError(
                f"the recursion of {self._name} cannot be split over buckets, and without a driver"
                " it has to be gathered in one; give a gather limit above 0, or use reason()"
            )
        own = keys_for_rounds(self.unit, self.all_frames, self.sizes)
        keys = [key or preferred for key, preferred in zip(own, keys, strict=True)]
        return Rounds(whole, self.unit.recursive, keys, self.settled, self.sizes).loop()

    @cached_property
    def tiers(self) -> tuple[Tier, ...]:
        """The tiers that are needed and differ from the others, in the order of the logic."""
        scope, topic = self.scope, self.contests.rivalry.topic
        wanted = reduce(
            or_, (scope.floors[x.label] for x in self.unit.recursive), Tier.DEFINITE.value
        )
        weakest = min(scope.weakest[literal] for literal in self._frames)
        if weakest is Tier.DEFINITE or scope.unsure.isdisjoint(map(topic, self._homes)):
            wanted &= ~Tier.UNREFUTED
        needed = (tier for tier in ORDER if tier & wanted and self._rules(tier))
        return tuple(t for t in needed if t >= weakest or t is Tier.UNREFUTED) or (Tier.DEFINITE,)

    @cached_property
    def _alternates(self) -> bool:
        attackers = {x for f in self.unit.frames for c in f.contests.values() for x in c.attackers}
        return Tier.UNREFUTED in self.tiers and any(
            r.label in attackers for r in self.unit.recursive
        )

    @cached_property
    def _is_potential_only_for_attacks(self) -> bool:
        strategy, own = self.strategy, {rule.label for rule in self.unit.recursive}
        return (
            self.tiers[-2:] == (Tier.POTENTIAL, Tier.DEFEASIBLE)
            and not (strategy.is_explainable or strategy.weakest_tier is Tier.POTENTIAL)
            and not any(
                self.scope.floors[rule.label] & Tier.POTENTIAL
                for rule in self.scope.rules
                if rule.label not in own and any(x.signed in self._frames for x in rule.body)
            )
        )

    @cached_property
    def _name(self) -> str:
        return ", ".join(frame.name for frame in self.unit.frames)

    @cached_property
    def _homes(self) -> Mapping[str, str]:
        return frame_names(self.unit.frames)

    @cached_property
    def _frames(self) -> Mapping[Signed, Frame]:
        return {literal: frame for frame in self.unit.frames for literal in frame.columns}

    @cached_property
    def _outside(self) -> list[tuple[Rule, Literal]]:
        return [
            (rule, literal)
            for rule in self.unit.recursive
            for literal in rule.body + rule.absent
            if literal.signed not in self._frames
        ]

    def _rules(self, tier: Tier) -> list[Rule]:
        return [
            rule
            for rule in self.unit.recursive
            if tier < Tier.DEFINITE
            or (
                supports(rule, tier)
                and all(self.scope.strongest[x.signed] is Tier.DEFINITE for x in rule.body)
            )
        ]

    def _fixed_at(self, placement: Placement) -> Fixed:
        return {(r.label, x): self.settled[x.signed].at(placement) for r, x in self._outside}

    def _pivoted(self, preferred: Sequence[Key]) -> Close | None:
        """Let each bucket reach its own fixpoint, with as few copies as possible."""
        threads = pivots(self.unit)
        options = [threads, *([thread] for thread in threads)] if threads else []
        closes = [close for option in options if (close := self._pivoted_on(option))]

        def cost(close: Close) -> tuple[int, bool]:
            copies = sum(each.placement is Spread.EVERYWHERE for each in close.fixed.values())
            return copies, [output.placement for output in close.outputs] != list(preferred)

        return min(closes, key=cost, default=None)

    def _pivoted_on(self, threads: Sequence[Thread]) -> Close | None:
        keys = {f.name: tuple(thread[f.name] for thread in threads) for f in self.unit.frames}
        fixed = {}
        for rule, literal in self._outside:
            terms = [
                rule.head.args[position] for position in keys[self._homes[rule.head.predicate]]
            ]
            placement: Placement = Spread.EVERYWHERE
            if all(term in literal.args for term in terms):
                placement = tuple(literal.args.index(term) for term in terms)
            elif literal.args and not self.sizes.fits(self.sizes.of(literal)):
                return None
            fixed[rule.label, literal] = self.settled[literal.signed].at(placement)
        return self._close(list(keys.values()), fixed)

    def _close(self, keys: Sequence[Key], fixed: Fixed) -> Close:
        return Close(
            frames=self.unit.frames,
            seeds=tuple(
                tuple(seed.at(key) for seed in seeds)
                for seeds, key in zip(self.seeds, keys, strict=True)
            ),
            rules={tier: tuple(self._rules(tier)) for tier in self.tiers},
            fixed=fixed,
            pivots=tuple(pivots(self.unit)),
            outputs=self._datasets("closed", keys),
            feedback=self._feedback() if self._alternates else None,
            presumed=self._alternates or self._is_potential_only_for_attacks,
        )

    def _feedback(self) -> Feedback:
        rules = self.unit.joined + self.unit.recursive
        superiority = self.contests.superiority.among({rule.label for rule in rules})
        return Feedback(rules, self.contests.rivalry, superiority)

    def _datasets(self, role: str, keys: Sequence[Key]) -> tuple[Dataset, ...]:
        frames = self.unit.frames
        return tuple(Dataset(f"{f.name} {role}", k) for f, k in zip(frames, keys, strict=True))


def _deciding(close: Close) -> Close:
    placed = zip(close.frames, close.outputs, strict=True)
    outputs = tuple(Dataset(frame.name, evidence.placement) for frame, evidence in placed)
    return replace(close, outputs=outputs, decides=True)
