"""The recursive query that takes a component through its tiers.

A statement costs a millisecond and a round of a recursive query some microseconds, so all rounds
and all predicates share one table. Its `node` tells the frames apart, and short rows are padded.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from defeasible.rules.logic.model import Literal, Rule
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.frames import Frame
from defeasible.rules.planning.steps import Close
from ..database import text
from . import masks, sql
from .conjunction import Conjunction, connected_order, matches
from .expressions import comparison_sql
from .resolve import holds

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
    constant_type: str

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

    def query(self, seeds: str) -> str:
        tables, results = [], []
        for tier, rules in self.step.rules.items():
            name = tier.word + "_rows"
            if self.step.monotone:
                first, using = sql.select(self.keys, seeds, [sql.has("s0", tier)]), ""
                results.append(sql.select([*self.keys, f"{tier.strength}::uint8 as s0"], name))
            else:
                folds = [f"bit_or({value})" for value in self.values]
                first, using = f"from {seeds}", f"using key ({', '.join(self.keys + folds)})"
                seeds, results = name, [f"from {name}"]
            firings = [
                self._firing(rule, new, tier, name)
                for rule in rules
                if all(self._frame(x) or (rule.label, x) in self.fixed for x in rule.body)
                for new in rule.body
                if self._frame(new)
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

    def _frame(self, literal: Literal) -> Frame | None:
        node = self._nodes.get(literal.predicate)
        return None if node is None else self.step.frames[node]

    def _firing(self, rule: Rule, new: Literal, tier: Tier, table: str) -> str:
        """What a rule yields when `new` matches a row that changed in the last round."""
        body = Conjunction(lambda constant: f"{text(constant)}::{self.constant_type}")
        body.start(self._news(rule, new, tier, table), new.args)
        tests, where = list(rule.comparisons), []

        def take_ready_tests() -> list[str]:
            ready = [test for test in tests if test.variables <= body.columns.keys()]
            tests[:] = [test for test in tests if test not in ready]
            columns = {variable: f"{column}::varchar" for variable, column in body.columns.items()}
            return [comparison_sql(test, columns) for test in ready]

        others = [literal for literal in rule.body if literal != new]
        for literal in connected_order(new, others, lambda literal: literal.variables)[1:]:
            if frame := self._frame(literal):
                alias, node = body.next_alias, self._nodes[frame.name]
                same_node = [f"{alias}.node = r0.node{node}"] if "node" in self.keys else []
                where.append(holds(frame, literal.signed, tier, f"{alias}."))
                body.join(f"recurring.{table}", same_node + body.bind(literal.args))
            else:
                source = self.fixed[rule.label, literal]
                found = matches(source, literal.args, tier, literal.variables, folded=True)
                body.join(found.source, body.bind(found.variables) + take_ready_tests())
        for literal in rule.absent:
            if source := self.fixed.get((rule.label, literal), ""):
                found = matches(source, literal.args, Tier.DEFEASIBLE, literal.variables, False)
                body.join(found.source, body.bind(found.variables), "anti")

        head = self.step.frames[self._nodes[rule.head.predicate]]
        words = [] if self.step.monotone else masks.pack(head, {rule.label: str(tier.strength)})
        row = self.row(head, [body.term(arg) for arg in rule.head.args], words)
        return body.select(row, where + take_ready_tests())

    def _news(self, rule: Rule, new: Literal, tier: Tier, table: str) -> str:
        frame = self.step.frames[self._nodes[new.predicate]]
        proved = [] if self.step.monotone else [holds(frame, new.signed, tier)]
        # A look-up by key takes columns and not constants, so the nodes to look up are columns.
        nodes = {self._nodes[x.predicate] for x in rule.body if x != new and self._frame(x)}
        columns = [*self.keys, *(f"{node}::uint16 as node{node}" for node in sorted(nodes))]
        return f"({sql.select(columns, table, self.is_of(frame) + proved)})"
