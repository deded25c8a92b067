"""Before a run starts, the inputs are found and checked and the plan is made."""

import pickle
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pyarrow as pa

from defeasible.config.job import Job
from defeasible.rules import arrays
from defeasible.rules.checking.option_errors import require_supported
from defeasible.rules.checking.warnings import check
from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.messages import did_you_mean
from defeasible.rules.planning.frames import THEORY, Given
from defeasible.rules.planning.partition.dividing import Partition, partition
from defeasible.rules.planning.plan import Plan, Strategy
from defeasible.rules.planning.planner import make_plan, stated_facts
from defeasible.rules.theory import Theory
from defeasible.transforms.engine.blocks import Element, store
from defeasible.transforms.engine.context import Context
from defeasible.transforms.engine.kernels.load import load, tally_note
from defeasible.transforms.io.readers import ArgumentOrders, FactBatch, Source, Survey, facts_of
from .request import Request
from .sizing import BUCKET_SIZE, Sizing, choose
from .traffic import BOUND

# A cross product of this many rows takes minutes, and is seldom meant.
RUNAWAY_ROWS = 100_000_000

_ROWS_PER_BATCH = 1 << 20


@dataclass(frozen=True)
class Inputs:
    theory: Theory
    job: Job = field(default_factory=Job)
    tables: Mapping[Signed, pa.Table] = field(default_factory=dict)
    """Facts that are already in memory."""
    leading: Set[Signed] = frozenset()
    """Those of the `tables` that were given before any file of their predicate."""


@dataclass(frozen=True)
class Prepared:
    inputs: Inputs
    sources: Sequence[Source]
    partition: Partition
    plan: Plan
    warnings: Sequence[str]
    """As they are shown, each with its severity."""
    sizing: Sizing | None = None

    def ready(self, context: Context) -> Iterator[Element]:
        """The facts and programs that the driver holds, as blocks."""
        stated = (_batch(literal, rows) for literal, rows in stated_facts(self.partition).items())
        yield from load(stated, THEORY, self.plan.loads, context)
        for literal, table in self.inputs.tables.items():
            for start in range(0, table.num_rows, _ROWS_PER_BATCH):
                batch, tally = facts_of(literal, table.slice(start, _ROWS_PER_BATCH))
                yield from tally_note(f"{literal} from {start}", tally)
                yield from load([batch], str(literal), self.plan.loads, context)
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
    orders, notices = ArgumentOrders(theory.declarations.values()), list[str]()
    survey = Survey(job, known, orders=orders, workers=workers)
    inputs = _arranged(inputs, inputs.leading, orders, notices)
    sources = _imagined(job) if is_sketch else survey.sources()
    inputs = _arranged(inputs, inputs.tables.keys() - inputs.leading, orders, notices)
    notices += [notice for source in sources for notice in source.notices]
    sources = _scaled(sources, imagined_size)
    supplied = {each.predicate: n for source in sources for each, n in source.literals.items()}
    sizes = {Given(each, s.name): float(s.size) for s in sources for each in s.literals}
    for literal, table in inputs.tables.items():
        sizes[Given(literal, str(literal))] = table.nbytes
        arity = table.num_columns if table.num_rows else known.get(literal.predicate, 0)
        if supplied.setdefault(literal.predicate, arity) != arity:
            raise InputError(
                f"the facts of `{literal.predicate}` differ in their number of columns: "
                f"`{literal}` has {arity}, and another source {supplied[literal.predicate]}"
            )
    # An optional table that is not there still counts as a supplier, so that nothing warns of it.
    warnings = [str(each) for each in check(theory, {**job.supplied, **supplied})]
    warnings += [f"note: {notice}" for notice in notices]

    size = sum(s.size for s in sources) + sum(table.nbytes for table in inputs.tables.values())

    @cache
    def planned(buckets: int) -> tuple[Partition, Plan]:
        return plan_of(theory, supplied, sizes, request, buckets, explainable=explainable)

    sizing = choose(lambda buckets: planned(buckets)[1], sources, size, request, workers)
    parts, plan = planned(sizing.plan.strategy.buckets)
    if request.selection.only is not None and not (is_sketch or imagined_size):
        slots = (slot for frame, _ in plan.loads for slot in frame.slots)
        wanted = {slot.literal.predicate for slot in slots if isinstance(slot, Given)}
        sources = survey.sources(wanted)
        fixed = replace(request, buckets=plan.strategy.buckets)
        sizing = choose(lambda _: plan, sources, size, fixed, workers)
    if worst := next((each for each in sizing.traffic if not each.is_bounded), None):
        warnings.append(
            f"warning: {worst}. Past {BOUND:,} of either a shuffle is slow, and the driver needs "
            "gigabytes. Lower --buckets or --workers."
        )
    warnings += [
        f"warning: rule {rule} is a cross product of about {rows:,.0f} rows, because parts of its "
        "body share no variable. If that is not meant, check the variables' names."
        for rule, rows in plan.cross_products
        if rows >= RUNAWAY_ROWS
    ]
    return Prepared(inputs, sources, parts, plan, warnings, sizing)


def plan_of(
    theory: Theory,
    supplied: Mapping[str, int],
    sizes: Mapping[Given, float],
    request: Request,
    buckets: int,
    *,
    explainable: bool = False,
    has_driver: bool = True,
) -> tuple[Partition, Plan]:
    selection, logic = request.selection, theory.logic_under(request.logic)
    require_supported(theory, supplied, logic, selection.negative)
    only = sorted({literal.predicate for literal in selection.only or ()})
    for name in set(only) - supplied.keys() - arities_of(theory, only).keys():
        hint = did_you_mean(name, [*theory.arities, *supplied])
        raise InputError(f"--only: there is no predicate `{name}`. {hint}".strip())
    strategy = Strategy(
        buckets,
        request.gather_limit,
        request.defeat,
        logic,
        min(*selection.tags, Tier.DEFEASIBLE if explainable else Tier.DEFINITE),
        selection.only,
        selection.negative,
        has_driver,
        hints=not (request.logic or theory.logic),
    )
    parts = partition(theory, supplied)
    return parts, make_plan(parts, sizes, strategy)


def arities_of(theory: Theory, predicates: Sequence[str]) -> dict[str, int]:
    """Of those that the theory uses, without listing all of a theory's million."""
    if not predicates:
        return {}
    found = np.flatnonzero(theory.atoms.named(predicates)).tolist()
    return {theory.atoms.name(each): int(theory.arity_of_predicate[each]) for each in found}


def _arranged(
    inputs: Inputs, literals: Set[Signed], orders: ArgumentOrders, notices: list[str]
) -> Inputs:
    """The inputs, with the columns of these tables in the order of their predicates."""
    arranged = {
        literal: orders.arranged(literal.predicate, table, f'facts["{literal}"]', notices)
        for literal, table in inputs.tables.items()
        if literal in literals
    }
    return replace(inputs, tables={**inputs.tables, **arranged})


def _imagined(job: Job) -> list[Source]:
    literals: dict[str, dict[Signed, int]] = {}
    for query in job.facts:
        literals.setdefault(query.table, {})[query.literal] = len(query.select or ())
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
