"""What was gained, lost and changed in strength between two results."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property, partial
from itertools import groupby, product

import pyarrow as pa
import pyarrow.compute as pc

from defeasible.config.job import signed_name
from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed
from defeasible.rules.logic.remarks import Remark
from defeasible.rules.logic.tiers import TAGS, Tier
from defeasible.rules.messages import printable
from defeasible.transforms.engine import database, machine
from defeasible.transforms.io.writers import Selection
from defeasible.transforms.io.writers.columns import argument_names
from defeasible.transforms.io.writers.receipt import Part, Section
from defeasible.transforms.io.writers.selection import SHARED, TAG_NAMES
from .. import notebook
from .alignment import Redeclaration, aligned, alignments
from .changed_rows import changed_rows
from .listing import literal_texts
from .manifest import Description, InputTable
from .result import Result

KINDS = ("gained", "lost", "changed")

# Small tables are compared together, so that very many predicates do not cost a query each.
ROWS_PER_QUERY = 1_000_000

# A literal's place is 0 where a result lacks it, and otherwise 1 + its tag's place in TAG_NAMES.
_CHANGES = """
    select split_part(literal, '(', 1) as name, before, after, count(*), min(literal, $examples)
    from (select literal, max(before) as before, max(after) as after from seen group by literal)
    where before <> after
    group by all
"""
_MARKS = [None, *(tag.letter for tag in sorted(TAGS))]


@dataclass(frozen=True)
class Change:
    """Literals of one name, such as `-fly`, whose strongest tag went from `before` to `after`."""

    name: str
    before: str | None
    after: str | None
    count: int
    examples: tuple[str, ...]

    @property
    def kind(self) -> str:
        return "gained" if self.before is None else "lost" if self.after is None else "changed"

    def line(self) -> str:
        line = f"{self.count:,} {self.kind} {' to '.join(filter(None, (self.before, self.after)))}"
        more = ["..."] if self.count > len(self.examples) else []
        return f"{line}: {', '.join([*self.examples, *more])}" if self.examples else line


@dataclass(frozen=True, repr=False)
class Difference:
    """`notes` say how the two runs differ, and what could not be compared."""

    changes: tuple[Change, ...]
    notes: tuple[str, ...]
    _rows: Callable[[Signed], pa.Table] = field(compare=False, repr=False)
    covers_nothing: bool = False

    def __bool__(self) -> bool:
        return bool(self.changes)

    def total(self, kind: str) -> int:
        return sum(change.count for change in self.changes if change.kind == kind)

    def table(self, predicate: str) -> pa.Table:
        """The changed literals of this name and sign: arguments, `tag_before` and `tag_after`."""
        return self._rows(signed_name(predicate, "table"))

    @cached_property
    def tables(self) -> dict[str, pa.Table]:
        """By name, for all that have a change."""
        names = dict.fromkeys(change.name for change in self.changes)
        return {name: self._rows(Signed.parse(name)) for name in names}

    @property
    def summary(self) -> str:
        totals = ", ".join(f"{self.total(kind):,} {kind}" for kind in KINDS)
        return totals if self else "No differences."

    def __str__(self) -> str:
        """As `defeasible diff` prints it."""
        lines = []
        for name, changes in groupby(self.changes, lambda change: change.name):
            lines += [name, *(f"  {change.line()}" for change in changes)]
        return "\n".join(map(printable, [*lines, self.summary, *self.notes]))

    def __repr__(self) -> str:
        return f"<Difference: {self.summary}>"

    def _repr_html_(self) -> str:
        rows = (
            (x.name, x.kind, x.before or "", x.after or "", x.count, ", ".join(x.examples))
            for x in self.changes
        )
        headings = ["Predicate", "Change", "Before", "After", "Rows", "Examples"]
        return notebook.table(self.summary, headings, rows, len(self.changes), self.notes)


def diff(
    before: Result | str | os.PathLike[str], after: Result | str | os.PathLike[str]
) -> Difference:
    """What changed from one result to another. Each may be given as its folder."""
    first, second = (x if isinstance(x, Result) else Result.open(x) for x in (before, after))
    return difference(first, second)


def difference(first: Result, second: Result, examples: int = 3) -> Difference:
    """Compares only what both runs were asked to list."""
    selections = [result.description.options.selection for result in (first, second)]
    weakest = max(min(selection.tags) for selection in selections)
    chosen = [selection.only for selection in selections if selection.only is not None]
    only = frozenset.intersection(*chosen) if chosen else None
    positive = Selection(frozenset(tag for tag in TAGS if tag >= weakest), only)
    both_negative = all(selection.negative for selection in selections)
    negative_tags = selections[0].tags & selections[1].tags if both_negative else frozenset()
    redeclared = alignments(first, second)

    with database.connect(min(2, machine.cores())) as connection:
        comparison = _Comparison(connection, (first, second), redeclared, examples)
        changes = [
            change
            for predicates in _groups_that_differ(first, second, positive)
            for change in comparison.changes(Section.CONCLUSIONS, predicates, positive)
        ]
        for tag in negative_tags:
            refuted = Selection(frozenset({tag}), only)
            changes += comparison.changes(Section.NEGATIVE, [SHARED], refuted)
    changes.sort(key=_reading_order)
    notes = [
        *_notes(first, second, positive, negative_tags),
        *(note for predicate, each in redeclared.items() for note in each.notes(predicate)),
    ]
    compared = [(Section.CONCLUSIONS, positive)]
    compared += [(Section.NEGATIVE, Selection(frozenset({tag}), only)) for tag in negative_tags]
    rows = partial(_changed_rows, (first, second), redeclared, compared)
    return Difference(tuple(changes), tuple(notes), rows, only == frozenset())


def _changed_rows(
    results: tuple[Result, Result],
    redeclared: Mapping[str, Redeclaration],
    compared: Sequence[tuple[Section, Selection]],
    name: Signed,
) -> pa.Table:
    if not compared[0][1].includes(name):
        raise InputError(f"`{name}` was not compared, since --only left it out of a result.")
    # One of the theories may lack the predicate.
    try:
        results[1].require_listed(name, Tier.DEFINITE)
    except InputError:
        results[0].require_listed(name, Tier.DEFINITE)
    arity = max(result.arity_of(name.predicate) for result in results)
    is_own = (pc.field("predicate") == name.predicate) & (pc.field("negated") == name.negated)

    def found() -> Iterator[tuple[int, pa.Table]]:
        for (side, result), (section, selection) in product(enumerate(results), compared):
            sign = "-" if section is Section.NEGATIVE else "+"
            tags = sorted(selection.tags)
            words = pa.array([tag.word for tag in tags])
            marks = pa.array([sign + tag.letter for tag in tags])
            for part in (*result.parts(section, name.predicate), *result.parts(section, SHARED)):
                own = _with_predicate(result, part).filter(is_own & pc.field("tag").isin(words))
                for rows in filter(None, aligned(own, redeclared, side)):
                    args = rows.select([x for x in argument_names(arity) if x in rows.column_names])
                    args = args.append_column("mark", marks.take(pc.index_in(rows["tag"], words)))
                    yield side, args.append_column("kind", pa.repeat(marks[0], len(rows)))

    declared = [result.description.declared.of(name.predicate) for result in reversed(results)]
    return changed_rows(found(), arity, declared[0] or declared[1])


@dataclass(frozen=True)
class _Comparison:
    connection: database.Connection
    results: tuple[Result, Result]
    redeclared: Mapping[str, Redeclaration]
    examples: int

    def changes(
        self, section: Section, predicates: Sequence[str], selection: Selection
    ) -> list[Change]:
        self.connection.execute(
            "create or replace temp table seen (literal varchar, before tinyint, after tinyint)"
        )
        for side, result in enumerate(self.results):
            parts = [part for predicate in predicates for part in result.parts(section, predicate)]
            tables = (
                rows
                for part in parts
                for rows in aligned(_with_predicate(result, part), self.redeclared, side)
            )
            for literals in _literals(tables, selection):
                places = [pa.repeat(0, len(literals))] * 2
                places[side] = literals["place"]
                seen = pa.table([literals["literal"], *places], ["literal", "before", "after"])
                self.connection.from_arrow(seen).insert_into("seen")
        rows = self.connection.execute(_CHANGES, {"examples": max(1, self.examples)}).fetchall()
        sign = "-" if section is Section.NEGATIVE else "+"
        marks = [letter and sign + letter for letter in _MARKS]
        return [
            Change(name, marks[before], marks[after], count, tuple(found[: self.examples]))
            for name, before, after, count, found in rows
        ]


def _with_predicate(result: Result, part: Part) -> pa.Table:
    table = result.read(part)
    if part.predicate == SHARED:
        return table
    return table.append_column("predicate", pa.repeat(part.predicate, len(table)))


def _literals(tables: Iterable[pa.Table], selection: Selection) -> Iterator[pa.Table]:
    """`literal` and `place` of the selected rows, with small files pooled."""
    tags = pa.array([tag.word for tag in selection.tags])
    pool, pooled_rows = [], 0
    for table in tables:
        table = table.filter(selection.included_rows(table))
        for rows in table.filter(pc.is_in(table["tag"], tags)).to_batches():
            places = pc.add(pc.index_in(rows["tag"], pa.array(TAG_NAMES)), 1)
            pool.append(pa.table({"literal": literal_texts(rows, SHARED), "place": places}))
            pooled_rows += len(rows)
        if pooled_rows >= ROWS_PER_QUERY:
            yield pa.concat_tables(pool)
            pool, pooled_rows = [], 0
    if pool:
        yield pa.concat_tables(pool)


def _groups_that_differ(first: Result, second: Result, compared: Selection) -> Iterator[list[str]]:
    rows: defaultdict[str, int] = defaultdict(int)
    for part in (*first.parts(Section.CONCLUSIONS), *second.parts(Section.CONCLUSIONS)):
        if part.predicate == SHARED or compared.touches(part.predicate):
            rows[part.predicate] += part.rows
    group, grouped_rows = [], 0
    for predicate in sorted(rows, key=rows.__getitem__):
        if not _have_same_files(first, second, predicate):
            group.append(predicate)
            grouped_rows += rows[predicate]
        if grouped_rows >= ROWS_PER_QUERY:
            yield group
            group, grouped_rows = [], 0
    if group:
        yield group


def _have_same_files(first: Result, second: Result, predicate: str) -> bool:
    """A change of one rule leaves most tables the same to the byte, which is quick to see."""

    def digests(result: Result) -> list[bytes]:
        parts = result.parts(Section.CONCLUSIONS, predicate)
        return sorted(hashlib.sha256(result.content(part)).digest() for part in parts)

    def sizes(result: Result) -> list[int]:
        return sorted(part.rows for part in result.parts(Section.CONCLUSIONS, predicate))

    return sizes(first) == sizes(second) and digests(first) == digests(second)


def _reading_order(change: Change) -> tuple[str, bool, int, str]:
    return *Signed.parse(change.name), KINDS.index(change.kind), str(change)


def _tables_read(about: Description) -> list[InputTable]:
    """Without their names, which a job and `--facts` give differently to the same table."""
    return sorted((replace(table, name="") for table in about.inputs), key=astuple)


def _notes(
    first: Result, second: Result, compared: Selection, negative_tags: frozenset[Tier]
) -> Iterator[str]:
    one, other = first.description, second.description
    if sorted(each.text for each in one.theory) != sorted(each.text for each in other.theory):
        yield "The theories differ."
    if _tables_read(one) != _tables_read(other):
        yield "The input tables differ."
    for name in ("defeat", "logic"):
        before, after = getattr(one.options, name), getattr(other.options, name)
        if before != after:
            yield f"--{name} went from {before.value} to {after.value}."
    for remark in Remark.UNDECIDED, Remark.VACANT_KEY:
        found = (result.manifest.remarks.get(remark) for result in (first, second))
        totals = [each.total if each else 0 for each in found]
        if totals[0] != totals[1]:
            yield f"{remark.heading} went from {totals[0]:,} to {totals[1]:,}."
    selections = (one.options.selection, other.options.selection)
    if min(selections[0].tags) != min(selections[1].tags):
        yield f"--tags differs, so only {' and '.join(compared.marks)} conclusions are compared."
    if selections[0].only != selections[1].only:
        names = ", ".join(compared.chosen_names)
        yield f"--only differs, so the comparison covers {f'only {names}' if names else 'nothing'}."
    refuted = [selection.tags for selection in selections if selection.negative]
    if any(tags != negative_tags for tags in refuted):
        yield "Negative conclusions are compared only under the tags that both results list."
