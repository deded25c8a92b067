"""Takes evidence through the tiers, in a pass of the compiled kernel for each."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain, groupby, product

import numpy as np

from defeasible.rules.logic.model import Variable
from defeasible.rules.logic.tiers import ALTERNATING, Tier
from defeasible.rules.planning.steps import Close
from ..kernels.bucket import Bucket
from ..kernels.folds import united
from ..vm.assembly import Assembly
from ..vm.layout import UNDEFINED, Words
from ..vm.workers import Sharing, Workers, started
from .constants import Constants
from .evidence import Evidence
from .firing import Inquiry, firings
from .indexes import Indexes
from .inference import Inference
from .outside import Columns, Outside
from .planes import PADDING, Planes
from .presuming import Presuming, Presumption, presumptions
from .promotion import may_promote, promote
from .relations import evidence_sql, frame_sql
from .sums import Sums

# The threads divide the rows by their first argument, and so each needs enough values to even out.
# Apart they never wait for one another, which makes up for uneven shares.
VALUES_IN_ROUNDS, VALUES_APART = 8, 2


class Fixpoint:
    """It starts with one pass for each of the step's tiers.

    Pivots lead in the tries, so that all the rows which follow from one another are close together.
    """

    def __init__(self, step: Close, bucket: Bucket) -> None:
        self._step, self._bucket, self._constants = step, bucket, Constants(bucket, step.all_rules)
        sources = {place: bucket.source(dataset) for place, dataset in step.fixed.items()}
        self._outside = Outside(step.all_rules, sources, self._constants, bucket)
        self._sums = Sums(self._constants)
        seeds = {
            x.name: Evidence.of(Planes(x, [*step.rules]), united(x, own, bucket), self._constants)
            for x, own in zip(step.frames, step.seeds, strict=True)
        }
        is_linear = step.is_linear
        least = bucket.context.allowance.threads * (VALUES_APART if is_linear else VALUES_IN_ROUNDS)
        pivots = [each for each in step.pivots if len(_values(each, seeds)) >= least]
        self._evidence = [x.led_by([each[name] for each in pivots]) for name, x in seeds.items()]
        self._is_apart = bool(pivots) and is_linear
        self._leading = [x for x, _ in _values(pivots[0], seeds).most_common()] if pivots else []
        # For each frame, the evidence that no further turn can change.
        self._decided: list[list[Evidence]] = [[] for _ in step.frames]
        tiers = [*step.rules]
        if presumed := presumptions(step, self._outside):
            self._take_through(tiers[:-2], self._outside)
            if self._passes([Tier.DEFEASIBLE], self._outside, presumed):
                return
            tiers = tiers[-2:]
            for each in self._evidence:
                each.reopen(())
        promotes = not presumed and may_promote(step, self._evidence, self._outside)
        # A round needs only some of what is new, since its plain joins find any rest.
        known = [(each, each.digests()) for each in self._evidence if step.news]
        self._take_through(tiers, self._outside, promotes)
        for each, digests in known:
            each.drop_unchanged(digests)

    @property
    def rows(self) -> int:
        parts = chain(self._evidence, *self._decided)
        return sum(len(columns[0]) for part in parts for columns in part.rows.values())

    def closed(self, decides: bool) -> list[str]:
        """For each frame, the SQL of its evidence with each row once, or of the frame itself."""
        query = frame_sql if decides else evidence_sql
        parts = zip(self._evidence, self._decided, strict=True)
        return [query([x, *rest], self._constants, self._bucket) for x, rest in parts]

    def open_rules(self) -> dict[str, Columns]:
        """By label, the heads for which a body is unrefuted but not `+d`."""
        found = {}
        for each, rule in product(self._evidence, self._step.rules[Tier.UNREFUTED]):
            if rule.label in each.planes.frame.slot_numbers and (paths := each.open_on(rule.label)):
                binding = _binding(each.planes.path(rule.head.args, PADDING), paths)
                strength, name = Tier.DEFEASIBLE.strength, f"$open {rule.label}"
                columns, strengths = [*binding.values()], np.full_like(paths[0], strength)
                found[rule.label] = Columns(name, (*binding,), columns, strengths, strength)
        return found

    def take_turn(self, heads: Mapping[str, Columns]) -> None:
        """Work both alternating tiers out again, for just these heads of the `open_rules`."""
        for evidence, decided in zip(self._evidence, self._decided, strict=True):
            labels = [label for label in heads if label in evidence.planes.frame.slot_numbers]
            # With such a premise from outside, a body is open though all its own are decided.
            if not self._outside.has_merely_unrefuted_rows:
                decided.append(evidence.split_off_decided(labels))
            evidence.reopen(labels)
        self._take_through(ALTERNATING, self._outside.restricted(heads))

    def _take_through(
        self, tiers: Sequence[Tier], outside: Outside, promotes: bool = False
    ) -> None:
        # Of an earlier pass's firings, only definite ones prove anything in a later one, and only
        # those under a key have to be summed up for it. Otherwise it can go on in the same tries.
        is_keyed = any(frame.has_rival_rows for frame in self._step.frames)
        for _, together in groupby(tiers, lambda x: x if is_keyed else x is Tier.DEFINITE):
            if self._passes([*together], outside, promotes=promotes):
                break

    def _passes(
        self,
        tiers: Sequence[Tier],
        outside: Outside,
        presumed: Mapping[str, Presumption] | None = None,
        promotes: bool = False,
    ) -> bool:
        """Replaces the evidence, which is let go of as soon as the kernel has it.

        Tells whether what was `presumed`, or promoted, has made all further passes needless.
        """
        step, constants, context = self._step, self._constants, self._bucket.context
        assembly = Assembly()
        tries = [[assembly.trie() for _ in range(len(x.planes))] for x in self._evidence]
        # A later turn, here or in the rounds that this is part of, withdraws what some rules gave.
        keeps_rules = bool(step.feedback or step.news)
        indexes = Indexes(outside, assembly, constants, self._sums)
        kind = partial(Presuming, presumed, indexes) if presumed else Inference
        questions: dict[int, Inquiry] = {}
        feeds = []
        for tier in tiers:
            feeds.append(waiting := indexes.begin(tier))
            inferences = [
                kind(x.planes, own, tier, context.strategy.logic, assembly, keeps_rules, rest)
                for x, own, rest in zip(self._evidence, tries, self._decided, strict=True)
            ]
            indexes.inferences = {y: x for x in inferences for y in x.planes.frame.predicates}
            for rule in step.rules[tier]:
                if rule.label in outside.rules:
                    questions |= firings(outside.rules[rule.label], indexes)
            for inference, each in zip(inferences, self._evidence, strict=True):
                waiting |= {inference.entrance(plane): x for plane, x in each.rows.items()}
        for each in self._evidence:
            each.rows.clear()

        sharing = Sharing(self._leading, are_apart=self._is_apart and not questions)
        room = context.allowance.threads, context.allowance.ceiling
        with started(assembly.image(), len(constants), *room, sharing) as workers:
            answers = {n: partial(_answer, x, constants, workers) for n, x in questions.items()}
            for tier, waiting in zip(tiers, feeds, strict=True):
                while waiting:
                    workers.feed(*waiting.popitem())
                workers.settle(answers)
                tries_promotion = promotes and tier is Tier.UNREFUTED
                if tries_promotion or tier is tiers[-1]:
                    for each, own in zip(self._evidence, tries, strict=True):
                        each.replace_by(workers.columns(x, len(each.planes.places)) for x in own)
                if tries_promotion and promote(step, self._evidence, self._bucket):
                    return True
            presuming = [each for each in inferences if isinstance(each, Presuming)]
            return bool(presuming) and not any(each.has_doubts(workers) for each in presuming)


def _values(pivot: Mapping[str, int], seeds: Mapping[str, Evidence]) -> Counter[int]:
    return Counter(x for name, each in seeds.items() for x in each.sample(pivot[name]))


def _binding(terms: Sequence[object], columns: Sequence[Words]) -> dict[Variable, Words]:
    return {x: ids for x, ids in zip(terms, columns, strict=True) if isinstance(x, Variable)}


def _answer(question: Inquiry, constants: Constants, workers: Workers, rows: Words) -> None:
    if question.tests:
        rows = rows[:, constants.passing(question.tests, _binding(question.variables, [*rows]))]
    if question.assignment and rows.size:
        values = constants.values(question.assignment.value, _binding(question.variables, [*rows]))
        rows = np.vstack([rows, values])[:, values != UNDEFINED]
    workers.feed(question.reply, [*rows])
