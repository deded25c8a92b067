"""The recursive query that takes a component through its tiers.

A statement costs a millisecond and a round of a recursive query some microseconds, so all rounds
and all predicates share one table. Its `node` tells the frames apart, and short rows are padded.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from defeasible.rules.logic.model import Literal, Rule, Term
from defeasible.rules.logic.tiers import Logic, Tier
from defeasible.rules.planning.frames import Frame
from defeasible.rules.planning.steps import Close
from ..database import text
from . import masks, sql
from .conjunction import Conjunction, connected_order, matches
from .expressions import comparison_sql
from .resolve import proof, with_others

PADDING = ""

# These keep each round's work to what is new: the new rows stream past hash tables that are built
# once, and earlier rows are found by key. With a filter pushed down to them they would be scanned.
FIXED_ORDER = "join_order,build_side_probe_side,filter_pushdown,filter_pullup"


@dataclass(frozen=True)
class Fixpoint:
    """A monotone table holds literals. Any other holds evidence, by key, at thrice the cost."""

    step: Close
    fixed: Mapping[tuple[str, Literal], str]
    """The rows of each outside literal that has any."""
    logic: Logic
    constant_type: str = "varchar"
    by_key: Mapping[str, str] = field(default_factory=dict)
    """For each frame with a key, a table of `evidence_by_key`."""

    @cached_property
    def arity(self) -> int:
        return max(frame.arity for frame in self.step.frames)

    @cached_property
    def keys(self) -> list[str]:
        args = sql.arguments(self.arity)
        return args if len(self.step.frames) == 1 and args else ["node", *args]

    @cached_property
    def values(self) -> list[str]:
        return ["s0"] if self.step.monotone else max(map(masks.words, self.step.frames), key=len)

    def row(self, frame: Frame, args: Sequence[str], values: Sequence[str]) -> list[str]:
        """The table's keys and as many of its values as apply, for a row of one frame."""
        node = [f"{self._nodes[frame.name]}::uint16"] if "node" in self.keys else []
        padded = [*args, *[text(PADDING)] * (len(self.keys) - len(node) - len(args))]
        columns = [*node, *(f"{arg}::{self.constant_type}" for arg in padded)]
        if values:
            kind = "uint8" if self.step.monotone else "uint64"
            zeros = ["0"] * (len(self.values) - len(values))
            columns += [f"{value}::{kind}" for value in (*values, *zeros)]
        names = (self.keys + self.values)[: len(columns)]
        return [f"{column} as {name}" for column, name in zip(columns, names, strict=True)]

    def is_of(self, frame: Frame) -> list[str]:
        return [f"node = {self._nodes[frame.name]}"] if "node" in self.keys else []

    def rows_of(self, frame: Frame, table: str, *more: str) -> str:
        """One frame's evidence, in its own shape."""
        words = (f"{word}::{masks.word_type(frame)} as {word}" for word in masks.words(frame))
        columns = [*sql.arguments(frame.arity), *words, *more]
        return f"({sql.select(columns, table, self.is_of(frame))})"

    def evidence_by_key(self, frame: Frame, table: str) -> str:
        """For each key, the bits that some of its rows have, and those that two of them have.

        A pass does not change what attacks in it, so one such table serves for the whole pass.
        """
        words, key = masks.words(frame), [f"a{place}" for place in frame.grouping]
        twice = [f"{word} & other_{word} as twice_{word}" for word in words]
        rows = sql.select([*key, *words, *twice], with_others(frame, self.rows_of(frame, table)))
        return sql.fold(key, words + masks.words(frame, "twice_"), f"({rows})")

    def rules(self, tier: Tier) -> list[Rule]:
        """Those that can fire."""
        return [
            rule
            for rule in self.step.rules[tier]
            if all(self.frame_of(x) or (rule.label, x) in self.fixed for x in rule.body)
        ]

    def query(self, seeds: str, tiers: Iterable[Tier]) -> str:
        tables, results = [], []
        for tier in tiers:
            name, strength = f"{tier.word}_rows", self.logic.strength(tier)
            if self.step.monotone:
                first, using = sql.select(self.keys, seeds, [sql.has("s0", tier)]), ""
                results.append(sql.select([*self.keys, f"{strength}::uint8 as s0"], name))
            else:
                folds = [f"bit_or({value})" for value in self.values]
                first, using = f"from {seeds}", f"using key ({', '.join(self.keys + folds)})"
                seeds, results = name, [f"from {name}"]
            firings = [
                self._firing(rule, new, tier, name)
                for rule in self.rules(tier)
                for new in rule.body
                if self.frame_of(new)
            ]
            if firings:
                columns = ", ".join(self.keys + ([] if self.step.monotone else self.values))
                tables.append(f"{name}({columns}) {using} as ({first} union {sql.union(firings)})")
            elif self.step.monotone:
                tables.append(f"{name} as (select distinct * from ({first}))")
            else:
                tables.append(f"{name} as ({sql.fold(self.keys, self.values, f'({first})')})")
        return f"with recursive {', '.join(tables)} from {sql.union(results)}"

    @cached_property
    def _nodes(self) -> Mapping[str, int]:
        frames = enumerate(self.step.frames)
        return {name: node for node, frame in frames for name in (frame.name, *frame.predicates)}

    def frame_of(self, literal: Literal) -> Frame | None:
        node = self._nodes.get(literal.predicate)
        return None if node is None else self.step.frames[node]

    def conjoin(
        self,
        body: Conjunction,
        rule: Rule,
        literals: Sequence[Literal],
        tier: Tier,
        join_recursive: Callable[[Frame, Literal], None],
    ) -> list[str]:
        """Add these literals of a rule, and its tests, to a body. Returns the outside strengths."""
        tests, strengths = list(rule.comparisons), []

        def take_ready_tests() -> list[str]:
            ready = [test for test in tests if test.variables <= body.columns.keys()]
            tests[:] = [test for test in tests if test not in ready]
            columns = {variable: f"{column}::varchar" for variable, column in body.columns.items()}
            return [comparison_sql(test, columns) for test in ready]

        bound = Literal("", tuple(body.columns))
        for literal in connected_order(bound, literals, lambda literal: literal.variables)[1:]:
            if frame := self.frame_of(literal):
                join_recursive(frame, literal)
            else:
                source = self.fixed[rule.label, literal]
                found = matches(source, literal.args, tier, literal.variables, folded=True)
                strengths.append(f"{body.next_alias}.s0")
                body.join(found.source, body.bind(found.variables) + take_ready_tests())
        for literal in rule.absent:
            if source := self.fixed.get((rule.label, literal), ""):
                found = matches(source, literal.args, Tier.DEFEASIBLE, literal.variables, False)
                body.join(found.source, body.bind(found.variables), "anti")
        body.filters += take_ready_tests()
        return strengths

    def start(self, source: str, args: Sequence[Term]) -> Conjunction:
        body = Conjunction(lambda constant: f"{text(constant)}::{self.constant_type}")
        body.start(source, args)
        return body

    def _firing(self, rule: Rule, new: Literal, tier: Tier, table: str) -> str:
        """What a rule yields when `new` matches a row that changed in the last round."""
        body = self.start(self._news(rule, new, tier, table), new.args)

        def look_up(frame: Frame, literal: Literal) -> None:
            alias, node = body.next_alias, self._nodes[frame.name]
            same_node = [f"{alias}.node = r0.node{node}"] if "node" in self.keys else []
            body.join(f"recurring.{table}", same_node + body.bind(literal.args))
            self._require(body, alias, literal, tier)

        self.conjoin(body, rule, [each for each in rule.body if each != new], tier, look_up)
        head, strength = self._home(rule.head), str(self.logic.strength(tier))
        words = [] if self.step.monotone else masks.pack(head, {rule.label: strength})
        return body.select(self.row(head, [body.term(arg) for arg in rule.head.args], words))

    def _news(self, rule: Rule, new: Literal, tier: Tier, table: str) -> str:
        rows = self.start(table, ())
        if not self.step.monotone:
            self._require(rows, "r0", new, tier)
        # A look-up by key takes columns and not constants, so the nodes to look up are columns.
        nodes = {self._nodes[x.predicate] for x in rule.body if x != new and self.frame_of(x)}
        columns = [f"r0.{key}" for key in self.keys]
        columns += [f"{node}::uint16 as node{node}" for node in sorted(nodes)]
        return f"({rows.select(columns, self.is_of(self._home(new)))})"

    def _require(self, body: Conjunction, alias: str, literal: Literal, tier: Tier) -> None:
        """Keep the rows whose evidence, under `alias`, proves the literal."""
        frame, key = self._home(literal), body.next_alias
        own, others = masks.words(frame, f"{alias}."), []
        if tier is not Tier.DEFINITE and frame.contests[literal.signed].looks_elsewhere:
            links = [f"{key}.a{place} = {alias}.a{place}" for place in frame.grouping]
            body.join(self.by_key[frame.name], links, "left")
            others = [
                f"coalesce({key}.twice_{m} | ({key}.{m} & ~{alias}.{m}), 0)"
                for m in masks.words(frame)
            ]
        body.filters.append(proof(frame, literal.signed, own, others).holds(tier))

    def _home(self, literal: Literal) -> Frame:
        return self.step.frames[self._nodes[literal.predicate]]
