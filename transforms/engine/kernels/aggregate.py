"""Works out an aggregate: matches, a partial result for each group, and the totals."""

import json
from collections.abc import Callable, Iterator, Sequence

from duckdb.sqltypes import SQLNULL

from defeasible.rules.checking.spellings import type_to_order
from defeasible.rules.logic.aggregates import COUNT, MAX, MIN
from defeasible.rules.logic.functions import operands_of
from defeasible.rules.logic.model import Comparison, Operation, Rule, Variable
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.logic.types import MISFIT
from defeasible.rules.planning.aggregation import FAILED, SOUND
from defeasible.rules.planning.misfits import checked_by
from defeasible.rules.planning.steps import Combine, Match, Total
from defeasible.rules.syntax.printing import format_term
from ..blocks import Element, Note
from ..database import text
from . import masks, sql
from .bucket import Bucket
from .computation import Computation, computed, parsed, spellings_in, with_headroom, with_parsed
from .conjunction import Matches, matches
from .doubts import Concern, Doubt, Row
from .expressions import Columns, comparison_sql, value_sql
from .measures import MEASURES, Measures, is_short_sql, unsorted
from .sampling import order_doubts

_PASSED, _FAILED = Tier.DEFINITE.strength, Tier.POTENTIAL.strength


def match(step: Match, bucket: Bucket) -> None:
    if source := bucket.source(*step.inputs):
        bucket.install_expressions()
        bucket.doubts.update(branch_doubts(step, source, bucket.sample))
        bucket.define(
            step.output, len(step.branch.head.args), matches_sql(step, source, bucket.sample), step
        )


def combine(step: Combine, bucket: Bucket) -> None:
    if source := bucket.source(*step.inputs):
        if step.summed:
            source = bucket.table(f"from {source}")
            rows = f"(from {source} where s0 = {_PASSED})"
            once = ", ".join(f"a{place}" for place in step.summed)
            if bucket.sample(f"select 1 from {rows} group by {once} having count(*) > 1 limit 1"):
                about = (step.aggregate.variable.name,)
                bucket.doubts.add(Doubt(Concern.SUMMED_AGAIN, step.rule, about))
        bucket.define(step.output, step.groups, partials_sql(step, source), step)


def total(step: Total, bucket: Bucket) -> Iterator[Element]:
    if not (source := bucket.source(*step.inputs)):
        return
    bucket.install_expressions()
    measures, groups = MEASURES[step.aggregate.function], sql.arguments(len(step.aggregate.groups))
    if not step.grouped:
        parts = bucket.connection.sql(f"from {source}")
        null = [x for x, kind in zip(parts.columns, parts.types, strict=True) if kind == SQLNULL]
        source = f"({sql.grouped(groups, measures.merged(null), source)})"
    if step.aggregate.function in (MIN, MAX):
        source = bucket.table(f"from {source}")
        _doubt_order(step, source, bucket)
    # A row whose group could not be worked out belongs to none.
    is_group = sql.all_of([f"{each} is not null" for each in groups])
    is_sound = f"failed = 0 and {is_group}"
    value = f"case when {is_sound} then {measures.result} end as value"
    rows = sql.select([*groups, value, "quick"], _tried_as_numbers(step, source, is_sound))
    tests = [comparison_sql(x, dict.fromkeys(x.variables, "value")) for x in step.tests]
    passed = f"case when value is not null then coalesce(quick, {sql.all_of(tests)}) end as passed"
    # A filter here would be pushed down, and work the value out once more.
    table = bucket.table(f"select * exclude (quick), {passed} from ({rows})")
    query = f"select count(*) from {table} where passed is null"
    if failures := bucket.connection.execute(query).fetchall()[0][0]:
        topic = f"{step.output.relation} in {bucket.number}"
        content = json.dumps([step.rule, failures, "group"]).encode()
        yield from Note.FAILURES.about(topic, content, None)
    args = [*groups, "coalesce(value, '')", f"if(passed is null, '{FAILED}', '{SOUND}')"]
    words = masks.pack(step.frame, {step.rule: str(_PASSED)})
    query = sql.select(
        [*sql.named(args, "a"), *sql.named(words, "m")], table, [is_group, "passed is not false"]
    )
    bucket.define(step.output, len(args), query, step)


def _tried_as_numbers(step: Total, totals: str, is_sound: str) -> str:
    """The totals that may pass. `quick` is true where they do, and null where that takes text."""
    number = MEASURES[step.aggregate.function].number
    if not (number and step.tests and all(computed((), [test]) for test in step.tests)):
        return f"(select *, null::boolean as quick from {totals})"
    (units, digits), names = number, computed((), step.tests)
    rows = f"(select *, (case when {is_sound} then {units} end)::bigint as units from {totals})"
    columns = dict.fromkeys(names, "null::varchar") | dict.fromkeys(map(parsed, names), "units")
    computation = Computation(columns, dict.fromkeys(names, digits))
    quick = sql.all_of([*map(computation.test, step.tests)])
    return f"(select *, {quick} as quick from {computation.over(rows)} where quick is not false)"


def _doubt_order(step: Total, partials: str, bucket: Bucket) -> None:
    aggregate, ends = step.aggregate, [unsorted(column) for column in ("low", "high")]
    value = aggregate.branches[0].head.args[len(aggregate.groups)]
    for low, high in bucket.sample(f"{sql.select(ends, partials, ['low <> high'])} limit 20"):
        if kind := type_to_order(low, high):
            about = (aggregate.variable.name, kind, format_term(value))
            bucket.doubts.add(Doubt(Concern.TEXT_ORDER, step.rule, about, ((low, high),)))
            return


def branch_doubts(step: Match, source: str, sample: Callable[[str], list[Row]]) -> Iterator[Doubt]:
    branch, sources = step.branch, [(source, step.atom.args)]
    return order_doubts(branch.label, branch.comparisons, branch.assignments, sources, sample)


def matches_sql(step: Match, source: str, sample: Callable[[str], list[Row]]) -> str:
    branch = step.branch
    found = matches(source, step.atom.args, step.floor, step.atom.pattern.variables, folded=False)
    rows, columns, outcomes = found.source, found.columns, list[str]()
    # A cell that does not fit is null, so that no test can find it false and hide the failure.
    checked = {test: cell for test in branch.comparisons if (cell := checked_by(test))}
    for name in (columns[each] for each in checked.values()):
        emptied = f"if(starts_with({name}, {text(MISFIT)}), null, {name}) as {name}"
        rows = f"(select * replace ({emptied}) from {rows})"
        outcomes.append(f"if({name} is null, null, true)")
    tests = [test for test in branch.comparisons if test not in checked]
    computes = any(isinstance(x, Operation) for test in tests for x in operands_of(test))
    if computes := computes or bool(branch.assignments):
        found = found._replace(source=rows)
        rows, quick = _in_machine_types(branch, found, [*checked.values()], tests, sample)
        for number, each in enumerate(branch.assignments):
            value = f"if(quick is null, {value_sql(each.value, columns)}, {quick[each.variable]})"
            columns[each.variable] = name = f"v{number}"
            rows = f"(select *, {value} as {name} from {rows})"
            outcomes.append(f"if({name} is null, null, true)")
    passed = sql.all_of([*outcomes, *(comparison_sql(test, columns) for test in tests)])
    passed = f"coalesce(quick, {passed})" if computes else passed
    head = sql.named((value_sql(term, columns) for term in branch.head.args), "h")
    rows = f"({sql.select([*head, f'{passed} as passed'], rows)})"
    args = sql.named((f"h{place}" for place in range(len(head))), "a")
    strength = f"if(passed, {_PASSED}, {_FAILED})::uint8 as s0"
    return sql.select([*args, strength], rows, ["passed is not false"])


def _in_machine_types(
    branch: Rule,
    found: Matches,
    typed: Sequence[Variable],
    tests: Sequence[Comparison],
    sample: Callable[[str], list[Row]],
) -> tuple[str, Columns]:
    """The rows with whether they pass in `quick`, unless that takes text. And each value's text."""
    wanted = computed(branch.assignments, tests)
    own = matches(found.source, found.variables, _PASSED, wanted, folded=False)
    spellings = with_headroom(spellings_in(own, sample), branch.assignments, tests)
    found = with_parsed(found, spellings, typed)
    computation = Computation(found.columns, spellings)
    outcomes = [f"if({found.columns[cell]} is null, null, true)" for cell in typed]
    outcomes += [*map(computation.assign, branch.assignments), *map(computation.test, tests)]
    rows = f"(select *, {sql.all_of(outcomes)} as quick from {computation.over(found.source)})"
    return rows, computation.texts


def partials_sql(
    step: Combine, source: str, merges: bool = True, measures: Measures | None = None
) -> str:
    """Unless it `merges`, each match is a partial result by itself."""
    measures, groups = measures or MEASURES[step.aggregate.function], sql.arguments(step.groups)
    if step.repeats:
        source = f"({sql.fold(sql.arguments(step.arity), ['s0'], source)})"
    value = [f"a{step.groups} as value", f"{is_short_sql(step.is_numeral)} as is_short"]
    value *= step.aggregate.function != COUNT
    rows = f"({sql.select([*groups, *value, f's0 = {_PASSED} as passed'], source)})"
    if merges and measures.alike:
        ends = sql.select([*groups, "passed", "min(value) as low", "max(value) as high"], rows)
        ends = f"({ends} group by {', '.join([*groups, 'passed', *measures.alike])})"
        both = "unnest(if(low = high, [low], [low, high])) as value"
        rows = f"({sql.select([*groups, 'passed', both], ends)})"
    for column in measures.prepared:
        rows = f"(select *, {column} from {rows})"
    columns = measures.started(merges)
    return sql.grouped(groups, columns, rows) if merges else sql.select([*groups, *columns], rows)
