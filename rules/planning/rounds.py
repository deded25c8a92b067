"""Plans the semi-naive rounds of a recursion that no bucket can finish alone."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import cast

from ..logic.model import Literal, Rule, Signed
from ..logic.tiers import ALTERNATING, Tier
from .datasets import GATHERED, Dataset, Key, Spread
from .frames import Frame
from .joins import Chain
from .locality import Locality
from .operands import operands
from .plan import Exit, Loop, Ranged, Round, Stage, schedule
from .sizes import Sizes
from .steps import Close, Merge, Resend, Step


@dataclass(frozen=True)
class Rounds:
    whole: Close
    """The same recursion in one bucket."""
    recursive: Sequence[Rule]
    keys: Sequence[Key]
    settled: Mapping[Signed, Dataset]
    sizes: Sizes

    def loop(self) -> Loop:
        fired, closed, tiers = self._datasets("fired"), self._datasets("closed"), self._tiers()
        opening = {
            seed.at(target.placement): target
            for seeds, target in zip(self.whole.seeds, fired, strict=True)
            for seed in seeds
        }
        outside = self._outside(tiers)
        inputs = tuple(dict.fromkeys([*opening, *outside]))

        # Of a relation that the rounds need in several placements, any one can be gathered.
        gathering = {_gathered(dataset): dataset for dataset in inputs}
        close = replace(
            self.whole,
            seeds=tuple(tuple(map(_gathered, seeds)) for seeds in self.whole.seeds),
            fixed={place: _gathered(dataset) for place, dataset in self.whole.fixed.items()},
        )
        return Loop(
            name=", ".join(frame.name for frame in self.whole.frames),
            inputs=inputs,
            outputs=closed,
            opening=opening,
            fired=frozenset(fired + self._datasets("stale")),
            tiers=tiers,
            gathering={source: target for target, source in gathering.items()},
            gathered=Stage((close,), closed, frozenset(gathering)),
            ranged=self._ranged(outside),
        )

    @cached_property
    def _homes(self) -> Mapping[str, tuple[Frame, Key]]:
        placed = zip(self.whole.frames, self.keys, strict=True)
        return {name: (frame, key) for frame, key in placed for name in frame.predicates}

    def _datasets(self, role: str) -> tuple[Dataset, ...]:
        placed = zip(self.whole.frames, self.keys, strict=True)
        return tuple(Dataset(f"{frame.name} {role}", key) for frame, key in placed)

    def _outside(self, tiers: Iterable[Round]) -> list[Dataset]:
        """The settled datasets that these rounds read."""
        relations = {self.settled[x.signed].relation for _, x in self.whole.fixed}
        steps = (step for tier in tiers for stage in tier.stages for step in stage.steps)
        return list(dict.fromkeys(d for x in steps for d in x.inputs if d.relation in relations))

    def _ranged(self, hashed: Sequence[Dataset]) -> Ranged | None:
        """Later stages may need the outside literals as they are, so these rounds have copies."""
        own = replace(self, settled={x: _by_range(d) for x, d in self.settled.items()})
        copied = {_by_range(d) for d in hashed if d.placement is Spread.EVERYWHERE}
        local = {rule: Locality(rule, self._homes, own.settled, copied) for rule in self.recursive}
        tiers = tuple(map(_paired, own._tiers(local), own._tiers()))
        origins = {_by_range(dataset).at(GATHERED): dataset for dataset in hashed}
        hops = tuple(
            hop._replace(rows=origins[hop.rows.at(GATHERED)])
            for rule in dict.fromkeys(x for rules in self.whole.rules.values() for x in rules)
            if local[rule].confined()
            for hop in local[rule].hops()
        )
        if not hops:
            return None
        copies = defaultdict(list)
        for dataset in (outside := own._outside(tiers)):
            copies[origins[dataset.at(GATHERED)]].append(dataset)
        known = (
            d for x in tiers for d, new in x.onward.renames.items() if not (new or d in x.signs)
        )
        state = dict.fromkeys(chain(*map(self._datasets, ("fired", "stale", "seen")), known))
        resends = (Resend(source, tuple(targets)) for source, targets in copies.items())
        closed = self._datasets("closed")
        return Ranged(
            hops=hops,
            bounds=(bounds := Dataset(f"{closed[0].relation} by ranges", GATHERED)),
            copies=tuple(outside),
            entering=Stage((*resends, *_placed_anew(state)), (), frozenset(state)),
            tiers=tiers,
            leaving=Stage(_placed_anew(closed), (), frozenset([*closed, *outside, bounds])),
        )

    def _tiers(self, local: Mapping[Rule, Locality] | None = None) -> tuple[Round, ...]:
        return tuple(self._tier(tier, local) for tier in self.whole.rules)

    def _tier(self, tier: Tier, local: Mapping[Rule, Locality] | None) -> Round:
        """One semi-naive round: merge what fired, then join what is new with all that is known."""
        roles = map(self._datasets, ("fired", "seen", "changed", "new"))
        merges = {
            frame.name: Merge(frame, tier, *datasets)
            for frame, *datasets in zip(self.whole.frames, *roles, strict=True)
        }
        stale, signs = self._datasets("stale"), self._datasets("sign") * self._takes_turns(tier)
        for (name, merge), earlier, sign in zip(merges.items(), stale, signs, strict=False):
            merges[name] = merge = replace(merge, sign=sign)
            if tier is Tier.UNREFUTED:
                own = (r.label for r in self.recursive if r.label in merge.frame.slot_numbers)
                merges[name] = replace(merge, stale=earlier, recursive=tuple(own))
        steps: list[Step] = [*merges.values()]
        renames = {merge.changed: merge.seen for merge in merges.values()}
        for fired, joins in self._variants(tier, merges):
            steps += joins
            renames[joins[-1].outputs[0].at(fired.placement)] = fired
        if local and (ahead := self._ahead(tier, [*merges.values()], local)).news:
            steps.append(ahead)
            for output, merge in zip(ahead.outputs, merges.values(), strict=True):
                renames[output.at(merge.fired.placement)] = merge.fired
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
        *stages, last = cast(list[Stage], schedule(steps, [*renames, *signs], kept))
        stages.append(replace(last, renames=renames))
        return Round(tier, tuple(stages), *self._exits(tier, [*known, *signs]), frozenset(signs))

    def _takes_turns(self, tier: Tier) -> bool:
        return bool(self.whole.feedback) and tier in ALTERNATING

    def _exits(self, tier: Tier, dropped: Sequence[Dataset]) -> tuple[Exit, Exit]:
        """To the next tier, which takes all evidence so far as newly fired, and out of the loop."""

        def exit_to(role: str, tiers: int) -> Exit:
            kept = zip(self._datasets("seen"), self._datasets(role), strict=True)
            return Exit(dict.fromkeys(dropped) | dict(kept), tiers)

        left = len(self.whole.rules) - [*self.whole.rules].index(tier)
        out = exit_to("closed", left)
        if left > 1:
            return exit_to("fired", 1), out
        return exit_to("stale", -1) if self._takes_turns(tier) else out, out

    def _variants(
        self, tier: Tier, merges: Mapping[str, Merge]
    ) -> Iterator[tuple[Dataset, Sequence[Step]]]:
        """Each rule once for each recursive literal, which then reads only what is new."""
        homes = {name: merges[frame.name] for name, (frame, _) in self._homes.items()}
        for rule in self.whole.rules[tier]:
            new = {
                literal: merge.new._replace(column=merge.frame.columns.index(literal.signed))
                for literal in rule.body
                if (merge := homes.get(literal.predicate))
            }
            for first in new:
                datasets: dict[Literal, tuple[Dataset, ...]] = {
                    x: (new[x], _known(new[x])) if x in new else (self.settled[x.signed],)
                    for x in rule.body + rule.absent
                }
                datasets[first] = (new[first],)
                place, head = rule.body.index(first), homes[rule.head.predicate]
                name = f"rule {rule.label}.{place + 1}"
                body = Chain(name, rule, head.frame, tier, self.sizes, tier)
                yield head.fired, body.joins(operands(rule, datasets, self.sizes), place)

    def _ahead(self, tier: Tier, merges: Sequence[Merge], local: Mapping[Rule, Locality]) -> Close:
        """A bucket's own fixpoint. It only fires early what later rounds would have fired."""
        confined = [found for rule in self.whole.rules[tier] if (found := local[rule].confined())]
        read = {literal.signed for rule, _ in confined for literal in rule.body}
        ahead = replace(
            self.whole,
            seeds=tuple((merge.seen, merge.changed) for merge in merges),
            rules={tier: tuple(rule for rule, _ in confined)},
            fixed={(r.label, x): rows for r, fixed in confined for x, rows in fixed.items()},
            outputs=tuple(each.at(Spread.ANYWHERE) for each in self._datasets("ahead")),
            feedback=None,
            presumed=False,
            pivots=(),
            news=tuple(
                merge.new._replace(column=column)
                for merge in merges
                for column, literal in enumerate(merge.frame.columns)
                if literal in read
            ),
        )
        # Old rows matter as attackers, or as partners of new ones. Else they only fire again.
        if ahead.is_linear and not any(frame.is_contested for frame in ahead.frames):
            return replace(ahead, seeds=tuple((merge.changed,) for merge in merges))
        return ahead


def _paired(ahead: Round, plain: Round) -> Round:
    """A plain round follows each fixpoint, since one on its own results would find nothing.

    Most buckets are idle in these stages, so what counts is Beam's fixed cost for each.
    """
    stages = (replace(stage, has_sides=False) for stage in ahead.stages + plain.stages)
    return replace(ahead, stages=tuple(stages))


def _placed_anew(datasets: Iterable[Dataset]) -> tuple[Resend, ...]:
    return tuple(Resend(dataset, (dataset,)) for dataset in datasets)


def _known(new: Dataset) -> Dataset:
    return new._replace(relation=f"{new.relation} before")


def _gathered(dataset: Dataset) -> Dataset:
    return Dataset(f"{dataset.relation} gathered", GATHERED, dataset.column)


def _by_range(dataset: Dataset) -> Dataset:
    return dataset._replace(relation=f"{dataset.relation} by range")
