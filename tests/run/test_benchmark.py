import json
import shutil
import subprocess
import sys
from dataclasses import replace

import psutil
import pytest
from click.testing import CliRunner

from defeasible.rules.errors import RunError
from defeasible.run.benchmark import duckdb_peer, engines, figures, inputs, postgres
from defeasible.run.benchmark.__main__ import main
from defeasible.run.benchmark.figures import Figures, Series
from defeasible.run.benchmark.inputs import Input, Store
from defeasible.run.benchmark.measure import Failed, measure
from defeasible.run.benchmark.runner import Bench, Disagreement, Referee, Settings
from defeasible.run.benchmark.table import table
from defeasible.run.benchmark.workloads import PRODUCT, WORKLOADS, Entry, Question
from tests.support.marks import thorough

SUBJECTS = {workload.name: workload.subject for workload in WORKLOADS}
TINY = {
    "faers": 40,
    "faers-drug": 40,
    "faers-3": 40,
    "conflict": 200,
    "hot-key": 200,
    "reach": 200,
    "path": 30,
    "closure": 20,
    "same-generation": 120,
    "grid": 30,
    "orders": 400,
    "tariff-1000": 300,
    "chain": 30,
    "teams": 2,
    "tweety": 1,
}
AGAINST_SOUFFLE = {
    "conflict": 200,
    "reach": 200,
    "closure": 20,
    "same-generation": 120,
    "nonlinear": 30,
    "pointers": 300,
    "access": 3000,
    "fields": 200,
    "aliases": 100,
    "liveness": 500,
    "journeys": 200,
    "roles": 60,
    "taint": 200,
    "budget": 100,
    "dominators": 200,
    "settings": 200,
    "overrides": 300,
    "methods": 40,
    "components": 100,
    "separation": 40,
    "readings": 4000,
}
SLOWER = [thorough("grouped-sum", 2000), thorough("window", 500), thorough("contract", 300)]
SLOWER += [thorough("workflow-1000", 205)]
PRODUCT_COMMAND = [sys.executable, "-m", "defeasible.run"]


def bench(folder, *args):
    return CliRunner().invoke(main, ["--data-dir", str(folder), *args])


def python(code):
    return [sys.executable, "-S", "-c", code]


@pytest.fixture
def without_plot(monkeypatch):
    monkeypatch.setitem(sys.modules, "defeasible.run.benchmark.plot", None)


def answer_with(monkeypatch, name, code):
    """Puts a one-line process in an engine's place, to see what the harness makes of it."""
    engine = engines.Launcher(lambda *_: python(code), int)
    monkeypatch.setitem(engines.ENGINES, name, engine)


def prepared(folder, name, size):
    """A workload's question at this size, where its input is, and the product's arguments."""
    question = SUBJECTS[name].question
    question = replace(question, input=Input(question.input.shape, size))
    store = Store(folder)
    store.hold(question.inputs)
    site = Bench(Settings(folder, (), 1, 1, 60), store, print).site(question, folder)
    command = engines.ENGINES[PRODUCT].command(Entry(PRODUCT, question), site)
    return question, site, command[len(PRODUCT_COMMAND) :]


@pytest.mark.parametrize(("name", "size"), [*TINY.items(), *SLOWER])
def test_the_product_agrees_with_the_sql_or_the_formula(cli, tmp_path, name, size):
    question, site, command = prepared(tmp_path, name, size)
    shape, engine = question.input.shape, engines.ENGINES[PRODUCT]

    done = cli(*command)

    if shape.formula:
        assert engine.count(done.out) == shape.formula(size)
    else:
        expected = duckdb_peer.count(shape.program, site.data, question.faers_tables)
        assert engine.count(done.out) == expected
    counts = json.loads(done.out)["counts"]["+d"]
    if shape.program == "faers":
        assert counts["owes_report"] == size * question.copies
        assert ("has_demographics" in counts) == (not question.table)
    elif shape.program == "conflict":
        assert min(counts["q"], counts["-q"]) > 10
    elif shape.program in ("grouped-sum", "window"):
        assert 20 < sum(counts.values()) < size // 2
    elif shape.program == "contract":
        states = ("violated", "fulfilled", "open")
        assert {"[compensated]-publish", *(f"[{each}]remove" for each in states)} < counts.keys()
        plan = ["plan", *command[1 : command.index("--count")], "--buckets=4", "--gather-limit=0"]
        assert "1 shuffle," in cli(*plan).out
    elif decided := {"orders": "hold", "tariff-1000": "duty", "workflow-1000": "state"}.get(name):
        assert min(counts[decided], counts[f"-{decided}"]) > 10
    elif shape.program:
        assert counts["-link"] > 0
        assert sum(counts.get(derived, 0) for derived in ("reachable", "tc", "sg")) > 20


@pytest.mark.skipif(not shutil.which("souffle"), reason="needs souffle")
@pytest.mark.parametrize(("name", "size"), AGAINST_SOUFFLE.items())
def test_the_product_agrees_with_souffle(cli, tmp_path, name, size):
    question, site, command = prepared(tmp_path, name, size)
    program = engines.SOUFFLE_PROGRAMS / f"{question.input.shape.program}.dl"
    # Interpreted, since compiling takes a minute.
    sizes = subprocess.check_output(["souffle", f"--fact-dir={site.data}", program], text=True)

    counts = json.loads(cli(*command).out)["counts"]["+d"]

    expected = dict(line.split() for line in sizes.splitlines())
    assert counts == {name.replace("not_", "-"): int(rows) for name, rows in expected.items()}


@pytest.mark.parametrize(("engine", "holds"), [("why", True), ("why-not", False)])
def test_why_is_asked_about_what_holds_and_what_does_not(cli, tmp_path, engine, holds):
    _, site, command = prepared(tmp_path, "same-generation", 120)
    cli(*command, "--out", str(site.result))
    asking = engines.ENGINES[engine].command(SUBJECTS["same-generation-why"], site)
    answer = json.loads(cli(*asking[len(PRODUCT_COMMAND) :], "--json").out)
    assert answer["holds"] == holds
    assert len(answer["steps"]) > 1


def test_clingo_agrees_with_the_sql(tmp_path):
    pytest.importorskip("clingo")
    from defeasible.run.benchmark import clingo_peer

    Input(inputs.CONTRACT, 300).write(tmp_path)
    assert clingo_peer.count(tmp_path) == duckdb_peer.count("contract", tmp_path)


@pytest.mark.thorough
@pytest.mark.skipif(bool(postgres.lacking()), reason=f"needs {postgres.lacking()}")
@pytest.mark.usefixtures("without_plot")
def test_postgres_agrees_with_parquet(tmp_path):
    done = bench(tmp_path, "postgres", "--scale", "0.0004", "--repeats", "1")
    assert done.exit_code == 0, done.output
    [saved] = figures.load(tmp_path / "figures.json")
    fetch, from_parquet, served = saved.series
    assert fetch.seconds
    assert served.count == from_parquet.count > 20


def test_a_disagreement_fails_the_run_and_leaves_nothing(tmp_path, monkeypatch):
    answer_with(monkeypatch, PRODUCT, "print(291)")
    done = bench(tmp_path, "path", "--scale", "0.001", "--peers", "duckdb")
    assert done.exit_code == 1
    assert "DISAGREE on path-100: defeasible gives 291 +d, and duckdb gave 292" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_count_with_no_peer_is_held_against_the_formula():
    entry = Entry(PRODUCT, Question(Input(inputs.TEAMS, 8)))
    Referee().check(entry, 87_381)
    with pytest.raises(Disagreement, match="the formula gave 87,381"):
        Referee().check(entry, 87_380)


@pytest.mark.usefixtures("without_plot")
@pytest.mark.parametrize(("dying", "status"), [("duckdb", 0), (PRODUCT, 1)])
def test_a_death_is_reported_and_only_the_products_fails(tmp_path, monkeypatch, dying, status):
    for name in ("duckdb", PRODUCT):
        answer_with(monkeypatch, name, "raise MemoryError" if name == dying else "print(292)")
    done = bench(tmp_path, "path", "--scale", "0.001", "--peers", "duckdb", "--repeats", "2")
    assert done.exit_code == status
    assert "died with status 1: MemoryError" in done.stdout
    [saved] = figures.load(tmp_path / "figures.json")
    assert [len(series.seconds) for series in saved.series if series.name != dying] == [2]
    assert [path.name for path in tmp_path.iterdir()] == ["figures.json"]


def test_a_time_out_ends_the_whole_family(tmp_path):
    pid_file = tmp_path / "pid"
    child = f"import os, time; os.setsid(); print(os.getpid(), file=open({str(pid_file)!r}, 'w'))"
    parent = f"import subprocess; subprocess.run({python(child + '; time.sleep(60)')})"
    with pytest.raises(Failed, match="timed out after 2 s"):
        measure(python(parent), tmp_path, timeout=2)
    pid = int(pid_file.read_text())
    for process in psutil.process_iter(["status"]):
        assert process.pid != pid or process.info["status"] == psutil.STATUS_ZOMBIE


def test_memory_is_that_of_the_whole_family_and_not_of_the_harness(tmp_path):
    hold = "import subprocess, time; data = b'x' * 60_000_000"
    parent = f"{hold}; subprocess.run({python(hold + '; time.sleep(1)')})"
    assert measure(python(parent), tmp_path, timeout=60).peak_bytes > 120e6
    assert measure(python("pass"), tmp_path, timeout=60).peak_bytes < 40e6


def test_inputs_come_and_go_but_those_that_were_kept_stay(tmp_path):
    kept, first, second = (Input(inputs.PATH, size) for size in (1, 2, 3))
    keeper = Store(tmp_path, keep=True)
    keeper.hold([kept])
    keeper.release()
    store = Store(tmp_path)
    store.hold([kept, first])
    store.hold([second])
    assert {path.name for path in tmp_path.iterdir()} == {"path-1", "path-3"}


def test_an_input_that_the_disk_cannot_hold_is_not_started(tmp_path):
    with pytest.raises(RunError, match="GB free"):
        Store(tmp_path).hold([Input(inputs.CHAIN, 5)], shutil.disk_usage(tmp_path).total)
    assert not list(tmp_path.iterdir())


def test_the_figures_of_separate_runs_add_up(tmp_path):
    def save(workload, scale=1, count=7, **seconds):
        series = [Series(name, times, 2 * 10**9, count) for name, times in seconds.items()]
        figures.save(file, Figures(workload, scale, "9 edges", "a machine", series))

    file = tmp_path / "figures.json"
    save("path", defeasible=[9.0], duckdb=[9.0], souffle=[6.0])
    save("path", count=None, defeasible=[])
    save("path", scale=0.1, defeasible=[1.0])
    save("reach", count=8, defeasible=[1.0], duckdb=[1.0])
    save("reach", defeasible=[5.0])
    save("path", defeasible=[2.0, 30.0, 3.0], duckdb=[2.0])

    lines = table(each for each in figures.load(file) if each.scale == 1).splitlines()[2:]
    assert [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines] == [
        ["reach, 9 edges", "defeasible", "7", "5.00 s", "5.00-5.00", "2.0 GB", ""],
        ["path, 9 edges", "defeasible", "7", "3.00 s", "2.00-30.0", "2.0 GB", ""],
        ["", "DuckDB SQL", "7", "2.00 s", "2.00-2.00", "2.0 GB", "1.50"],
        ["", "Soufflé", "7", "6.00 s", "6.00-6.00", "2.0 GB", "0.50"],
    ]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["fears"], "No workload is called fears"),
        (["--peers", "prolog"], "No peer is called 'prolog'"),
        (["--peers", "spindle"], "needs --spindle JAR"),
        (["--saved"], "has no figures"),
        (["--figures", __file__], "does not hold benchmark figures"),
    ],
)
def test_bad_usage_is_refused_before_anything_runs(tmp_path, args, message):
    done = bench(tmp_path, *args)
    assert (done.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert message in done.stderr
