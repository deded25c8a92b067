"""Many variable-free rules as a few first-order ones over hidden tables.

`a(1) => b(2)` and `a(3) => b(4)` become `$table(X, Y), a(X) => b(Y)`, with a row for each. A strict
rule for a hidden predicate has no attacker, so it passes its body's strength on unchanged.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, count, islice
from typing import NamedTuple, cast

from ...logic.model import Kind, Literal, Rule, Signed, Term, Variable
from .levels import Thresholds

Row = tuple[str, ...]


class GroundRule(NamedTuple):
    """A variable-free rule. Only rules of one grade, or of none, may be merged."""

    kind: Kind
    head: Literal
    body: tuple[Literal, ...] = ()
    absent: tuple[Literal, ...] = ()
    grade: int | None = None

    @property
    def body_shape(self) -> tuple[object, ...]:
        present = [(each.predicate, each.negated) for each in self.body]
        return (*present, None, *((each.predicate, each.negated) for each in self.absent))


class Lifter:
    """Gathers the first-order rules and the tables that stand for the instances it is given."""

    def __init__(self, thresholds: Thresholds) -> None:
        self.rules: list[Rule] = []
        self.tables: dict[Signed, list[Row]] = {}
        self.labels_of_grade: dict[int, list[str]] = defaultdict(list)
        self._thresholds = thresholds
        self._serials = count(1)

    def lift_component(self, instances: Sequence[GroundRule]) -> None:
        """Lift rules that one recursion holds, however varied their bodies are."""
        shapes = {instance.body_shape for instance in instances}
        longest = max(len(instance.body) + len(instance.absent) for instance in instances)
        if len(shapes) > self._thresholds.shapes or longest > self._thresholds.body:
            instances = _Conjunctions(f"$part{next(self._serials)}").simplify(instances)
        self.lift(instances)

    def lift(self, instances: Iterable[GroundRule]) -> None:
        groups: dict[object, list[GroundRule]] = defaultdict(list)
        for each in instances:
            shape = each.kind, each.head.predicate, each.head.negated, each.grade, each.body_shape
            groups[shape].append(each)
        for group in groups.values():
            self._merge(group)

    def _merge(self, group: Sequence[GroundRule]) -> None:
        rows = dict.fromkeys(
            tuple(chain(each.head.args, *(part.args for part in (*each.body, *each.absent))))
            for each in group
        )
        # Equal columns share a variable, which lets the planner see a common key.
        variables: dict[tuple[Term, ...], Variable] = {}
        terms = iter(
            [
                variables.setdefault(column, Variable(f"X{len(variables) + 1}"))
                if len(set(column)) > 1
                else column[0]
                for column in zip(*rows, strict=True)
            ]
        )

        def opened(literal: Literal) -> Literal:
            return literal._replace(args=tuple(islice(terms, len(literal.args))))

        model, serial = group[0], next(self._serials)
        head = opened(model.head)
        body, absent = tuple(map(opened, model.body)), tuple(map(opened, model.absent))
        if variables:
            table = Literal(f"$table{serial}", tuple(variables.values()))
            self.tables[table.signed] = cast(list[Row], list(zip(*variables, strict=True)))
            body = (table, *body)
        self.rules.append(Rule(f"shape {serial}", model.kind, head, body, absent))
        if model.grade is not None:
            self.labels_of_grade[model.grade].append(self.rules[-1].label)


class _Conjunctions:
    """Gives each body a hidden atom, built from its literals two at a time."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._atoms: dict[tuple[tuple[Literal, ...], tuple[Literal, ...]], Literal] = {}

    def simplify(self, instances: Iterable[GroundRule]) -> list[GroundRule]:
        short = [each._replace(body=self._conjoin(each), absent=()) for each in instances]
        helpers = [GroundRule(Kind.STRICT, atom, *parts) for parts, atom in self._atoms.items()]
        return helpers + short

    def _conjoin(self, instance: GroundRule) -> tuple[Literal, ...]:
        parts = [self._atom(0, (literal,), ()) for literal in instance.body]
        parts += [self._atom(0, (), (literal,)) for literal in instance.absent]
        # Each depth has its own predicate, so that this adds no recursion.
        depth = 0
        while len(parts) > 1:
            depth += 1
            pairs = zip(parts[0::2], [*parts[1::2], parts[-1]], strict=False)
            parts = [self._atom(depth, pair, ()) for pair in pairs]
        return tuple(parts)

    def _atom(self, depth: int, body: tuple[Literal, ...], absent: tuple[Literal, ...]) -> Literal:
        if (body, absent) not in self._atoms:
            self._atoms[body, absent] = Literal(f"{self._prefix}_{depth}", (str(len(self._atoms)),))
        return self._atoms[body, absent]
