"""Files made of lines, read in spans and chunks that never cut a record."""

from __future__ import annotations

import codecs
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import BinaryIO, NamedTuple, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from defeasible.rules.errors import InputError
from ..stored import TableFile
from .encoding import Encoding, Transcoded
from .json_array import Unwrapped
from .layout import BadRow, Pick, Rows, Span

# The limit on a line, and on a record whose quoted line breaks make it several lines.
MAX_RECORD = 8 << 20
CHUNK = 4 << 20
SAMPLE = 64 << 10
# How far past its nominal start a span looks for the start of a record.
SEARCH = 256 << 10

LINE_END = re.compile(rb"\r\n?|\n")
TOO_LONG = f"the line is longer than the limit of {MAX_RECORD >> 20} MiB"

# Takes data, the end of its last whole line, and whether more follows. Returns how much it used.
Parser = Callable[[bytes, int, bool], Generator[Rows | BadRow, None, int]]


class Sample(NamedTuple):
    """`data` follows a byte-order mark of `mark` bytes."""

    mark: int
    data: bytes
    is_whole: bool


class Framing(Protocol):
    """Tells where records start."""

    @property
    def lookahead(self) -> int: ...

    def first_record(self, data: bytes, before: int) -> int | None:
        """A line start in `data[1:before]` that starts a record whatever precedes `data`."""
        ...


class OneLineRecords:
    lookahead = 1

    def first_record(self, data: bytes, before: int) -> int | None:
        found = LINE_END.search(data)
        return found.end() if found and found.end() < before else None


@dataclass(frozen=True)
class TextFile:
    """The rows start at offset `body` of the decoded text, after `head_lines` lines.

    The lines of a file that `is_array` are the items of that JSON array.
    """

    file: TableFile
    encoding: Encoding
    body: int = 0
    head_lines: int = 0
    is_array: bool = False

    @property
    def can_seek(self) -> bool:
        return self.file.is_plain and self.encoding.is_bytewise and not self.is_array

    def start(self) -> bytes:
        """The first bytes after any byte-order mark and white space, however long the line."""
        with self._open(0) as stream:
            return stream.read(SAMPLE).lstrip(codecs.BOM_UTF8).lstrip()

    def sample(self, lines: int) -> Sample:
        """Whole lines from the start of the file: more than so many, if they fit."""
        with self._open(0) as stream:
            data = stream.read(SAMPLE)
            while more := stream.read(len(data)):
                data += more
                if len(data) > MAX_RECORD or max(data.count(b"\n"), data.count(b"\r")) > lines:
                    data = data[: last_line_end(data, len(data))]
                    break
        if (more and not data) or len(LINE_END.split(data, 1)[0]) > MAX_RECORD:
            raise InputError(f"{self.file.name}:1: {TOO_LONG}.")
        rest = data
        while rest.startswith(codecs.BOM_UTF8):
            rest = rest.removeprefix(codecs.BOM_UTF8)
        return Sample(len(data) - len(rest), rest, is_whole=not more)

    def check_empty(self, sample: Sample) -> None:
        """A sample with no rows must not pass for a file with none."""
        if not sample.is_whole:
            raise self.file.error("starts with very many empty lines. Remove them.")

    def spans(self, split_size: int) -> list[Span]:
        size = self.file.size
        if not self.can_seek or size - self.body <= split_size:
            return [Span(self.body, max(size, self.body + 1), size)]
        count = -(-(size - self.body) // split_size)
        step = -(-(size - self.body) // count)
        return [Span(start, start + step, step) for start in range(self.body, size, step)]

    def parsed(self, span: Span, framing: Framing, parse: Parser) -> Iterator[Rows | BadRow]:
        start = self._record_start(span.start, span.stop - span.start, framing)
        if start is None:
            return
        if span.start == self.body:
            yield Rows((), self.head_lines)
        stop, position, pending = self._stop(span, framing), start, b""
        with self._open(start) as stream:
            while True:
                fresh = stream.read(CHUNK if stop is None else min(CHUNK, stop - position))
                position += len(fresh)
                self.file.check_expansion(position)
                data, more = pending + fresh, bool(fresh) and position != stop
                end = last_line_end(data, len(data)) if more else len(data)
                used = (yield from parse(data, end, more)) if end else 0
                if not more:
                    return
                if len(data) - end > MAX_RECORD:
                    yield BadRow(count_lines(data[used:end]) + 1, TOO_LONG, "", fatal=True)
                    return
                pending = data[used:]
                if self.can_seek and used:
                    # To read the tail again is cheaper than to copy the next chunk behind it.
                    position, pending = stream.seek(position - len(pending)), b""

    def lines_before(self, span: Span, framing: Framing) -> int:
        start = self._record_start(span.start, span.stop - span.start, framing)
        if span.start == self.body or start is None:
            return 0
        lines, last = 0, b""
        with self._open(0) as stream:
            for offset in range(0, start, CHUNK):
                data = stream.read(min(CHUNK, start - offset))
                lines += count_lines(data) - (last + data[:1] == b"\r\n")
                last = data[-1:]
        return lines

    def _stop(self, span: Span, framing: Framing) -> int | None:
        """Where the next span that finds a record starts. Spans that find none are empty."""
        if not self.can_seek:
            return None
        step = span.stop - span.start
        for offset in range(span.stop, self.file.size, step):
            if (start := self._record_start(offset, step, framing)) is not None:
                return start
        return self.file.size

    def _record_start(self, offset: int, step: int, framing: Framing) -> int | None:
        if offset == self.body:
            return offset
        window = min(step, SEARCH) + 1
        with self._open(offset - 1) as stream:
            found = framing.first_record(stream.read(window + framing.lookahead), window)
        return None if found is None else offset - 1 + found

    @contextmanager
    def _open(self, offset: int) -> Iterator[BinaryIO]:
        with self.file.open() as stream:
            if self.can_seek:
                stream.seek(offset)
                yield stream
                return
            if not self.encoding.is_bytewise:
                stream = cast(BinaryIO, Transcoded.of(stream, str(self.encoding.name)))
            if self.is_array:
                stream = cast(BinaryIO, Unwrapped(stream, self.file))
            # No character grows more than threefold, so this never reads past the offset.
            while offset > 0 and (skipped := stream.read(max(1, offset // 4 - 1))):
                offset -= len(skipped)
            yield stream


@dataclass(frozen=True)
class TextLayout(ABC):
    """What the formats that are made of lines have in common."""

    text: TextFile

    @property
    def file(self) -> TableFile:
        return self.text.file

    @property
    def framing(self) -> Framing:
        return OneLineRecords()

    def spans(self, split_size: int) -> list[Span]:
        return self.text.spans(split_size)

    def lines_before(self, span: Span) -> int:
        return self.text.lines_before(span, self.framing)

    def rows(self, span: Span, picks: Sequence[Pick]) -> Iterator[Rows | BadRow]:
        return self.text.parsed(span, self.framing, partial(self.parse, picks))

    @abstractmethod
    def parse(
        self, picks: Sequence[Pick], data: bytes, end: int, more: bool
    ) -> Generator[Rows | BadRow, None, int]: ...


def last_line_end(data: bytes, end: int) -> int:
    """The offset after the last line break in `data[:end]` that cannot be half of a CR LF."""
    feed = data.rfind(b"\n", 0, end)
    return max(feed, data.rfind(b"\r", feed + 1, max(end - 1, 0))) + 1


def line_offsets(data: bytes, end: int) -> NDArray[np.int32]:
    """Where each line of `data[:end]` starts, and then `end`."""
    codes = np.frombuffer(data, np.uint8, end)
    breaks = codes == ord("\n")
    if b"\r" in data:
        returns = codes == ord("\r")
        returns[:-1] &= ~breaks[1:]
        breaks |= returns
    return np.concatenate(([0], np.flatnonzero(breaks[:-1]) + 1, [end])).astype(np.int32)


def count_lines(data: bytes) -> int:
    return data.count(b"\n") + data.count(b"\r") - data.count(b"\r\n")
