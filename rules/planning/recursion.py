"""Plans a recursive component: pivoted over the buckets, gathered in one, or run in rounds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import or_
from typing import cast

from ..errors import InputError
from ..logic.conflict import supports
from ..logic.model import Literal, Rule, Signed
from ..logic.tiers import ORDER, Tier
from .contests import Contests
from .datasets import GATHERED, Dataset, Key, Placement, Spread
from .frames import SETTLED, Frame, Given, frame_names
from .joins import Chain, operands
from .keys import Thread, pivots
from .plan import Loop, Round, Stage, Strategy, schedule
from .scope import Scope
from .sizes import Sizes
from .steps import Close, Feedback, Merge, Step
from .units import Unit

Fixed = Mapping[tuple[str, Literal], Dataset]


@dataclass(frozen=True)
class Recursion:
    unit: Unit
    seeds: Sequence[Sequence[Dataset]]
    """For each frame, the evidence from facts and from the rules that are not recursive."""
    settled: Mapping[Signed, Dataset]
    scope: Scope
    sizes: Sizes
    strategy: Strategy
    contests: Contests

    def step(self, keys: Sequence[Key], seed_size: float) -> Close | Loop:
        """The cheapest way to the fixpoint. `keys` are the ones that the frames would prefer."""
        gathered = [GATHERED] * len(keys)
        if self.strategy.buckets == 1:
            return self._close(gathered, self._fixed_at(GATHERED))
        if pivoted := self._pivoted(keys):
            return pivoted
        size = seed_size + sum(self.sizes.of(literal) for _, literal in self._outside)
        if self.sizes.fits(size) or (self.strategy.gather_limit and not self.strategy.has_driver):
            return self._close(gathered, self._fixed_at(GATHERED))
        if not self.strategy.has_driver:
            raise InputError(
                f"the recursion of {self._name} cannot be split over buckets, and without a driver"
                " it has to be gathered in one; give a gather limit above 0, or use reason()"
            )
        return self._loop(keys)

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
        frames, threads = self.unit.frames, pivots(self.unit)
        contests = [contest for frame in frames for contest in frame.contests.values()]
        monotone = (
            len(contests) == len(frames)
            and not any(contest.attackers for contest in contests)
            and all(map(supports, self.unit.recursive))
            and all(sum(x.signed in self._frames for x in r.body) == 1 for r in self.unit.recursive)
        )
        # One tier gives all rows the same strength, which is too little for a stronger seed.
        keeps_seeds = any(
            contest.given != (Given(contest.literal, SETTLED),)
            or self.tiers != (self.scope.strongest[contest.literal],)
            for contest in contests
        )
        return Close(
            frames=frames,
            seeds=tuple(
                tuple(seed.at(key) for seed in seeds)
                for seeds, key in zip(self.seeds, keys, strict=True)
            ),
            rules={tier: tuple(self._rules(tier)) for tier in self.tiers},
            fixed=fixed,
            pivot=tuple(tuple(t[f.name] for t in threads) for f in frames) if threads else None,
            monotone=monotone,
            keeps_seeds=monotone and keeps_seeds,
            outputs=self._datasets("closed", keys),
            feedback=self._feedback() if self._alternates else None,
        )

    def _feedback(self) -> Feedback:
        rules = self.unit.joined + self.unit.recursive
        superiority = self.contests.superiority.among({rule.label for rule in rules})
        return Feedback(rules, self.contests.rivalry, superiority)

    def _datasets(self, role: str, keys: Sequence[Key]) -> tuple[Dataset, ...]:
        frames = self.unit.frames
        return tuple(Dataset(f"{f.name} {role}", k) for f, k in zip(frames, keys, strict=True))

    def _loop(self, keys: Sequence[Key]) -> Loop:
        fired, seen, closed = (self._datasets(role, keys) for role in ("fired", "seen", "closed"))
        opening = {
            seed.at(target.placement): target
            for seeds, target in zip(self.seeds, fired, strict=True)
            for seed in seeds
        }
        # A tier starts by taking all evidence so far as newly fired.
        tiers = tuple(
            self._tier(tier, keys, dict(zip(seen, after, strict=True)))
            for tier, after in zip(
                self.tiers, [*[fired] * (len(self.tiers) - 1), closed], strict=True
            )
        )
        outside = {self.settled[literal.signed].relation for _, literal in self._outside}
        read = (d for t in tiers for stage in t.stages for s in stage.steps for d in s.inputs)
        inputs = tuple(dict.fromkeys([*opening, *(d for d in read if d.relation in outside)]))

        # Of a relation that the rounds need in several placements, any one can be gathered.
        gathering = {_gathered(dataset): dataset for dataset in inputs}
        close = self._close([GATHERED] * len(keys), self._fixed_at(GATHERED))
        close = replace(
            close,
            seeds=tuple(tuple(map(_gathered, seeds)) for seeds in close.seeds),
            fixed={place: _gathered(dataset) for place, dataset in close.fixed.items()},
        )
        return Loop(
            name=self._name,
            inputs=inputs,
            outputs=closed,
            opening=opening,
            fired=frozenset(fired + self._datasets("stale", keys)),
            tiers=tiers,
            gathering={source: target for target, source in gathering.items()},
            gathered=Stage((close,), closed, frozenset(gathering)),
        )

    def _tier(self, tier: Tier, keys: Sequence[Key], ending: Mapping[Dataset, Dataset]) -> Round:
        """One semi-naive round: merge what fired, then join what is new with all that is known."""
        roles = (self._datasets(role, keys) for role in ("fired", "seen", "changed", "new"))
        merges = {
            frame.name: Merge(frame, tier, *datasets)
            for frame, *datasets in zip(self.unit.frames, *roles, strict=True)
        }
        stale, grown = self._datasets("stale", keys), self._datasets("grown", keys)
        turns_back = self._alternates and tier is Tier.DEFEASIBLE
        for (name, merge), earlier, sign in zip(merges.items(), stale, grown, strict=True):
            if turns_back:
                merges[name] = replace(merge, grown=sign)
            elif self._alternates and tier is Tier.UNREFUTED:
                own = (r.label for r in self.unit.recursive if r.label in merge.frame.slot_numbers)
                merges[name] = replace(merge, stale=earlier, recursive=tuple(own))
        steps: list[Step] = [*merges.values()]
        renames = {merge.changed: merge.seen for merge in merges.values()}
        for rule, joins in self._variants(tier, merges):
            steps += joins
            fired = merges[self._homes[rule.head.predicate]].fired
            renames[joins[-1].outputs[0].at(fired.placement)] = fired
        read = [dataset for step in steps for dataset in step.inputs]
        news = {_known(merge.new).relation: merge.new.relation for merge in merges.values()}
        known = [dataset for dataset in read if dataset.relation in news]
        renames.update({each._replace(relation=news[each.relation]): each for each in known})

        made = {dataset.relation for step in steps for dataset in step.outputs}
        kept = (
            {d for d in read if d.relation not in made}
            - {m.fired for m in merges.values()}
            - {*stale}
        )
        results = [*renames, *(grown if turns_back else ())]
        *stages, last = cast(list[Stage], schedule(steps, results, kept))
        stages.append(replace(last, renames=renames))
        round_ = Round(tier, tuple(stages), {**dict.fromkeys(known), **ending})
        if not turns_back:
            return round_
        back = {**dict.fromkeys([*known, *grown]), **dict(zip(ending, stale, strict=True))}
        return replace(round_, grown=frozenset(grown), turning_back=back)

    def _variants(
        self, tier: Tier, merges: Mapping[str, Merge]
    ) -> Iterator[tuple[Rule, Sequence[Step]]]:
        """Each rule once for each recursive literal, which then reads only what is new."""
        for rule in self._rules(tier):
            new = {
                literal: merges[frame.name].new._replace(column=frame.columns.index(literal.signed))
                for literal in rule.body
                if (frame := self._frames.get(literal.signed))
            }
            for first in new:
                datasets: dict[Literal, tuple[Dataset, ...]] = {
                    x: (new[x], _known(new[x])) if x in new else (self.settled[x.signed],)
                    for x in rule.body + rule.absent
                }
                datasets[first] = (new[first],)
                place, frame = (
                    rule.body.index(first),
                    merges[self._homes[rule.head.predicate]].frame,
                )
                chain = Chain(f"rule {rule.label}.{place + 1}", rule, frame, tier, self.sizes, tier)
                yield rule, chain.joins(operands(rule, datasets, self.sizes), place)


def _known(new: Dataset) -> Dataset:
    return new._replace(relation=f"{new.relation} before")


def _gathered(dataset: Dataset) -> Dataset:
    return Dataset(f"{dataset.relation} gathered", GATHERED, dataset.column)
