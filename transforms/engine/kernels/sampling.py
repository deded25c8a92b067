"""Looks at a few rows of what a step reads, for signs of a slip."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import cycle, islice
from typing import NamedTuple

from defeasible.rules.arrays import to_numpy
from defeasible.rules.checking.spellings import rough_size, type_to_order
from defeasible.rules.completion import is_copy
from defeasible.rules.logic.functions import evaluate
from defeasible.rules.logic.inputs import source_of
from defeasible.rules.logic.model import (
    Assignment,
    Comparison,
    Literal,
    Rule,
    Signed,
    Term,
    Variable,
    variables_in,
)
from defeasible.rules.logic.modes import STATES
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.frames import Frame, Given, Slot
from defeasible.rules.planning.steps import Resolve
from defeasible.rules.planning.supports import is_added
from defeasible.rules.syntax.printing import format_condition
from ..database import text
from . import masks, sql
from .bucket import Bucket
from .conjunction import matches
from .doubts import Concern, Doubt, Row
from .uniqueness import suspects

# Keys of one side that are looked for in the other, before all of them are.
_TRIED_KEYS = 1024
# Keys of each side that the driver gets from all buckets together.
_SHOWN_KEYS = 256
_TESTED_ROWS = 64

_ORDERS = ("<", "<=", ">", ">=")

# The SQL of each literal that binds a rule's variables, with its arguments.
Sources = Iterable[tuple[str, Sequence[Term]]]


class Side(NamedTuple):
    """A literal of a join, or without a `name` a partly joined body, and the SQL of any rows."""

    name: Signed | None
    args: tuple[Term, ...]
    rows: str | None

    def keys(self, variables: Sequence[Variable]) -> str | None:
        columns = sql.named((f"a{self.args.index(each)}::varchar" for each in variables), "k")
        return self.rows and sql.select(columns, self.rows)


class Encounter(NamedTuple):
    """Two literals of an inline rule, and the slots without which each cannot hold."""

    rule: str
    about: Row
    slots: tuple[frozenset[Slot], frozenset[Slot]]


def check_matches(label: str, body: Sequence[Side], absent: Sequence[Side], bucket: Bucket) -> None:
    """Whether each literal has a key in common with the first one that it shares variables with.

    Constants and tests are left aside, since it is ordinary that no row passes them.
    """
    for place, own in enumerate((*body, *absent)):
        for other in body[:place]:
            if shared := [v for v in Literal("", other.args).variables if v in own.args]:
                if _are_strangers(other.name, own.name):
                    about = (_title(other.name), _title(own.name), *(v.name for v in shared))
                    large, small = other.keys(shared), own.keys(shared)
                    doubt = Doubt(Concern.UNMATCHED, label, about)
                    _settle(doubt, _have_a_key(large, small, bucket), (large, small), bucket)
                break


def _have_a_key(large: str | None, small: str | None, bucket: Bucket) -> bool:
    """Where a join is sound, a try ends within the first rows, and few keys are hashed for it."""
    if not (large and small):
        return False

    def first_among(rows: str, keys: str) -> list[Row]:
        return bucket.sample(f"from ({rows}) natural semi join ({keys}) limit 1")

    for rows, keys in (large, small), (small, large):
        if first_among(rows, f"{keys} limit {_TRIED_KEYS}"):
            return True
        if not bucket.sample(f"{keys} limit 1 offset {_TRIED_KEYS}"):
            return False
    return bool(first_among(large, f"select distinct * from ({small})"))


def encounters(frame: Frame) -> list[Encounter]:
    """The joins that the frame's inline rules stand for, once for each pair of origins."""
    origins, found = _origins(frame), dict[object, Encounter]()
    for rule in filter(_is_written, frame.inline.values()):
        first, *others = (literal.signed for literal in rule.body + rule.absent)
        for other in others if frame.arity else ():
            slots = origins[first], origins[other]
            if slots[0].isdisjoint(slots[1]) and _are_strangers(first, other):
                about = (_title(first), _title(other), *(v.name for v in rule.head.variables))
                found.setdefault(frozenset(slots), Encounter(rule.label, about, slots))
    return list(found.values())


def _is_written(rule: Rule) -> bool:
    return not (is_added(rule.label) or is_copy(rule.label) or rule.head.mode in STATES)


def _origins(frame: Frame) -> Mapping[Signed, frozenset[Slot]]:
    """All facts of one table go together, since a `where` is a test like any other."""
    origins: dict[Signed, frozenset[Slot]] = {}
    tables: dict[str, list[Slot]] = {}
    for slot in frame.slots:
        if isinstance(slot, Given) and not slot.source.startswith("$"):
            tables.setdefault(slot.source, []).append(slot)
    for literal, contest in frame.contests.items():
        inline: list[Rule] = [frame.inline[x] for x in contest.supporters if x in frame.inline]
        origins[literal] = frozenset[Slot]().union(
            *(tables.get(given.source, [given]) for given in contest.given),
            (label for label in contest.supporters if label not in frame.inline),
            *(origins[rule.body[0].signed] for rule in inline),
        )
    return origins


def check_encounters(frame: Frame, pairs: Sequence[Encounter], table: str, bucket: Bucket) -> None:
    """`table` has the frame's evidence, folded."""
    apart, present = list(pairs), set[frozenset[Slot]]()
    for batch in bucket.batches(sql.select(masks.words(frame), table)) if pairs else ():
        words = list(map(to_numpy, batch.columns))
        origins = {origin for pair in apart for origin in pair.slots}
        rows = {origin: masks.rows_with_any(frame, origin, words) for origin in origins}
        present.update(origin for origin in origins if rows[origin].any())
        apart = [pair for pair in apart if not (rows[pair.slots[0]] & rows[pair.slots[1]]).any()]
        if not apart:
            break
    args = sql.arguments(frame.arity)
    keys = {origin: sql.select(args, table, [masks.has_any(frame, origin)]) for origin in present}
    for pair in pairs:
        doubt = Doubt(Concern.UNMATCHED, pair.rule, pair.about)
        _settle(doubt, pair not in apart, list(map(keys.get, pair.slots)), bucket)


def _settle(doubt: Doubt, met: bool, sides: Sequence[str | None], bucket: Bucket) -> None:
    """Two spellings of a key hash apart, so a bucket that has one side alone still shows it."""
    buckets = bucket.context.strategy.buckets
    if buckets == 1 and not all(sides):
        return
    limit = max(_SHOWN_KEYS // buckets, 1)
    seen = (
        (str(number), *key)
        for number, side in enumerate(() if met else sides)
        if side
        for key in bucket.sample(
            f"select distinct * from ({side} limit {_TRIED_KEYS}) limit {limit}"
        )
    )
    bucket.doubts.add(doubt._replace(seen=tuple(seen), dispel=met))


def _are_strangers(one: Signed | None, other: Signed | None) -> bool:
    """Whether both are the user's, or None for a partly joined body, and are not one table."""
    names = [name and source_of(name).predicate for name in (one, other)]
    return names[0] != names[1] and not any(name and name.startswith("$") for name in names)


def _title(name: Signed | None) -> str:
    return str(name) if name else ""


def order_doubts(
    label: str,
    comparisons: Iterable[Comparison],
    assignments: Sequence[Assignment],
    sources: Sources,
    sample: Callable[[str], list[Row]],
) -> Iterator[Doubt]:
    """Where `<` or its kin meets amounts or dates that are only text to it."""
    tests = [each for each in dict.fromkeys(comparisons) if each.operator in _ORDERS]
    bindings = list(_some_bindings(tests, assignments, sources, sample)) if tests else []
    for test in tests:
        found = []
        for binding in (each for each in bindings if test.variables <= each.keys()):
            left, right = evaluate(test.left, binding), evaluate(test.right, binding)
            if left and right and left != right and (kind := type_to_order(left, right)):
                is_right = (left < right) == (rough_size(left) < rough_size(right))
                found.append((is_right, kind, left, right))
        if found:
            _, kind, left, right = min(found)
            variables = (v.name for side in (test.left, test.right) for v in variables_in(side))
            about = (format_condition(test), kind, *variables)
            yield Doubt(Concern.TEXT_ORDER, label, about, ((left, right),))


def _some_bindings(
    tests: Sequence[Comparison],
    assignments: Sequence[Assignment],
    sources: Sources,
    sample: Callable[[str], list[Row]],
) -> Iterator[dict[Variable, str]]:
    """The first rows of each literal side by side, since to join them would cost a second join."""
    computed = (v for assignment in assignments for v in variables_in(assignment.value))
    wanted = set(computed).union(*(test.variables for test in tests))
    samples: list[list[dict[Variable, str]]] = []
    for source, args in sources:
        found = matches(source, args, Tier.DEFINITE.strength, wanted, folded=False)
        if found.variables:
            rows = sample(f"select * exclude (s0) from {found.source} limit {_TESTED_ROWS}")
            # A table that is joined with itself should not meet the same row.
            rows = rows[len(samples) :] + rows[: len(samples)]
            samples.append([dict(zip(found.variables, row, strict=True)) for row in rows])
            wanted.difference_update(found.variables)
    for parts in islice(zip(*map(cycle, samples), strict=False), max(map(len, samples), default=0)):
        binding = {variable: value or "" for part in parts for variable, value in part.items()}
        for assignment in assignments:
            binding[assignment.variable] = evaluate(assignment.value, binding) or ""
        yield binding


def check_repeats(step: Resolve, bucket: Bucket) -> None:
    """Whether a fact that an aggregate counts comes from several rows."""
    frame = step.frame
    came = [*filter(bucket.blocks, step.inputs)]
    for (rule, literal, kept, into), slots in frame.counted if came else ():
        fits = [f"a{n} = {text(x)}" for n, x in enumerate(literal.args) if isinstance(x, str)]
        row = f"[{', '.join(f'first({each})' for each in sql.arguments(frame.arity))}]::varchar[]"
        columns = ", ".join(f"a{place}" for place in kept)
        queries = (
            f"{sql.select([row], rows, [masks.has_any(frame, slots), *fits])} "
            f"group by ({columns}) having count(*) > 1 limit 1"
            for rows in suspects(came, kept, bucket)
        )
        if found := next(filter(None, map(bucket.sample, queries)), None):
            about = (str(literal.signed), str(into))
            bucket.doubts.add(Doubt(Concern.MERGED, rule, about, (tuple(found[0][0]),)))
