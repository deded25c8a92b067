"""Working out how a delimited file is written, from its first lines and the job's settings.

Whatever is decided here holds for the whole file, and each unusual guess is reported.
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from defeasible.config.job_tables import DELIMITERS, Table
from .delimited import Delimited
from .dialect import Dialect
from .header import (
    MAX_COLUMNS,
    Cells,
    find_header,
    header_notices,
    holds_all,
    is_empty,
    numbered,
    padding_notices,
)
from .lines import LINE_END, TextFile, count_lines

_SAMPLE_ROWS = 100
# In order of preference. A `$` is the likeliest to be mere text.
_CANDIDATES = ",\t;|$"
_DELIMITER_NAMES = {character: name for name, character in DELIMITERS.items()}
_BINARY = re.compile(rb"[^\r\n]*?[\x00-\x08]")
_SEP_LINE = re.compile(rb'"?sep=([^\r\n\x80-\xff])"?[,;]*(?:\r\n?|\n)', re.IGNORECASE)


@dataclass(frozen=True)
class _Trial:
    """The sample, as one dialect reads it.

    `broken` rows have stray quotes, and are split as plain text. With no header, `header` is -1.
    """

    dialect: Dialect
    rows: list[Cells]
    ends: list[int]
    broken: set[int]
    header: int
    finds_needed: bool

    @cached_property
    def body(self) -> list[Cells]:
        return [cells for cells in self.rows[self.header + 1 :] if not is_empty(cells)]

    @cached_property
    def head(self) -> Cells:
        """The header, or as many empty names as most rows have fields."""
        if self.header >= 0:
            return self.rows[self.header]
        return [""] * Counter(map(len, self.body)).most_common(1)[0][0]

    @property
    def agreement(self) -> float:
        """The share of rows that are as wide as the header, give or take a last delimiter."""
        width, body = len(self.head), self.body
        fits = (len(cells) == width or (width > 1 and cells[width:] == [""]) for cells in body)
        return (sum(fits) + 1) / (len(body) + 1)

    @cached_property
    def merit(self) -> tuple[bool, bool, float, int, int]:
        divides = len(self.head) > 1 and (self.header >= 0 or self.agreement > 0.5)
        if self.dialect.delimiter == "$":
            divides &= self.agreement > 0.5 and bool(self.header < 0 or self.head[0])
        divides &= self.header not in self.broken
        return self.finds_needed, divides, self.agreement, -self.header, len(self.head)


def sniff(text: TextFile, table: Table, needed: Cells, notices: list[str]) -> Delimited | None:
    """The layout of a file, or None if it holds nothing. `needed` must be in its header."""
    first = text.sample((table.skip or 0) + 2)
    mark, sample = first.mark, first.data
    if not table.delimiter and _BINARY.match(sample):
        raise text.file.error("is not a text table. Or state its `encoding` and `delimiter`.")
    start = 0
    if sep := _SEP_LINE.match(sample):
        start, table = sep.end(), replace(table, delimiter=table.delimiter or sep[1].decode())
    for line_end in islice(LINE_END.finditer(sample + b"\n", start), table.skip or 0):
        start = min(line_end.end(), len(sample))
    trial = _best_trial(text, sample, start, table, needed, notices)
    if trial is None:
        text.check_empty(first)
        return None
    if trial.header in trial.broken:
        raise text.file.error("the header has a stray quote. If it is text, state `quote: none`.")
    if len(trial.head) > MAX_COLUMNS:
        raise text.file.error(f"has more columns than the limit of {MAX_COLUMNS:,}.")
    header = b""
    if trial.header >= 0:
        header_start, start = [start, *trial.ends][trial.header : trial.header + 2]
        header = sample[header_start:start].rstrip(b"\r\n")
        notices += header_notices(trial.rows, trial.header, needed, table)
    text = replace(text, body=mark + start, head_lines=count_lines(sample[:start]))
    names, width, vacant = _shape(trial, table, notices)
    trim = _trims(trial, table, notices)
    return Delimited(text, trial.dialect, names, width, vacant, trim, header)


def _best_trial(
    text: TextFile, sample: bytes, start: int, table: Table, needed: Cells, notices: list[str]
) -> _Trial | None:
    def attempt(delimiter: str, quote: str) -> _Trial | None:
        return _trial(Dialect(delimiter, quote), text, sample, start, table, needed)

    quote = '"' if table.quote is None else table.quote
    delimiters = table.delimiter or [d for d in _CANDIDATES if d == "," or d.encode() in sample]
    trials = [trial for delimiter in delimiters if (trial := attempt(delimiter, quote))]
    if len(trials) < len(delimiters):
        return None
    # A delimiter that the header lacks would only hide the commas of a table that has several.
    trials = trials[:1] + [trial for trial in trials[1:] if trial.merit[1]]
    best = max(trials, key=lambda trial: trial.merit)
    delimiter = best.dialect.delimiter
    rivals = [each for each in trials if each.merit == best.merit and each.dialect.delimiter != "$"]
    if len(rivals) > 1:
        both = " or ".join(_DELIMITER_NAMES[each.dialect.delimiter] for each in rivals)
        raise text.file.error(f"the delimiter could be {both}. State the `delimiter`.")
    usual = "\t" if text.file.suffix in (".tsv", ".tab") else ","
    if not table.delimiter and delimiter != usual and len(best.head) > 1:
        name = "$" if delimiter == "$" else _DELIMITER_NAMES[delimiter]
        notices.append(f"guessed that the delimiter is {name}. To be sure, state `delimiter`.")
    if table.quote is None and best.broken and delimiter in "\t|$":
        plain = attempt(delimiter, "")
        if plain and plain.agreement == 1 and plain.body and not _unquotes(best, plain):
            notices.append("guessed that quotes are plain text. To be sure, state `quote: none`.")
            return plain
    return best


def _trial(
    dialect: Dialect, text: TextFile, sample: bytes, start: int, table: Table, needed: Cells
) -> _Trial | None:
    rows: list[Cells] = []
    ends, broken, seen = [], set(), 0
    for record in dialect.records(sample, start):
        if record.fields is None:
            broken.add(len(rows))
        fields = record.fields or sample[start : record.end].rstrip(b"\r\n").split(
            dialect.delimiter.encode()
        )
        rows.append([text.encoding.text(field) for field in fields[: MAX_COLUMNS + 1]])
        ends.append(start := record.end)
        seen += not is_empty(rows[-1])
        if seen == _SAMPLE_ROWS:
            break
    if not seen:
        return None
    if not table.has_header:
        widths = {len(cells) for cells in rows}
        return _Trial(dialect, rows, ends, broken, -1, len(table.columns) in widths)
    header = find_header(rows, needed, table)
    return _Trial(dialect, rows, ends, broken, header, holds_all(rows[header], needed, table))


def _unquotes(quoted: _Trial, plain: _Trial) -> bool:
    """Whether some sound row has a properly quoted field."""
    as_text = {tuple(cells) for cells in plain.rows}
    return any(tuple(cells) not in as_text for cells in (quoted.head, *quoted.body) if any(cells))


def _shape(
    trial: _Trial, table: Table, notices: list[str]
) -> tuple[tuple[str, ...], int, frozenset[int]]:
    """The names of the columns, the fields in a row, and which of those are no columns."""
    if not (table.columns or table.has_header):
        return numbered(trial.head), len(trial.head), frozenset()
    head = table.columns or trial.head
    named = max((at for at, name in enumerate(head, 1) if name.strip()), default=len(head))
    votes = Counter(
        len(cells)
        for cells in trial.body
        if named <= len(cells) and cells[len(head) :] in ([], [""])
    )
    width = max([len(head), *votes], key=lambda each: votes[each])
    if width > len(head):
        notices.append("each row ends in an extra delimiter, which was passed over.")
    rows = [cells for cells in trial.body if len(cells) == width]

    def is_vacant(at: int) -> bool:
        if at >= len(head):
            return True
        # After the last name, a rare value more likely shows a shifted row than a column.
        tolerated = len(rows) / 2 if at >= named else 0
        return not head[at].strip() and sum(bool(cells[at]) for cells in rows) <= tolerated

    vacant = frozenset(filter(is_vacant, range(width)))
    return numbered([head[at] for at in range(width) if at not in vacant]), width, vacant


def _trims(trial: _Trial, table: Table, notices: list[str]) -> bool:
    if table.trim is not None:
        return table.trim
    later = [cell for cells in trial.body for cell in cells[1:] if cell]
    spaced_header = len(trial.head) > 1 and all(name.startswith(" ") for name in trial.head[1:])
    if spaced_header and 2 * sum(cell[0] == " " for cell in later) > len(later):
        notices.append("dropped the spaces around values. To keep them, state `trim: false`.")
        return True
    notices += padding_notices(trial.body)
    return False
