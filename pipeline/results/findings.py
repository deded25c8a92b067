"""A result's findings: which they are, their rows, and their exact totals."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Context, Decimal
from functools import cached_property, reduce
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.config.job_findings import Finding
from defeasible.rules.arrays import marked
from defeasible.rules.logic.clauses import FACT
from defeasible.rules.logic.inputs import View
from defeasible.rules.logic.model import Literal, Rule, Signed, Term, Variable, in_mode, split_mode
from defeasible.rules.logic.modes import OBLIGATION, PERMISSION, PLAIN, STATES, VIOLATED
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.logic.types import Type
from defeasible.transforms.engine import database, machine
from defeasible.transforms.io.writers.columns import (
    SQL_SPELLINGS,
    Columns,
    ResultColumn,
    argument_names,
    spelled,
)
from .queries import conclusions, queries
from .result import Result

MOST_CHOSEN = 20
MOST_SHARES = 12

# Wide enough that no sum of a table's amounts is rounded.
_EXACT = Context(prec=80)
# Amounts from here on could overflow a sum of decimals, so their whole part is summed apart.
_LARGE = 10**14


class Share(NamedTuple):
    """The rows that have `value` in the column `by`, and their total, which is 0 without one."""

    value: str
    rows: int
    total: Decimal


class Breakdown(NamedTuple):
    """The largest shares, how many there are in all, and what the others come to together."""

    total: Decimal
    shares: list[Share]
    values: int
    rest: Share


class FindingTable:
    """The rows of one sign that hold: under `+d`, unless the run listed only `+D`."""

    def __init__(self, result: Result, finding: Finding) -> None:
        self.result, self.finding, self.name = result, finding, finding.name
        self.title = finding.title or str(finding.name)
        self.tag = finding_tag(result)
        self.is_listed = result.description.options.selection.includes(finding.name)

    @cached_property
    def count(self) -> int:
        if (counts := self.result.counts.get(f"+{self.tag.letter}")) is not None:
            return counts.get(str(self.name), 0)
        return sum(map(len, self._tables()))

    @cached_property
    def columns(self) -> Columns:
        """As declared, or as the job names them, or else after a rule's head."""
        if declared := self.result.description.declared.of(self.name.predicate):
            return declared
        arity = self.result.arity_of(self.name.predicate)
        choices = self.finding.columns, *self._head_names(), argument_names(arity)
        names = next(each for each in choices if len(set(each)) == arity)
        return tuple(ResultColumn(name, Type.TEXT) for name in names)

    def first(self, most: int) -> list[Literal]:
        """The largest amounts. With no amount, the least rows of the first files that have any."""
        if not (self.count and self.columns):
            return [Literal(self.name.predicate, (), self.name.negated)] * self.count
        if not self.finding.total:
            return conclusions(self.result, self.name, self.tag, most)
        args = argument_names(len(self.columns))
        order = ", ".join([f"{args[self.place(self.finding.total)]} desc", *args])
        constants = (
            SQL_SPELLINGS[x.type].format(a) for x, a in zip(self.columns, args, strict=True)
        )
        with self._scan() as (connection, rows):
            largest = f"from ({rows}) order by {order} limit {most}"
            found = connection.sql(
                f"select {', '.join(constants)} from ({largest}) order by {order}"
            )
            return [Literal(self.name.predicate, x, self.name.negated) for x in found.fetchall()]

    @property
    def total(self) -> Decimal | None:
        return self.breakdown.total if self.finding.total and self.is_listed else None

    def shares(self) -> Iterator[Share]:
        """One for each value of the column `by`, the largest first."""
        return (share for share, _, _ in self._grouped(None))

    @cached_property
    def breakdown(self) -> Breakdown:
        found = list(self._grouped(MOST_SHARES))
        _, values, total = found[0] if found else (None, 0, Decimal(0))
        shares = [share for share, _, _ in found]
        others = reduce(_EXACT.subtract, (share.total for share in shares), total)
        rest = Share("", self.count - sum(share.rows for share in shares), others)
        return Breakdown(total, shares, values, rest)

    def digits(self) -> int:
        """The most significant digits that any of its amounts has."""
        if not (self.finding.total and self.count):
            return 0
        amounts = (spelled(rows[self.place(self.finding.total)]) for rows in self._tables())
        digits = (pc.ascii_ltrim(pc.replace_substring(x, ".", ""), "-0") for x in amounts)
        return max(pc.max(pc.binary_length(each)).as_py() or 0 for each in digits)

    def place(self, column: str) -> int:
        return [each.name for each in self.columns].index(column)

    def _tables(self) -> Iterator[pa.Table]:
        return self.result.holding(self.name, self.tag)

    def _head_names(self) -> Iterator[Sequence[str]]:
        """The columns that a rule takes its head's variables from, and then those variables."""
        plain, theory = split_mode(self.name.predicate)[1], self.result.theory
        for rule in theory.first_order.values():
            head = rule.head
            is_plain = all(isinstance(arg, Variable) and arg.is_written for arg in head.args)
            if is_plain and split_mode(head.predicate)[1] == plain:
                sources = self._sources(rule)
                yield [sources.get(variable, variable.name) for variable in head.variables]
                yield [variable.name for variable in head.variables]

    def _sources(self, rule: Rule) -> dict[Term, str]:
        """For each term of a body, the first named column that it stands in."""
        sources: dict[Term, str] = {}
        for literal in reversed(rule.body):
            view = View.named(literal.predicate)
            declared = self.result.description.declared.of(literal.predicate)
            names = view.columns if view else [column.name for column in declared]
            sources.update(zip(literal.args, names, strict=False))
        return sources

    @contextmanager
    def _scan(self) -> Iterator[tuple[database.Connection, str]]:
        """A database, and the query for the rows with their types."""
        with queries(self.result) as stored, database.connect(machine.cores()) as connection:
            yield connection, stored.listed(self.name, self.tag, len(self.columns), spelled=False)

    def _grouped(self, most: int | None) -> Iterator[tuple[Share, int, Decimal]]:
        """Each share, with the number and the total of all shares."""
        if not self.count:
            return
        key, spelling, amount = "''", "{}", "0"
        if by := self.finding.by:
            key = f"arg{self.place(by) + 1}"
            spelling = SQL_SPELLINGS[self.columns[self.place(by)].type]
        if self.finding.total:
            amount = f"arg{self.place(self.finding.total) + 1}"
        is_small = f"{amount} between -{_LARGE} and {_LARGE}"
        with self._scan() as (connection, rows):
            connection.execute(f"""create temp table shares as
                select {key} as key, count(*) as rows,
                    sum(if({is_small}, 0, trunc({amount})::hugeint)) as whole,
                    sum(if({is_small}, {amount}, {amount} - trunc({amount}))) as rest
                from ({rows}) group by all""")
            summary = "select count(*), sum(whole), sum(rest) from shares"
            ((values, *pieces),) = connection.execute(summary).fetchall()
            found = connection.execute(f"""
                select {spelling.format("key")}, rows, whole, rest from shares
                order by whole::double + rest::double desc, rest desc, rows desc, key
                {"" if most is None else f"limit {most}"}""")
            total = _EXACT.add(*pieces)
            while batch := found.fetchmany(1 << 16):
                for value, count, whole, rest in batch:
                    yield Share(value, count, _EXACT.add(whole, rest)), values, total


def plain_number(amount: Decimal, separator: str = "") -> str:
    """With every digit, and no exponent."""
    return format(amount.normalize(_EXACT), f"{separator}f")


def finding_tag(result: Result) -> Tier:
    """A run that lists `+l` stores the strongest tag of each row, and so tells which are `+d`."""
    return max(Tier.DEFEASIBLE, min(result.description.options.selection.tags))


def findings_of(result: Result, names: Sequence[Signed] = ()) -> tuple[list[FindingTable], int]:
    """Those named, or the job's, or else some final conclusions; and how many more there are."""
    stated = {finding.name: finding for finding in result.description.findings}
    for name in names:
        result.require_listed(name, finding_tag(result))
    if chosen := dict.fromkeys(names or stated):
        return [FindingTable(result, stated.get(name, Finding(name))) for name in chosen], 0
    final = _final(result)
    tables = (FindingTable(result, Finding(name)) for name in final)
    return list(islice((each for each in tables if each.count), MOST_CHOSEN)), sum(1 for _ in final)


def _final(result: Result) -> Iterator[Signed]:
    """Violated duties, and then what `--only` chose or no rule for anything else reads."""
    theory, options = result.theory, result.description.options
    atoms, clauses = theory.atoms, theory.clauses
    counts = result.counts[f"+{min(options.selection.tags).letter}"]
    counts = result.counts.get(f"+{finding_tag(result).letter}", counts)
    heads, read = atoms.predicates_in(clauses.heads), atoms.predicates_in(clauses.body)
    is_derived = marked(len(atoms.predicates), heads[clauses.kinds != FACT])
    is_read = marked(len(atoms.predicates), read[read != heads[clauses.owners]])

    def is_news(name: Signed) -> bool:
        """The table of duties tells of those, of their deeds and of the permissions they imply."""
        mode, plain = split_mode(name.predicate)
        duty = Signed(in_mode(OBLIGATION, plain), name.negated)
        if mode == PLAIN:
            return str(duty) not in counts and str(duty.opposite) not in counts
        if mode == PERMISSION:
            return counts[str(name)] > counts.get(str(duty), 0)
        return mode not in (OBLIGATION, *STATES)

    def listed(predicates: np.ndarray) -> list[Signed]:
        found = map(atoms.name, np.flatnonzero(predicates).tolist())
        names = (Signed(each, negated) for each in found for negated in (False, True))
        shown = (name for name in names if str(name) in counts and is_news(name))
        return sorted(shown, key=lambda name: name.negated)

    breaches = [name for name in counts if name.startswith(f"[{VIOLATED}]")]
    yield from map(Signed.parse, sorted(breaches, key=lambda name: (-counts[name], name)))
    if options.selection.only is not None:
        chosen = (x for x in sorted(options.selection.only) if str(x) in counts)
        yield from (name for name in chosen if str(name) not in breaches)
    else:
        yield from listed(is_derived & ~is_read) or ([] if breaches else listed(is_derived))
