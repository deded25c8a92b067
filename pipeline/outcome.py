"""What a finished run has to say, from the notes of its workers."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from defeasible.rules.messages import counted, printable
from defeasible.transforms.io import readers
from defeasible.transforms.io.readers import Tally
from defeasible.transforms.io.writers import Receipt
from .preparation import Prepared
from .request import Delivery, Request
from .results import Description, Finding, InputTable, Options, Result, TheoryText
from .results.manifest import signed

_MOST_NAMES = 10


@dataclass(frozen=True)
class Outcome:
    receipt: Receipt
    tallies: Mapping[str, Tally]
    warnings: Sequence[str]
    result: Result | None


def warnings_of(receipt: Receipt, tallies: Iterable[Tally], failures: Iterable[bytes]) -> list[str]:
    failed: Counter[str] = Counter()
    for rule, rows in map(json.loads, failures):
        failed[rule] += rows
    warnings = readers.warnings(tallies) + [
        f"rule {rule}: a comparison or calculation failed for {counted(rows, 'row')}, "
        "so the rule did not apply there. The cause is text in place of a number or date, "
        "a division by zero, or a result too large to hold."
        for rule, rows in sorted(failed.items())
    ]
    if contradictions := receipt.contradictions:
        shown = [
            f"{name} ({count:,})" for name, count in list(contradictions.items())[:_MOST_NAMES]
        ]
        warnings.append(
            "contradictory conclusions: both signs are definite for some literals of "
            + ", ".join(shown)
            + (" and others" if len(contradictions) > _MOST_NAMES else "")
        )
    return [f"warning: {printable(warning)}" for warning in warnings]


def description_of(
    prepared: Prepared,
    request: Request,
    delivery: Delivery,
    tallies: Iterable[Tally],
    warnings: Sequence[str],
    set_aside: str | None,
) -> Description:
    job, totals = prepared.inputs.job, readers.totals(tallies)
    supplies = {str(literal): ((), (literal,)) for literal in prepared.inputs.tables} | {
        source.name: (tuple(file.path for file in source.files), tuple(source.literals))
        for source in prepared.sources
    }
    inputs = []
    for name, (paths, literals) in supplies.items():
        tally = totals.get(name, Tally(name))
        inputs.append(InputTable(name, paths, literals, tally.rows_read, tally.rows_set_aside))
    arities = prepared.partition.arities
    return Description(
        tuple(TheoryText(*source) for source in prepared.inputs.theory.sources),
        Options(request.selection, delivery.format, request.defeat, prepared.plan.strategy.logic),
        {name: arity for name, arity in arities.items() if not name.startswith("$")},
        tuple(inputs),
        tuple(warnings),
        job.title,
        job.notice,
        tuple(Finding(signed(name), title) for name, title in job.findings.items()),
        set_aside,
    )
