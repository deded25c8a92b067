"""Hands conclusions to the output: those of a frame, and those of variable-free rules."""

import pickle
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import replace
from itertools import chain, groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules.arrays import to_numpy
from defeasible.rules.logic.model import Literal, Signed
from defeasible.rules.logic.remarks import Remark
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.logic.types import MISFIT
from defeasible.rules.planning.frames import SETTLED, Frame, Given
from defeasible.rules.planning.partition.stacking import is_stack
from defeasible.rules.planning.steps import Report, Solve
from defeasible.rules.planning.supports import COUNTED, among, on_line
from ...io.writers import Output, Receipt, Selection
from ...io.writers.selection import Verdicts
from ..blocks import Element, Note
from ..database import text
from . import masks, sql
from .bucket import Bucket


def report(step: Report, bucket: Bucket) -> Iterator[Element]:
    if not (source := bucket.source(step.source)):
        return
    output, frame = _output(bucket), step.frame
    receipts = [*_supports(step, source, bucket)]
    listed, kept = _strengths(step)
    # Few remarks ever come up. The scan for the verdicts tells which, and spares the others theirs.
    unseen = {f"w{number}" for number in range(len(frame.lookouts))} if listed else set()
    verdicts = _verdicts(frame, listed, source, bucket, unseen) if listed else ()
    if kept and output.explainable:
        rows = f"(from {source} where {sql.any_of([f'{each} <> 0' for each in kept.values()])})"
        unlisted = replace(output, selection=Selection(only=frozenset()))
        receipts.append(unlisted.record(_verdicts(frame, kept, rows, bucket, set())))
    for batches in chain([verdicts], _unstacked(step, source, bucket)):
        if bucket.context.streams:
            yield from _streamed(chain.from_iterable(map(output.tables, batches)), bucket)
        else:
            receipts.append(output.record(batches))
    receipts += _remarks(frame, source, bucket, unseen)
    if receipts:
        yield from _noted(Receipt.merge(receipts), frame.name, bucket)


def _remarks(frame: Frame, source: str, bucket: Bucket, unseen: Set[str]) -> Iterator[Receipt]:
    for number, (remark, name) in enumerate(frame.lookouts):
        if (sign := f"w{number}") in unseen:
            continue
        args = f"[{', '.join(sql.arguments(frame.arity))}]::varchar[]"
        rows = f"(from {source} where {sign})"
        found = f"select {args} as args from {rows}"
        if remark.is_about_keys:
            key = [f"a{place}" for place in frame.grouping]
            same = sql.all_of([f"one.{arg} = other.{arg}" for arg in key])
            among, test = rows, "count(*) > 1"
            if remark is Remark.VACANT_KEY:
                holds = sql.has(f"s{frame.columns.index(name)}", Tier.DEFEASIBLE)
                among = f"(from {source} one semi join {rows} other on {same})"
                test = f"not bool_or({holds})"
            keys = f"{sql.select([*key, 'count(*)'], among)} group by all having {test}"
            rows = f"(from {rows} one semi join ({keys}) other on {same})"
            found = f"{sql.select([*key, f'min({args}) as args'], rows)} group by all"
        own = f"{text(name.predicate)}, min(args)"
        if is_stack(name.predicate):
            own = "args[-1], min(args[:-2])"
        query = f"select {own}, count(*) from ({found}) where args is not null"
        if counted := bucket.connection.execute(f"{query} group by 1 order by 1").fetchall():
            names, firsts, counts = map(list, zip(*counted, strict=True))
            example = Literal(names[0], tuple(firsts[0]), name.negated)
            yield Receipt.remarking(remark, names, [name.negated] * len(names), counts, example)


def _supports(step: Report, source: str, bucket: Bucket) -> Iterator[Receipt]:
    if step.supports:
        names = [each.predicate for each in step.supports]
        columns = (f"s{step.frame.columns.index(each)}" for each in step.supports)
        counts = (f"count(*) filter ({sql.has(each, Tier.DEFEASIBLE)})" for each in columns)
        is_shared = any(on_line(name, "") != name for name in names)
        line = f"a{step.frame.arity - 1}" if is_shared else "''"
        query = f"{sql.select([line, *counts], source)} group by all"
        found = Counter[str]()
        for line, *numbers in bucket.connection.execute(query).fetchall():
            found.update(dict(zip((on_line(x, line) for x in names), numbers, strict=True)))
        if found:
            yield Receipt.supporting([*found], [*found.values()])


def solve(step: Solve, bucket: Bucket) -> Iterator[Element]:
    if bucket.is_empty(step.program):
        return
    from ..ground import solve as ground

    context, strategy = bucket.context, bucket.context.strategy
    source = bucket.source(step.premises) if step.premises else None
    solution = ground.solve(
        pickle.loads(bucket.blocks(step.program)[0].content()),
        dict(bucket.connection.sql(f"select a0, s0 from {source}").fetchall()) if source else {},
        defeat=strategy.defeat,
        logic=strategy.logic,
        negative=strategy.negative,
        hints=strategy.hints,
    )
    for literal, frame, output in step.exports:
        if table := solution.exported[literal]:
            args = sql.arguments(frame.arity)
            rows = bucket.register(table.rename_columns([*args, "s0"]))
            words = sql.named(masks.pack(frame, {Given(literal, SETTLED): "s0"}), "m")
            bucket.define(output, frame.arity, sql.select([*args, *words], rows), step)
    receipts, verdicts = [solution.remarks], solution.verdicts
    if strategy.counts_rules:
        is_counted = among(verdicts["predicate"], COUNTED)
        holds = np.asarray(verdicts["strength"])[is_counted] >= Tier.DEFEASIBLE
        receipts.append(
            Receipt.supporting(verdicts["predicate"].filter(is_counted), holds.view(np.int8))
        )
        verdicts = verdicts.filter(~is_counted)
    if context.streams:
        yield from _streamed(context.output.ground_tables(verdicts), bucket)
    else:
        receipts.append(_output(bucket).record_ground(verdicts))
    yield from _noted(Receipt.merge(receipts), step.program.relation, bucket)


def _output(bucket: Bucket) -> Output:
    context = bucket.context
    return replace(context.output, keeps_unrefuted=context.strategy.logic.alternates)


def _strengths(step: Report) -> tuple[dict[Signed, str], dict[Signed, str]]:
    """The SQL for what may be listed, and for what is only kept."""
    columns = {literal: f"s{number}" for number, literal in enumerate(step.frame.columns)}
    listed, kept = ({x: columns[x] for x in each} for each in (step.literals, step.kept))
    for literal, places in step.typed.items():
        misfit = sql.any_of([f"starts_with(a{place}, '{MISFIT}')" for place in places])
        listed[literal] = f"if({misfit}, 0, {columns[literal]})::uint8"
        kept[literal] = f"if({misfit}, {columns[literal]}, 0)::uint8"
    return listed, kept


def _lists(bucket: Bucket) -> bool:
    """Whether the arguments are wanted, and not only counts."""
    return bucket.context.streams or bucket.context.output.folder is not None


def _verdicts(
    frame: Frame, columns: Mapping[Signed, str], source: str, bucket: Bucket, unseen: set[str]
) -> Iterator[Verdicts]:
    """Takes from `unseen` each column that is true in some row."""
    context, lists = bucket.context, _lists(bucket)
    args = sql.arguments(frame.arity) if lists else []
    strengths = {literal: f"t{number}" for number, literal in enumerate(columns)}
    traced = frame.traced if context.output.explainable else ()
    given = {each: f"g{number}" for number, each in enumerate(traced) if each.literal in columns}
    chosen = [*args, *sql.named(columns.values(), "t"), *given.values(), *sorted(unseen)]
    for batch in bucket.batches(sql.select(chosen, source)):
        unseen -= {sign for sign in unseen if batch[sign].true_count}
        yield Verdicts(
            tuple(batch[name] for name in args) if lists else None,
            {literal: to_numpy(batch[name]).view(np.uint8) for literal, name in strengths.items()},
            {each[:2]: to_numpy(batch[name]) != 0 for each, name in given.items()},
        )


def _unstacked(step: Report, source: str, bucket: Bucket) -> Iterator[Iterable[Verdicts]]:
    """The batches of each predicate in the frame's stacks, one predicate after another."""
    lists, name = _lists(bucket), f"a{step.frame.arity - 1}"
    args = sql.arguments(step.frame.arity - 1) if lists else []

    def runs(signs: Mapping[bool, str]) -> Iterator[tuple[str, Verdicts]]:
        held = sql.any_of([f"{column} <> 0" for column in signs.values()])
        query = f"{sql.select([*args, name, *signs.values()], source, [held])} order by {name}"
        for batch in bucket.batches(query):
            found, start = pc.run_end_encode(batch[name]), 0
            for own, end in zip(found.values.to_pylist(), found.run_ends.to_pylist(), strict=True):
                rows, start = batch[start:end], end
                strengths = {
                    Signed(own, x): to_numpy(rows[column]).view(np.uint8)
                    for x, column in signs.items()
                }
                yield own, Verdicts(tuple(rows[x] for x in args) if lists else None, strengths, {})

    for stack in dict.fromkeys(each.predicate for each in step.stacks):
        columns = enumerate(step.frame.columns)
        signs = {x.negated: f"s{number}" for number, x in columns if x.predicate == stack}
        for _, found in groupby(runs(signs), lambda each: each[0]):
            yield (verdicts for _, verdicts in found)


def _noted(receipt: Receipt, topic: str, bucket: Bucket) -> Iterator[Element]:
    content, folder = receipt.to_bytes(), bucket.context.block_dir
    return Note.RECEIPT.about(f"{topic} in {bucket.number}", content, folder)


def _streamed(tables: Iterable[tuple[str, pa.Table]], bucket: Bucket) -> Iterator[Element]:
    for predicate, table in tables:
        yield from Note.CONCLUSIONS.about(predicate, table, bucket.context.block_dir)
