"""A job's findings: checked before the run, totalled on the page, and whole in the workbook."""

import re
import zipfile
from decimal import Decimal

import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from defeasible.config.job_findings import Finding
from defeasible.pipeline import reason
from defeasible.pipeline.results import TheoryText
from defeasible.pipeline.results.findings import FindingTable, Share, findings_of
from defeasible.rules import InputError, parse
from defeasible.rules.logic.model import Signed
from defeasible.run.report import workbook
from defeasible.run.report.xlsx import Worksheet, write_book
from defeasible.transforms.io.writers import Declared
from tests.support.stored import DEFEASIBLE, DEFINITE, literal, selection, store

THEORY = """
declare fee(id, shop, euros: number)
# A sale costs a fee.
usual: sale(id: I, shop: S, euros: E) => fee(I, S, E)
# Not if it was returned.
returned: sale(id: I, shop: S, euros: E, returned: yes) => -fee(I, S, E)
# But always at the kiosk.
kiosk: sale(id: I, shop: kiosk, euros: E) => fee(I, kiosk, E)
kiosk > returned > usual
fee(old, north, 0.2)
# Fees are to be paid.
due: fee(I, _, _) => [O]pay(I)
-pay(old)
"""
SALES = """id,shop,euros,returned
007,north,0.1,no
=1+1,kiosk,1000,yes
3,south,50,yes
12345678901234567890,south,7,no
"""
JOB = "rules: [t.dfl]\ntables: {s: sales.csv}\nfacts: {sale: {from: s}}\nfindings:\n  "
FINDINGS = """fee: {title: Euros owed, total: euros, by: shop}
  -fee: Waived
  "[violated]pay": {columns: [sale]}
"""


def job_in(folder, findings):
    for name, text in {"t.dfl": THEORY, "sales.csv": SALES, "job.yaml": JOB + findings}.items():
        (folder / name).write_text(text)
    return folder / "job.yaml"


def sheets_of(path):
    book = CalamineWorkbook.from_path(path)
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def facts(folder, literals, **about):
    """A result in which a rule gave these literals of one argument."""
    names = {str(each.signed) for each in literals}
    text = "".join(f"r{n}: q(X) => {name}(X)\n" for n, name in enumerate(sorted(names)))
    strengths = dict.fromkeys(literals, DEFEASIBLE)
    return store(folder / "out", strengths, theory=(TheoryText("t.dfl", text),), **about).folder


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("findings")
    return reason(job_in(folder, FINDINGS), out=folder / "out")


def test_the_page(result, cli, tmp_path):
    assert cli("report", result.folder, "--out", tmp_path / "r.html").status == 0
    page = (tmp_path / "r.html").read_text()
    assert re.findall('<section id="(.*?)"', page)[:3] == ["duties", "findings", "counts"]
    words = " ".join(re.sub("<[^>]*>", " ", page).split())
    assert "Euros owed Total of euros 1,007.3 4 rows of fee id shop euros =1+1 kiosk 1,000" in words
    assert "By shop Rows euros kiosk 1 1,000 south 1 7 north 2 0.3" in words
    assert "Waived 1 row of -fee id shop euros 3 south 50 +d -fee(3,south,50)" in words
    assert page.count('<summary class="row">') == page.count('<ol class="proof">') == 6


def test_the_workbook(result, cli, tmp_path):
    assert cli("report", result.folder, "--out", tmp_path / "f.xlsx").status == 0
    sheets = sheets_of(tmp_path / "f.xlsx")
    assert list(sheets) == ["Findings", "fee", "fee by shop", "-fee", "violated pay"]
    assert sheets["Findings"][1] == ["Euros owed", "fee", 4, "euros", 1007.3, "fee, fee by shop"]
    assert [row[:5] for row in sheets["fee"]] == [
        ["id", "shop", "euros", "Deciding rule", "Description"],
        ["007", "north", 0.1, "usual", "A sale costs a fee."],
        ["12345678901234567890", "south", 7, "usual", "A sale costs a fee."],
        ["=1+1", "kiosk", 1000, "kiosk", "But always at the kiosk."],
        ["old", "north", 0.2, "(a fact)", "Stated as a fact, so no rule was needed."],
    ]
    assert sheets["fee by shop"][1:] == [["kiosk", 1, 1000], ["south", 1, 7], ["north", 2, 0.3]]
    assert [row[:3] for row in sheets["violated pay"]] == [
        ["sale", "Rule that gave the duty", "Description"],
        ["old", "due", "Fees are to be paid."],
    ]


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ("fee: {total: euro}", "no column `euro`. Did you mean `euros`"),
        ("fee: {by: town}", "no column `town`"),
        ("fee: {total: shop}", "declared as text"),
        ("fee: {sum: euros}", "unknown key `sum`"),
        ("fee: {columns: [a, b, c]}", "is declared"),
        ("fees: {by: shop}", "no predicate `fees`. Did you mean `fee`"),
        ("sale: {by: shop}", "is an input"),
        ("pay: {total: euros}", "needs a type"),
        ("pay: {by: id}", "have no names"),
        ("pay: {columns: [a, b]}", "has 1 argument"),
        ("pay: {columns: [a, a]}", "the same name"),
        ('"[violated]-pay": {columns: [a]}', r"Did you mean `\[violated\]pay`"),
    ],
)
def test_findings_are_checked_before_the_run(tmp_path, entry, said):
    with pytest.raises(InputError, match=f"job.yaml:5:.*{said}"):
        reason(job_in(tmp_path, entry))


@pytest.mark.thorough
def test_a_title_for_no_predicate_is_a_warning(tmp_path, cli):
    done = cli("check", job_in(tmp_path, "fees: Fees"))
    assert (done.status, "no predicate `fees`" in done.err) == (0, True)


def test_a_finding_that_the_result_lacks_is_an_error(result, cli, tmp_path):
    done = cli("report", result.folder, "--out", tmp_path / "f.xlsx", "--finding", "fees")
    assert (done.status, "Did you mean `fee`" in done.err) == (2, True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_totals_are_exact(tmp_path, monkeypatch, form):
    monkeypatch.setattr("defeasible.pipeline.results.findings.MOST_SHARES", 1)
    huge, tiny = "9" * 26 + ".000000000001", "-0.000000000003"
    rows = [("1", "a", huge), ("2", "a", huge), ("3", "b", "0.1"), ("4", "c", tiny)]
    strengths = {literal("fee", *row): DEFINITE for row in rows}
    strengths[literal("-fee", "5", "a", "1")] = DEFINITE
    stored = store(
        tmp_path / "out", strengths, selection(), form, declared=Declared.by(parse(THEORY))
    )
    table = FindingTable(stored, Finding(Signed("fee"), total="euros", by="shop"))
    assert table.total == Decimal("1" + "9" * 25 + "8.099999999999")
    assert table.breakdown[1:] == (
        [Share("a", 2, Decimal("1" + "9" * 25 + "8.000000000002"))],
        3,
        Share("", 2, Decimal("0.099999999997")),
    )
    assert [each.args[0] for each in table.first(3)] == ["1", "2", "3"]
    assert table.digits() == 38


def test_a_workbook_of_many_columns_and_rows(tmp_path):
    sheet = Worksheet('<a> & "b"', [9] * 703, str(tmp_path / "rows"))
    rows = [[f"c{n}" for n in range(703)], *([n, "", Decimal("-1E-12")] for n in range(600))]
    for row in rows:
        sheet.add(row)
    with open(tmp_path / "f.xlsx", "wb") as file:
        write_book([sheet], file)
    read = openpyxl.load_workbook(tmp_path / "f.xlsx")[sheet.name]
    assert (read["AAA1"].value, read["A1"].font.b, read.freeze_panes) == ("c702", True, "A2")
    values = read.iter_rows(min_row=2, max_col=3, values_only=True)
    assert list(values) == [(n, None, -1e-12) for n in range(600)]


def test_a_report_inside_its_result_is_warned_of(tmp_path, cli):
    folder = facts(tmp_path, [literal("p", "a")])
    assert "--overwrite" in cli("report", folder, "--out", tmp_path / "out" / "r.xlsx").err
    assert "--overwrite" not in cli("report", folder, "--out", tmp_path / "out.xlsx").err


def test_findings_by_default_leave_out_what_the_table_of_duties_tells():
    result = reason("""
        declare let(tenant, flat)
        ban: let(T, F) => [F]sublet(T, F)
        leave: consent(by: T, on: F) => [P]sublet(T, F)
        leave > ban
        ad(name: N, place: P) => sublet(N, P)
        ad(name: N, place: P), ad(name: M, place: P), N < M => rivals(N, M)
        let(ann, 1)
        let(bob, 1)
        consent(by: bob, on: 1)
        ad(name: ann, place: 1)
        ad(name: bob, place: 1)
    """)
    found = {str(x.name): [each.name for each in x.columns] for x in findings_of(result)[0]}
    assert "[P]-sublet" in result.counts["+d"]
    assert found == {
        "[violated]-sublet": ["tenant", "flat"],
        "[P]sublet": ["tenant", "flat"],
        "rivals": ["N", "M"],
    }


def test_cells_stay_text_and_whole(tmp_path, cli):
    texts = ["=cmd|x", "{=A1}", "+1", "@a", "http://localhost/", "007", "1e5", " a ", "TRUE"]
    texts += [
        "a\0b\x1b\r\n",
        "_x0041_",
        "_x0041\1",
        "&amp;",
        "<r><t>a</t></r>",
        "\uffff",
        "a" * 32_767,
    ]
    long = ["b" * 32_768, "\U0001f600" * 16_384]
    folder = facts(tmp_path, [literal("p", text) for text in texts + long])
    done = cli("report", folder, "--out", tmp_path / "f.xlsx")
    assert "2 cells did not fit" in done.err
    book = openpyxl.load_workbook(tmp_path / "f.xlsx")
    assert {(cell.data_type, cell.hyperlink) for cell in book["p"]["A"]} == {("s", None)}
    with zipfile.ZipFile(tmp_path / "f.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())

    def text_of(cell):
        return re.sub("_x([0-9A-F]{4})_", lambda found: chr(int(found[1], 16)), cell.value)

    cells, pieces = {x.coordinate: text_of(x) for x in book["p"]["A"][1:]}, {}
    for _, place, _, piece in list(book["Long cells"])[1:]:
        assert "Long cells" in cells[place.value]
        pieces[place.value] = pieces.get(place.value, "") + text_of(piece)
    assert sorted((cells | pieces).values()) == sorted(texts + long)


@pytest.mark.thorough
def test_sheets_have_legal_names_and_go_on_past_the_limit(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 11)
    names = ["findings", "history", "x" * 40 + "a", "x" * 40 + "b"]
    literals = [literal(name, "a") for name in names]
    folder = facts(tmp_path, literals + [literal("p", f"{n:02}") for n in range(25)])
    assert cli("report", folder, "--out", tmp_path / "f.xlsx").status == 0
    sheets = sheets_of(tmp_path / "f.xlsx")
    parts = ["p", "p (2)", "p (3)"]
    others = ["x" * 31, "x" * 27 + " (2)"]
    assert list(sheets) == ["Findings", "findings (2)", "history (2)", *parts, *others]
    assert {sheets[name][0][0] for name in parts} == {"X"}
    assert [row[0] for name in parts for row in sheets[name][1:]] == [f"{n:02}" for n in range(25)]


@pytest.mark.thorough
def test_a_failure_leaves_the_earlier_workbook(tmp_path, cli):
    folder = facts(tmp_path, [literal("p", "a")])
    (tmp_path / "f.xlsx").write_text("earlier")
    next((tmp_path / "out" / "p").iterdir()).write_text("damaged")
    assert cli("report", folder, "--out", tmp_path / "f.xlsx").status == 2
    assert sorted(each.name for each in tmp_path.iterdir()) == ["f.xlsx", "out"]
    assert (tmp_path / "f.xlsx").read_text() == "earlier"
