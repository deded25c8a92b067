"""Applies a rule: joins its body, and yields its head with the body's strength."""

import json
from collections.abc import Generator, Iterator, Mapping, Sequence

from defeasible.rules.logic.functions import can_fail
from defeasible.rules.logic.model import Term, Variable
from defeasible.rules.planning.steps import WRITTEN_RULE, Join
from ..blocks import Element, Note
from ..database import text
from . import masks, sql
from .body import JoinedBody
from .bucket import Bucket, Scan, Storage, whole_row
from .computation import Computation, Spellings, parsed
from .conjunction import Matches
from .delegation import joined_on_ids
from .failures import may_fail
from .sampling import Side, check_matches, order_doubts


def join(step: Join, bucket: Bucket) -> Iterator[Element]:
    # The rounds of a recursion see only what is new, and a user's own pipeline has no driver.
    raises_doubts = step.tier is None and not bucket.context.streams
    if raises_doubts:
        sides = [Side(x.name, x.args, bucket.source(*x.sources)) for x in step.atoms + step.absent]
        check_matches(step.rule, sides[: len(step.atoms)], sides[len(step.atoms) :], bucket)
    if any(bucket.is_empty(*atom.sources) for atom in step.atoms):
        return
    if raises_doubts:
        sources = ((bucket.source(*atom.sources) or "", atom.args) for atom in step.atoms)
        tests = step.guards + step.tests
        bucket.doubts.update(
            order_doubts(step.rule, tests, step.assignments, sources, bucket.sample)
        )
    if step.assignments or step.later_tests or any(map(can_fail, step.guards + step.tests)):
        bucket.install_expressions()
    # The join of a recursive rule that is only there to count failures mostly has none to count.
    if step.later_tests is not None and not may_fail(step, bucket):
        return
    if found := joined_on_ids(step, bucket):
        rows = Scan(_heads(step, found), Storage.ARROW, whole_row(len(step.head)))
    else:
        rows = yield from _by_sql(step, bucket)

    logic = bucket.context.strategy.logic
    strength = "s0" if step.tier is None else str(logic.strength(step.tier))
    values = sql.named(masks.pack(step.frame, {step.rule: strength}), "m") if step.frame else ["s0"]
    query = sql.select([*sql.arguments(len(step.head)), *values], rows.source)
    bucket.define(step.output, len(step.head), rows.through(query), step)


def _by_sql(step: Join, bucket: Bucket) -> Generator[Element, None, Scan]:
    body, key = JoinedBody(step, bucket), whole_row(len(step.head))
    may_fold = _repeats_rows(step)
    is_once = (may_fold or bucket.is_folded_here(step.output)) and body.is_distinct_in(step.head)
    folds = may_fold and not is_once
    if step.assignments or step.tests:
        folds = folds or body.multiplies
        parts = yield from _passing(step, body, folds, bucket)
        is_once = is_once or (folds and len(parts) == 1)
        return Scan(sql.union(parts), Storage.TABLE, key if is_once else None)
    rows = _heads(step, body.matches)
    if folds:
        return Scan(f"({sql.fold(sql.arguments(len(step.head)), ['s0'], rows)})", key=key)
    return Scan(rows, key=key if is_once else None)


def _heads(step: Join, found: Matches) -> str:
    return (
        f"({sql.select([*sql.named(_terms(step.head, found.columns), 'a'), 's0'], found.source)})"
    )


def _repeats_rows(step: Join) -> bool:
    """Whether duplicates are likely enough, or costly enough downstream, to fold them here."""
    drops = any(
        arg not in step.head
        for atom in step.atoms
        for arg in atom.args
        if isinstance(arg, Variable)
    )
    return drops and (step.frame is None or len(step.atoms) == 1)


def _terms(terms: Sequence[Term], columns: Mapping[Variable, str]) -> list[str]:
    return [columns[term] if isinstance(term, Variable) else text(term) for term in terms]


def _passing(
    step: Join, body: JoinedBody, folds: bool, bucket: Bucket
) -> Generator[Element, None, list[str]]:
    """Tests in machine types, then in text what those left open, and counts what fails there."""
    found, spellings = body.matches, body.spellings
    bound = tuple(v for v in found.variables if v not in map(parsed, spellings))
    tables = [bucket.table(_tested(step, found, bound, spellings, folds))]
    cells = sql.named((f"failed[{place + 1}]" for place in range(len(bound))), "a")
    rest = f"({sql.select([*cells, 's0'], tables[0], ['passed is null'])})"
    if bucket.sample(f"select 1 from {rest} limit 1"):
        if spellings:
            tables.append(bucket.table(_tested(step, Matches(rest, bound), bound, {}, folds)))
        yield from _count_failures(step, bucket, tables[-1], bound)
    return [f"from {table} where passed" for table in tables]


def _tested(
    step: Join, found: Matches, bound: Sequence[Variable], spellings: Spellings, folds: bool
) -> str:
    """Each head that `passed`, each binding for which that is null, and blank rows."""
    computation = Computation(found.columns, spellings)
    outcomes = [*map(computation.assign, step.assignments), *map(computation.test, step.tests)]
    rows = f"(select *, {sql.all_of(outcomes)} as passed from {computation.over(found.source)})"
    head = sql.named((f"if(passed, {x}, null)" for x in _terms(step.head, computation.texts)), "a")
    binding = f"if(passed is null, [{', '.join(found.columns[v] for v in bound)}], null) as failed"
    # A filter here would be pushed down, and run the tests once more.
    rows = sql.select([*head, "passed", binding, "s0"], rows)
    keys = [*sql.arguments(len(head)), "passed", "failed"]
    return sql.fold(keys, ["s0"], f"({rows})") if folds else rows


def _count_failures(
    step: Join, bucket: Bucket, table: str, bound: Sequence[Variable]
) -> Iterator[Element]:
    label = f"failed[{bound.index(WRITTEN_RULE) + 1}]" if WRITTEN_RULE in bound else text(step.rule)
    query = f"select {label}, count(distinct failed) from {table} where passed is null group by 1"
    for rule, total in bucket.connection.execute(query).fetchall() if step.tier is None else ():
        topic = f"{step.output.relation} in {bucket.number} for {rule}"
        yield from Note.FAILURES.about(topic, json.dumps([rule, total]).encode(), None)
