"""`Reason`: all three tiers as one transform in a user's own pipeline."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from math import inf
from typing import Any

import apache_beam as beam

from defeasible.config.job import named_table
from defeasible.rules.checking.supply import unread_inputs
from defeasible.rules.checking.warnings import check_under
from defeasible.rules.completion import completed
from defeasible.rules.errors import InputError
from defeasible.rules.logic.inputs import spoken
from defeasible.rules.logic.model import Signed
from defeasible.rules.logic.remarks import Remark
from defeasible.rules.messages import did_you_mean
from defeasible.rules.planning.frames import Given
from defeasible.rules.planning.plan import Stage
from defeasible.rules.theory import Theory
from defeasible.transforms.engine.blocks import Element, Note, decode
from defeasible.transforms.engine.context import Context
from defeasible.transforms.import_ import Import
from defeasible.transforms.io.readers import Intake, shapes_of
from defeasible.transforms.io.writers import Declared, Output, Receipt
from .api import Path, as_theory
from .driver import transform_of
from .preparation import Inputs, Prepared, arities_of, loaded, plan_of
from .request import Observer, Request

# The size of a PCollection is not known while the pipeline is being built.
DEFAULT_BUCKETS = 16


def conclusions(element: Element, outputs: Mapping[str, str]) -> Iterator[object]:
    _, block = element
    if Note.FAILURES.topic_of(block):
        _, rows = json.loads(block.content().to_pybytes())
        beam.metrics.Metrics.counter("defeasible", "failed_comparisons").inc(rows)
    if Note.RECEIPT.topic_of(block):
        counts = Receipt.from_bytes(block.content().to_pybytes()).counts
        for remark in Remark:
            beam.metrics.Metrics.counter("defeasible", remark.value).inc(counts.total(remark))
    if output := outputs.get(Note.CONCLUSIONS.topic_of(block) or ""):
        yield beam.pvalue.TaggedOutput(output, decode([block]))


class Conclusions(beam.PTransform):
    """From the last stage's blocks to a PCollection of Arrow tables for each predicate."""

    def __init__(self, predicates: Iterable[str]) -> None:
        super().__init__()
        self._outputs = {name: f"table{number}" for number, name in enumerate(predicates)}

    def expand(self, blocks: beam.PCollection) -> Any:
        partition = beam.FlatMap(conclusions, self._outputs).with_outputs(*self._outputs.values())
        tables = blocks | "ByPredicate" >> partition
        return {name: tables[output] for name, output in self._outputs.items()}


class Reason(beam.PTransform):
    """From a dict of PCollections of facts to a dict of PCollections of conclusions, by predicate.

    Facts are rows or Arrow tables, bounded and in the global window. Conclusions are Arrow tables.
    With a `work_dir`, large blocks go through files there, which the caller deletes afterwards.
    """

    def __init__(
        self,
        theory: Theory | Path,
        *,
        tags: str | Iterable[str] = "D,d",
        only: Iterable[str] = (),
        defeat: str = "team",
        logic: str | None = None,
        buckets: int | None = None,
        gather_limit: int | str | None = None,
        work_dir: Path | None = None,
    ) -> None:
        super().__init__()
        self._theory = as_theory(theory)
        self._request = Request.parse(tags, only, False, defeat, logic, buckets, gather_limit)
        self._work_dir = None if work_dir is None else os.fspath(work_dir)
        if not self._request.gather_limit:
            # Any predicate might be given facts, so this refuses all that could need a driver.
            rules = self._theory.first_order.values()
            self._prepare({Signed(x.predicate, x.negated) for rule in rules for x in rule.body})

    def expand(self, inputs: Any) -> Any:
        if isinstance(inputs, beam.PCollection | tuple | list):
            raise InputError('Reason takes facts by predicate, as in {"bird": birds} | Reason(...)')
        result = inputs
        for transform in self.transforms(inputs if isinstance(inputs, Mapping) else ()):
            result = result | transform
        return dict(result)

    def transforms(self, predicates: Iterable[str] = ()) -> list[beam.PTransform]:
        """What `Reason` chains when it is given facts of these predicates.

        An `Import`, then each `Apply` and `Infer`, then the transform that makes the tables.
        """
        named = {key: named_table(key, None, f'Reason["{key}"]') for key in predicates}
        literals = {literal for literal, _ in named.values()}
        prepared = self._prepare(literals)
        for warning in prepared.warnings:
            Observer().warn(warning)
        plan, selection = prepared.plan, self._request.selection
        arities = arities_of(self._theory, [literal.predicate for literal in literals])
        output = Output(selection, declared=Declared.by(self._theory))
        context = Context(plan.strategy, output, self._work_dir, streams=True)
        shapes, wanted = shapes_of(self._theory, literals), loaded(plan)
        collections = {
            key: (
                Intake(literal, settings, shapes.get(literal)).narrowed(wanted),
                arities.get(literal.predicate, 0),
            )
            for key, (literal, settings) in named.items()
        }
        # The states of a duty are concluded though no statement names them.
        concluded = {**completed(self._theory).arities, **prepared.partition.arities}
        stages = (phase for phase in plan.phases if isinstance(phase, Stage))
        return [
            Import(plan.loads, context, list(prepared.ready(context)), (), collections),
            *(transform_of(stage, number, context) for number, stage in enumerate(stages, 1)),
            Conclusions(filter(selection.touches, concluded)),
        ]

    def _prepare(self, literals: set[Signed]) -> Prepared:
        theory, shapes = self._theory, shapes_of(self._theory, literals)
        names = sorted(literal.predicate for literal in literals - shapes.keys())
        supplied = arities_of(theory, names)
        if unknown := [name for name in names if name not in supplied]:
            hint = did_you_mean(unknown[0], spoken(theory.arities))
            raise InputError(f"Reason: the theory has no predicate `{unknown[0]}`. {hint}".strip())
        sizes: dict[Given, float] = {}
        for source in sorted(literals):
            own = shapes[source].arities if source in shapes else {}
            supplied |= {literal.predicate: arity for literal, arity in own.items()}
            sizes |= {Given(x, str(source)): inf for x in (own if source in shapes else [source])}
        buckets = self._request.buckets or DEFAULT_BUCKETS
        partition, plan = plan_of(theory, supplied, sizes, self._request, buckets, has_driver=False)
        warnings = [*map(str, check_under(plan.strategy.logic, theory, supplied))]
        warnings += unread_inputs(theory, literals)
        return Prepared(Inputs(theory), (), partition, plan, warnings)
