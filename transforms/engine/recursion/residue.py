"""Hands the ground solver what the turns of a recursion have left open.

A contest with no open rule is decided for good. The others become ground clauses, whose premises
outside them are constants. Alternation takes a turn for each link of a chain of exceptions, and the
solver takes them all in linear time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from defeasible.rules.arrays import Ints, Strengths, to_arrow
from defeasible.rules.logic.clauses import KINDS, STATED, STRICT, Clauses
from defeasible.rules.logic.conflict import Rivals
from defeasible.rules.logic.model import Literal, Rule, Signed, split_mode
from defeasible.rules.logic.modes import PLAIN
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.frames import Frame, Given, Slot
from defeasible.rules.planning.steps import Close
from ..ground.proof_circuit import NumberedTheory, conclude
from ..kernels import masks, sql
from ..kernels.bucket import Bucket
from ..kernels.conjunction import Conjunction, connected_order, matches
from ..kernels.expressions import comparison_sql
from ..kernels.resolve import decided, with_others

# The first literals are constants, each of the strength that is its number.
_CONSTANTS = Tier.DEFINITE.strength + 1
_OPEN_BITS = Tier.UNREFUTED | Tier.DEFEASIBLE


class _TooLargeError(Exception):
    pass


def _recursive_labels(step: Close, frame: Frame) -> list[str]:
    return [r.label for r in step.rules[Tier.UNREFUTED] if r.label in frame.slot_numbers]


def solve_residue(step: Close, closed: Sequence[str], limit: int, bucket: Bucket) -> bool:
    """Settle the evidence in each frame's table, unless that takes more clauses than `limit`."""
    try:
        # These joins are over tables, whose sizes DuckDB knows.
        with bucket.setting("disabled_optimizers", ""):
            _Residue(step, closed, limit, bucket).solve()
    except _TooLargeError:
        return False
    return True


@dataclass(frozen=True)
class _OpenRows:
    """A frame's rows in open contests. `literals` has the first number for each name."""

    frame: Frame
    table: str
    columns: Mapping[str, Ints]
    literals: Mapping[Signed, int]

    def __len__(self) -> int:
        return len(self.columns["id"])


class _Residue:
    def __init__(self, step: Close, closed: Sequence[str], limit: int, bucket: Bucket) -> None:
        assert step.feedback is not None
        self._step, self._room, self._bucket = step, limit, bucket
        self._closed = {frame.name: table for frame, table in zip(step.frames, closed, strict=True)}
        self._homes = {name: frame for frame in step.frames for name in frame.predicates}
        rules, self._rivalry, self._superiority = step.feedback
        self._rules = {rule.label: rule for rule in rules}
        self._size = _CONSTANTS
        self._clauses: list[tuple[Ints, Ints, Ints]] = []
        self._count = 0
        self._parts: list[tuple[Ints, Ints]] = []
        self._pairs = [(np.zeros(0, np.int64),) * 2]
        self._open = {frame.name: self._open_rows(frame) for frame in step.frames}
        self._known: dict[str, str] = {}

    def solve(self) -> None:
        frames = [rows for rows in self._open.values() if len(rows)]
        if not frames:
            return
        bodies = [self._add_frame(rows) for rows in frames]
        strategy = self._bucket.context.strategy
        strengths = conclude(self._numbered(frames), strategy.defeat, strategy.logic).strengths
        for rows, body in zip(frames, bodies, strict=True):
            self._store(rows, {label: strengths[each] for label, each in body.items()})

    def _open_rows(self, frame: Frame) -> _OpenRows:
        rows = self._numbered_rows(frame)
        bits = masks.unsettled(frame, _recursive_labels(self._step, frame))
        found, key = f"from {rows} where {sql.any_of([f'{b} <> 0' for b in bits])}", "id"
        if frame.key is not None:
            same = sql.all_of([f"one.a{place} = other.a{place}" for place in frame.key])
            found = f"from {rows} one semi join ({found}) other on {same}"
            key = ", ".join(["true", *(f"a{place}" for place in frame.key)])
        numbers = f"dense_rank() over (order by {key}) as contest, row_number() over () - 1 as n"
        table = self._bucket.table(f"select *, {numbers} from ({found})")
        columns = self._fetch(
            f"select id, contest, {', '.join(masks.words(frame))} from {table} order by n"
        )
        names = dict.fromkeys([*map(self._head, frame.slots), *frame.columns])
        return _OpenRows(frame, table, columns, {x: self._take(len(columns["id"])) for x in names})

    def _add_frame(self, rows: _OpenRows) -> dict[str, Ints]:
        """A clause for each piece of evidence. Returns the body of each recursive rule, by row."""
        frame, bodies, added = rows.frame, {}, {}
        recursive = set(_recursive_labels(self._step, frame))
        for slot in frame.slots:
            body = masks.read(frame, slot, [rows.columns[word] for word in masks.words(frame)])
            if slot in recursive and (is_open := body & _OPEN_BITS == Tier.UNREFUTED).any():
                first = self._take(len(rows))
                body = np.where(is_open, first + np.arange(len(rows)), body)
                self._add_instances(self._rules[str(slot)], rows, first)
                bodies[str(slot)] = body
            kind = STATED if isinstance(slot, Given) else KINDS.index(self._rules[slot].kind)
            having = np.flatnonzero(body)
            heads = rows.literals[self._head(slot)] + having
            rank = self._superiority.ranks.get(str(slot), 0)
            added[slot] = (
                rows.columns["contest"][having],
                self._add(kind, heads, [body[having]], rank),
            )
        for winner, loser in self._superiority.pairs:
            if winner in added and loser in added:
                self._add_pairs(*added[winner], *added[loser])
        return bodies

    def _add_instances(self, rule: Rule, rows: _OpenRows, first: int) -> None:
        """A strict clause for each way in which an open body holds, whose head stands for it."""
        is_open = sql.any_of([f"{b} <> 0" for b in masks.unsettled(rows.frame, [rule.label])])
        instance, premises, outside = Conjunction(), [], []
        instance.start(f"(from {rows.table} where {is_open})", rule.head.args)
        for literal in connected_order(rule.head, rule.body, lambda each: each.variables)[1:]:
            alias = instance.next_alias
            if frame := self._homes.get(literal.predicate):
                strength = f"{alias}.s{frame.columns.index(literal.signed)}"
                instance.join(self._known_rows(frame), instance.bind(literal.args))
                instance.filters.append(sql.has(strength, Tier.UNREFUTED))
                number = f"{self._open[frame.name].literals[literal.signed]} + {alias}.n"
                premises.append(f"coalesce({number}, {strength})")
            elif self._join_outside(instance, rule, literal, Tier.UNREFUTED, "inner"):
                outside.append(f"{alias}.s0")
            else:
                return
        for literal in rule.absent:
            self._join_outside(instance, rule, literal, Tier.DEFEASIBLE, "anti")
        if rule.comparisons:
            self._bucket.install_expressions()
        instance.filters += [comparison_sql(test, instance.columns) for test in rule.comparisons]
        premises += [sql.nested("&", outside, "")] if outside else []
        query = instance.select(["r0.n as head", *sql.named(premises, "p")])
        heads, *body = self._fetch(f"select distinct * from ({query})").values()
        self._add(STRICT, first + heads, body)

    def _join_outside(
        self, instance: Conjunction, rule: Rule, literal: Literal, tier: Tier, kind: str
    ) -> bool:
        """Tells whether the literal has any rows."""
        if source := self._bucket.source(self._step.fixed[rule.label, literal]):
            found = matches(source, literal.args, tier, literal.variables, kind == "inner")
            instance.join(found.source, instance.bind(found.variables), kind)
        return source is not None

    def _numbered_rows(self, frame: Frame) -> str:
        return f"(select *, rowid as id from {self._closed[frame.name]})"

    def _known_rows(self, frame: Frame) -> str:
        """A table of the frame's literals, with `n` for a row that is open."""
        if frame.name not in self._known:
            rows = with_others(frame, self._numbered_rows(frame))
            numbers = f"(select id, n from {self._open[frame.name].table})"
            query = f"from ({decided(frame, rows, ['id'])}) left join {numbers} using (id)"
            self._known[frame.name] = self._bucket.table(query)
        return self._known[frame.name]

    def _add_pairs(self, contests: Ints, winners: Ints, others: Ints, losers: Ints) -> None:
        """Each winner over each loser in its contest."""
        order = np.argsort(others)
        starts, stops = (others[order].searchsorted(contests, side) for side in ("left", "right"))
        counts = stops - starts
        self._spend(int(counts.sum()))
        places = np.repeat(stops - np.cumsum(counts), counts) + np.arange(counts.sum())
        self._pairs.append((np.repeat(winners, counts), losers[order[places]]))

    def _numbered(self, frames: list[_OpenRows]) -> NumberedTheory:
        kinds, heads, ranks = map(np.concatenate, zip(*self._clauses, strict=True))
        body, owners = map(np.concatenate, zip(*self._parts, strict=True))
        winners, losers = map(np.concatenate, zip(*self._pairs, strict=True))
        order, absent = np.argsort(owners, kind="stable"), np.zeros(len(body), np.bool_)
        clauses = Clauses(kinds, heads, body[order], owners[order], absent, winners, losers, ranks)
        given = np.zeros(self._size, np.uint8)
        given[:_CONSTANTS] = range(_CONSTANTS)
        return NumberedTheory(clauses, self._rivals(frames), np.zeros_like(given), given)

    def _rivals(self, frames: list[_OpenRows]) -> Rivals:
        """A row goes by the number of its first literal."""
        names, modes = {PLAIN: 0}, np.zeros(self._size, np.int32)
        stems, keys = 2 * np.arange(self._size), np.full(self._size, -1)
        for rows in frames:
            places, base = np.arange(len(rows)), min(rows.literals.values())
            for name, first in rows.literals.items():
                modes[first + places] = names.setdefault(split_mode(name.predicate)[0], len(names))
                stems[first + places] = 2 * (base + places) + name.negated
                if self._rivalry.key_of(name) is not None:
                    keys[first + places] = base + rows.columns["contest"] - 1
        return Rivals(self._rivalry.clashes, list(names), modes, stems, keys)

    def _store(self, rows: _OpenRows, bodies: Mapping[str, Strengths]) -> None:
        words = {word: rows.columns[word].astype(np.uint64) for word in masks.words(rows.frame)}
        for label, strengths in bodies.items():
            word, shift = masks.place(rows.frame, label)
            words[f"m{word}"] &= ~np.uint64(_OPEN_BITS << shift)
            # A body that the solver has refuted stays potential.
            settled = np.where(strengths >= Tier.UNREFUTED, strengths, 0).astype(np.uint64)
            words[f"m{word}"] |= settled << np.uint64(shift)
        columns = {"id": rows.columns["id"], **words}
        solved = pa.table({name: to_arrow(each) for name, each in columns.items()})
        closed = self._closed[rows.frame.name]
        self._bucket.connection.execute(
            f"update {closed} set {', '.join(f'{word} = solved.{word}' for word in words)} "
            f"from {self._bucket.register(solved)} solved "
            f"where {closed}.rowid = solved.id"
        )

    def _head(self, slot: Slot) -> Signed:
        return slot.literal if isinstance(slot, Given) else self._rules[slot].head.signed

    def _take(self, count: int) -> int:
        """The first of so many new literals."""
        self._size += count
        return self._size - count

    def _add(self, kind: int, heads: Ints, body: list[Ints], rank: int = 0) -> Ints:
        rows = self._count + np.arange(len(heads))
        self._count += len(heads)
        self._clauses.append((np.full(len(rows), kind), heads, np.full(len(rows), rank)))
        self._parts += [(column.astype(np.int64), rows) for column in body]
        return rows

    def _fetch(self, query: str) -> dict[str, Ints]:
        found = self._bucket.connection.sql(f"{query} limit {self._room + 1}").fetchnumpy()
        columns = {name: np.asarray(column) for name, column in found.items()}
        self._spend(len(next(iter(columns.values()))))
        return columns

    def _spend(self, count: int) -> None:
        self._room -= count
        if self._room < 0:
            raise _TooLargeError
