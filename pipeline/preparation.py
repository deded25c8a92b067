"""Before a run starts, the inputs are found and checked and the plan is made."""

import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from defeasible.config.job import Job
from defeasible.config.job_findings import check_findings
from defeasible.config.job_tables import Table
from defeasible.rules import arrays
from defeasible.rules.arrays import Ints
from defeasible.rules.checking.option_errors import require_supported
from defeasible.rules.checking.supply import unread_inputs
from defeasible.rules.checking.warnings import check_under
from defeasible.rules.checking.watching import require_attainable
from defeasible.rules.completion import converted
from defeasible.rules.errors import InputError
from defeasible.rules.logic.duties import duty_behind
from defeasible.rules.logic.inputs import View, not_listed, spoken
from defeasible.rules.logic.model import Signed, split_mode
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.messages import did_you_mean
from defeasible.rules.planning.frames import THEORY, Given
from defeasible.rules.planning.partition.dividing import Partition, partition
from defeasible.rules.planning.plan import Plan, Stage, Strategy
from defeasible.rules.planning.planner import make_plan, stated_facts
from defeasible.rules.planning.statistics import Sampler, no_samples
from defeasible.rules.planning.steps import Report
from defeasible.rules.planning.supports import is_added, statements_about
from defeasible.rules.theory import Theory
from defeasible.transforms.engine.blocks import Element, store
from defeasible.transforms.engine.context import Context
from defeasible.transforms.engine.kernels.load import load, tally_note
from defeasible.transforms.io.readers import (
    ArgumentOrders,
    FactBatch,
    Intake,
    Shape,
    Snapshot,
    Source,
    Survey,
    read_of_databases,
    shapes_of,
)
from .request import Request
from .sampling import Held, Samples
from .sizing import BUCKET_SIZE, Sizing, choose
from .traffic import BOUND

# A cross product of this many rows takes minutes, and is seldom meant.
RUNAWAY_ROWS = 100_000_000

_ROWS_PER_BATCH = 1 << 20


@dataclass(frozen=True)
class Inputs:
    theory: Theory
    job: Job = field(default_factory=Job)
    tables: Mapping[Signed, Any] = field(default_factory=dict)
    """Facts that are already in memory, as tables or rows."""
    leading: Set[Signed] = frozenset()
    """Those of the `tables` that were given before any file of their predicate."""
    settings: Mapping[Signed, Table] = field(default_factory=dict)
    """For some of the `tables`."""
    is_checked: bool = False
    """Whether the caller has given the theory's warnings already."""


@dataclass(frozen=True)
class Prepared:
    inputs: Inputs
    sources: Sequence[Source]
    partition: Partition
    plan: Plan
    warnings: Sequence[str]
    """As they are shown, each with its severity."""
    sizing: Sizing | None = None
    held: Sequence[Held] = ()
    reading: "Callable[[Snapshot], Prepared] | None" = None
    """Plans again, for the copies of its databases. Without them their sizes are guesses."""

    def ready(self, context: Context) -> Iterator[Element]:
        """The facts and programs that the driver holds, as blocks."""
        stated = (_batch(literal, rows) for literal, rows in stated_facts(self.partition).items())
        yield from load(stated, THEORY, self.plan.loads, context)
        wanted = loaded(self.plan)
        for intake, table in self.held:
            name, needed = str(intake.literal), intake.narrowed(wanted)
            # A table with only a header is read too, so that it is warned of.
            for start in range(0, table.num_rows or bool(table.num_columns), _ROWS_PER_BATCH):
                batches, tally = needed.facts(table.slice(start, _ROWS_PER_BATCH), 0, start)
                yield from tally_note(f"{name} from {start}", tally)
                yield from load(batches, name, self.plan.loads, context)
        for number, dataset in self.plan.programs.items():
            program = pickle.dumps(self.partition.programs[number], pickle.HIGHEST_PROTOCOL)
            yield from store(dataset.name, [(0, program)], context.block_dir)


def prepare(
    inputs: Inputs,
    request: Request,
    workers: int,
    explainable: bool = False,
    needs_data: bool = True,
    imagined_size: int | None = None,
) -> Prepared:
    """Unless it `needs_data`, a shipped job can be planned without its tables.

    With an `imagined_size`, the plan is for tables of that size in all, and cannot be run.
    """
    theory, job = inputs.theory, inputs.job
    known = arities_of(theory, [*job.supplied, *(each.predicate for each in inputs.tables)])
    is_sketch = job.lacks_data and not needs_data
    given = [*(query.literal for query in job.facts), *inputs.tables]
    require_attainable(request.selection.watched, theory, given)
    shapes, orders, notices = shapes_of(theory, given), ArgumentOrders(), list[str]()
    survey = Survey(job, known, orders=orders, workers=workers, shapes=shapes)
    held = _held(inputs, inputs.leading, shapes, orders, notices)
    sources = _imagined(job, shapes) if is_sketch else survey.sources()
    held += _held(inputs, inputs.tables.keys() - inputs.leading, shapes, orders, notices)
    notices += [notice for source in sources for notice in source.notices]
    sources = _scaled(sources, imagined_size)
    supplied, sizes = _supplies(sources, held, known)
    # An optional table that is not there still counts as a supplier, so that nothing warns of it.
    logic = theory.logic_under(request.logic)
    found = [] if inputs.is_checked else check_under(logic, theory, {**job.supplied, **supplied})
    warnings = list(map(str, found))
    warnings += [*unread_inputs(theory, given), *(f"warning: {x}" for x in survey.repeats())]
    warnings += check_findings(job.findings, theory, {**job.supplied, **supplied})
    warnings += [f"note: {notice}" for notice in notices]

    def sized(sources: list[Source], sizes: Mapping[Given, float]) -> tuple[Partition, Sizing]:
        sampler = Samples(sources, held, sizes)

        @cache
        def planned(buckets: int) -> tuple[Partition, Plan]:
            return plan_of(
                theory, supplied, sizes, request, buckets, sampler, explainable=explainable
            )

        size = _size(sources, held)
        sizing = choose(lambda buckets: planned(buckets)[1], sources, size, request, workers)
        return planned(sizing.plan.strategy.buckets)[0], sizing

    def prepared(sources: list[Source], parts: Partition, sizing: Sizing) -> Prepared:
        if all(source.files for source in sources):
            _require_planned(request.selection.watched, parts, sizing.plan)
        every = [*warnings, *_size_warnings(sizing)]
        return Prepared(inputs, sources, parts, sizing.plan, every, sizing, held)

    def reading(snapshot: Snapshot) -> Prepared:
        survey.use(snapshot)
        copied = survey.sources(wanted if is_narrowed else None)
        return prepared(copied, *sized(copied, sizes | _supplies(copied, held, known)[1]))

    parts, sizing = sized(sources, sizes)
    plan = sizing.plan
    wanted = loaded(plan)
    if request.selection.only is None:
        wanted |= {name for name in (*supplied, *job.supplied) if not View.named(name)}
    is_narrowed = bool(request.selection.only or supplied.keys() - wanted)
    if is_narrowed and not (is_sketch or imagined_size):
        size, sources = _size(sources, held), survey.sources(wanted)
        fixed = replace(request, buckets=plan.strategy.buckets)
        sizing = choose(lambda _: plan, sources, size, fixed, workers)
    guessed = prepared(sources, parts, sizing)
    return replace(guessed, reading=reading) if read_of_databases(sources) else guessed


def _size(sources: Sequence[Source], held: Sequence[Held]) -> int:
    return sum(source.size for source in sources) + sum(each.table.nbytes for each in held)


def _size_warnings(sizing: Sizing) -> Iterator[str]:
    if worst := next((each for each in sizing.traffic if not each.is_bounded), None):
        yield (
            f"warning: {worst}. Past {BOUND:,} of either a shuffle is slow, and the driver needs "
            "gigabytes. Lower --buckets or --workers."
        )
    for rule, rows in sizing.plan.cross_products:
        if rows >= RUNAWAY_ROWS and not is_added(rule):
            yield (
                f"warning: rule {rule} is a cross product of about {rows:,.0f} rows, because parts "
                "of its body share no variable. If that is not meant, check the variables' names."
            )


def _require_planned(watched: Set[Signed], parts: Partition, plan: Plan) -> None:
    """A check whose table was forgotten would pass every time. A program may hold anything."""
    stages = (phase for phase in plan.phases if isinstance(phase, Stage))
    reports = (step for stage in stages for step in stage.steps if isinstance(step, Report))
    planned = {literal for step in reports for literal in step.literals}
    planned.update(name for name in watched if name.predicate in parts.stacks)
    for name in sorted(() if plan.programs else watched - planned):
        raise InputError(
            f"--fail-on: no rule for `{name}` can apply, because nothing supplies what it needs. "
            "Is a table missing? `defeasible check` names what is not supplied."
        )


def loaded(plan: Plan) -> set[str]:
    """The predicates whose facts the plan takes."""
    slots = (slot for each in plan.loads for slot in each.frame.slots)
    return {(slot.lender or slot.literal).predicate for slot in slots if isinstance(slot, Given)}


def plan_of(
    theory: Theory,
    supplied: Mapping[str, int],
    sizes: Mapping[Given, float],
    request: Request,
    buckets: int,
    sampler: Sampler = no_samples,
    *,
    explainable: bool = False,
    has_driver: bool = True,
) -> tuple[Partition, Plan]:
    selection, logic = request.selection, theory.logic_under(request.logic)
    require_supported(theory, supplied, logic, selection.negative)
    only = sorted({literal.predicate for literal in selection.only or ()})
    for name in filter(theory.inputs.__contains__, only):
        raise InputError(f"--only: {not_listed(name)}")
    for name in _unknown(only, converted(theory), supplied):
        hint = did_you_mean(name, spoken((*theory.arities, *supplied)))
        raise InputError(f"--only: there is no predicate `{name}`. {hint}".strip())
    needs_defeasible = explainable or request.rule_counts or selection.watched
    strategy = Strategy(
        buckets,
        request.gather_limit,
        request.defeat,
        logic,
        min(*selection.tags, Tier.DEFEASIBLE if needs_defeasible else Tier.DEFINITE),
        selection.only,
        selection.negative,
        has_driver,
        hints=not (request.logic or theory.logic),
        watched=selection.watched,
        is_explainable=explainable,
        counts_rules=request.rule_counts,
        recursion_limit=request.recursion_limit,
    )
    counted = counted_statements(theory, strategy)
    lines = None if counted is None else theory.lines[counted]
    wanted = [*only, *(x.predicate for x in selection.watched)] if only else []
    parts = partition(
        theory, supplied, counted=lines, defeat=request.defeat, logic=logic, wanted=wanted
    )
    return parts, make_plan(parts, sizes, strategy, sampler)


def counted_statements(theory: Theory, strategy: Strategy) -> Ints | None:
    """The first row of each. Under `--only` the others are not worked out, and so have no count."""
    return statements_about(converted(theory), strategy.only) if strategy.counts_rules else None


def arities_of(theory: Theory, predicates: Sequence[str]) -> dict[str, int]:
    """Of those that the theory uses in any mode, without listing all of a theory's million."""
    if not predicates:
        return {}
    plain = {name: split_mode(name)[1] for name in predicates}
    found = np.flatnonzero(theory.atoms.named_in_any_mode(plain.values())).tolist()
    arities = {
        split_mode(theory.atoms.name(x))[1]: int(theory.arity_of_predicate[x]) for x in found
    }
    return {name: arities[stem] for name, stem in plain.items() if stem in arities}


def _unknown(names: Sequence[str], theory: Theory, supplied: Mapping[str, int]) -> list[str]:
    """A duty brings its states with it, even those that nothing can be in."""
    return [
        name
        for name in names
        if (own := {name, duty_behind(name)}).isdisjoint(supplied)
        and not theory.atoms.named(own).any()
    ]


def _held(
    inputs: Inputs,
    literals: Set[Signed],
    shapes: Mapping[Signed, Shape],
    orders: ArgumentOrders,
    notices: list[str],
) -> list[Held]:
    """These tables in memory, with their columns in the order of their predicates."""
    held = []
    for literal in filter(literals.__contains__, inputs.tables):
        place = f'facts["{literal}"]'
        settings = inputs.settings.get(literal, Table(place, (), place=place))
        intake = Intake(literal, settings, shapes.get(literal))
        table = intake.table(inputs.tables[literal])
        if literal not in shapes:
            table = orders.arranged(literal.predicate, table, place, notices)
        held.append(Held(intake, table))
    return held


def _supplies(
    sources: Sequence[Source], held: Sequence[Held], known: Mapping[str, int]
) -> tuple[dict[str, int], dict[Given, float]]:
    """The arity of each predicate that is given, and the bytes that each source has of it."""
    supplied = {each.predicate: n for source in sources for each, n in source.literals.items()}
    sizes = {Given(x, s.name): s.size * s.shares.get(x, 1.0) for s in sources for x in s.literals}
    for (name, _, shape), table in held:
        width = table.num_columns if table.num_rows else known.get(name.predicate, 0)
        for literal, arity in (shape.arities if shape else {name: width}).items():
            share = arity / (table.num_columns or 1) if shape else 1
            sizes[Given(literal, str(name))] = table.nbytes * share
            if supplied.setdefault(literal.predicate, arity) != arity:
                raise InputError(
                    f"the facts of `{literal.predicate}` differ in their number of columns: "
                    f"`{literal}` has {arity}, and another source {supplied[literal.predicate]}"
                )
    return supplied, sizes


def _imagined(job: Job, shapes: Mapping[Signed, Shape]) -> list[Source]:
    literals: dict[str, dict[Signed, int]] = {}
    for query in job.facts:
        shape = shapes.get(query.literal)
        own = shape.arities if shape else {query.literal: len(query.select or ())}
        literals.setdefault(query.table, {}).update(own)
    return [Source(name, each, BUCKET_SIZE, (), (), ()) for name, each in literals.items()]


def _scaled(sources: list[Source], size: int | None) -> list[Source]:
    if size is None:
        return sources
    if not (actual := sum(source.size for source in sources)):
        raise InputError("--size needs a job or --facts, whose tables it imagines larger.")
    return [replace(each, size=each.size * size // actual, splits=()) for each in sources]


def _batch(literal: Signed, rows: Sequence[tuple[str, ...]]) -> FactBatch:
    columns = (arrays.texts(column).cast(pa.string()) for column in zip(*rows, strict=True))
    return FactBatch(tuple(columns), len(rows), {literal: None})
