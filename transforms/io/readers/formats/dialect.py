"""The grammar of delimited text.

A field that starts with a quote must end with one, and doubles those in between. A quote anywhere
else is text. A record that breaks this rule, or is longer than the limit, is malformed, and is just
its first line: the next record starts on the next line, so a stray quote swallows nothing.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from .lines import LINE_END, MAX_RECORD, OneLineRecords

# Where nearly every line could be the end of a quoted field, a span leaves its rows to the last.
_MOST_TRIES = 64


class Record(NamedTuple):
    """`fields` is None if the quotes are wrong. `end` is after the line break."""

    fields: list[bytes] | None
    end: int
    is_open: bool = False


@dataclass(frozen=True)
class Dialect:
    """`quote` is empty when no character quotes."""

    delimiter: str
    quote: str

    def record_at(self, data: bytes, start: int, end: int) -> Record:
        """The record at `start`. It is open if data after `end` might yet complete it."""
        stop, after = _line_at(data, start, end)
        if not self.quote or data.find(self.quote.encode(), start, stop) < 0:
            return Record(data[start:stop].split(self.delimiter.encode()), after)
        fields, position, limit = [], start, min(end, start + MAX_RECORD)
        quote = self.quote.encode()
        while True:
            field = self._field.match(data, position, limit)
            assert field is not None
            position = field.end()
            if field["quoted"] is None:
                fields.append(field[0])
            elif field["close"]:
                fields.append(field["quoted"].replace(quote * 2, quote))
            else:
                return Record(None, after, is_open=limit == end)
            if position == limit or data[position] != ord(self.delimiter):
                break
            position += 1
        stop, last = _line_at(data, position, end)
        return Record(fields, last) if stop == position else Record(None, after)

    def records(self, data: bytes, start: int = 0) -> Iterator[Record]:
        while start < len(data):
            record = self.record_at(data, start, len(data))
            yield record
            start = record.end

    @property
    def lookahead(self) -> int:
        return MAX_RECORD if self.quote else 1

    def first_record(self, data: bytes, before: int) -> int | None:
        """A line that cannot be read as the rest of a quoted field must start a record."""
        start = OneLineRecords().first_record(data, before)
        if not self.quote:
            return start
        for _ in range(_MOST_TRIES):
            if start is None or start >= before:
                return None
            if data.find(self.quote.encode(), start) < 0:
                return start
            rest = self._rest_of_record.match(data, start)
            if rest is None or data[rest.end() : rest.end() + 1] not in b"\r\n":
                return start
            start = _line_at(data, rest.end(), len(data))[1]
        return None

    # The patterns below are for Arrow, which matches them in one pass without the GIL.

    @property
    def well_quoted(self) -> str:
        """Any number of records, of any width."""
        field = self._any_field(r"[^{q}]")
        return rf"^{field}(?:[{_code(self.delimiter)}\r\n]{field})*$"

    def whole_row(self, width: int, vacant: Collection[int]) -> str:
        """One line of so many fields, with nothing in the vacant ones."""
        field = self._any_field(r"[^{q}\r\n]")
        fields = [self._empty_field if index in vacant else field for index in range(width)]
        return rf"^{_code(self.delimiter).join(fields)}\r?\n?$"

    @property
    def empty_row(self) -> str:
        """Only delimiters, or only spaces and the end-of-file mark of DOS."""
        spaces = "".join(_code(each) for each in " \t\x1a" if each != self.delimiter)
        empty = self._empty_field
        return rf"^(?:{empty}(?:{_code(self.delimiter)}{empty})*|[{spaces}]*)\r?\n?$"

    @property
    def _empty_field(self) -> str:
        return f"(?:{_code(self.quote) * 2})?" if self.quote else ""

    def _any_field(self, inside: str) -> str:
        d, q = _code(self.delimiter), _code(self.quote)
        if not q:
            return rf"[^{d}\r\n]*"
        return rf"(?:{q}(?:{inside.format(q=q)}|{q}{q})*{q}|[^{q}{d}\r\n][^{d}\r\n]*|)"

    @cached_property
    def _field(self) -> re.Pattern[bytes]:
        d, q = _code(self.delimiter), _code(self.quote)
        quoted = rf"{q}(?P<quoted>(?:[^{q}]++|{q}{q})*+)(?P<close>{q}?)"
        return re.compile(rf"{quoted}|[^{d}\r\n]*+".encode())

    @cached_property
    def _rest_of_record(self) -> re.Pattern[bytes]:
        d, q = _code(self.delimiter), _code(self.quote)
        closed = rf"(?:[^{q}]++|{q}{q})*+{q}"
        return re.compile(rf"{closed}(?:{d}(?>{q}{closed}|(?!{q})[^{d}\r\n]*+))*+".encode())


def _line_at(data: bytes, start: int, end: int) -> tuple[int, int]:
    """Where the text of the line stops, and where the next line starts."""
    found = LINE_END.search(data, start, end)
    return found.span() if found else (end, end)


def _code(character: str) -> str:
    return rf"\x{ord(character):02x}" if character else ""
