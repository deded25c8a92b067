"""Reading CSV and other delimited text.

A chunk goes straight to Arrow's parser when nothing in it is amiss. Otherwise it is sifted first,
line by line, and Arrow gets the sound rows.
"""

from __future__ import annotations

import codecs
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from defeasible.rules.arrays import Flags, binaries, concatenated, to_flags
from defeasible.rules.messages import counted
from ...arrow_csv import read_csv
from ..cells import bytes_of, empty_as_null, matching, one_array, pieces_of
from .dialect import Dialect, Record
from .header import repeats_of
from .layout import BadRow, Pick, Rows
from .lines import MAX_RECORD, TOO_LONG, TextLayout, last_line_end, line_offsets

_BAD_QUOTES = "a quoted value is not closed before the next delimiter or line end"
_QUOTE_HINT = " (if quotes are plain text here, state `quote: none`)"
_MOST_RETREATS = 100


@dataclass(frozen=True)
class Delimited(TextLayout):
    """Each row has `width` fields. The `vacant` ones have no name and must stay empty.

    `header` is the header's line as it is written, if there is one.
    """

    dialect: Dialect
    names: tuple[str, ...]
    width: int
    vacant: frozenset[int] = frozenset()
    trim: bool = False
    header: bytes = b""

    @property
    def framing(self) -> Dialect:
        return self.dialect

    def parse(
        self, picks: Sequence[Pick], data: bytes, end: int, more: bool
    ) -> Generator[Rows | BadRow, None, int]:
        named = [index for index in range(self.width) if index not in self.vacant]
        fields = [named[pick.position] for pick in picks]
        quoted = bool(self.dialect.quote) and self.dialect.quote.encode() in data
        clean_end = self._well_quoted_end(data, end) if quoted else end
        if clean_end and (more or clean_end == end):
            table = self._if_clean(fields, data, clean_end, quoted)
            if table is not None:
                lines = len(line_offsets(data, clean_end)) - 1 if quoted else table.num_rows
                yield Rows(self._columns(table, fields), lines)
                return clean_end
        return (yield from self._sift(fields, data, end, more))

    def _well_quoted_end(self, data: bytes, end: int) -> int:
        """`end`, or the start of a record that is still open there; or 0 if quotes are wrong."""
        quote = self.dialect.quote.encode()
        is_open = np.count_nonzero(np.frombuffer(data, np.uint8, end) == quote[0]) % 2
        cut = end
        for _ in range(_MOST_RETREATS):
            if not is_open:
                break
            start = last_line_end(data, data.rfind(quote, 0, cut) + 1)
            is_open ^= data.count(quote, start, cut) % 2
            cut = start
        # The count is misled by quotes that are plain text, so the grammar has the last word.
        for candidate in dict.fromkeys((cut, end)):
            if candidate and matching(bytes_of(data, candidate), self.dialect.well_quoted)[0]:
                return candidate
        return 0

    def _if_clean(self, fields: Sequence[int], data: bytes, end: int, quoted: bool) -> pa.Table:
        """The rows, or None if any might be malformed, empty, a header or in another encoding."""
        if end > MAX_RECORD or data.startswith(codecs.BOM_UTF8):
            return None
        if not self.text.encoding.is_ready(data, end):
            return None
        # The first field is seldom empty, which makes it a quick witness that a row is not.
        first = min(set(range(self.width)) - self.vacant)
        try:
            table = self._table(pa.py_buffer(data)[:end], [first, *fields, *self.vacant], quoted)
        except pa.ArrowInvalid:
            return None
        if any(table[str(index)].null_count < table.num_rows for index in self.vacant):
            return None
        if self.width == 1 and _has_blanks(table[0]):
            return None
        if (
            self._may_repeat_header(table[str(first)], first, data)
            and self._repeats(pieces_of(data, line_offsets(data, end))).any()
        ):
            return None
        if all(column.null_count for column in table.columns):
            empty = reduce(pc.and_, (column.is_null() for column in table.columns))
            if pc.any(empty).as_py():
                return None
        return table

    def _may_repeat_header(self, column: pa.ChunkedArray, field: int, data: bytes) -> bool:
        if not self.header:
            return False
        names = self.dialect.record_at(self.header, 0, len(self.header)).fields or []
        starts = names[field : field + 1] + [codecs.BOM_UTF8] * (codecs.BOM_UTF8[:1] in data)
        return any(pc.any(pc.starts_with(column, start)).as_py() for start in starts)

    def _repeats(self, lines: pa.Array) -> Flags:
        """Which lines are the header again, as where files were joined end to end."""
        marks, ends = (b"", codecs.BOM_UTF8), (b"", b"\n", b"\r\n", b"\r")
        forms = [mark + self.header + end for mark in marks for end in ends if self.header]
        return to_flags(pc.is_in(lines, binaries(forms).cast(pa.binary())))

    def _sift(
        self, fields: Sequence[int], data: bytes, end: int, more: bool
    ) -> Generator[Rows | BadRow, None, int]:
        offsets = line_offsets(data, end)
        lines, encoding = pieces_of(data, offsets), self.text.encoding
        empty = matching(lines, self.dialect.empty_row)
        keep = matching(lines, self.dialect.whole_row(self.width, self.vacant)) & ~empty
        foreign = np.zeros_like(keep) if encoding.is_ready(data, end) else encoding.invalid(lines)
        repeats = self._repeats(lines)
        doubtful = ~(keep | empty | repeats) | (np.diff(offsets) > MAX_RECORD)
        if encoding.name:
            doubtful |= foreign
        used, after = len(lines), 0
        for line in map(int, np.flatnonzero(doubtful)):
            if line < after:
                continue
            if offsets[line + 1] - offsets[line] > MAX_RECORD:
                yield BadRow(line + 1, TOO_LONG, "", fatal=True)
            record = self.dialect.record_at(data, int(offsets[line]), end)
            if record.is_open and more:
                used = line
                break
            after = int(offsets.searchsorted(np.int32(record.end)))
            fault = self._fault(record)
            if encoding.name and foreign[line:after].any():
                fault = f"the text is not valid {encoding.name}"
            keep[line:after], repeats[line:after] = not fault, False
            if fault:
                text = encoding.text(data[offsets[line] : record.end]).rstrip("\r\n")
                yield BadRow(line + 1, fault, text)
        keep[used:] = repeats[used:] = False
        if len(self.names) > 1:
            keep &= ~repeats
        sound = concatenated(encoding.to_utf8(lines.filter(keep), foreign[keep]))
        # The empty line keeps Arrow from dropping a first character that looks like a BOM.
        table = self._table(pa.py_buffer(b"\n" + sound), fields, quoted=True, skip_empty=True)
        sightings = repeats_of(self.names, int(repeats.sum()), self.file)
        yield Rows(self._columns(table, fields), used, int(foreign[keep].sum()), sightings)
        return int(offsets[used])

    def _fault(self, record: Record) -> str | None:
        if record.fields is None:
            return _BAD_QUOTES + _QUOTE_HINT
        if len(record.fields) != self.width:
            return f"the row has {counted(len(record.fields), 'field')}, not {self.width}"
        if filled := [index for index in sorted(self.vacant) if record.fields[index]]:
            return f"the row has a value in field {filled[0] + 1}, which is no column of the table"
        return None

    def _table(
        self, data: pa.Buffer, fields: Sequence[int], quoted: bool, skip_empty: bool = False
    ) -> pa.Table:
        names = [str(index) for index in dict.fromkeys(fields)]
        quote = self.dialect.quote if quoted else ""
        return read_csv(
            data,
            csv.ReadOptions(
                use_threads=False,
                block_size=data.size + 1,
                column_names=[str(index) for index in range(self.width)],
            ),
            csv.ParseOptions(
                delimiter=self.dialect.delimiter,
                quote_char=quote or False,
                newlines_in_values=bool(quote),
                ignore_empty_lines=skip_empty,
            ),
            csv.ConvertOptions(
                include_columns=names,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )

    def _columns(self, table: pa.Table, fields: Sequence[int]) -> list[pa.Array]:
        columns = [one_array(table[str(index)]) for index in fields]
        return [self._trimmed(column) for column in columns] if self.trim else columns

    def _trimmed(self, column: pa.Array) -> pa.Array:
        if self.dialect.quote == '"':
            column = pc.replace_substring_regex(column, r'^\s+"([^"]*)"\s*$', r"\1")
        return empty_as_null(pc.utf8_trim_whitespace(column))


def _has_blanks(column: pa.ChunkedArray) -> bool:
    """Blank text sorts first, and to find the least takes a tenth of the time of a pattern."""
    least = pc.min(column).cast(pa.binary()).as_py()
    return (least or b"") < b"!" and bool(matching(one_array(column), r"^[ \t\x1a]*$").any())
