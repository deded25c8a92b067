"""Applies a rule: joins its body, and yields its head with the body's strength."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from defeasible.rules.logic.functions import can_fail
from defeasible.rules.logic.model import Term, Variable, variables_in
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.steps import Atom, Join
from ..blocks import Element, Note
from ..database import text
from . import masks, sql
from .bucket import Bucket
from .conjunction import Conjunction, connected_order, matches
from .expressions import comparison_sql, value_sql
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
    if step.assignments or any(map(can_fail, step.guards + step.tests)):
        bucket.install_expressions()
    body, columns = _body(step, bucket)
    if step.assignments or step.tests:
        table = bucket.table(_tested(step, body, columns))
        yield from _count_failures(step, bucket, table)
        rows = f"(from {table} where passed)"
    else:
        rows = f"({sql.select([*sql.named(_terms(step.head, columns), 'a'), 's0'], body)})"
        if _repeats_rows(step):
            rows = f"({sql.fold(sql.arguments(len(step.head)), ['s0'], rows)})"

    logic = bucket.context.strategy.logic
    strength = "s0" if step.tier is None else str(logic.strength(step.tier))
    values = sql.named(masks.pack(step.frame, {step.rule: strength}), "m") if step.frame else ["s0"]
    query = sql.select([*sql.arguments(len(step.head)), *values], rows)
    bucket.define(step.output, len(step.head), query, step)


def _body(step: Join, bucket: Bucket) -> tuple[str, dict[Variable, str]]:
    """A subquery of the matches and their strength, and its column for each variable."""
    wanted = _wanted(step)
    # With three literals or more the order matters enough to give DuckDB tables and a free hand.
    reorders = len(step.atoms) > 2
    body, strengths = Conjunction(), []
    for atom in _largest_first(step.atoms, bucket):
        source = bucket.source(*atom.sources) or ""
        if reorders and not bucket.is_stored(*atom.sources):
            source = bucket.table(f"from {source}")
        found = matches(source, atom.args, step.floor, wanted, len(step.atoms) > 1)
        strengths.append(f"{body.next_alias}.s0")
        if len(strengths) == 1:
            body.start(found.source, found.variables)
        else:
            body.join(found.source, body.bind(found.variables))

    columns = {variable: f"v{number}" for number, variable in enumerate(body.columns)}
    chosen = [*sql.named(body.columns.values(), "v"), f"{sql.nested('&', strengths, '')} as s0"]
    guards = [f"{comparison_sql(guard, body.columns)} is not false" for guard in step.guards]
    rows = f"({body.select(chosen, guards)})"
    if reorders:
        with bucket.setting("disabled_optimizers", ""):
            rows = bucket.table(f"from {rows}")
    for atom in step.absent:
        if others := bucket.source(*atom.sources):
            found = matches(others, atom.args, Tier.DEFEASIBLE, columns, folded=False)
            links = [f"r.{columns[v]} = n.a{place}" for place, v in enumerate(found.variables)]
            rows = f"(select r.* from {rows} r anti join {found.source} n on {sql.all_of(links)})"
    return rows, columns


def _wanted(step: Join) -> set[Variable]:
    """The variables that matter outside their own atom. Failures are counted over all of them."""
    uses = Counter(v for atom in step.atoms + step.absent for v in atom.pattern.variables)
    if step.assignments or step.tests:
        return set(uses)
    wanted = {variable for variable, count in uses.items() if count > 1}
    return wanted.union(*map(variables_in, step.head), *(guard.variables for guard in step.guards))


def _largest_first(atoms: Sequence[Atom], bucket: Bucket) -> list[Atom]:
    *smaller, largest = (
        atoms if len(atoms) != 2 else sorted(atoms, key=lambda a: bucket.rows(*a.sources))
    )
    return connected_order(largest, smaller, lambda atom: atom.pattern.variables)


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


def _tested(step: Join, rows: str, bound: Mapping[Variable, str]) -> str:
    """Each head that `passed`, each binding for which that is null, and one row for the rest."""
    columns, outcomes = dict(bound), []
    for assignment in step.assignments:
        name = f"v{len(columns)}"
        rows = f"(select *, {value_sql(assignment.value, columns)} as {name} from {rows})"
        columns[assignment.variable] = name
        outcomes.append(f"{name} = {name}")
    outcomes += [comparison_sql(test, columns) for test in step.tests]
    rows = f"(select *, {sql.all_of(outcomes)} as passed from {rows})"
    head = sql.named((f"if(passed, {term}, null)" for term in _terms(step.head, columns)), "a")
    failed = f"if(passed is null, [{', '.join(bound.values())}], null) as failed"
    return f"{sql.select([*head, 'passed', failed, 'bit_or(s0) as s0'], rows)} group by all"


def _count_failures(step: Join, bucket: Bucket, table: str) -> Iterator[Element]:
    query = f"select count(*) from {table} where passed is null"
    if step.tier is None and (total := bucket.connection.execute(query).fetchall()[0][0]):
        topic = f"{step.output.relation} in {bucket.number}"
        yield from Note.FAILURES.about(topic, json.dumps([step.rule, total]).encode(), None)
