"""The account of what became of each row, and the malformed rows that were set aside.

A worker knows a row's line only within its own span. The driver adds the lines before the span.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from defeasible.rules.messages import and_more, counted, printable, shown
from .. import files
from .formats.layout import BadRow, Oddity, Sighting


@dataclass
class Tally:
    """What one split, or several, held. Empty lines, titles and headers are not rows.

    `nulls` counts by literal the rows that had a null argument, `junk` by column the cells that
    were not of its type, and `recoded` by file the lines that were read as Windows-1252. `saved`
    lists the files of rows set aside, and `spans` how many lines there were from each offset of
    each file, which together give those rows their true line numbers. `oddities` counts those by
    their names.

    `misfits` counts the cells that were not of a declared type, and `passed` the rows that met each
    condition that some should. `hints` tell of a word that may mean empty, under the keys of those
    two, or else of a column that rules ask to be filled. `currencies` has the signs that each
    column's numbers lost.
    """

    table: str
    rows_used: int = 0
    rows_set_aside: int = 0
    nulls: Counter[str] = field(default_factory=Counter)
    junk: Counter[str] = field(default_factory=Counter)
    junk_examples: dict[str, str] = field(default_factory=dict)
    recoded: Counter[str] = field(default_factory=Counter)
    saved: list[str] = field(default_factory=list)
    spans: list[tuple[str, int, int]] = field(default_factory=list)
    oddities: Counter[str] = field(default_factory=Counter)
    oddity_examples: dict[str, str] = field(default_factory=dict)
    misfits: Counter[str] = field(default_factory=Counter)
    misfit_examples: dict[str, str] = field(default_factory=dict)
    passed: dict[str, int] = field(default_factory=dict)
    hints: dict[str, str] = field(default_factory=dict)
    currencies: dict[str, str] = field(default_factory=dict)
    may_be_empty: bool = False

    @property
    def rows_read(self) -> int:
        return self.rows_used + self.rows_set_aside

    def count(self, sightings: Iterable[Sighting]) -> None:
        for oddity, example, times in sightings:
            self.oddities[oddity.name] += times
            self.oddity_examples.setdefault(oddity.name, example)

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.table,
            self.rows_used + other.rows_used,
            self.rows_set_aside + other.rows_set_aside,
            self.nulls + other.nulls,
            self.junk + other.junk,
            _either(self.junk_examples, other.junk_examples),
            self.recoded + other.recoded,
            self.saved + other.saved,
            self.spans + other.spans,
            self.oddities + other.oddities,
            _either(self.oddity_examples, other.oddity_examples),
            self.misfits + other.misfits,
            _either(self.misfit_examples, other.misfit_examples),
            {x: self.passed.get(x, 0) + other.passed.get(x, 0) for x in self.passed | other.passed},
            _either(self.hints, other.hints),
            united(self.currencies, other.currencies),
            self.may_be_empty or other.may_be_empty,
        )

    def to_json(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Tally:
        restored: dict[str, Any] = {
            key: Counter(fields.get(key))
            for key in ("nulls", "junk", "recoded", "oddities", "misfits")
        }
        restored["spans"] = [tuple(span) for span in fields["spans"]]
        return cls(**{**fields, **restored})

    def summary(self) -> dict[str, Any]:
        """The counts alone, for a manifest."""
        return {
            "rows_read": self.rows_read,
            "rows_used": self.rows_used,
            "rows_set_aside": self.rows_set_aside,
            "null_arguments": dict(sorted(self.nulls.items())),
            "junk_cells": dict(sorted(self.junk.items())),
            "recoded_lines": sum(self.recoded.values()),
        }


def _either(one: Mapping[str, str], other: Mapping[str, str]) -> dict[str, str]:
    """An example for each key, whichever split was read first."""
    return dict(sorted([*one.items(), *other.items()]))


def united(one: Mapping[str, str], other: Mapping[str, str]) -> dict[str, str]:
    """For each key, the characters that either has."""
    return {
        key: "".join(sorted({*one.get(key, ""), *other.get(key, "")})) for key in {*one, *other}
    }


def totals(tallies: Iterable[Tally]) -> dict[str, Tally]:
    summed: dict[str, Tally] = {}
    for tally in tallies:
        summed[tally.table] = summed.get(tally.table, Tally(tally.table)) + tally
    return dict(sorted(summed.items()))


def warnings(tallies: Iterable[Tally]) -> list[str]:
    return [line for tally in totals(tallies).values() for line in _warnings(tally)]


def _warnings(tally: Tally) -> Iterator[str]:
    table = shown(tally.table, 200)
    if tally.rows_set_aside:
        yield (
            f"{table}: set aside {counted(tally.rows_set_aside, 'malformed row')} "
            f"of {tally.rows_read:,} read, and used {tally.rows_used:,}."
        )
    if tally.recoded:
        yield (
            f"{and_more(sorted(tally.recoded))}: read {counted(tally.recoded.total(), 'line')} as "
            "Windows-1252, not being UTF-8. If that is wrong, state the `encoding`."
        )
    for column, count in sorted(tally.junk.items()):
        yield (
            f"{table}: took {counted(count, 'cell')} of `{shown(column)}` as null, not being of "
            f"its type, such as `{shown(tally.junk_examples[column], 40)}`."
        )
    for name, count in sorted(tally.oddities.items()):
        thing, message = Oddity[name].value
        yield f"{table}: {message.format(counted(count, thing), tally.oddity_examples[name])}"
    for literal, count in sorted(tally.nulls.items()):
        yield f"{table}: {counted(count, 'row')} with a null argument gave no `{literal}` fact."
    yield from (f"{table}: {slip}" for slip in _slips(tally))


def _slips(tally: Tally) -> Iterator[str]:
    hints = tally.hints
    if not (tally.rows_read or tally.may_be_empty):
        yield "has no rows, and so gave no fact."
    for query, count in tally.passed.items():
        if tally.rows_used and not count:
            hint = hints.get(query, "If that may be so, give the query `optional: true`.")
            yield f"{query}, so it gave no fact. {hint}"
    for column, count in sorted(tally.misfits.items()):
        yield (
            f"{counted(count, 'cell')} did not fit {column}, such as "
            f"`{shown(tally.misfit_examples[column], 40)}`. Such a cell is not empty, and a rule "
            f"that needs its value fails. {hints.get(column, '')}"
        ).rstrip()
    for column, signs in sorted(tally.currencies.items()):
        if len(signs) > 1:
            yield f"`{shown(column)}` has amounts in {' and '.join(signs)}, taken as one unit."
    for column in sorted(hints.keys() - tally.passed.keys() - tally.misfits.keys()):
        yield f"{column} asks whether a cell is filled, and {hints[column]}"


SET_ASIDE = pa.schema(
    {
        "table": pa.string(),
        "file": pa.string(),
        "line": pa.int64(),
        "reason": pa.string(),
        "text": pa.string(),
    }
)


def save(rows: Sequence[BadRow], file: str, start: int, folder: str) -> str:
    """Write rows of the span at `start` under a name of their own, and return it."""
    lines, reasons, texts, _ = zip(*rows, strict=True)
    columns = {"line": lines, "reason": reasons, "text": texts}
    table = pa.table(columns, metadata={"file": file, "start": str(start)})
    path = files.join(folder, files.unique_name(".parquet"))
    with files.create(path) as stream:
        pq.write_table(table, stream)
    return path


def combine_set_aside(tallies: Iterable[Tally], path: str) -> int:
    """Write all the saved rows to one Parquet file, if there are any, and count them."""
    summed = [tally for tally in totals(tallies).values() if tally.saved]
    if not summed:
        return 0
    with files.create(path) as stream, pq.ParquetWriter(stream, SET_ASIDE) as writer:
        for tally in summed:
            before = _lines_before(tally)
            for file, start, saved in sorted(map(_origin, tally.saved), key=lambda each: each[:2]):
                rows = pq.read_table(pa.BufferReader(files.read(saved)))
                places = [pa.repeat(printable(name), len(rows)) for name in (tally.table, file)]
                lines = pc.add(rows["line"], before[file, start])
                writer.write_table(
                    pa.table([*places, lines, rows["reason"], rows["text"]], SET_ASIDE)
                )
    return sum(tally.rows_set_aside for tally in summed)


def _origin(saved: str) -> tuple[str, int, str]:
    with files.open_bytes(saved) as stream:
        metadata = pq.read_schema(stream).metadata
    return metadata[b"file"].decode(), int(metadata[b"start"]), saved


def _lines_before(tally: Tally) -> dict[tuple[str, int], int]:
    so_far: Counter[str] = Counter()
    before = {}
    for file, start, lines in sorted(tally.spans):
        before[file, start] = so_far[file]
        so_far[file] += lines
    return before
