"""As much of Office Open XML as a table needs: sheets of text and numbers under a bold heading.

Rows are written as they come. XlsxWriter took over twice as long, and does not keep all text: it
takes `<r>...</r>` for markup.
"""

import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import count, islice, product
from string import ascii_uppercase
from typing import BinaryIO
from xml.sax.saxutils import quoteattr

Cell = str | int | Decimal

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPES = "application/vnd.openxmlformats"
_PROLOGUE = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'

# Format 49 is text, so that a cell stays text even when someone edits it.
_TEXT, _HEADING = 1, 2
_STYLES = f"""<styleSheet xmlns="{_MAIN}">
<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>
<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill>
<fill><patternFill patternType="gray125"/></fill></fills>
<borders count="2"><border><left/><right/><top/><bottom/><diagonal/></border>
<border><left/><right/><top/><bottom style="thin"/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="3"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
<xf numFmtId="49" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
<xf numFmtId="49" fontId="1" fillId="0" borderId="1" xfId="0" applyNumberFormat="1"
 applyFont="1" applyBorder="1"/></cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
</styleSheet>"""
_FROZEN = """<sheetViews><sheetView workbookViewId="0">
<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>
<selection pane="bottomLeft"/></sheetView></sheetViews>"""
_END = """</sheetData><ignoredErrors>
<ignoredError sqref="A1:XFD1048576" numberStoredAsText="1"/></ignoredErrors></worksheet>"""

# What XML cannot hold is written as _xHHHH_, and so is the start of text that looks like that.
_SPECIAL = re.compile("[&<>\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
_ROWS_HELD = 256


class Worksheet:
    """Its first row is the heading. Rows wait in the file `path` until the book is written."""

    def __init__(self, name: str, widths: Sequence[int], path: str) -> None:
        self.name, self.path, self.rows = name, path, 0
        self._letters = list(islice(_column_letters(), len(widths)))
        columns = "".join(
            f'<col min="{n}" max="{n}" width="{min(width, 255)}" customWidth="1"/>'
            for n, width in enumerate(widths, 1)
        )
        start = f'<worksheet xmlns="{_MAIN}">{_FROZEN}<cols>{columns}</cols><sheetData>'
        self._held = [_PROLOGUE, start]

    def next_cell(self, column: int) -> str:
        """Its name, such as `B7`, in the row that is added next."""
        return f"{self._letters[column]}{self.rows + 1}"

    def add(self, cells: Sequence[Cell]) -> None:
        self.rows += 1
        row, held = str(self.rows), self._held
        as_text = f'" s="{_TEXT if self.rows > 1 else _HEADING}" t="inlineStr"><is>'
        held.append(f'<row r="{row}">')
        for letter, cell in zip(self._letters, cells, strict=False):
            if not isinstance(cell, str):
                held.append(f'<c r="{letter}{row}"><v>{cell}</v></c>')
            elif cell:
                text = _SPECIAL.sub(_escape, cell)
                held.append(f'<c r="{letter}{row}{as_text}<t xml:space="preserve">{text}</t>')
                held.append("</is></c>")
        held.append("</row>")
        if not self.rows % _ROWS_HELD:
            self._flush()

    def finish(self) -> None:
        self._held.append(_END)
        self._flush()

    def _flush(self) -> None:
        with open(self.path, "ab") as file:
            file.write("".join(self._held).encode())
        self._held.clear()


def write_book(sheets: Sequence[Worksheet], file: BinaryIO) -> None:
    paths = [f"worksheets/sheet{n}.xml" for n in range(1, len(sheets) + 1)]
    parts = {**dict.fromkeys(paths, "worksheet"), "styles.xml": "styles"}
    tabs = "".join(
        f'<sheet name={quoteattr(sheet.name)} sheetId="{n}" r:id="rId{n}"/>'
        for n, sheet in enumerate(sheets, 1)
    )
    texts = {
        "[Content_Types].xml": _content_types({"workbook.xml": "sheet.main", **parts}),
        "_rels/.rels": _relationships({"xl/workbook.xml": "officeDocument"}),
        "xl/_rels/workbook.xml.rels": _relationships(parts),
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{tabs}</sheets></workbook>",
        "xl/styles.xml": _STYLES,
    }
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, text in texts.items():
            archive.writestr(path, _PROLOGUE + text)
        for path, sheet in zip(paths, sheets, strict=True):
            sheet.finish()
            archive.write(sheet.path, f"xl/{path}")
            os.remove(sheet.path)


def _content_types(parts: dict[str, str]) -> str:
    overrides = "".join(
        f'<Override PartName="/xl/{path}" '
        f'ContentType="{_TYPES}-officedocument.spreadsheetml.{kind}+xml"/>'
        for path, kind in parts.items()
    )
    return (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPES}-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{overrides}</Types>'
    )


def _relationships(parts: dict[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{n}" Type="{_LINKS}/{kind}" Target="{path}"/>'
        for n, (path, kind) in enumerate(parts.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _escape(found: re.Match[str]) -> str:
    return _ENTITIES.get(found[0]) or f"_x{ord(found[0]):04X}_"


def _column_letters() -> Iterator[str]:
    for length in count(1):
        yield from map("".join, product(ascii_uppercase, repeat=length))
