"""The checks that give status 3: `run --fail-on` and `diff --exit-code`."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from defeasible.pipeline.execution import Execution
from defeasible.pipeline.results import Result
from defeasible.rules.errors import RunError

RULES = """
due: sale(buyer: B) => [O]pay(B)
ban: => [F]smoke
-pay(ann)
bird(a)
bird(b)
r1: bird(X) => fly(X)
r2: bird(X) => -fly(X)
r2 > r1
doubt: ~> calm
sale(buyer: ann)
"""
GROUND = "a\nr1: a => p\nr2: a => -p\nr2 > r1\n=> q\n=> [O]pay\n-pay\n[P]pay => ok\n"


@pytest.fixture(autouse=True)
def theories(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rules.dfl").write_text(RULES)
    Path("ground.dfl").write_text(GROUND)


def failing_on(*names):
    return [each for name in names for each in ("--fail-on", name)]


def test_signs_and_modes_are_counted_whatever_is_selected(cli):
    names = failing_on("fly", "-fly", "[violated]pay", "[open]pay", "[F]smoke")
    run = cli("run", "rules.dfl", "--only", "bird", "--tags", "D", *names)
    assert (run.status, run.out) == (3, "+D bird(a)\n+D bird(b)\n")
    assert run.err.endswith(
        "--fail-on [O]-smoke: 1 conclusion\n"
        "--fail-on [violated]pay: 1 conclusion\n"
        "--fail-on -fly: 2 conclusions\n"
    )


def test_variable_free_rules_are_counted_and_stored_as_asked(cli):
    names = failing_on("p", "-p", "[violated]pay", "[P]pay")
    run = cli("run", "ground.dfl", "--only", "q", "--count", "--json", "--out", "out", *names)
    assert run.status == 3
    assert json.loads(run.out)["fail_on"] == {"-p": 1, "[P]pay": 1, "[violated]pay": 1, "p": 0}
    assert list(Result.open("out").lines()) == ["+d q"]


def test_the_opposite_is_no_failure(cli):
    assert cli("run", "ground.dfl", "--fail-on", "p", "--tags", "l").status == 0


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("flyy", "no predicate `flyy`. Did you mean `fly`?"),
        ("sale", "`sale` is an input"),
        ("-bird", "Did you mean `bird`?"),
        ("[O]fly", "no predicate `[O]fly`"),
        ("[O]smoke", "Did you mean `[O]-smoke`?"),
        ("[violated]-pay", "Did you mean `[violated]pay`?"),
        ("[compensated]pay", "no predicate `[compensated]pay`"),
        ("[P]pay", "Did you mean `[O]pay`?"),
        ("calm", "no fact, rule or table gives `calm`"),
        ("fly(a)", "not the name of a predicate"),
    ],
)
def test_what_cannot_hold_is_refused(cli, name, message):
    run = cli("run", "rules.dfl", "--fail-on", name, "--out", "out")
    assert (run.status, Path("out").exists()) == (2, False)
    assert message in run.err


@pytest.mark.thorough
def test_a_resumed_run_still_fails(cli, monkeypatch):
    def crash(*_):
        raise RunError("killed")

    Path("more.csv").write_text("name\nc\n")
    command = ["run", "rules.dfl", "--facts", "bird=more.csv", "--only", "[O]pay", "--count"]
    command += ["--work-dir", "work", "--buckets", "2"]
    with monkeypatch.context() as patch:
        patch.setattr(Execution, "_conclude", crash)
        assert cli(*command, "--fail-on", "-fly").status == 1
    assert cli(*command, "--resume", "--fail-on", "bird").status == 2
    run = cli(*command, "--resume", "--fail-on", "-fly")
    assert run.status == 3
    assert "--fail-on -fly: 3 conclusions" in run.err


@pytest.mark.thorough
@pytest.mark.parametrize(("name", "status"), [("-p", 3), ("p", 0)])
def test_a_closed_pipe_leaves_the_status(name, status):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "defeasible.run", "run", "ground.dfl", "--fail-on", name]
    assert subprocess.run(command, stdout=writer, stderr=writer).returncode == status
    os.close(writer)


def test_diff_fails_on_a_change_if_asked(cli):
    Path("more.dfl").write_text("q")
    cli("run", "ground.dfl", "--out", "before")
    cli("run", "ground.dfl", "more.dfl", "--out", "after")
    assert cli("diff", "before", "before", "--exit-code").status == 0
    assert cli("diff", "before", "after").status == 0
    assert cli("diff", "before", "after", "--exit-code", "--json").status == 3
    assert cli("diff", "before", "after", "--exit-code")[:2] == (
        3,
        cli("diff", "before", "after").out,
    )


def test_a_check_whose_table_was_forgotten_does_not_pass(cli):
    Path("late.dfl").write_text("flight(id: F, delay: D), D > 180 => late(F)")
    run = cli("run", "late.dfl", "--fail-on", "late")
    assert (run.status, "Is a table missing?" in run.err) == (2, True)


def test_no_check_passes_for_want_of_a_subject(cli):
    Path("cases.dfl").write_text('case "a"\n  smoke\n  expect not [violated]smoke\n')
    run = cli("test", "rules.dfl", "cases.dfl")
    assert (run.status, "Did you mean `[violated]-smoke`?" in run.err) == (2, True)
    for name in "pq":
        cli("run", "ground.dfl", "--only", name, "--out", name)
    assert cli("diff", "p", "q", "--exit-code").status == 2
