"""Takes a recursive component to its fixpoint inside one bucket."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import duckdb

from defeasible.rules.errors import RunError
from defeasible.rules.logic.functions import can_fail
from defeasible.rules.logic.model import Literal, Rule
from defeasible.rules.logic.tiers import ALTERNATING, Tier
from defeasible.rules.planning.frames import SETTLED, Frame, Given
from defeasible.rules.planning.steps import Close
from ..database import text
from . import masks, sql
from .bucket import Bucket
from .fixpoint import FIXED_ORDER, PADDING, Fixpoint
from .residue import recursive_labels, solve_residue
from .resolve import decided, folded, reopened
from .sampling import Side, check_matches

# A closure is often far larger than its inputs, so it pays to turn their constants into small
# integers. Below this many rows there is nothing to gain, and above it the encoding costs more.
ENCODED_ROWS = range(1_000, 1_000_000)

# Cut along its pivot, a closure is worked in slices whose hash tables stay in the cache. Each slice
# hashes the outside literals anew.
SEEDS_PER_SLICE = 64
MAX_SLICES = 256
MAX_REHASHED_ROWS = 8_000_000

# The ground solver holds its rule instances in memory, so only this many are given to it at first.
INSTANCES_PER_TURN = 1_000_000


def close(step: Close, bucket: Bucket) -> None:
    if all(bucket.is_empty(*seeds) for seeds in step.seeds):
        return
    rules = [rule for rules in step.rules.values() for rule in rules]
    if any(can_fail(comparison) for rule in rules for comparison in rule.comparisons):
        bucket.install_expressions()
    fixed = {place: rows for place, each in step.fixed.items() if (rows := bucket.source(each))}
    fixpoint = Fixpoint(step, fixed, bucket.context.strategy.logic)
    seeds = bucket.table(f"from {sql.union(_seeds(fixpoint, bucket))}")
    seed_rows = sum(bucket.rows(*each) for each in step.seeds)
    fixed_rows = bucket.rows(*step.fixed.values())
    rehashed = fixed_rows + seed_rows * any(frame.key is not None for frame in step.frames)
    slices = min(seed_rows // SEEDS_PER_SLICE, MAX_SLICES, MAX_REHASHED_ROWS // (rehashed + 1))
    slices = slices if step.pivot else 1
    if seed_rows + fixed_rows in ENCODED_ROWS:
        kind = _enumerate_constants(fixpoint, seeds, bucket)
        fixpoint = _in_tables(replace(fixpoint, constant_type=kind), bucket)
        seeds = bucket.table(_cast(seeds, fixpoint.arity, kind))
    elif slices > 1:
        # Cursors see tables, but not the Arrow data that their connection has registered.
        fixpoint = _in_tables(fixpoint, bucket)
    closed = _passes(fixpoint, seeds, tuple(step.rules), slices, bucket)
    if step.feedback:
        closed = _alternated(fixpoint, closed, slices, bucket)
    for rule in () if bucket.context.streams else dict.fromkeys(rules):
        _check_matches(rule, fixpoint, closed, bucket)
    for frame, sources, output in zip(step.frames, step.seeds, step.outputs, strict=True):
        queries = [_evidence(fixpoint, frame, closed)]
        if step.keeps_seeds and (source := bucket.source(*sources)):
            queries.append(f"from {source}")
        bucket.define(output, frame.arity, f"from {sql.union(queries)}", step)


def _check_matches(rule: Rule, fixpoint: Fixpoint, closed: str, bucket: Bucket) -> None:
    """The closure comes last, so that only its first rows are looked at if all is well."""

    def side(literal: Literal) -> Side:
        frame = fixpoint.frame_of(literal)
        own = frame and f"({sql.select(['*'], closed, fixpoint.is_of(frame))})"
        return Side(literal.signed, literal.args, own or fixpoint.fixed.get((rule.label, literal)))

    body = sorted(rule.body, key=lambda literal: fixpoint.frame_of(literal) is not None)
    check_matches(rule.label, list(map(side, body)), list(map(side, rule.absent)), bucket)


def _passes(
    fixpoint: Fixpoint, rows: str, tiers: Sequence[Tier], slices: int, bucket: Bucket
) -> str:
    """A table of all that follows from some rows in these tiers, one after the other."""
    keyed = [frame for frame in fixpoint.step.frames if frame.has_rival_rows]
    for together in [[tier] for tier in tiers] if keyed else [list(tiers)]:
        if together != [Tier.DEFINITE]:
            by_key = {f.name: bucket.table(fixpoint.evidence_by_key(f, rows)) for f in keyed}
            fixpoint = replace(fixpoint, by_key=by_key)
        query = partial(fixpoint.query, tiers=together)
        with _recursing(fixpoint.step, bucket):
            if slices > 1:
                rows = _in_slices(
                    query, rows, f"{_pivot_hash(fixpoint)} % {slices}", slices, bucket
                )
            else:
                rows = bucket.table(query(rows))
    return rows


@contextmanager
def _recursing(step: Close, bucket: Bucket) -> Iterator[None]:
    """A recursive query cannot spill, so it gets all the memory that the bucket may have."""
    ceiling = bucket.context.allowance.ceiling
    try:
        with (
            bucket.setting("disabled_optimizers", FIXED_ORDER),
            bucket.setting("memory_limit", f"{ceiling}B"),
        ):
            yield
    except duckdb.OutOfMemoryException as error:
        first = next(rule for rules in step.rules.values() for rule in rules)
        spread = "raise --buckets" if step.pivot else "add --gather-limit 0 to --buckets 8 or more"
        raise RunError(
            f"the recursion of `{first.head.predicate}` cannot spill to disk, and needs more than "
            f"the {ceiling >> 20:,} MB that its bucket may have. To spread it, {spread}. "
            "Or give it a larger machine, or a larger --memory"
        ) from error


def _alternated(fixpoint: Fixpoint, closed: str, slices: int, bucket: Bucket) -> str:
    """Further turns cost as much as the first, so each makes the solver worth a larger residue."""
    step, turn = fixpoint.step, 1
    while not solve_residue(fixpoint, closed, turn * INSTANCES_PER_TURN, bucket):
        rows = []
        for frame in step.frames:
            words = reopened(frame, recursive_labels(step, frame))
            columns = fixpoint.row(frame, sql.arguments(frame.arity), words)
            rows.append(sql.select(columns, fixpoint.rows_of(frame, closed)))
        earlier = bucket.table(f"from {sql.union(rows)}")
        before, closed = closed, _passes(fixpoint, earlier, ALTERNATING, slices, bucket)
        if not bucket.connection.sql(f"from {closed} except from {before} limit 1").fetchall():
            break
        turn += 1
    return closed


def _seeds(fixpoint: Fixpoint, bucket: Bucket) -> Iterator[str]:
    step = fixpoint.step
    for frame, seeds in zip(step.frames, step.seeds, strict=True):
        if rows := bucket.source(*seeds):
            values = masks.words(frame)
            if step.monotone:
                rows, values = f"({decided(frame, folded(frame, rows))})", ["s0"]
            yield sql.select(fixpoint.row(frame, sql.arguments(frame.arity), values), rows)


def _in_tables(fixpoint: Fixpoint, bucket: Bucket) -> Fixpoint:
    """The same fixpoint, over copies of the outside literals in its type of constant."""
    copies: dict[str, str] = {}
    for (_, literal), rows in fixpoint.fixed.items():
        if rows not in copies:
            copies[rows] = bucket.table(_cast(rows, len(literal.args), fixpoint.constant_type))
    return replace(fixpoint, fixed={place: copies[rows] for place, rows in fixpoint.fixed.items()})


def _in_slices(
    query: Callable[[str], str], seeds: str, slice_of: str, slices: int, bucket: Bucket
) -> str:
    seeds = bucket.table(f"select *, {slice_of} as slice from {seeds} order by slice")

    def sliced(number: int) -> str:
        return query(f"(select * exclude (slice) from {seeds} where slice = {number})")

    closed = bucket.table(sliced(0))

    def add(number: int) -> None:
        with bucket.connection.cursor() as cursor:
            cursor.execute(f"insert into {closed} {sliced(number)}")

    with bucket.setting("threads", "1"), ThreadPoolExecutor(bucket.context.threads) as pool:
        list(pool.map(add, range(1, slices)))
    return closed


def _pivot_hash(fixpoint: Fixpoint) -> str:
    cases = (
        f"when {sql.all_of(fixpoint.is_of(frame))} then hash({', '.join(f'a{p}' for p in key)})"
        for frame, key in zip(fixpoint.step.frames, fixpoint.step.pivot or (), strict=True)
    )
    return f"(case {' '.join(cases)} end)"


def _enumerate_constants(fixpoint: Fixpoint, seeds: str, bucket: Bucket) -> str:
    """An enum type of every constant that the recursion can meet."""
    arities: Mapping[str, int] = {
        seeds: fixpoint.arity,
        **{rows: len(literal.args) for (_, literal), rows in fixpoint.fixed.items()},
    }
    literals: list[Literal] = [
        literal
        for rules in fixpoint.step.rules.values()
        for rule in rules
        for literal in (rule.head, *rule.body, *rule.absent)
    ]
    written = {PADDING, *(arg for x in literals for arg in x.args if isinstance(arg, str))}
    queries = [f"select {text(constant)}" for constant in written]
    queries += [sql.select([a], rows) for rows, n in arities.items() for a in sql.arguments(n)]
    name = bucket.fresh_name()
    bucket.connection.execute(
        f"create type {name} as enum (select distinct * from {sql.union(queries)})"
    )
    return name


def _cast(rows: str, arity: int, kind: str) -> str:
    casts = ", ".join(f"{arg}::{kind} as {arg}" for arg in sql.arguments(arity))
    return f"select * replace ({casts}) from {rows}" if casts else f"from {rows}"


def _evidence(fixpoint: Fixpoint, frame: Frame, closed: str) -> str:
    if fixpoint.step.monotone:
        words = masks.pack(frame, {Given(frame.columns[0], SETTLED): "s0"})
    else:
        words = [f"{word}::{masks.word_type(frame)}" for word in masks.words(frame)]
    args = sql.named((f"{arg}::varchar" for arg in sql.arguments(frame.arity)), "a")
    return sql.select([*args, *sql.named(words, "m")], closed, fixpoint.is_of(frame))
