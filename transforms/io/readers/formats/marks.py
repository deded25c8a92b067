"""What a sheet says of its cells besides their values, and calamine does not pass on.

Few sheets have any such marks. A search of the raw XML comes first, and spares the rest a walk.
"""

import io
import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import product
from typing import NamedTuple
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from ..cells import bytes_of, matching
from .layout import Oddity

_CHUNK = 4 << 20
# Longer than anything that the patterns below match.
_OVERLAP = 1 << 10

_XLSX_SIGNS = (
    r"""\bt=["']e["']"""
    r"|(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^<>]*/>)\s*(?:</|<(?:\w+:)?v\s*(?:/>|>0?</))"
    r"|v>-?[0-9]{16,}<"
)
_ODS_SIGNS = r"-spanned=|:formula=|p>0[0-9]"


class Cell(NamedTuple):
    """Counted from 0."""

    row: int
    column: int

    def __str__(self) -> str:
        letters, rest = "", self.column + 1
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.row + 1}"


class Area(NamedTuple):
    """The last row and column are part of it."""

    top: int
    left: int
    bottom: int
    right: int

    def holds(self, cell: Cell) -> bool:
        return self.top <= cell.row <= self.bottom and self.left <= cell.column <= self.right


@dataclass
class Marks:
    """`texts` are what some cells show, in place of what calamine reads there."""

    merged: list[Area] = field(default_factory=list)
    totals: list[Area] = field(default_factory=list)
    oddities: dict[Cell, Oddity] = field(default_factory=dict)
    texts: dict[Cell, str] = field(default_factory=dict)

    def pad(self, cell: Cell, number: str, number_format: str) -> None:
        """The format 000 is how a spreadsheet keeps the zeros of 007."""
        if _pads(number_format) and (whole := re.fullmatch(r"([0-9]+)(?:\.0*)?", number)):
            self.texts[cell] = whole[1].zfill(len(number_format))


def xlsx_marks(archive: ZipFile, sheet: str) -> Marks:
    (book,) = _related(archive, "", "officeDocument").values()
    workbook, marks = fromstring(archive.read(book)), Marks()
    entry = next(each for each in workbook.iterfind(".//{*}sheet") if each.get("name") == sheet)
    part = _related(archive, book, "worksheet")[_attributes(entry)["id"]]
    for path in _related(archive, part, "table").values():
        table = fromstring(archive.read(path))
        if count := int(table.get("totalsRowCount", 0)):
            first, last = map(_cell, table.attrib["ref"].split(":"))
            marks.totals.append(Area(last.row - count + 1, first.column, *last))
    formats = _padding_formats(archive, book)
    signs = _XLSX_SIGNS + "".join(rf"""|\bs=["']{style}["']""" for style in formats)
    # A program that cannot calculate stores 0 for each formula, and asks Excel to do it.
    asked = (each.get("fullCalcOnLoad") for each in workbook.iterfind("{*}calcPr"))
    is_uncalculated = any(flag in ("1", "true") for flag in asked)
    for cell, element in _xlsx_cells(archive, part) if _holds(archive, part, signs) else ():
        kind, value = element.get("t", "n"), element.findtext("{*}v")
        is_formula = element.find("{*}f") is not None
        if kind == "e":
            marks.oddities[cell] = Oddity.ERROR_CELL
        elif is_formula and not value:
            if kind != "inlineStr" and (kind, value) != ("str", ""):
                marks.oddities[cell] = Oddity.NO_RESULT
        elif kind == "n" and value:
            if is_formula and is_uncalculated and value == "0":
                marks.oddities[cell] = Oddity.PLACEHOLDER
            if re.fullmatch("-?[0-9]{16,}", value):
                marks.texts[cell] = f"{Decimal(value):f}"
            marks.pad(cell, value, formats.get(element.get("s", ""), ""))
    return marks


def ods_marks(archive: ZipFile, sheet: str) -> Marks:
    marks = Marks()
    has_marks = _holds(archive, "content.xml", _ODS_SIGNS)
    for rows, columns, element in _ods_cells(archive, sheet) if has_marks else ():
        said = _attributes(element)
        shown = "".join(text for each in element.iterfind("{*}p") for text in each.itertext())
        height, width = (int(said.get(f"number-{x}-spanned", 1)) for x in ("rows", "columns"))
        is_error = "formula" in said and re.fullmatch(r"#[A-Z/0]+[!?]|#N/A|Err:[0-9]+", shown)
        is_unstored = "formula" in said and "value-type" not in said and not len(element)
        is_padded = re.fullmatch("0[0-9]+", shown) and shown.lstrip("0") == said.get("value")
        if not (height * width > 1 or is_error or is_unstored or is_padded):
            continue
        for cell in (Cell(*each) for each in product(rows, columns)):
            if height * width > 1:
                marks.merged.append(Area(*cell, cell.row + height - 1, cell.column + width - 1))
            if is_error or is_unstored:
                marks.oddities[cell] = Oddity.ERROR_CELL if is_error else Oddity.NO_RESULT
            if is_error or is_padded:
                marks.texts[cell] = "" if is_error else shown
    return marks


def xls_marks(content: bytes, sheet: str) -> Marks:
    """The old format has at most 65,536 rows, so it is simply read again."""
    import xlrd

    options = {"formatting_info": True, "on_demand": True, "ragged_rows": True}
    marks = Marks()
    with xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), **options) as book:
        for number, row in enumerate(book.sheet_by_name(sheet).get_rows()):
            for column, each in enumerate(row):
                if each.ctype == xlrd.XL_CELL_ERROR:
                    marks.oddities[Cell(number, column)] = Oddity.ERROR_CELL
                elif each.ctype == xlrd.XL_CELL_NUMBER:
                    style = book.format_map.get(book.xf_list[each.xf_index].format_key)
                    number_format = getattr(style, "format_str", None) or ""
                    marks.pad(Cell(number, column), str(each.value), number_format)
    return marks


def _pads(number_format: str) -> bool:
    return len(number_format) > 1 and not number_format.strip("0")


def _related(archive: ZipFile, part: str, kind: str) -> dict[str, str]:
    """The parts of one kind that a part refers to, by their ids. Names ignore case."""
    folder, name = posixpath.split(part)
    members = {each.lower().replace("\\", "/"): each for each in archive.namelist()}
    listing = members.get(posixpath.join(folder, "_rels", f"{name}.rels").lower())
    paths = {
        each.attrib["Id"]: posixpath.normpath(posixpath.join(folder, each.attrib["Target"]))
        for each in (fromstring(archive.read(listing)) if listing else ())
        if each.get("Type", "").endswith(f"/{kind}")
    }
    found = {key: members.get(path.lstrip("/").lower()) for key, path in paths.items()}
    return {key: member for key, member in found.items() if member}


def _padding_formats(archive: ZipFile, book: str) -> dict[str, str]:
    """Formats such as 000, by the number of each style that has one."""
    formats = {}
    for path in _related(archive, book, "styles").values():
        styles = fromstring(archive.read(path))
        listed = styles.iterfind("{*}numFmts/{*}numFmt")
        codes = {each.get("numFmtId"): each.get("formatCode", "") for each in listed}
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
            formats[str(number)] = codes.get(style.get("numFmtId"), "")
    return {number: code for number, code in formats.items() if _pads(code)}


def _holds(archive: ZipFile, part: str, pattern: str) -> bool:
    data = b""
    with archive.open(part) as stream:
        while fresh := stream.read(_CHUNK):
            data = data[-_OVERLAP:] + fresh
            if matching(bytes_of(data, len(data)), pattern)[0]:
                return True
    return False


def _xlsx_cells(archive: ZipFile, part: str) -> Iterator[tuple[Cell, Element]]:
    """A row or cell that does not say where it is follows the one before."""
    row = -1
    with archive.open(part) as stream:
        for _, element in iterparse(stream):
            if _local(element.tag) == "row":
                row, column = int(element.get("r", row + 2)) - 1, -1
                for each in element.iterfind("{*}c"):
                    cell = _cell(each.attrib["r"]) if "r" in each.attrib else Cell(row, column + 1)
                    column = cell.column
                    yield cell, each
                element.clear()


def _ods_cells(archive: ZipFile, sheet: str) -> Iterator[tuple[range, range, Element]]:
    """One element may stand for the same cell in many rows and columns."""
    is_wanted, rows = False, range(0)
    with archive.open("content.xml") as stream:
        for event, element in iterparse(stream, ("start", "end")):
            name = _local(element.tag)
            if (event, name) == ("start", "table"):
                is_wanted = _attributes(element).get("name") == sheet
            elif (event, name) == ("end", "table-row"):
                if is_wanted:
                    rows, columns = _after(rows, element, "rows"), range(0)
                    for each in element:
                        columns = _after(columns, each, "columns")
                        yield rows, columns, each
                element.clear()


def _after(last: range, element: Element, axis: str) -> range:
    return range(last.stop, last.stop + int(_attributes(element).get(f"number-{axis}-repeated", 1)))


def _cell(reference: str) -> Cell:
    letters = reference.rstrip("0123456789")
    column = 0
    for letter in letters.replace("$", "").upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return Cell(int(reference[len(letters) :]) - 1, column - 1)


def _attributes(element: Element) -> dict[str, str]:
    return {_local(key): value for key, value in element.attrib.items()}


def _local(name: str) -> str:
    """The strict and the usual Excel format differ only in their namespaces."""
    return name.rpartition("}")[2]
