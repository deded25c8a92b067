"""Nothing is lost when the driver dies, a bundle runs twice, or the disk fills."""

import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from defeasible.pipeline import Result, driver, fingerprint
from defeasible.pipeline.results import Destination
from defeasible.rules import RunError
from defeasible.transforms import apply, import_, infer
from defeasible.transforms.engine import blocks
from defeasible.transforms.io import files
from tests.support.agreement import expected_lines
from tests.support.marks import thorough

THEORY = """
s: edge(X,Y) => link(X,Y)
t: broken(X,Y) => -link(X,Y)
t > s
reach(0)
broken(6,7)
reach(X), link(X,Y) -> reach(Y)
reach(X), edge(X,Y), edge(Y,Z), Z > 4 => near(Z)
"""
# Rounds are what these tests spend their time on, so only one has a path that outlasts a job.
SHORT = [(0, 6), (6, 7), (7, 8)]
LONG = [(node, node + 1) for node in range(8)]


def expected(edges=SHORT):
    return sorted(expected_lines(THEORY + "".join(f"edge{edge}\n" for edge in edges), "D,d"))


def write_edges(edges):
    Path("edge.csv").write_text("x,y\n" + "".join(f"{x},{y}\n" for x, y in edges))


# Runs the command, and kills it outright just before the given call of a function.
KILLER = """
import importlib, itertools, os, signal, sys
from defeasible.run.cli import main
from defeasible.transforms.engine import blocks

module, owner, name, fatal = (sys.argv.pop(1) for _ in range(4))
owner = getattr(importlib.import_module(module), owner)
real, calls = getattr(owner, name), itertools.count(1)

def doomed(*args):
    if next(calls) == int(fatal):
        os.kill(os.getpid(), signal.SIGKILL)
    return real(*args)

setattr(owner, name, doomed)
blocks.INLINE_LIMIT = 0
main()
"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "reach.dfl").write_text(THEORY)
    write_edges(SHORT)
    plan = ["--buckets", "2", "--gather-limit", "0"]
    return ["run", "reach.dfl", "--facts", "edge=edge.csv", "--out", "out", *plan]


@pytest.fixture
def resumable(command):
    return [*command, "--work-dir", "work"]


@pytest.fixture
def interrupted(cli, resumable, monkeypatch):
    """A run that failed at its first round."""

    def fail(*_):
        raise RunError("the cluster went away")

    with monkeypatch.context() as patch:
        patch.setattr(driver.Driver, "_run_rounds", fail)
        finished = cli(*resumable)
    assert (finished.status, "--resume continues" in finished.err) == (1, True)
    assert not os.path.exists("out")
    return resumable


def assert_finished(finished, edges=SHORT):
    assert finished.status == 0, finished.err
    assert list(Result.open("out").lines()) == expected(edges)
    assert sorted(set(os.listdir()) - {"work"}) == ["edge.csv", "out", "reach.dfl"]
    assert not files.listing("work")


SAVE = ("defeasible.pipeline.checkpoint", "Checkpoints", "save")


@pytest.mark.parametrize(
    ("place", "call", "note"),
    [
        thorough(SAVE, 1, ""),
        thorough(SAVE, 2, "resuming after the import"),
        (SAVE, 3, "resuming after stage 1"),
        thorough(SAVE, 4, "resuming after round 4"),
        thorough(
            ("defeasible.pipeline.results", "Destination", "commit"), 1, "resuming after stage"
        ),
        thorough(
            ("defeasible.pipeline.workspace", "Workspace", "delete"), 1, "resuming after stage"
        ),
    ],
)
def test_a_killed_run_resumes_to_the_same_result(cli, resumable, place, call, note):
    write_edges(edges := LONG if "round" in note else SHORT)
    killed = subprocess.run(
        [sys.executable, "-c", KILLER, *place, str(call), *resumable], capture_output=True
    )
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    finished = cli(*resumable, "--resume")
    assert note in finished.err
    assert_finished(finished, edges)


@pytest.mark.thorough
def test_a_run_resumes_after_it_has_turned_back(cli, resumable, monkeypatch):
    theory = "logic well-founded\nu: edge(_,Y) => p(Y)\nv: edge(X,Y), p(X) => -p(Y)\nv > u\n"
    Path("reach.dfl").write_text(theory)
    write_edges(edges := LONG[:5])
    tiers, run_rounds = [], driver.Driver._run_rounds

    def fail_once_back(self, loop, head, milestone, elements):
        if tiers != sorted(tiers):
            raise RunError("the cluster went away")
        tiers.append(milestone.tier)
        return run_rounds(self, loop, head, milestone, elements)

    with monkeypatch.context() as patch:
        patch.setattr(driver.Driver, "_run_rounds", fail_once_back)
        assert "the cluster went away" in cli(*resumable).err
    assert "resuming after round" in cli(*resumable, "--resume").err
    facts = "".join(f"edge{edge}\n" for edge in edges)
    right = expected_lines(theory + facts, "D,d", logic="well-founded")
    assert set(Result.open("out").lines()) == right > {"+d -p(2)", "+d p(3)"}


def test_resume_refuses_a_changed_run(cli, interrupted, tmp_path):
    def refusal(*more):
        finished = cli(*interrupted, "--resume", *more)
        assert finished.status == 2
        return finished.err

    assert "its options changed" in refusal("--defeat", "individual")
    (tmp_path / "reach.dfl").write_text(THEORY + "reach(7)")
    assert "its theory changed" in refusal()
    (tmp_path / "reach.dfl").write_text(THEORY)
    (tmp_path / "edge.csv").write_text("x,y\n0,1\n")
    assert "its inputs changed" in refusal()


def test_a_refused_output_folder_does_not_cost_the_checkpoints(cli, interrupted, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "mine.txt").touch()
    assert cli(*interrupted, "--resume").status == 2
    (tmp_path / "out" / "mine.txt").unlink()
    finished = cli(*interrupted, "--resume")
    assert "resuming after stage 1" in finished.err
    assert_finished(finished)


def test_a_checkpoint_of_another_plan_is_made_again(cli, interrupted, monkeypatch):
    monkeypatch.setattr(fingerprint.duckdb, "__version__", "99")
    finished = cli(*interrupted, "--resume")
    assert "starts over" in finished.err
    assert_finished(finished)


def test_a_damaged_record_is_not_blamed_on_the_command(cli, interrupted):
    (record,) = Path("work").glob("*/run.json")
    record.write_text(record.read_text().replace('"options": "', '"options": "0'))
    finished = cli(*interrupted, "--resume")
    assert (finished.status, "has a damaged record" in finished.err) == (0, True)


def test_resume_needs_a_work_folder(cli, command):
    assert cli(*command, "--resume") == (
        2,
        "",
        "error: --resume needs the --work-dir of the run that it is to continue.\n",
    )


def run_twice(monkeypatch, both_arrive):
    def twice(work):
        def run(key, rest, *more):
            key, rest = (
                each if isinstance(each, int | str) else list(each) for each in (key, rest)
            )
            first = list(work(key, rest, *more))
            return [*(first if both_arrive else ()), *work(key, rest, *more)]

        return run

    monkeypatch.setattr(blocks, "INLINE_LIMIT", 0)
    monkeypatch.setattr(infer, "run_stage", twice(infer.run_stage))
    monkeypatch.setattr(apply, "run_stage", twice(apply.run_stage))
    monkeypatch.setattr(import_, "load", twice(import_.load))


TOTALS = """
declare tx(person, day: integer, amount: number)
tx(person: P, amount: A), A > 1 => large(P, A)
=> read(P, sum{A : tx(person: P, amount: A)})
=> derived(count{large(_, _)}, sum{A : tx(person: P, amount: A), large(P, 5)})
tx(day: D) => so_far(D, count{tx(day: E), E <= D})
"""
TOTALLED = ["derived(2,11)", "read(a,11)", "read(b,2)", "so_far(1,3)", "so_far(2,4)"]


@pytest.fixture
def totalling(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.dfl").write_text(TOTALS)
    Path("tx.csv").write_text("person,day,amount\na,1,5\na,1,5\na,2,1\nb,1,2\n")
    only = [word for name in ("read", "derived", "so_far") for word in ("--only", name)]
    return ["run", "t.dfl", "--facts", "tx=tx.csv", "--buckets", "3", *only]


@pytest.mark.parametrize("both_arrive", [thorough(False), True])
def test_bundles_that_run_twice_count_once(cli, totalling, monkeypatch, both_arrive):
    run_twice(monkeypatch, both_arrive)
    assert cli(*totalling).out.split()[1::2] == TOTALLED


@pytest.mark.thorough
@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_typed_files_that_were_staged_are_kept(cli, totalling, monkeypatch, form):
    def fail(*_):
        raise RunError("the disk went away")

    Path("t.dfl").write_text(f"{TOTALS}declare read(person, total: number)")
    resumable = [*totalling, "--work-dir", "work", "--out", "out", "--format", form]
    with monkeypatch.context() as patch:
        patch.setattr(Destination, "commit", fail)
        assert cli(*resumable).status == 1
    assert "damaged" not in (said := cli(*resumable, "--resume").err)
    assert "resuming after stage" in said
    assert sorted(Result.open("out").table("read")["total"].to_pylist()) == [2, 11]


@pytest.mark.thorough
@pytest.mark.parametrize("call", [2, 3])
def test_a_resumed_run_counts_once(cli, totalling, call):
    resumable = [*totalling, "--work-dir", "work"]
    killed = subprocess.run([sys.executable, "-c", KILLER, *SAVE, str(call), *resumable])
    assert killed.returncode == -signal.SIGKILL
    finished = cli(*resumable, "--resume")
    assert "resuming after" in finished.err
    assert finished.out.split()[1::2] == TOTALLED


@pytest.mark.parametrize("both_arrive", [False, True])
def test_bundles_that_run_twice_change_nothing(cli, command, monkeypatch, both_arrive):
    run_twice(monkeypatch, both_arrive)
    finished = cli(*command, "--count")
    assert_finished(finished)
    assert f"total +d {sum(line.startswith('+d') for line in expected())}" in finished.out


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_a_clear_error(cli, command, monkeypatch, tmp_path_factory):
    scratch = tmp_path_factory.mktemp("scratch")
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.setattr(files, "create", lambda _: open("/dev/full", "wb"))  # noqa: SIM115
    finished = cli(*command)
    assert (finished.status, finished.out) == (1, "")
    assert "disk is full" in finished.err
    assert (sorted(os.listdir()), os.listdir(scratch)) == (["edge.csv", "reach.dfl"], [])
