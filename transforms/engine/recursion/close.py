"""Takes a recursive component to its fixpoint inside one bucket."""

from collections.abc import Sequence

from defeasible.rules.errors import RunError
from defeasible.rules.logic.model import Literal, Rule
from defeasible.rules.logic.tiers import ALTERNATING, Tier
from defeasible.rules.planning.steps import Close
from ..kernels import sql
from ..kernels.bucket import Bucket
from ..kernels.resolve import reopened
from ..kernels.sampling import Side, check_matches
from ..vm.workers import LARGEST_HEAP
from .fixpoint import fixpoint
from .residue import recursive_labels, solve_residue

# The ground solver holds its rule instances in memory, so only this many are given to it at first.
INSTANCES_PER_TURN = 1_000_000


def close(step: Close, bucket: Bucket) -> None:
    if all(bucket.is_empty(*seeds) for seeds in step.seeds):
        return
    if step.news and not bucket.rows(*step.news):
        return
    closed = _passes(step, [bucket.source(*seeds) for seeds in step.seeds], [*step.rules], bucket)
    if not closed:
        return
    if step.feedback:
        closed = _alternated(step, closed, bucket)
    # Sides that do not meet in a round's share of the rows are no cause for doubt.
    for rule in () if bucket.context.streams or step.news else step.all_rules:
        _check_matches(step, rule, closed, bucket)
    for frame, rows, output in zip(step.frames, closed, step.outputs, strict=True):
        bucket.define(output, frame.arity, f"from {rows}", step, is_scan=True)


def _passes(
    step: Close, seeds: Sequence[str | None], tiers: Sequence[Tier], bucket: Bucket
) -> list[str]:
    try:
        return fixpoint(step, seeds, tiers, bucket)
    except MemoryError as error:
        if step.news:
            # The rounds, which can spill, get there without running ahead.
            return []
        first = step.all_rules[0]
        ceiling = min(bucket.context.allowance.ceiling, LARGEST_HEAP)
        spread = (
            "raise --buckets" if step.pivoted else "add --gather-limit 0 to --buckets 8 or more"
        )
        raise RunError(
            f"the recursion of `{first.head.predicate}` cannot spill to disk, and needs more than "
            f"the {ceiling >> 20:,} MB that its bucket may have. To spread it, {spread}. "
            "Or give it a larger machine, or a larger --memory"
        ) from error


def _alternated(step: Close, closed: Sequence[str], bucket: Bucket) -> list[str]:
    """Further turns cost as much as the first, so each makes the solver worth a larger residue."""
    tables, turn = [bucket.table(f"from {rows}") for rows in closed], 1
    while not solve_residue(step, tables, turn * INSTANCES_PER_TURN, bucket):
        seeds = []
        for frame, table in zip(step.frames, tables, strict=True):
            words = sql.named(reopened(frame, recursive_labels(step, frame)), "m")
            seeds.append(f"({sql.select([*sql.arguments(frame.arity), *words], table)})")
        before = tables
        tables = [bucket.table(f"from {x}") for x in _passes(step, seeds, ALTERNATING, bucket)]
        news = (f"from {x} except from {y} limit 1" for x, y in zip(tables, before, strict=True))
        if not any(bucket.connection.sql(query).fetchall() for query in news):
            break
        turn += 1
    return tables


def _check_matches(step: Close, rule: Rule, closed: Sequence[str], bucket: Bucket) -> None:
    """The closure comes last, so that only its first rows are looked at if all is well."""
    own = {x: rows for f, rows in zip(step.frames, closed, strict=True) for x in f.predicates}

    def side(literal: Literal) -> Side:
        rows = own.get(literal.predicate) or bucket.source(step.fixed[rule.label, literal])
        return Side(literal.signed, literal.args, rows)

    body = sorted(rule.body, key=lambda literal: literal.predicate in own)
    check_matches(rule.label, list(map(side, body)), list(map(side, rule.absent)), bucket)
