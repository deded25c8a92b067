"""Every row of every finding, with the rule that decided it, as an Excel workbook."""

import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cache
from itertools import count
from typing import BinaryIO

from defeasible.pipeline.explain import Explainer
from defeasible.pipeline.explain.deciding import decided_name
from defeasible.pipeline.results import Result
from defeasible.pipeline.results.findings import FindingTable, findings_of, plain_number
from defeasible.rules.completion import original_label
from defeasible.rules.logic.model import Rule, Signed, name_of
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.messages import counted, printable
from defeasible.rules.syntax.printing import format_rule
from .xlsx import Cell, Worksheet, write_book

# Excel's limits. It counts characters in UTF-16, where some take two.
MOST_ROWS = 1_048_576
_LONGEST_CELL = 32_767
_SURELY_FITS = _LONGEST_CELL // 2
_LONGEST_NAME = 31
_EXACT_DIGITS = 15

_SUMMARY, _OVERFLOW = "Findings", "Long cells"
_WIDE = 60


def write_workbook(result: Result, names: Sequence[Signed], file: BinaryIO) -> list[str]:
    """Returns what the user should be told. Rows stream through the temporary folder."""
    findings, others = findings_of(result, names)
    with tempfile.TemporaryDirectory(prefix="defeasible-workbook-") as scratch:
        book = _Book(scratch)
        headings = ["Finding", "Predicate", "Rows", "Total of", "Total", "Sheets"]
        summary = _Sheets(book, _SUMMARY, headings, [_WIDE, 24, 12, 16, 16, _WIDE])
        with Explainer(result) as explainer:
            for finding in findings:
                summary.add(_write_finding(book, finding, explainer))
        notes = [f"{counted(others, 'other final conclusion')} can be named with --finding."]
        notes *= bool(others)
        if findings and findings[0].tag is Tier.DEFINITE:
            notes.append("This run did not list +d, so these are the definite conclusions.")
        if book.long_cells:
            notes.append(
                f"{counted(book.long_cells, 'cell')} did not fit. "
                f"The sheet `{_OVERFLOW}` has the whole text of each."
            )
        about = result.description
        for text in ("", *filter(None, (about.title, about.notice, *notes, *about.warnings))):
            summary.add([text])
        write_book(book.sheets, file)
    return notes


def _write_finding(book: "_Book", table: FindingTable, explainer: Explainer) -> list[Cell]:
    """Returns its line of the summary."""
    finding, name = table.finding, str(table.name)
    if not table.is_listed:
        return [table.title, name, "Not listed"]
    columns = [column.name for column in table.columns]
    rule = "Deciding rule" if decided_name(table.name) == table.name else "Rule that gave the duty"
    widths = [*(max(22, len(each) + 4) for each in columns), 24, 2 * _WIDE]
    rows = _Sheets(book, name, [*columns, rule, "Description"], widths)
    # A column is numbers only if all of it can be, since a sum in Excel skips text in silence.
    amount = table.place(finding.total) if finding.total else None
    amount = amount if table.digits() <= _EXACT_DIGITS else None
    about = cache(_about)
    for args, deciding in explainer.decisions(table.name, table.tag) if table.count else ():
        cells: list[Cell] = [*args, *about(deciding)]
        if amount is not None:
            cells[amount] = Decimal(args[amount])
        rows.add(cells)
    sheets = rows.names + (_write_breakdown(book, table) if finding.by else [])
    total = "" if table.total is None else _amount(table.total, _fits(table.total))
    return [table.title, name, table.count, finding.total or "", total, ", ".join(sheets)]


def _write_breakdown(book: "_Book", table: FindingTable) -> list[str]:
    by, total = str(table.finding.by), table.finding.total
    headings = [by, "Rows", *([f"Total of {total}"] if total else [])]
    sheets = _Sheets(book, f"{table.name} by {by}", headings, [24, 12, 24])
    fits = not total or all(_fits(share.total) for share in table.shares())
    for value, rows, amount in table.shares():
        sheets.add([value, rows, *([_amount(amount, fits)] if total else [])])
    return sheets.names


def _fits(amount: Decimal) -> bool:
    return len(plain_number(amount).replace(".", "").lstrip("-0")) <= _EXACT_DIGITS


def _amount(amount: Decimal, fits: bool) -> Cell:
    return amount if fits else plain_number(amount)


def _about(rule: Rule | None) -> tuple[str, str]:
    if rule is None:
        return "(a fact)", "Stated as a fact, so no rule was needed."
    name = name_of(original_label(rule.label))
    return name, rule.description or format_rule(rule).removeprefix(f"{name}: ")


class _Book:
    def __init__(self, scratch: str) -> None:
        self._scratch = scratch
        self.sheets: list[Worksheet] = []
        # Excel keeps `History` for itself.
        self._taken = {"history", _OVERFLOW.casefold()}
        self._overflow: _Sheets | None = None
        self.long_cells = 0

    def sheet(self, wanted: str, widths: Sequence[int], is_reserved: bool = False) -> Worksheet:
        name = wanted if is_reserved else next(n for n in _names(wanted) if self._is_free(n))
        self._taken.add(name.casefold())
        self.sheets.append(
            Worksheet(name, widths, os.path.join(self._scratch, str(len(self.sheets))))
        )
        return self.sheets[-1]

    def write(self, sheet: Worksheet, cells: Sequence[Cell]) -> None:
        fitted = [
            self._shortened(cell, (sheet.name, sheet.next_cell(column)))
            if isinstance(cell, str) and len(cell) > _SURELY_FITS and _length(cell) > _LONGEST_CELL
            else cell
            for column, cell in enumerate(cells)
        ]
        sheet.add(fitted)

    def _is_free(self, name: str) -> bool:
        return name.casefold() not in self._taken

    def _shortened(self, text: str, place: tuple[str, str]) -> str:
        """The text goes to a sheet of its own, in pieces."""
        if self._overflow is None:
            headings, widths = ["Sheet", "Cell", "Piece", "Text"], [24, 12, 8, _WIDE]
            self._overflow = _Sheets(self, _OVERFLOW, headings, widths, is_reserved=True)
        for number, start in enumerate(range(0, len(text), _SURELY_FITS), 1):
            self._overflow.add([*place, number, text[start : start + _SURELY_FITS]])
        self.long_cells += 1
        return f"[{len(text):,} characters, all on the sheet `{_OVERFLOW}`] {text[:1000]}…"


class _Sheets:
    """A table, on as many sheets as it takes."""

    def __init__(
        self,
        book: _Book,
        name: str,
        headings: Sequence[str],
        widths: Sequence[int],
        is_reserved: bool = False,
    ) -> None:
        self._book, self._name, self._headings, self._widths = book, name, headings, widths
        self.names: list[str] = []
        self._start(is_reserved)

    def add(self, cells: Sequence[Cell]) -> None:
        if self._sheet.rows == MOST_ROWS:
            self._start()
        self._book.write(self._sheet, cells)

    def _start(self, is_reserved: bool = False) -> None:
        self._sheet = self._book.sheet(self._name, self._widths, is_reserved)
        self.names.append(self._sheet.name)
        self._book.write(self._sheet, self._headings)


def _names(wanted: str) -> Iterator[str]:
    """Names that Excel allows: the nearest to the one wanted, and then with (2), (3), ..."""
    legal = re.sub(r"[\[\]:*?/\\']+", " ", printable(wanted)).strip() or "Sheet"
    for number in count(1):
        suffix, stem = f" ({number})" * (number > 1), legal[:_LONGEST_NAME]
        while _length(stem + suffix) > _LONGEST_NAME:
            stem = stem[:-1]
        yield stem.rstrip() + suffix


def _length(text: str) -> int:
    return len(text.encode("utf-16-le", "surrogatepass")) // 2
