"""Takes a recursive component to its fixpoint inside one bucket."""

from collections.abc import Sequence

from defeasible.rules.errors import RunError
from defeasible.rules.logic.model import Literal, Rule
from defeasible.rules.planning.steps import Close
from ..kernels.bucket import Bucket, Scan, Storage, whole_row
from ..kernels.sampling import Side, check_matches
from ..vm.workers import LARGEST_HEAP
from .fixpoint import Fixpoint
from .relations import resolved
from .residue import solve_residue

# The ground solver holds its rule instances in memory. Each turn makes it worth so many more.
INSTANCES_PER_TURN = 1_000_000
_SHRINKAGE = 7 / 8


def close(step: Close, bucket: Bucket) -> None:
    if all(bucket.is_empty(*seeds) for seeds in step.seeds):
        return
    if step.news and not bucket.rows(*step.news):
        return
    try:
        fixpoint = Fixpoint(step, bucket)
        solved = _alternate(step, fixpoint, bucket) if step.feedback else None
        closed = solved or fixpoint.closed(step.decides)
    except MemoryError as error:
        if step.news:
            # The rounds, which can spill, get there without running ahead.
            return
        raise _too_large(step, bucket) from error
    bucket.kernel_rows = max(bucket.kernel_rows, fixpoint.rows)
    # Sides that do not meet in a round's share of the rows are no cause for doubt.
    for rule in () if bucket.context.streams or step.news else step.all_rules:
        _check_matches(step, rule, closed, bucket)
    for frame, rows, output in zip(step.frames, closed, step.outputs, strict=True):
        bucket.define(output, frame.arity, Scan(rows, Storage.ARROW, whole_row(frame.arity)), step)


def _too_large(step: Close, bucket: Bucket) -> RunError:
    first, ceiling = step.all_rules[0], min(bucket.context.allowance.ceiling, LARGEST_HEAP)
    spread = "raise --buckets" if step.pivots else "add --gather-limit 0 to --buckets 8 or more"
    return RunError(
        f"the recursion of `{first.head.predicate}` cannot spill to disk, and needs more than "
        f"the {ceiling >> 20:,} MB that its bucket may have. To spread it, {spread}. "
        "Or give it a larger machine, or a larger --memory"
    )


def _alternate(step: Close, fixpoint: Fixpoint, bucket: Bucket) -> list[str] | None:
    """Takes turns while they near the end fast. If the ground solver ends it, gives the outputs."""
    left: list[int] = []
    tried_at = 0
    while heads := fixpoint.open_rules():
        if (count := sum(len(rows.strengths) for rows in heads.values())) in left[-1:]:
            break
        left.append(count)
        if is_slow(left) and len(left) >= 2 * tried_at:
            tables = [bucket.table(f"from {rows}") for rows in fixpoint.closed(decides=False)]
            tried_at = len(left)
            if solve_residue(step, tables, tried_at * INSTANCES_PER_TURN, bucket):
                pairs = zip(step.frames, tables, strict=True)
                return [resolved(*each, bucket) for each in pairs] if step.decides else tables
        fixpoint.take_turn(heads)
    return None


def is_slow(left: Sequence[int]) -> bool:
    """Given what each turn has left open. If either that or the progress shrinks, few remain."""
    if len(left) < 3:
        return False
    first, second, third = left[-3:]
    return third > _SHRINKAGE * second and second - third > _SHRINKAGE * (first - second)


def _check_matches(step: Close, rule: Rule, closed: Sequence[str], bucket: Bucket) -> None:
    """The closure comes last, so that only its first rows are looked at if all is well."""
    own = {x: rows for f, rows in zip(step.frames, closed, strict=True) for x in f.predicates}

    def side(literal: Literal) -> Side:
        rows = own.get(literal.predicate) or bucket.source(step.fixed[rule.label, literal])
        return Side(literal.signed, literal.args, rows)

    body = sorted(rule.body, key=lambda literal: literal.predicate in own)
    check_matches(rule.label, list(map(side, body)), list(map(side, rule.absent)), bucket)
