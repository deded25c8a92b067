"""What a finished run has to say, from the notes of its workers."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import islice
from operator import or_

from defeasible.rules.logic.inputs import source_of
from defeasible.rules.logic.model import name_of, split_mode
from defeasible.rules.logic.modes import DUALS
from defeasible.rules.logic.remarks import BLOCKING_CAUSE, BLOCKING_CURE, Remark
from defeasible.rules.messages import counted, natural_key, printable
from defeasible.rules.planning.supports import is_added
from defeasible.rules.syntax.limits import WARNINGS_SHOWN
from defeasible.transforms.engine.blocks import Element, Note
from defeasible.transforms.engine.kernels.doubts import remaining
from defeasible.transforms.io import readers
from defeasible.transforms.io.readers import Tally
from defeasible.transforms.io.writers import Declared, Receipt
from defeasible.transforms.io.writers.receipt import Remarked
from .preparation import Prepared, arities_of
from .request import Delivery, Request
from .results import Description, InputTable, Options, Result, TheoryText
from .suspicion import Suspicion

_MOST_NAMES = 10

# For each statement, the rows and the groups for which a comparison or a calculation failed.
Failures = Counter[tuple[str, str]]


@dataclass(frozen=True)
class Outcome:
    receipt: Receipt
    tallies: Mapping[str, Tally]
    warnings: Sequence[str]
    result: Result | None
    rule_counts: Mapping[str, int] | None = None
    failures: Failures = field(default_factory=Counter)


def failures_in(notes: Sequence[Element]) -> Failures:
    failed = Failures()
    for label, number, *unit in map(json.loads, Note.FAILURES.among(notes)):
        if not is_added(label):
            failed[name_of(label), unit[0] if unit else "row"] += number
    return failed


def failure_warnings(failures: Mapping[tuple[str, str], int]) -> list[str]:
    """One bad cell can fail in every rule of a decision table."""
    by_rule: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for (rule, unit), number in failures.items():
        by_rule[rule][unit] = number
    ranked = sorted(by_rule, key=lambda rule: (-by_rule[rule].total(), natural_key(rule)))
    warnings = [
        f"rule {rule}: a comparison or calculation failed for {_amounts(by_rule[rule])}, "
        "so the rule did not apply there. The cause is text in place of a number or date, "
        "a value that does not fit its column's type, a division by zero, or a result too large."
        for rule in sorted(ranked[:WARNINGS_SHOWN], key=natural_key)
    ]
    if rest := [by_rule[rule] for rule in ranked[WARNINGS_SHOWN:]]:
        warnings.append(
            f"a comparison or calculation failed in {counted(len(rest), 'more rule')}, "
            f"for at most {_amounts(reduce(or_, rest))} in each"
        )
    return warnings


def _amounts(by_unit: Counter[str]) -> str:
    return " and ".join(counted(by_unit[unit], unit) for unit in sorted(by_unit, reverse=True))


def warnings_of(
    prepared: Prepared, receipt: Receipt, tallies: Iterable[Tally], notes: Sequence[Element]
) -> list[str]:
    warnings = readers.warnings(tallies) + failure_warnings(failures_in(notes))
    warnings += Suspicion(prepared).warnings(remaining(Note.DOUBTS.among(notes)))
    if contradictions := receipt.contradictions:
        warnings.append(
            "contradictory conclusions: both signs are definite for some literals of "
            + _by_name(contradictions)
        )
    tied = {name: n for name, n in receipt.unresolved.items() if split_mode(name)[0] in DUALS}
    if tied:
        warnings.append(
            f"for {_by_name(tied)}, a duty and a rival both have support and neither wins, so "
            "nothing is owed or violated there. Rank the rules. `why` names them."
        )
    warnings += [_remark(Remark(kind), each) for kind, each in receipt.remarks.items()]
    return [f"warning: {printable(warning)}" for warning in warnings]


def _remark(remark: Remark, found: Remarked) -> str:
    total, names = found.total, found.shown
    some = counted(total, "key" if remark.is_about_keys else "literal")
    if names:
        some += f" of {_by_name(names) if len(found.counts) > 1 else min(names)}"
    if found.example:
        some += f", such as {'that of ' * remark.is_about_keys}{found.example},"
    is_are = "is" if total == 1 else "are"
    match remark:
        case Remark.BLOCKED:
            return f"{some} {is_are} blocked only by {BLOCKING_CAUSE}. {BLOCKING_CURE}"
        case Remark.PERHAPS_BLOCKED:
            return f"up to {some} may be blocked only by {BLOCKING_CAUSE}. {BLOCKING_CURE}"
        case Remark.UNDECIDED:
            return f"{some} {is_are} left undecided by a loop, and so not +d. `why` names the loop."
        case Remark.VACANT_KEY:
            return (
                f"{some} ended with no value, though a rule for one applies. `why` shows the cause."
            )
    return f"contradictory conclusions: {some} ended with several definite values."


def _by_name(counts: Mapping[str, int]) -> str:
    shown = [f"{name} ({count:,})" for name, count in islice(counts.items(), _MOST_NAMES)]
    return ", ".join(shown) + (" and others" if len(counts) > _MOST_NAMES else "")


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
        given = tuple(dict.fromkeys(map(source_of, literals)))
        inputs.append(InputTable(name, paths, given, tally.rows_read, tally.rows_set_aside))
    arities, strategy, theory = (
        prepared.partition.arities,
        prepared.plan.strategy,
        prepared.inputs.theory,
    )
    declared = declared_in(prepared, delivery)
    # Of the many predicates of variable-free rules, only the declared get a table when empty.
    arities = {**arities_of(theory, list(declared.columns)), **arities}
    return Description(
        tuple(TheoryText(*source) for source in theory.sources),
        Options(
            request.selection, delivery.format, request.defeat, strategy.logic, not strategy.hints
        ),
        {name: arity for name, arity in arities.items() if name not in theory.inputs},
        tuple(inputs),
        tuple(warnings),
        job.title,
        job.notice,
        job.findings,
        set_aside,
        _format_of(prepared),
        declared,
    )


def declared_in(prepared: Prepared, delivery: Delivery) -> Declared:
    """Conclusions that are only printed may as well stay text."""
    return Declared.by(prepared.inputs.theory) if delivery.explainable else Declared()


def _format_of(prepared: Prepared) -> int:
    """The first format whose readers can both open and explain the result."""
    theory = prepared.inputs.theory
    is_modal = any(split_mode(name)[0] for name in prepared.partition.arities)
    if theory.declarations or theory.is_extended or is_modal:
        return 3
    return 2 if prepared.plan.strategy.logic.alternates or theory.logic or theory.order_lines else 1
