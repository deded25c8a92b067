"""Takes evidence through some tiers, in a pass of the compiled kernel for each."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby

import numpy as np
import pyarrow as pa

from defeasible.rules.arrays import to_arrow
from defeasible.rules.logic.model import Rule, Variable
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.steps import Close
from ..database import text
from ..kernels import masks, sql
from ..kernels.bucket import Bucket
from ..vm.assembly import Assembly
from ..vm.layout import UNDEFINED, Words
from ..vm.workers import Workers, started
from .constants import Constants
from .firing import Inquiry, firings
from .indexes import Indexes
from .inference import Inference
from .outside import Outside
from .planes import PADDING, Planes

# By plane: the columns of some rows' paths, and then of their bits.
_Evidence = dict[int, Sequence[Words]]


def fixpoint(
    step: Close, seeds: Sequence[str | None], tiers: Sequence[Tier], bucket: Bucket
) -> list[str]:
    """For each frame, the SQL of all its evidence with each row once, given that of its seeds."""
    constants = Constants(bucket)
    constants.add_written(
        [PADDING, *(x for t in tiers for r in step.rules[t] for x in _written(r))]
    )
    outside = Outside(step, constants, bucket)
    layouts = [Planes(frame, tiers) for frame in step.frames]
    evidence = [_encoded(*each, constants) for each in zip(layouts, seeds, strict=True)]
    # Of an earlier pass's firings, only definite ones prove anything in a later one, and only those
    # under a key have to be summed up for it. Otherwise it can go on in the same tries.
    is_keyed = any(frame.has_rival_rows for frame in step.frames)
    for _, together in groupby(tiers, lambda tier: tier if is_keyed else tier is Tier.DEFINITE):
        _passes(step, [*together], layouts, evidence, outside, constants, bucket)
    return [_decoded(*each, constants, bucket) for each in zip(layouts, evidence, strict=True)]


def _written(rule: Rule) -> Iterator[str]:
    terms = [arg for literal in (rule.head, *rule.body) for arg in literal.args]
    sides = [side for test in rule.comparisons for side in (test.left, test.right)]
    return (each for each in (*terms, *sides) if isinstance(each, str))


def _passes(
    step: Close,
    tiers: Sequence[Tier],
    layouts: Sequence[Planes],
    evidence: Sequence[_Evidence],
    outside: Outside,
    constants: Constants,
    bucket: Bucket,
) -> None:
    """Replaces the evidence, which is let go of as soon as the kernel has it."""
    assembly, logic = Assembly(), bucket.context.strategy.logic
    tries = [[assembly.trie() for _ in range(len(planes))] for planes in layouts]
    # A later turn, here or in the rounds that this is part of, withdraws what some rules gave.
    keeps_rules = bool(step.feedback or step.news)
    questions: dict[int, Inquiry] = {}
    feeds = []
    for tier in tiers:
        inferences = [
            Inference(*each, tier, logic, assembly, keeps_rules)
            for each in zip(layouts, tries, strict=True)
        ]
        homes = {name: each for each in inferences for name in each.planes.frame.predicates}
        indexes = Indexes(homes, outside, tier, assembly, constants)
        for rule in step.rules[tier]:
            if rule.label in outside.rules:
                questions |= firings(outside.rules[rule.label], indexes)
        for inference, planes in zip(inferences, evidence, strict=True):
            indexes.feeds |= {inference.entrance(plane): [*planes[plane]] for plane in planes}
        feeds.append(indexes.feeds)
    for planes in evidence:
        planes.clear()

    allowance = bucket.context.allowance
    with started(assembly.image(), len(constants), allowance.threads, allowance.ceiling) as workers:
        answers = {n: partial(_answer, each, constants, workers) for n, each in questions.items()}
        for waiting in feeds:
            while waiting:
                workers.feed(*waiting.popitem())
            workers.settle(answers)
        for layout, own, planes in zip(layouts, tries, evidence, strict=True):
            for plane, trie in enumerate(own):
                columns = workers.columns(trie, len(layout.places))
                columns[-1] &= layout.evidence_bits(plane)
                if columns.size:
                    planes[plane] = [*columns]


def _answer(question: Inquiry, constants: Constants, workers: Workers, rows: Words) -> None:
    def bindings() -> Mapping[Variable, Words]:
        return dict(zip(question.variables, rows, strict=True))

    if question.tests:
        rows = rows[:, constants.passing(question.tests, bindings())]
    if question.assignment and rows.size:
        values = constants.values(question.assignment.value, bindings())
        rows = np.vstack([rows, values])[:, values != UNDEFINED]
    workers.feed(question.reply, [*rows])


def _encoded(planes: Planes, seeds: str | None, constants: Constants) -> _Evidence:
    if not seeds:
        return {}
    path = planes.path(sql.arguments(planes.frame.arity), text(PADDING))
    columns = constants.add_rows(sql.select(sql.named([*path, *planes.from_mask()], "c"), seeds))
    ids, words = columns[: len(path)], columns[len(path) :]
    return {plane: [*ids, bits] for plane, bits in enumerate(words) if bits.any()}


def _decoded(planes: Planes, evidence: _Evidence, constants: Constants, bucket: Bucket) -> str:
    """The ids are Arrow dictionaries, so a text costs nothing unless a later step reads it."""
    args, queries = sql.arguments(planes.frame.arity), []
    nothing: _Evidence = {0: [np.zeros(0, np.uint32)] * (len(planes.places) + 1)}
    for plane, (*ids, bits) in (evidence or nothing).items():
        columns = {
            args[place]: pa.DictionaryArray.from_arrays(to_arrow(each), constants.texts, safe=False)
            for place, each in zip(planes.places, ids, strict=True)
            if place is not None
        }
        rows = bucket.register(pa.table({**columns, f"p{plane}": to_arrow(bits)}))
        queries.append(sql.select([*args, *sql.named(planes.to_mask([plane]), "m")], rows))
    if len(queries) == 1:
        return f"({queries[0]})"
    return bucket.table(sql.fold(args, masks.words(planes.frame), sql.union(queries)))
