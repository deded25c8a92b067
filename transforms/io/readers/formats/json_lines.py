"""Reading JSON Lines: one object on each line, whose keys are the columns.

Arrow parses a chunk in which each key keeps the type that it had in the sample. What it refuses is
parsed line by line.
"""

from __future__ import annotations

import json
import re
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from defeasible.config.job_tables import Table
from defeasible.rules.arrays import concatenated
from defeasible.rules.messages import shown
from ..cells import empty_as_null, matching, pieces_of
from ..spelling import NotAConstantError, spell, text_of
from .header import positions_of
from .layout import BadRow, Pick, Rows
from .lines import MAX_RECORD, TOO_LONG, OneLineRecords, TextFile, TextLayout, line_offsets

_SAMPLE_LINES = 1_000
# A chunk that Arrow refuses is offered again in pieces, most of which it will take.
_RETRY_LINES = 1_000
_ARROW_TYPES = {str: "string", Decimal: "int64", float: "double", bool: "bool"}
_SURROGATE = re.compile("[\ud800-\udfff]")
_ONE_OBJECT = r"^[ \t]*\{[^\r\n]*\}\s*$"
# Arrow's parser recurses, and a line of very many brackets would overflow the stack.
_MOST_BRACKETS = 200


@dataclass(frozen=True)
class JsonLines(TextLayout):
    """`closed` says that every key is an argument, so that a row with another is malformed."""

    names: tuple[str, ...]
    types: tuple[str, ...]
    closed: bool

    @classmethod
    def of(
        cls, text: TextFile, table: Table, named: Sequence[str], closed: bool
    ) -> JsonLines | None:
        """`named` are the columns that the job asks for, which may first appear far down."""
        first = text.sample(2)
        mark, sample = first.mark, first.data
        if sample.lstrip().startswith(b"[") or sample.split(b"\n", 1)[0].strip() == b"{":
            raise text.file.error("is not JSON Lines, which has one whole object on each line.")
        text = replace(text, body=mark)
        kinds: dict[str, type] = {}
        lines = [line for line in sample.splitlines() if line.strip()]
        _note_keys(kinds, map(text.encoding.text, lines[:_SAMPLE_LINES]))
        if not lines:
            text.check_empty(first)
            return None
        if not kinds:
            raise text.file.error("does not start with a JSON object that has keys.")
        required = [name for name in named if not positions_of(name, list(kinds), table)]
        if required:
            aliases = [alias for each in table.aliases.values() for alias in each]
            _note_keys(kinds, _lines_with_any(text, required + aliases))
        types = tuple(_ARROW_TYPES.get(kind, "string") for kind in kinds.values())
        return cls(text, tuple(kinds), types, closed)

    def parse(
        self, picks: Sequence[Pick], data: bytes, end: int, more: bool
    ) -> Generator[Rows | BadRow, None, int]:
        lines = pieces_of(data, line_offsets(data, end))
        if (columns := self._if_clean(picks, lines)) is not None:
            yield Rows(columns, len(lines))
            return end
        for start in range(0, len(lines), _RETRY_LINES):
            some = lines[start : start + _RETRY_LINES]
            if (columns := self._if_clean(picks, some)) is not None:
                yield Rows(columns, len(some))
            else:
                yield from self._sift(picks, some.to_pylist())
        return end

    def _if_clean(self, picks: Sequence[Pick], lines: pa.Array) -> list[pa.Array] | None:
        data = concatenated(lines).to_pybytes()
        objects = matching(lines, _ONE_OBJECT)
        if len(data) > MAX_RECORD or not self.text.encoding.is_ready(data, len(data)):
            return None
        if not matching(lines.filter(~objects), r"^\s*$").all() or _may_be_deep(lines):
            return None
        schema = pa.schema({self.names[p.position]: self.types[p.position] for p in picks})
        try:
            table = pyarrow.json.read_json(
                pa.BufferReader(data),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
                pyarrow.json.ParseOptions(
                    schema, unexpected_field_behavior="error" if self.closed else "ignore"
                ),
            )
            table.validate(full=True)
        except pa.ArrowInvalid:
            return None
        if table.num_rows != objects.sum() or any(map(_may_be_rounded, table.columns)):
            return None
        return [empty_as_null(text_of(table[self.names[p.position]], p.point)) for p in picks]

    def _sift(self, picks: Sequence[Pick], lines: list[bytes]) -> Iterator[Rows | BadRow]:
        rows, encoding, recoded = [], self.text.encoding, 0
        for number, line in enumerate(lines, 1):
            if len(line) > MAX_RECORD:
                yield BadRow(number, TOO_LONG, "", fatal=True)
            if not line.strip(b" \t\r\n\x1a"):
                continue
            text = encoding.text(line)
            foreign = not encoding.is_one_byte and text.encode() != line
            try:
                if foreign and encoding.name:
                    raise ValueError(f"the text is not valid {encoding.name}")
                rows.append(self._cells(_object(text), picks))
                recoded += foreign
            except ValueError as error:
                yield BadRow(number, str(error), text.rstrip("\r\n"))
        columns = [pa.array([row[at] for row in rows], pa.string()) for at in range(len(picks))]
        yield Rows(columns, len(lines), recoded)

    def _cells(self, row: Mapping[str, Any], picks: Sequence[Pick]) -> list[str | None]:
        if self.closed and (others := row.keys() - self.names):
            raise ValueError(f"the key `{shown(min(others))}` is not in the first lines")
        cells = []
        for pick in picks:
            name = self.names[pick.position]
            try:
                cell = spell(row.get(name), pick.point) or None
                cells.append(cell and cell.encode().decode())
            except (NotAConstantError, UnicodeError):
                raise ValueError(f"`{shown(name)}` is not text, a number, true or false") from None
        return cells


def _object(line: str) -> dict[str, Any]:
    try:
        row = _DECODER.decode(line)
    except json.JSONDecodeError as error:
        raise ValueError(f"the line is not valid JSON at column {error.colno}") from None
    except RecursionError:
        raise ValueError("the line is nested too deeply") from None
    if not isinstance(row, dict):
        raise ValueError("the line is not a JSON object")
    return row


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A key that is given twice has no one value, and so gets one that is no constant."""
    row: dict[str, Any] = {}
    for key, value in pairs:
        row[key] = [row[key], value] if key in row else value
    return row


_DECODER = json.JSONDecoder(parse_int=Decimal, object_pairs_hook=_without_repeats)


def _note_keys(kinds: dict[str, type], lines: Iterator[str]) -> None:
    for line in lines:
        try:
            row = _object(line)
        except ValueError:
            continue
        for key, value in row.items():
            kind = type(value)
            if _SURROGATE.search(key):
                continue
            if kinds.setdefault(key, kind) is type(None) or (kinds[key], kind) == (Decimal, float):
                kinds[key] = kind


def _lines_with_any(text: TextFile, keys: Sequence[str]) -> Iterator[str]:
    """From each chunk of the file, the first few lines that seem to hold each key."""
    found: list[bytes] = []

    def search(data: bytes, end: int, more: bool) -> Generator[Rows, None, int]:
        lines = pieces_of(data, line_offsets(data, end))
        for key in keys:
            having = pc.match_substring(lines, f'"{key}"', ignore_case=True)
            found.extend(lines.filter(having)[:_SAMPLE_LINES].to_pylist())
        yield Rows(())
        return end

    for _ in text.parsed(text.spans(text.file.size + 1)[0], OneLineRecords(), search):
        yield from map(text.encoding.text, found)
        found.clear()


def _may_be_deep(lines: pa.Array) -> bool:
    long = lines.filter(pc.greater(pc.binary_length(lines), _MOST_BRACKETS))
    return any((pc.max(pc.count_substring(long, b)).as_py() or 0) > _MOST_BRACKETS for b in "[{")


def _may_be_rounded(column: pa.ChunkedArray) -> bool:
    """Whether a long whole number may have lost digits among floats."""
    return pa.types.is_floating(column.type) and (pc.max(pc.abs(column)).as_py() or 0) >= 2**53
