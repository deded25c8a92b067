"""Many rules of one shape as one rule, which joins a hidden table of their constants.

`a(X, 1), X < 5 => b(X)` and `a(X, 3), X < 9 => b(X)` become `a(X, C), $table(C, D), X < D => b(X)`,
with a row for each. The table has facts, so the body is as strong as it was.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import count
from operator import attrgetter
from typing import Any, NamedTuple, cast

from ...logic.functions import LIST, can_fail, operands_of
from ...logic.model import (
    WILDCARD,
    Assignment,
    Comparison,
    Expression,
    Kind,
    Literal,
    Operation,
    Rule,
    Signed,
    Variable,
    part_label,
)
from ...syntax.printing import format_constant
from ..steps import WRITTEN_RULE

TABLE = "$the table of "

Row = tuple[str, ...]
Tables = dict[Signed, list[Row]]

# What a rule can differ in from others of its shape: a constant, or the list of an `in`.
_Cell = str | Row

_predicate = attrgetter("predicate", "negated")


class Specimen(NamedTuple):
    """A rule, and its constants in the order of its shape."""

    rule: Rule
    cells: tuple[_Cell, ...]


def shape_of(rule: Rule) -> tuple[Hashable, Specimen]:
    """What is left of a rule without its label, its constants and the names of its variables."""
    if rule.aggregates:
        return rule.label, Specimen(rule, ())
    if not (rule.comparisons or rule.assignments):
        # There may be a million of these.
        literals = (
            rule.head,
            *sorted(rule.body, key=_predicate),
            *sorted(rule.absent, key=_predicate),
        )
        terms = tuple([term for literal in literals for term in literal.args])
        if Variable not in map(type, terms):
            shape = rule.kind, len(rule.body), *map(_predicate, literals)
            return shape, Specimen(rule, cast(Row, terms))
    cells: list[_Cell] = []
    numbers = {WILDCARD.name: 0}

    def blanked(term: Variable | _Cell) -> object:
        if isinstance(term, Variable):
            return numbers.setdefault(term.name, len(numbers))
        cells.append(term)
        return None

    return (rule.kind, *_mapped(rule, blanked)), Specimen(rule, tuple(cells))


def lifted(specimens: Sequence[Specimen], label: str, tables: Tables) -> Rule:
    """One rule for all these, which have the same shape. Its tables go to `tables`."""
    model, names = specimens[0].rule, (f"{TABLE}{part_label(label, n)}" for n in count(1))
    # Equal columns share a variable, which lets the planner see a common key.
    variables: dict[tuple[_Cell, ...], Variable] = {}
    taken: set[object] = set()
    _mapped(model, taken.add)
    columns = iter(zip(*(each.cells for each in specimens), strict=True))

    def opened(term: Variable | _Cell) -> Expression:
        if isinstance(term, Variable):
            return term
        if len(set(column := next(columns))) == 1:
            return term if isinstance(term, str) else Operation(LIST, *term)
        # It reads as the first rule's constant, wherever a message quotes the rule.
        name = format_constant(term) if isinstance(term, str) else "(...)"
        while Variable(name) in taken:
            name += " "
        taken.add(variables.setdefault(column, Variable(name, is_column=True)))
        return variables[column]

    head, body, absent, assignments, tests = _mapped(model, opened)
    table: dict[Variable, Sequence[_Cell]] = {own: column for column, own in variables.items()}
    if table and (assignments or any(map(can_fail, model.comparisons))):
        table[WRITTEN_RULE] = [each.rule.name for each in specimens]
    lists = {own: column for own, column in table.items() if isinstance(column[0], tuple)}
    members: dict[Variable, str] = {}
    for variable, column in lists.items():
        numbers = {own: str(number) for number, own in enumerate(dict.fromkeys(column))}
        members[variable], table[variable] = next(names), [numbers[own] for own in column]
        tables[Signed(members[variable])] = [(n, x) for own, n in numbers.items() for x in own]
    for test in (each for each in tests if each.right in members):
        member = Literal(members[test.right], (test.right, test.left))
        body, absent = (
            ((*body, member), absent) if test.operator == "in" else (body, (*absent, member))
        )
    if table:
        body = (*body, Literal(next(names), tuple(table)))
        tables[body[-1].signed] = cast(list[Row], list(zip(*table.values(), strict=True)))
    tests = tuple(test for test in tests if test.right not in members)
    return Rule(label, model.kind, head, body, absent, assignments, tests)


def _mapped(rule: Rule, change: Callable[[Variable | _Cell], Any]) -> tuple[Any, ...]:
    """The head, body, absences, assignments and tests, with something else for each term."""

    def literal(each: Literal) -> Literal:
        return Literal(each.predicate, tuple(map(change, each.args)), each.negated)

    def expression(each: Expression) -> Any:
        if isinstance(each, Operation):
            return Operation(each.operator, *map(expression, each.operands))
        return change(each)

    def test(each: Comparison) -> Comparison:
        left, *items = operands_of(each)
        operator = each.operator.removeprefix("not ")
        # A pattern from a table would be compiled for each row.
        if operator == "matches" and isinstance(each.right, str):
            return replace(each, left=expression(left))
        is_matched = operator == "in" and any(left in x.variables for x in rule.body)
        if is_matched and all(isinstance(item, str) for item in items):
            return Comparison(each.operator, expression(left), change(cast(Row, tuple(items))))
        return Comparison(each.operator, expression(left), expression(each.right))

    return (
        literal(rule.head),
        tuple(map(literal, sorted(rule.body, key=_predicate))),
        tuple(map(literal, sorted(rule.absent, key=_predicate))),
        tuple(Assignment(change(x.variable), expression(x.value)) for x in rule.assignments),
        tuple(map(test, rule.comparisons)),
    )


def conjoined(rules: Sequence[Rule]) -> list[Rule]:
    """Variable-free rules in few shapes, however varied their bodies are.

    Each body becomes a hidden atom, built from its literals two at a time. A strict rule for a
    hidden predicate has no attacker, so it passes its body's strength on unchanged.
    """
    prefix = f"the bodies from {rules[0].label} on"
    atoms: dict[tuple[tuple[Literal, ...], tuple[Literal, ...]], Literal] = {}

    def atom(depth: int, body: Iterable[Literal], absent: Iterable[Literal] = ()) -> Literal:
        new = Literal(f"${part_label(prefix, depth)}", (str(len(atoms)),))
        return atoms.setdefault((tuple(body), tuple(absent)), new)

    def shortened(rule: Rule) -> Rule:
        parts = [atom(0, [x]) for x in rule.body] + [atom(0, [], [x]) for x in rule.absent]
        # Each depth has its own predicate, so that this adds no recursion.
        depths = count(1)
        while len(parts) > 1:
            depth, pairs = next(depths), zip(parts[::2], [*parts[1::2], parts[-1]], strict=False)
            parts = [atom(depth, pair) for pair in pairs]
        return Rule(rule.label, rule.kind, rule.head, tuple(parts))

    short, bodies = list(map(shortened, rules)), enumerate(atoms.items())
    return short + [Rule(part_label(prefix, n), Kind.STRICT, x, *body) for n, (body, x) in bodies]
