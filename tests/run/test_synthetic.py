import csv

from click.testing import CliRunner

from defeasible.run import synthetic


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def rows(folder, table):
    files = sorted(folder.glob(f"{table}*"))
    return [row for f in files for row in csv.DictReader(f.read_text().splitlines(), delimiter="$")]


def test_the_seed_decides_everything(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        synthetic.write_quarters(tmp_path / name, 50, seed)
    assert contents(tmp_path / "a") == contents(tmp_path / "b") != contents(tmp_path / "c")


def test_quarters_hold_distinct_reports_whose_tables_line_up(tmp_path, monkeypatch):
    monkeypatch.setattr(synthetic, "REPORTS_PER_QUARTER", 200)
    synthetic.write_quarters(tmp_path, 1001)
    assert len(contents(tmp_path)) == 6 * 8
    reports = rows(tmp_path, "DEMO")
    ids = {row["primaryid"] for row in reports}
    assert len(ids) == len(reports) == 1001
    assert len({row["caseid"] for row in reports}) < 1001
    for table in ("DRUG", "INDI", "OUTC", "REAC", "RPSR", "THER"):
        assert set() < {row["primaryid"] for row in rows(tmp_path, table)} <= ids


def test_a_folder_in_use_is_refused(tmp_path):
    (tmp_path / "DEMO20Q1.txt").write_text("real")
    assert CliRunner().invoke(synthetic.main, ["10", str(tmp_path)]).exit_code == 2
    assert contents(tmp_path) == {"DEMO20Q1.txt": b"real"}
