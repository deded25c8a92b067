import json
import os
import pty
import subprocess
import sys

import pytest

BIRDS = """
r1: bird(X) => fly(X)
r2: penguin(X) => -fly(X)
r3: penguin(X) -> bird(X)
r2 > r1
bird(eddie)
penguin(tweety)
"""
COMMAND = [sys.executable, "-m", "defeasible.run"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "birds.dfl").write_text(BIRDS)
    (tmp_path / "broken.dfl").write_text("bird(X) => fly(Y)\n")
    (tmp_path / "ragged.csv").write_text("name\neddie\n" + "robin\n" * 100 + "sam,extra\n")
    (tmp_path / "job.yaml").write_text("rules: [birds.dfl]\ntabels: {}\n")
    return tmp_path


def test_counts(cli):
    assert json.loads(cli("run", "birds.dfl", "--count", "--json").out)["counts"] == {
        "+D": {"bird": 2, "penguin": 1},
        "+d": {"bird": 2, "fly": 1, "-fly": 1, "penguin": 1},
    }


def test_a_count_and_a_stored_result_combine(cli):
    finished = cli("run", "birds.dfl", "--count", "--only", "fly", "--tags", "d", "--out", "out")
    assert finished.out == "+d fly 1\n+d -fly 1\ntotal +d 2\n"
    assert finished.err.startswith("2 +d in ")
    assert os.path.exists("out/manifest.json")


def test_only_a_negated_predicate(cli):
    assert cli("run", "birds.dfl", "--only", "-fly").out == "+d -fly(tweety)\n"


def test_beam_options_follow_two_dashes(cli):
    assert cli("run", "birds.dfl", "--", "--direct_num_workers=1").status == 0
    assert cli("run", "birds.dfl", "--", "--direct_num_wrokers=1").status == 2


def test_contradictions_in_tables_are_warned_of(cli, folder):
    (folder / "names.csv").write_text("name\neddie\n")
    finished = cli("run", "birds.dfl", "--facts", "-bird=names.csv", "--only", "bird")
    assert {"+D bird(eddie)", "+D -bird(eddie)"} <= set(finished.out.splitlines())
    assert "both signs are definite for some literals of bird (1)" in finished.err


def test_a_runaway_cross_product_is_warned_of(cli, folder):
    (folder / "names.csv").write_text("name\n" + "a_rather_long_name\n" * 20_000)
    (folder / "pairs.dfl").write_text("pairs: n(X), n(Y) => pair(X,Y)")
    finished = cli("plan", "pairs.dfl", "--facts", "n=names.csv")
    assert "Cross product in rule pairs" in finished.out
    assert "warning: rule pairs is a cross product" in finished.err


def test_a_shipped_job_is_planned_without_its_data(cli):
    assert cli("plan", "faers-paper").out.split(", ")[1] == "1 shuffle"


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["broken.dfl"], "broken.dfl:1:16: error"),
        (["bird.dfl"], "bird.dfl: no such file"),
        (["job.yaml"], "job.yaml:2"),
        (["faers-paper"], "--data"),
        (["birds.dfl", "--facts", "bird=nowhere.csv"], "nowhere.csv"),
        (["birds.dfl", "--facts", "bird=ragged.csv"], "103"),
        (["birds.dfl", "--negative"], "variable-free"),
        (["birds.dfl", "--runner", "sprak"], "spark"),
        (["birds.dfl", "--work-dir", "birds.dfl"], "as a work folder"),
        (["birds.dfl", "--json"], "--count"),
        (["birds.dfl", "--colour"], "No such option"),
    ],
)
def test_bad_input_leaves_a_message_and_nothing_else(cli, args, message):
    before = os.listdir()
    finished = cli("run", *args, "--out", "results/birds")
    assert (finished.status, finished.out) == (2, "")
    assert message in finished.err
    assert "Traceback" not in finished.err
    assert os.listdir() == before


@pytest.mark.parametrize("args", [["--help"], ["run", "--help"], ["check", "faers-paper"]])
def test_help_and_check_import_no_engine(args):
    traced = [sys.executable, "-X", "importtime", *COMMAND[1:], *args]
    imports = subprocess.run(traced, capture_output=True, text=True, check=True).stderr
    assert "click" in imports
    assert "apache_beam" not in imports
    assert "duckdb" not in imports


def test_a_terminal_shows_progress_and_the_output_stays_clean():
    controller, terminal = pty.openpty()
    eager = "from defeasible.run import cli, display; display.SECONDS_BEFORE_BAR = 0; cli.main()"
    with subprocess.Popen(
        [sys.executable, "-c", eager, "run", "birds.dfl", "--only", "fly"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env={**os.environ, "TERM": "xterm"},
    ) as process:
        os.close(terminal)
        shown = b""
        while b"2 +d in" not in shown:
            shown += os.read(controller, 4096)
        assert process.stdout.read() == b"+d -fly(tweety)\n+d fly(eddie)\n"
    os.close(controller)
    assert b"Infer 1" in shown


def test_a_local_run_imports_no_extras_that_it_never_uses():
    program = [sys.executable, "-X", "importtime", *COMMAND[1:], "run", "birds.dfl"]
    finished = subprocess.run(program, capture_output=True, text=True, check=True)
    assert "+d fly(eddie)" in finished.stdout
    assert "apache_beam.io" in finished.stderr
    assert not any(x in finished.stderr for x in ("pandas.core", "pymongo.errors", "gcp.pubsub"))


@pytest.mark.parametrize(
    "landing",
    [
        "type('Finalized', (), {'__del__': lambda _: signal.raise_signal(signal.SIGINT)})()",
        "try: signal.raise_signal(signal.SIGINT)\n    finally: raise RuntimeError('interrupted')",
    ],
    ids=["in a finalizer", "in a query"],
)
def test_an_interruption_is_neither_lost_nor_taken_for_a_failure(landing):
    program = f"""
import signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)
from defeasible.run import cli
def work(*_, **__):
    {landing}
    time.sleep(60)
cli.defeasible.main = work
cli.main()
"""
    finished = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (finished.returncode, finished.stderr) == (130, "interrupted\n")
