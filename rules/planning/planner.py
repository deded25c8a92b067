"""Puts the plan together, one unit at a time."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ..arrays import texts
from ..logic.functions import can_fail
from ..logic.inputs import View
from ..logic.model import Rule, Signed, split_mode
from .aggregation import without_aggregates
from .contests import Contests
from .datasets import GATHERED, Dataset, Key, Placement
from .frames import SETTLED, THEORY, Frame, Given
from .joins import Chain
from .keys import preferred_keys
from .operands import operands
from .partition.dividing import Partition
from .partition.stacking import is_stack
from .plan import Load, Loop, Plan, Strategy, schedule
from .recursion import Recursion
from .rewrite import TRUE, normalise
from .scope import scope_of
from .sizes import Sizes
from .statistics import BYTES_PER_ARGUMENT, SAMPLE_ROWS, Sampler, Statistics, no_samples
from .steps import Carry, Close, Export, Join, Report, Resolve, Solve, Step
from .supports import is_added, is_counted
from .totals import Supply, Totals
from .units import Unit, units


def stated_facts(partition: Partition) -> Mapping[Signed, Sequence[tuple[str, ...]]]:
    """The facts that come with the theory."""
    if all(rule.body and not rule.aggregates for rule in partition.rules):
        return partition.facts
    return {TRUE.signed: [()], **partition.facts}


def make_plan(
    partition: Partition,
    tables: Mapping[Given, float],
    strategy: Strategy,
    sampler: Sampler = no_samples,
) -> Plan:
    """Plan a theory whose `tables` supply about so many bytes of each literal."""
    written = stated_facts(partition)

    def sample(given: Given) -> Statistics | None:
        own = Given(given.lender or given.literal, given.source)
        if own.source != THEORY:
            return sampler(own)
        rows = written[own.literal]
        return Statistics.of([*map(texts, zip(*rows[:SAMPLE_ROWS], strict=True))], len(rows))

    stated = {
        Given(literal, THEORY): len(rows) * len(rows[0]) * BYTES_PER_ARGUMENT
        for literal, rows in written.items()
        if rows
    }
    partition = replace(partition, arities={**partition.arities, TRUE.predicate: 0})
    partition = without_aggregates(partition, strategy.is_explainable)
    facts = {**stated, **tables}
    facts |= {
        Given(name, each.source, lender): size
        for name, lender in partition.borrowed.items()
        for each, size in facts.items()
        if each.literal == lender
    }
    return _Planner(partition, facts, strategy, sample).plan()


class _Planner:
    def __init__(
        self,
        partition: Partition,
        facts: Mapping[Given, float],
        strategy: Strategy,
        sampler: Sampler,
    ) -> None:
        self._partition, self._facts, self._strategy = partition, facts, strategy
        self._scope = scope_of(partition, facts, strategy)
        self._contests = Contests(partition, self._scope, strategy)
        self._units = units(partition, self._scope, self._contests)
        self._sizes = Sizes(facts, self._units, strategy, sampler)
        self._frames = {c: f for unit in self._units for f in unit.frames for c in f.columns}
        self._keys = preferred_keys(self._units, self._sizes) if strategy.buckets > 1 else {}
        self._programs = {n: Dataset(f"program {n + 1}", GATHERED) for n in self._scope.programs}
        self._unsolved = list(self._programs)
        self._settled: dict[Signed, Dataset] = {}
        self._exported: defaultdict[str, list[Dataset]] = defaultdict(list)
        self._steps: list[Step | Loop] = []
        self._loads: list[Load] = []

    def plan(self) -> Plan:
        self._solve_what_is_ready()
        for unit in self._units:
            if unit.recursive:
                self._settle_recursion(unit)
            else:
                self._settle(unit)
            self._solve_what_is_ready()
        return Plan(
            self._strategy,
            tuple(self._loads),
            self._programs,
            tuple(schedule(self._steps)),
            tuple(self._sizes.cross_products(map(self._as_written, self._scope.rules))),
        )

    def _as_written(self, rule: Rule) -> Rule:
        """A table of constants makes no cross product, and hides none."""
        first = self._partition.originals.get(rule.label)
        if first is None or first.aggregates:
            return rule
        return replace(normalise(first), label=rule.label)

    def _key(self, frame: Frame) -> Key:
        return self._keys.get(frame.name, GATHERED)

    def _settle(self, unit: Unit) -> None:
        (frame,) = unit.frames
        if any(rule.aggregates for rule in unit.joined):
            self._total(unit.joined[0], frame)
            return
        carries = list(self._carries(frame))
        self._steps += carries
        others = self._evidence(frame, unit)
        evidence = [carry.output for carry in carries] + others
        grouped = len(carries) == 1 and not others
        key = evidence[0].placement if grouped else self._key(frame)
        self._load(frame, key)
        self._resolve(frame, [each.at(key) for each in evidence], grouped)

    def _total(self, rule: Rule, frame: Frame) -> None:
        sources = Supply(self._settled, [*self._facts], self._partition.typed, self._sizes)
        totals = Totals(rule, frame, self._key(frame), sources)
        self._loads += totals.loads
        self._steps += totals.steps
        self._resolve(frame, [*totals.steps[-1].outputs], grouped=True)

    def _settle_recursion(self, unit: Unit) -> None:
        seeds = [self._evidence(frame, unit) for frame in unit.frames]
        recursion = Recursion(
            unit,
            seeds,
            self._settled,
            self._frames,
            self._scope,
            self._sizes,
            self._strategy,
            self._contests,
        )
        seed_size = sum(map(self._sizes.yield_of, unit.joined)) + sum(
            self._facts.get(slot, 0)
            for frame in unit.frames
            for slot in frame.slots
            if isinstance(slot, Given)
        )
        step = recursion.step([self._key(frame) for frame in unit.frames], seed_size)
        self._steps.append(step)
        for frame, closed in zip(unit.frames, step.outputs, strict=True):
            self._load(frame, closed.placement)
            if isinstance(step, Close):
                self._publish(frame, closed)
            else:
                self._resolve(frame, [closed], grouped=False)
        # The rounds meet a row many times, so its failed tests are counted afterwards.
        for rule in unit.recursive:
            if any(map(can_fail, rule.comparisons)) and not is_added(rule.label):
                self._steps += self._joins(rule, None)

    def _evidence(self, frame: Frame, unit: Unit) -> list[Dataset]:
        """Plan the joins that feed a frame, and name all its evidence that is not carried."""
        evidence = [*self._exported[frame.name]]
        for rule in unit.joined:
            if rule.label in frame.slot_numbers:
                joins = self._joins(rule, frame)
                self._steps += joins
                evidence.append(joins[-1].output)
        if self._has_facts(frame):
            evidence.append(Dataset(f"{frame.name} facts", self._key(frame)))
        return evidence

    def _has_facts(self, frame: Frame) -> bool:
        return any(slot in self._facts for slot in frame.slots)

    def _load(self, frame: Frame, placement: Placement) -> None:
        if self._has_facts(frame):
            self._loads.append(Load(frame, Dataset(f"{frame.name} facts", placement)))

    def _joins(self, rule: Rule, frame: Frame | None) -> list[Join]:
        datasets = {x: (self._settled[x.signed],) for x in rule.body + rule.absent}
        floor = self._scope.floors[rule.label]
        chain = Chain(f"rule {rule.label}", rule, frame, floor, self._sizes, only_counts=not frame)
        return chain.joins(operands(rule, datasets, self._sizes))

    def _carries(self, frame: Frame) -> Iterator[Carry]:
        carried = defaultdict(list)
        for literal in frame.contests:
            if literal not in frame.columns:
                carried[self._frames[literal].name].append(literal)
        for name, literals in carried.items():
            source = self._settled[literals[0]]._replace(column=None)
            output = Dataset(f"{name} for {frame.name}", source.placement)
            yield Carry(self._frames[literals[0]], source, tuple(literals), frame, output)

    def _resolve(self, frame: Frame, evidence: list[Dataset], grouped: bool) -> None:
        output = Dataset(frame.name, evidence[0].placement)
        self._steps.append(Resolve(frame, tuple(evidence), output, grouped))
        self._publish(frame, output)

    def _publish(self, frame: Frame, output: Dataset) -> None:
        self._settled.update(
            (literal, output._replace(column=column))
            for column, literal in enumerate(frame.columns)
        )
        shown = tuple(c for c in frame.columns if not split_mode(c.predicate)[1].startswith("$"))
        views = (c for c in frame.columns if View.named(c.predicate))
        kept = tuple(views) if self._strategy.is_explainable else ()
        places = {c: self._partition.typed.get(split_mode(c.predicate)[1]) for c in shown}
        supports = tuple(c for c in frame.columns if is_counted(c.predicate))
        stacks = tuple(c for c in frame.columns if is_stack(c.predicate))
        if shown or kept or supports or stacks or frame.lookouts:
            typed = {literal: tuple(own) for literal, own in places.items() if own}
            self._steps.append(Report(frame, output, shown, kept, typed, supports, stacks))

    def _solve_what_is_ready(self) -> None:
        for number in list(self._unsolved):
            program = self._partition.programs[number]
            premises = Signed(program.premises or "")
            if premises in self._frames and premises not in self._settled:
                continue
            self._unsolved.remove(number)
            exports = tuple(
                Export(literal, self._frames[literal], Dataset(f"{literal} solved", GATHERED))
                for literal in program.exports
                if Given(literal, SETTLED) in self._scope.given
            )
            for export in exports:
                self._exported[export.frame.name].append(export.output)
            source = self._settled[premises].at(GATHERED) if premises in self._settled else None
            self._steps.append(Solve(str(program), self._programs[number], source, exports))
