import json

import pytest

from defeasible.pipeline.results.manifest import InputTable
from tests.support.stored import DEFEASIBLE, DEFINITE, literal, store


@pytest.fixture
def folders(tmp_path):
    before = {literal("p", "a"): DEFEASIBLE, literal("-p", "\x1b"): DEFINITE}
    after = {literal("p", name): DEFINITE for name in "abcd"}
    store(tmp_path / "before", before, None, "csv")
    store(tmp_path / "after", after)
    return tmp_path / "before", tmp_path / "after"


def test_text(cli, folders):
    assert cli("diff", *folders, "--examples", 2).out.splitlines() == [
        "p",
        "  3 gained +D: p(b), p(c), ...",
        "  1 changed +d to +D: p(a)",
        "-p",
        r'  1 lost +D: -p("\u001b")',
        "3 gained, 1 lost, 1 changed",
    ]


def test_json(cli, folders):
    found = json.loads(cli("diff", *folders, "--json").out)
    assert (found["gained"], found["lost"], found["changed"], found["notes"]) == (3, 1, 1, [])
    assert found["changes"][1] == {
        "change": "changed",
        "name": "p",
        "before": "+d",
        "after": "+D",
        "count": 1,
        "examples": ["p(a)"],
    }


def test_a_result_against_itself(cli, folders):
    assert cli("diff", folders[0], folders[0])[:2] == (0, "No differences.\n")


def test_a_folder_without_a_result(cli, folders, tmp_path):
    run = cli("diff", folders[0], tmp_path / "absent")
    assert (run.status, run.out) == (2, "")
    assert "absent holds no result" in run.err


def test_another_name_for_a_table_is_no_difference(cli, tmp_path):
    for name, rows in ("a", 1), ("b", 1), ("c", 2):
        store(tmp_path / name, {}, inputs=(InputTable(name, ("t.csv",), (), rows),))
    assert cli("diff", tmp_path / "a", tmp_path / "b").out == "No differences.\n"
    assert "The input tables differ." in cli("diff", tmp_path / "a", tmp_path / "c").out
