"""Every version must read format1/, a result as the first version wrote it. Never regenerate it."""

from pathlib import Path

from defeasible.pipeline.results import Result

FOLDER = Path(__file__).with_name("format1")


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
