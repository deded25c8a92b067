"""A work folder is believed only if it is as it was written, and is open only to its workers."""

import json
import os
import shutil
import stat
import subprocess
import tempfile
from pathlib import Path

import pytest

from defeasible.pipeline import Result, execution
from defeasible.pipeline.workspace import Workspace
from defeasible.rules import RunError
from defeasible.transforms import infer
from defeasible.transforms.engine import blocks

# With a part of `paid` lost, `late` would be concluded.
THEORY = "due(X), not paid(X) => late(X)\ndue(X) => known(X)\n"
ROWS = 20_000
RUN = ["run", "a.dfl", "--facts", "due=a.csv", "--facts", "paid=a.csv", "--count"]
RUN += ["--work-dir", "work", "--out", "out", "--format", "csv", "--bad-rows", "skip"]


def fail(*_):
    raise RunError("the power went")


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.dfl").write_text(THEORY)
    Path("a.csv").write_text("id\n" + "".join(f"{n}\n" for n in range(ROWS)) + "too,wide\n")


def interrupt(cli, owner, name):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, name, fail)
        assert "the power went" in cli(*RUN).err


def assert_redone(cli, *notes):
    finished = cli(*RUN, "--resume")
    assert all(note in finished.err for note in notes), finished.err
    result = Result.open("out")
    assert result.counts["+d"] == {"due": ROWS, "known": ROWS, "paid": ROWS}
    assert len(result.table("known")) == ROWS


def zero_the_end(path):
    content = path.read_bytes()
    path.write_bytes(content[: -(64 << 10)].ljust(len(content), b"\0"))


def cut(path):
    os.truncate(path, path.stat().st_size - 3)


def change_a_digit(path):
    path.write_bytes(path.read_bytes().replace(b"0", b"1", 1))


@pytest.mark.parametrize(
    ("pattern", "damage", "note"),
    [
        ("blocks/*", zero_the_end, ".arrow is damaged"),
        ("blocks/*", cut, ".arrow is cut short"),
        ("blocks/*", Path.unlink, ".arrow is missing"),
        ("checkpoints/*", change_a_digit, ".jsonl is damaged"),
        ("set-aside/*", cut, ".parquet is damaged"),
    ],
)
def test_a_damaged_work_folder_is_made_again(cli, inputs, pattern, damage, note):
    interrupt(cli, infer, "run_stage")
    damage(max(Path("work").glob(f"*/{pattern}")))
    assert_redone(cli, note, "starts over from its inputs")
    assert os.listdir("work") == []


def test_a_damaged_part_of_the_result_is_made_again(cli, inputs):
    interrupt(cli, execution.Execution, "_conclude")
    for path in Path(".out.defeasible-staging").glob("*/*.csv"):
        cut(path)
    assert_redone(cli, ".csv is damaged", "starts over from its inputs")


def test_a_record_that_cannot_be_read(cli, inputs):
    record = Path("work", f"defeasible-run-{'0' * 32}", "run.json")
    record.parent.mkdir(parents=True)
    record.write_text(json.dumps({"format": 3}))
    assert "from a later release" in cli(*RUN, "--resume").err
    record.write_bytes(bytes(100))
    assert_redone(cli, "has a damaged record")


@pytest.mark.parametrize("mapped", [False, True])
def test_damage_during_a_run_is_an_error(cli, inputs, monkeypatch, mapped):
    run_stage = infer.run_stage

    def after_damage(*args):
        for path in Path("work").glob("*/blocks/*"):
            zero_the_end(path)
        return run_stage(*args)

    monkeypatch.setattr(blocks, "SMALLEST_MAPPED", 0 if mapped else 1 << 30)
    monkeypatch.setattr(infer, "run_stage", after_damage)
    finished = cli(*RUN)
    assert (finished.status, finished.out, ".arrow is damaged" in finished.err) == (1, "", True)


@pytest.fixture
def place():
    """Unlike pytest's own folders, one that other users can reach."""
    folder = Path(tempfile.mkdtemp())
    folder.chmod(0o755)
    yield folder
    shutil.rmtree(folder)


def succeeds_as(user, *command):
    done = subprocess.run(command, user=user, group=user, extra_groups=[], capture_output=True)
    return done.returncode == 0


@pytest.mark.skipif(os.name == "nt" or os.geteuid() != 0, reason="needs to become other users")
@pytest.mark.parametrize("is_a_teams", [False, True])
def test_workers_of_another_user_are_let_in(place, is_a_teams):
    worker, stranger, parent = 60_001, 60_002, place / "work"
    if is_a_teams:
        parent.mkdir()
        shutil.chown(parent, group=worker)
        parent.chmod(0o770)
    workspace, staging = Workspace.create(str(parent)), place / ".staging" / "run"
    assert stat.S_IMODE(os.stat(workspace.path).st_mode) == 0o700
    workspace.share(str(staging))

    folders = [staging, *Path(workspace.path).iterdir()]
    assert {folder.name for folder in folders} == {"run", "blocks", "checkpoints", "set-aside"}
    assert succeeds_as(worker, "touch", *(folder / "file" for folder in folders))
    assert not succeeds_as(stranger, "ls", parent)
    assert not succeeds_as(stranger, "ls", staging if is_a_teams else staging.parent)
