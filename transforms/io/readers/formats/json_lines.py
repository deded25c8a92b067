"""Reading JSON objects, one on each line or in one array. Their keys are the columns.

Arrow parses a chunk in which each key keeps the type that it had in the sample. What it refuses is
parsed line by line.
"""

from __future__ import annotations

import json
import re
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from defeasible.config.job_tables import Table
from defeasible.rules.arrays import concatenated
from defeasible.rules.messages import shown
from ..cells import empty_as_null, matching, pieces_of
from ..spelling import NotAConstantError, spell, text_of
from .header import positions_of, quoted
from .layout import BadRow, Pick, Rows
from .lines import MAX_RECORD, TOO_LONG, OneLineRecords, TextFile, TextLayout, line_offsets

_SAMPLE_LINES = 1_000
# A chunk that Arrow refuses is offered again in pieces, most of which it will take.
_RETRY_LINES = 1_000
_ARROW_TYPES = {str: "string", int: "int64", float: "double", bool: "bool"}
_SURROGATE = re.compile("[\ud800-\udfff]")
_ENCODING_HINT = " (it is not UTF-8 either: state the `encoding`)"
_ARRAY_HINT = " (each item of the array counts as one line)"
_WRAPPED = re.compile(rb'"([^"]{1,200})"\s*:\s*\[\s*\{')
_ONE_OBJECT = r"^[ \t]*\{[^\r\n]*\}\s*$"
# Arrow's parser recurses, and a line of very many brackets would overflow the stack.
_MOST_BRACKETS = 200
# A float gives back any number of up to 15 digits and a modest exponent as it was written.
_LONG_NUMBER = r":\s*-?(?:[0-9.]{17}|[0-9]{16}|[0-9.]+[eE]-[0-9]{3})"
_EXACT = pa.decimal256(76, 38)
_MAX_EXPONENT = 1_000


@dataclass(frozen=True)
class JsonLines(TextLayout):
    """`closed` says that every key is an argument, so that a row with another is malformed."""

    names: tuple[str, ...]
    types: tuple[str, ...]
    closed: bool

    @classmethod
    def of(
        cls, text: TextFile, table: Table, named: Sequence[str], closed: bool, notices: list[str]
    ) -> JsonLines | None:
        """`named` are the columns that the job asks for, which may first appear far down."""
        text = replace(text, is_array=text.start().startswith(b"["))
        first = text.sample(2)
        if first.data.split(b"\n", 1)[0].strip() == b"{" and not text.is_array:
            hint = _unwrapping(first.data)
            raise text.file.error(f"is neither one JSON array nor an object on each line.{hint}")
        text = replace(text, body=first.mark)
        lines = [line for line in first.data.splitlines() if line.strip()]
        rows = list(_objects(map(text.encoding.text, lines[:_SAMPLE_LINES])))
        kinds: dict[str, type] = dict.fromkeys(_in_order(rows), type(None))
        _note_keys(kinds, rows)
        if not lines:
            text.check_empty(first)
            return None
        if not kinds:
            start = shown(text.encoding.text(lines[0]).strip(), 40)
            raise text.file.error(f"starts with `{start}`, not with a JSON object that has keys.")
        required = [name for name in named if not positions_of(name, list(kinds), table)]
        is_lone = len(lines) == 1 and not text.is_array
        if is_lone and (closed or required) and (hint := _unwrapping(first.data)):
            raise text.file.error(f"is one JSON object, not a table.{hint}")
        if required:
            aliases = [alias for each in table.aliases.values() for alias in each]
            _note_keys(kinds, _objects(_lines_with_any(text, required + aliases)))
        if closed and list(rows[0]) != list(kinds):
            order = quoted(list(kinds))
            notices.append(f"the first object lacks a key, so took the columns as {order}.")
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
        types = {self.names[pick.position]: self.types[pick.position] for pick in picks}
        try:
            table = self._table(data, types)
            if "double" in types.values() and _has_long_number(data, lines):
                # A decimal alone would accept the text "007" as well, which a float has not.
                exact = {name: _EXACT if x == "double" else x for name, x in types.items()}
                table = self._table(data, exact)
        except pa.ArrowInvalid:
            return None
        if table.num_rows != objects.sum():
            return None
        return [empty_as_null(text_of(table[self.names[p.position]], p.point)) for p in picks]

    def _table(self, data: bytes, types: Mapping[str, Any]) -> pa.Table:
        table = pyarrow.json.read_json(
            pa.BufferReader(data),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
            pyarrow.json.ParseOptions(
                pa.schema(types), unexpected_field_behavior="error" if self.closed else "ignore"
            ),
        )
        table.validate(full=True)
        return table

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
                hint = _ENCODING_HINT if foreign and not encoding.name else ""
                hint += _ARRAY_HINT if self.text.is_array else ""
                yield BadRow(number, f"{error}{hint}", text.rstrip("\r\n"))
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


def _number(written: str) -> Decimal:
    if len(written.lower().partition("e")[2].lstrip("+-0")) >= len(str(_MAX_EXPONENT)):
        raise ValueError(f"a number has an exponent of {_MAX_EXPONENT:,} or more")
    return Decimal(written)


_DECODER = json.JSONDecoder(
    parse_int=Decimal, parse_float=_number, object_pairs_hook=_without_repeats
)


def _objects(lines: Iterable[str]) -> Iterator[dict[str, Any]]:
    """Those of the lines that are sound, without the keys that are not valid text."""
    for line in lines:
        with suppress(ValueError):
            yield {key: value for key, value in _object(line).items() if not _SURROGATE.search(key)}


def _in_order(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """The keys of the fullest row, and each other key before the one that follows it."""
    keys: list[str] = []
    for own in sorted(dict.fromkeys(map(tuple, rows)), key=len, reverse=True):
        places, at = {key: place for place, key in enumerate(keys)}, len(keys)
        for key in reversed(own):
            if key in places:
                at = min(at, places[key])
            else:
                keys.insert(at, key)
    return keys


def _note_keys(kinds: dict[str, type], rows: Iterable[Mapping[str, Any]]) -> None:
    for row in rows:
        for key, value in row.items():
            kind = type(value)
            if isinstance(value, Decimal):
                kind = float if value.as_tuple().exponent or abs(value) >= 2**63 else int
            if kinds.setdefault(key, kind) is type(None) or (kinds[key], kind) == (int, float):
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


def _unwrapping(start: bytes) -> str:
    """A hint for rows that are wrapped, as in `{"data": [...]}`, with a space before it."""
    if not (found := _WRAPPED.search(start)):
        return ""
    key = found[1].decode(errors="replace")
    return f" Its rows seem to be under `{shown(key)}`: save that array alone."


def _may_be_deep(lines: pa.Array) -> bool:
    long = lines.filter(pc.greater(pc.binary_length(lines), _MOST_BRACKETS))
    return any((pc.max(pc.count_substring(long, b)).as_py() or 0) > _MOST_BRACKETS for b in "[{")


def _has_long_number(data: bytes, lines: pa.Array) -> bool:
    """A look for 16 digits or points in a row, or a negative exponent, spares most the pattern."""
    runs = np.frombuffer(data, np.uint8) - ord(".") <= ord("9") - ord(".")
    for length in (1, 2, 4, 8):
        runs = runs[:-length] & runs[length:]
    may_have = runs.any() or b"e-" in data or b"E-" in data
    return bool(may_have and matching(lines, _LONG_NUMBER).any())
