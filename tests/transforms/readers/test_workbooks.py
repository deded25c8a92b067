import datetime as dt
import io
import re
import zipfile

import openpyxl
import pytest
import xlwt
from openpyxl.worksheet.table import Table

from defeasible.rules.errors import InputError
from defeasible.transforms.io.readers.formats import sheets
from tests.support.tables import load_content


def workbook(formats=(), merged=(), table=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, number_format in formats:
            sheet[cell].number_format = number_format
        for area in merged:
            sheet.merge_cells(area)
        if table:
            sheet.add_table(table)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def zipped(parts):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return out.getvalue()


def edited(content, *changes, without=None):
    """The workbook as another program might write it."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    parts = {name: archive.read(name).decode() for name in archive.namelist() if name != without}
    for old, new in changes:
        assert any(re.search(old, text) for text in parts.values())
        parts = {name: re.sub(old, new, text) for name, text in parts.items()}
    return zipped(parts)


def read(folder, content, **settings):
    return load_content(folder, content, "t.xlsx", **settings)


def test_a_title_margins_and_typed_cells(tmp_path):
    rows = [
        [None, "People"],
        [],
        [None, " ID ", "Born", "Share"],
        [None, 7, dt.datetime(2020, 3, 4), 0.1 + 0.2],
        [],
        [None, "007", "NA", 2.0],
        [None, 99, dt.datetime(9999, 12, 31, 5, 6), True],
        [None, 1, dt.time(5, 6), dt.timedelta(hours=2)],
    ]
    content = workbook([("B4", "0000")], ["B1:D1"], Sheet=rows)
    loaded = read(tmp_path, edited(content, ("<v>99<", "<v>12345678901234567891<")))
    assert loaded.rows == [
        ("0007", "2020-03-04", "0.3"),
        ("007", "NA", "2"),
        ("12345678901234567891", "9999-12-31 05:06:00", "true"),
        ("1", "05:06:00", "2:00:00"),
    ]
    assert "`People` for a title" in loaded.messages


def test_a_sheet_is_chosen_by_name_or_reported(tmp_path):
    content = workbook(Empty=[], First=[["a"], [1]], Second=[["a"], [2]])
    loaded = read(tmp_path, content)
    assert loaded.rows == [("1",)]
    assert "read only the sheet `First`" in loaded.messages
    notes_first = workbook(Notes=[["Read me"]], Data=[["a"], [3]])
    assert read(tmp_path, notes_first, select=["a"]).rows == [("3",)]
    loaded = read(tmp_path, content, sheet="second", header=False)
    assert (loaded.rows, loaded.messages) == ([("a",), ("2",)], "")
    with pytest.raises(InputError, match=r"no sheet `Secnd`\. Did you mean `Second`"):
        read(tmp_path, content, sheet="Secnd")


def test_a_cell_outside_the_table_is_not_dropped(tmp_path):
    content = workbook(Sheet=[["a"], *[[1]] * 300, [2, "stray"]])
    with pytest.raises(InputError, match=r"t\.xlsx:302: the row has a value in B302"):
        read(tmp_path, content)


def test_a_stored_number_ignores_the_decimal_mark(tmp_path):
    content = workbook(Sheet=[["a"], [1.234], ["1.234"]])
    loaded = read(tmp_path, content, types={"a": "number"}, decimal=",")
    assert loaded.rows == [("1.234",), ("1234",)]


@pytest.mark.parametrize("cells_at_once", [3, 6, 999])
def test_a_merged_cell_fills_its_rows_and_columns(tmp_path, monkeypatch, cells_at_once):
    monkeypatch.setattr(sheets, "_BAND_CELLS", cells_at_once)
    rows = [
        ["dept", "Who"],
        [None, "name", "role"],
        ["sales", "ann", "boss"],
        [None, "bob", "clerk"],
        [],
        [None, "vacant"],
        ["A footnote"],
    ]
    content = workbook(merged=["A1:A2", "B1:C1", "A3:A6", "B6:C6", "A7:C7"], Sheet=rows)
    loaded = read(tmp_path, content)
    people = [("ann", "boss"), ("bob", "clerk"), ("vacant", "vacant")]
    assert loaded.rows == [("sales", *each) for each in people]
    assert loaded.tally.nulls == {"p": 1}
    assert read(tmp_path, content, select=["dept", "name"]).rows[1] == ("sales", "bob")


@pytest.mark.parametrize("changes", [[], [(r' r="\w+"', "")], [("#N/A", "#SPILL!")]])
def test_errors_and_formulas_with_no_result_are_empty_and_counted(tmp_path, changes):
    rows = [["a", "b", "c"], [1, "#N/A", "#REF!"], [2, "=1+1", 0], [3, "#DIV/0!", 0], [4, "=2", 0]]
    content = edited(workbook(Sheet=rows), ("<f>2</f><v ?/>", "<f>2</f><v>2</v>"), *changes)
    loaded = read(tmp_path, content, select=["a"], where="b is null")
    assert loaded.rows == [("1",), ("2",), ("3",)]
    assert "2 cells with an error as empty, such as B2 of" in loaded.messages
    assert "1 formula with no stored result as empty, such as B3 of" in loaded.messages


def test_the_zeros_of_a_workbook_that_was_never_calculated_are_a_warning(tmp_path):
    content = edited(workbook(Sheet=[["a"], ["=1+1"]]), ("<v ?/>", "<v>0</v>"))
    assert "never calculated, such as A2" in read(tmp_path, content).messages
    calculated = edited(content, (' fullCalcOnLoad="1"', ""))
    assert read(tmp_path, calculated, header=True).messages == ""


def test_totals_and_repeated_headers(tmp_path):
    rows = [["name", "amount"], ["ann", 600], ["name", "amount"], ["bob", 700], ["Total", 1300]]
    table = Table(displayName="T", ref="A1:B5", totalsRowCount=1)
    loaded = read(tmp_path, workbook(table=table, Sheet=rows))
    assert loaded.rows == [("ann", "600"), ("bob", "700")]
    assert "left out row 5, which is the totals row" in loaded.messages
    assert "left out 1 row repeating the header" in loaded.messages
    undeclared = read(tmp_path, workbook(Sheet=rows))
    assert undeclared.rows[-1] == ("Total", "1300")
    assert "may hold totals, such as `Total, 1300`" in undeclared.messages
    rows = [*rows[:2], ["Subtotal", 600], ["bob", "sum"], rows[-1], [], ["Prepared by", "Jo"]]
    assert "kept 2 rows that may hold totals" in read(tmp_path, workbook(Sheet=rows)).messages


def test_the_strict_format_and_a_workbook_with_no_styles(tmp_path):
    content = workbook([("A2", "000")], Sheet=[["a"], [7]])
    usual = r"schemas\.openxmlformats\.org/(spreadsheetml|officeDocument)/2006"
    assert read(tmp_path, edited(content, (usual, r"purl.oclc.org/ooxml/\1"))).rows == [("007",)]
    assert read(tmp_path, edited(content, without="xl/styles.xml")).rows == [("7",)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("</sheetData>.*", ""), "is a workbook that is damaged"),
        (('r="A2"', 'r="XFD1048576"'), "Cell limit exceeded"),
    ],
)
def test_a_workbook_that_is_cut_short_or_vast_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, edited(workbook(Sheet=[["a"], [1]]), change))


def xls():
    book, out = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Sheet")
    for column, name in enumerate(["dept", "id"]):
        sheet.write(0, column, name)
    sheet.write_merge(1, 3, 0, 0, "sales")
    sheet.write(1, 1, 7, xlwt.easyxf(num_format_str="000"))
    sheet.write(2, 1, dt.date(2020, 3, 4), xlwt.easyxf(num_format_str="yyyy-mm-dd"))
    sheet.row(3).set_cell_error(1, "#DIV/0!")
    book.save(out)
    return out.getvalue()


def ods():
    def cell(text, kind="string", more=""):
        start = f'<table:table-cell office:value-type="{kind}" {more}>'
        return f"{start}<text:p>{text}</text:p></table:table-cell>"

    covered = "<table:covered-table-cell/>"
    rows = [
        cell("dept") + cell("id"),
        cell("sales", more='table:number-rows-spanned="3"')
        + cell("007", "float", 'office:value="7"'),
        covered + cell("4 March", "date", 'office:date-value="2020-03-04"'),
        covered + cell("#DIV/0!", more='table:formula="of:=1/0"'),
    ]
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text"))
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    sheet = f'<table:table table:name="Sheet">{body}</table:table>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}>{sheet}</office:document-content>",
        }
    )


@pytest.mark.parametrize("write", [xls, ods])
def test_the_other_formats_are_read_alike(tmp_path, write):
    loaded = load_content(tmp_path, write(), f"t.{write.__name__}")
    assert loaded.rows == [("sales", "007"), ("sales", "2020-03-04")]
    assert "1 cell with an error as empty, such as B4 of" in loaded.messages
