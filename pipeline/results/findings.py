"""A result's findings: which they are, their rows, and their exact totals."""

from collections.abc import Iterator, Sequence
from decimal import Context, Decimal
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.config.job_findings import Finding
from defeasible.rules.arrays import marked
from defeasible.rules.logic.clauses import FACT
from defeasible.rules.logic.model import Literal, Signed, Variable, split_mode
from defeasible.rules.logic.modes import OBLIGATION, STATES, VIOLATED
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.logic.types import Type
from defeasible.transforms.engine import database, machine
from defeasible.transforms.io.writers.columns import (
    SQL_SPELLINGS,
    Columns,
    ResultColumn,
    argument_names,
    as_constants,
    spelled,
)
from .queries import queries
from .result import Result

MOST_CHOSEN = 20

# Wide enough that no sum of a table's amounts is rounded.
_EXACT = Context(prec=80)
# Amounts from here on could overflow a sum of decimals, so their whole part is summed apart.
_LARGE = 10**14


class Share(NamedTuple):
    """The rows that have `value` in the column `by`, and their total if the finding has one."""

    value: str
    rows: int
    total: Decimal | None


class Breakdown(NamedTuple):
    """The largest shares, how many there are in all, and what the others come to together."""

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
        """As declared, or as the job names them, or else after the variables of a rule's head."""
        if declared := self.result.description.declared.of(self.name.predicate):
            return declared
        arity = self.result.arity_of(self.name.predicate)
        choices = self.finding.columns, self._head_variables(), argument_names(arity)
        names = next(each for each in choices if len(set(each)) == arity)
        return tuple(ResultColumn(name, Type.TEXT) for name in names)

    def first(self, most: int) -> list[Literal]:
        """The largest amounts. With no amount, the least rows of the first files that have any."""
        if not (self.count and self.columns):
            return [Literal(self.name.predicate, (), self.name.negated)] * self.count
        order = [(place, "ascending") for place in range(len(self.columns))]
        if self.finding.total:
            order.insert(0, (self.place(self.finding.total), "descending"))
        best: list[pa.Table] = []
        for rows in filter(None, self._tables()):
            best = [_least(pa.concat_tables([*best, _least(rows, order, most)]), order, most)]
            if len(best[0]) == most and not self.finding.total:
                break
        rows = as_constants(best[0], self.columns).to_pylist()
        return [Literal(self.name.predicate, tuple(x.values()), self.name.negated) for x in rows]

    @cached_property
    def total(self) -> Decimal | None:
        if not (self.finding.total and self.is_listed):
            return None
        return next(self._shares(None)).total if self.count else Decimal(0)

    def shares(self) -> Iterator[Share]:
        """One for each value of the column `by`, the largest first."""
        return self._shares(self.finding.by) if self.finding.by and self.count else iter(())

    def breakdown(self, most: int) -> Breakdown:
        found = self._grouped(self.finding.by, most) if self.finding.by and self.count else ()
        counted = list(found)
        shares, total = [share for share, _ in counted], self.total
        for share in shares:
            total = None if total is None else _EXACT.subtract(total, share.total or 0)
        rest = Share("", self.count - sum(share.rows for share in shares), total)
        return Breakdown(shares, counted[0][1] if counted else 0, rest)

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

    def _head_variables(self) -> Sequence[str]:
        plain = split_mode(self.name.predicate)[1]
        heads = (rule.head for rule in self.result.theory.first_order.values())
        for head in (each for each in heads if split_mode(each.predicate)[1] == plain):
            if all(isinstance(arg, Variable) and arg.is_written for arg in head.args):
                return [variable.name for variable in head.variables]
        return ()

    def _shares(self, by: str | None) -> Iterator[Share]:
        return (share for share, _ in self._grouped(by, None))

    def _grouped(self, by: str | None, most: int | None) -> Iterator[tuple[Share, int]]:
        """Each share, with the number of all shares."""
        key, spelling, amount = "''", "{}", "0"
        if by:
            key = f"arg{self.place(by) + 1}"
            spelling = SQL_SPELLINGS[self.columns[self.place(by)].type]
        if self.finding.total:
            amount = f"arg{self.place(self.finding.total) + 1}"
        whole = f"case when {amount} not between -{_LARGE} and {_LARGE} then trunc({amount}) end"
        with queries(self.result) as stored, database.connect(machine.cores()) as connection:
            rows = stored.listed(self.name, self.tag, len(self.columns), spelled=False)
            connection.execute(f"""create temp table shares as
                select {key} as key, count(*) as rows,
                    coalesce(sum(({whole})::hugeint), 0) as whole,
                    sum({amount} - coalesce({whole}, 0)) as rest
                from ({rows}) group by all""")
            found = connection.execute(f"""
                select {spelling.format("key")}, rows, whole, rest, (select count(*) from shares)
                from shares order by whole::double + rest::double desc, rest desc, rows desc, key
                {"" if most is None else f"limit {most}"}""")
            while batch := found.fetchmany(1 << 16):
                for value, count, large, rest, values in batch:
                    total = _EXACT.add(large, rest) if self.finding.total else None
                    yield Share(value, count, total), values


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

    def listed(predicates: np.ndarray) -> list[Signed]:
        found = map(atoms.name, np.flatnonzero(predicates).tolist())
        plain = (x for x in found if split_mode(x)[0] not in (OBLIGATION, *STATES))
        names = [Signed(each, negated) for each in plain for negated in (False, True)]
        return sorted((x for x in names if str(x) in counts), key=lambda name: name.negated)

    breaches = [name for name in counts if name.startswith(f"[{VIOLATED}]")]
    yield from map(Signed.parse, sorted(breaches, key=lambda name: (-counts[name], name)))
    if options.selection.only is not None:
        chosen = (x for x in sorted(options.selection.only) if str(x) in counts)
        yield from (name for name in chosen if str(name) not in breaches)
    else:
        yield from listed(is_derived & ~is_read) or ([] if breaches else listed(is_derived))


def _least(rows: pa.Table, order: Sequence[tuple[int, str]], most: int) -> pa.Table:
    keys: dict[str, str] = {}
    for place, way in order:
        keys.setdefault(rows.column_names[place], way)
    return rows.take(pc.select_k_unstable(rows, most, list(keys.items())))
