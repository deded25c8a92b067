"""Every version must open what a release has stored. Never regenerate the files in stored/."""

import os
import shutil
from decimal import Decimal
from pathlib import Path

import pytest

from defeasible.pipeline import Result, why

STORED = Path(__file__).with_name("stored")
FOLDER = STORED / "set-aside"
FORMATS = ("parquet", "csv", "jsonl")
ROADS = ("run", "roads.dfl", "--facts", "road=road.csv", "--only", "reach", "--only", "step20")
LINES = [
    "+D reach(a)",
    "+d -open(c,d)",
    "+d open(a,b)",
    '+d open(b,"=Odd One")',
    "+d open(b,c)",
    '+d reach("=Odd One")',
    "+d reach(a)",
    "+d reach(b)",
    "+d reach(c)",
    "+d step20",
]


@pytest.fixture
def copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))
    # A run knows an input by its time too, which git does not keep.
    os.utime("road.csv", (10**9, 10**9))


@pytest.mark.parametrize("form", FORMATS)
def test_a_result_opens_whole(cli, copy, form):
    result = Result.open(form)
    assert list(result.lines()) == LINES
    assert result.counts["+d"] == {"open": 3, "-open": 1, "reach": 4, "step20": 1}
    assert "=Odd One" in result.table("reach")["arg1"].to_pylist()
    assert "+D road(a,b)  (a fact in road.csv)" in cli("why", "step0", "--from", form).out
    assert "an attacker is unbeaten" in cli("why", "pacifist", "--from", form).out
    assert cli("report", form).status == 0
    assert "pacifist" in Path("report.html").read_text()


@pytest.mark.parametrize("form", FORMATS)
def test_a_result_equals_a_new_one_and_can_be_replaced(cli, copy, form):
    again = (*ROADS, "--only", "open", "--only", "pacifist", "--out")
    assert cli(*again, "new").status == 0
    assert cli("diff", form, "new").out == "No differences.\n"
    assert cli(*again, form, "--overwrite").status == 0
    assert list(Result.open(form).lines()) == LINES


def test_a_result_with_a_logic_a_key_and_an_order(cli, copy):
    assert Result.open("format-2").counts["+d"] == {"mode": 5}
    assert "liar waits for liar" in cli("why", "liar", "--from", "format-2").out
    assert "for mode(c,shut) by own" in cli("why", "mode(c,open)", "--from", "format-2").out
    assert cli("report", "format-2").status == 0
    again = ("modes.dfl", "--facts", "road=road.csv", "--only", "mode", "--only", "liar")
    assert cli("run", *again, "--out", "new").status == 0
    assert cli("diff", "format-2", "new").out == "No differences.\n"


OWED = [
    'owed("=ann",1,20.25,"2024-01-31","2024-03-02 09:30:00.5Z")',
    'owed(bob,1,7,"2024-02-29","2024-04-02 00:00:00Z")',
]


@pytest.mark.parametrize("folder", ["format-3", "format-3-csv", "format-3-jsonl"])
def test_a_result_with_types_an_input_aggregates_and_duties(folder):
    result = Result.open(str(STORED / folder))
    assert [line[3:] for line in result.lines() if "owed" in line] == OWED
    assert sorted(result.table("owed")["euros"].to_pylist()) == [7, Decimal("20.25")]
    proof = str(why(OWED[0], result))
    assert "[violated]pay(I)} is 20.25" in proof
    assert 'invoice(id: 2, customer: "=ann", euros: 20.25)  (a row in invoice.csv)' in proof
    assert "invoice(id: 6)  (a row in the theory)" in str(why("[O]pay(6)", result))


def test_the_modes_of_a_result():
    result = Result.open(str(STORED / "format-3"))
    assert result.counts["+d"]["[O]pay"] == 6
    assert result.table("[compensated]pay")["id"].to_pylist() == [3]
    assert {'+d [violated]-resell("=ann")', "+d [open]keep_books"} < set(result.lines())
    assert result.manifest.unresolved == {"[P]resell": 1}
    assert why("[open]keep_books", result).holds
    assert not why("[F]resell(bob)", result).holds


@pytest.mark.thorough
def test_a_typed_result_equals_a_new_one(cli, copy):
    assert cli("run", "shop.dfl", "--facts", "invoice=invoice.csv", "--out", "new").status == 0
    assert cli("diff", "format-3", "new").out == "No differences.\n"
    for folder in "format-3-csv", "format-3-jsonl":
        assert cli("diff", folder, "new").out.startswith("No differences.\n--only differs")


def test_an_interrupted_run_is_finished(cli, copy):
    finished = cli(*ROADS, "--buckets", 2, "--gather-limit", 0, "--work-dir", "work", "--resume")
    assert finished.out.splitlines() == [line for line in LINES if "open" not in line]
    assert "starts over" in finished.err
    assert os.listdir("work") == []


def test_its_conclusions():
    result = Result.open(str(FOLDER))
    assert result.counts["+d"] == {"bird": 3, "fly": 2, "-fly": 1, "penguin": 1, "sunny": 1}
    assert [line for line in result.lines() if "fly" in line or "sunny" in line] == [
        "+D sunny",
        "+d -fly(tweety)",
        '+d fly("=Odd One")',
        "+d fly(eddie)",
        "+d sunny",
    ]


def test_why(cli):
    assert "bird.csv" in cli("why", "fly(eddie)", "--from", FOLDER).out
    assert "penguin.csv" in cli("why", "-fly(tweety)", "--from", FOLDER).out


def test_report(cli, tmp_path):
    assert cli("report", FOLDER, "--out", tmp_path / "page.html").status == 0
    assert "too,wide" in (tmp_path / "page.html").read_text()


def test_a_report_replaces_nothing_but_a_page(cli, tmp_path):
    run = cli("report", FOLDER, "--out", tmp_path / "birds.dfl")
    assert (run.status, list(tmp_path.iterdir())) == (2, [])
    assert "ends in .html" in run.err
