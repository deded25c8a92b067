"""The account of what became of each row."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from .layout import and_more, counted, shown


@dataclass
class Tally:
    """What one split, or several, held. Empty lines, titles and headers are not rows.

    `nulls` counts by literal the rows that had a null argument, `junk` by column the cells that
    were not of its type, and `recoded` by file the lines that were read as Windows-1252. `saved`
    lists the files of rows set aside, and `spans` how many lines there were from each offset of
    each file, which together give those rows their true line numbers.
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

    @property
    def rows_read(self) -> int:
        return self.rows_used + self.rows_set_aside

    def __add__(self, other: Tally) -> Tally:
        examples = sorted([*self.junk_examples.items(), *other.junk_examples.items()])
        return Tally(
            self.table,
            self.rows_used + other.rows_used,
            self.rows_set_aside + other.rows_set_aside,
            self.nulls + other.nulls,
            self.junk + other.junk,
            dict(examples),
            self.recoded + other.recoded,
            self.saved + other.saved,
            self.spans + other.spans,
        )

    def to_json(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Tally:
        restored: dict[str, Any] = {
            key: Counter(fields[key]) for key in ("nulls", "junk", "recoded")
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
    for literal, count in sorted(tally.nulls.items()):
        yield f"{table}: {counted(count, 'row')} with a null argument gave no `{literal}` fact."
