import subprocess
import sys

import pytest


@pytest.fixture
def theory(tmp_path):
    path = tmp_path / "birds.dfl"
    path.write_text("bird(eddie)\nr: bird(X), not ill(X) => fly(X)\n")
    return path


def test_warnings_leave_the_status_at_zero(cli, theory):
    done = cli("check", theory)
    assert (done.status, done.out) == (0, "No errors in 1 rule and 1 fact.\n")
    assert "birds.dfl:2:17: warning: nothing supplies `ill`" in done.err


def test_a_table_supplies_its_predicate_without_being_read(cli, theory):
    done = cli("check", theory, "--facts", "ill=elsewhere.csv")
    assert (done.status, done.err) == (0, "")


def test_errors_of_all_files_come_at_once(cli, theory, tmp_path):
    (tmp_path / "more.dfl").write_text("r: => sunny\nfly(X)\n")
    done = cli("check", theory, tmp_path / "more.dfl")
    assert (done.status, done.out) == (2, "")
    assert "more.dfl:1:1: error: the label `r` is repeated" in done.err
    assert "more.dfl:2:5: error: a fact cannot hold the variable `X`" in done.err


def test_a_job_must_select_as_many_columns_as_the_theory_uses(cli, theory, tmp_path):
    (tmp_path / "job.yaml").write_text(
        "rules: [birds.dfl]\ntables: {t: {path: t.csv}}\nfacts: {ill: {from: t, select: [a, b]}}"
    )
    done = cli("check", tmp_path / "job.yaml")
    assert done.status == 2
    assert "its table gives 2 columns" in done.err


def test_classic_logic_is_checked_when_asked_for(cli, theory):
    theory.write_text("p(a)\np(X) => -p(X)\n")
    assert cli("check", theory).status == 0
    done = cli("check", theory, "--logic", "classic")
    assert done.status == 2
    assert "p needs p" in done.err


def test_a_shipped_job_is_checked_without_an_engine():
    script = """if True:
        import sys
        from defeasible.run.commands.check import command
        command(["faers-paper"], standalone_mode=False)
        assert not {"apache_beam", "duckdb", "pandas"} & set(sys.modules)
    """
    assert subprocess.check_output([sys.executable, "-c", script]).startswith(b"No errors in")
