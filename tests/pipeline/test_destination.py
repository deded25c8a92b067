import itertools
import os

import pytest

from defeasible.pipeline.results import Destination, Result, folder
from defeasible.rules.errors import InputError, RunError
from tests.support.stored import DEFINITE, literal, selection, stage, store

OLD = {literal("p", "old"): DEFINITE, literal("gone", "a"): DEFINITE}
NEW = {literal("p", "new"): DEFINITE, literal("q", "a"): DEFINITE}
OLD_LINES = ["+D gone(a)", "+D p(old)"]
NEW_LINES = ["+D p(new)", "+D q(a)"]
D = selection("D")


class Death(BaseException):
    pass


def everything(root):
    return sorted(str(path.relative_to(root)) for path in root.rglob("*"))


def lines(out):
    return list(Result.open(str(out)).lines())


def assert_holds_only_its_result(out):
    paths = {part.path for part in Result.open(str(out)).manifest.parts}
    assert everything(out) == sorted({"manifest.json", *paths, *map(os.path.dirname, paths)})
    assert os.listdir(out.parent) == [out.name]


def fail_at(patch, step, error):
    """Make that change to the file system raise, counting from 0."""
    steps = itertools.count()

    def failing(change):
        def attempt(*args, **options):
            if next(steps) == step:
                raise error
            return change(*args, **options)

        return attempt

    for name in ("replace", "rename", "remove", "unlink", "rmdir"):
        patch.setattr(os, name, failing(getattr(os, name)))


@pytest.fixture(params=["swapped", "in place", "mount point"])
def strategy(request, monkeypatch):
    if request.param == "in place":
        monkeypatch.setattr(folder, "_exchange", lambda first, second: False)
    if request.param == "mount point":
        monkeypatch.setattr(os.path, "ismount", lambda path: path.endswith("out"))
    return request.param


@pytest.mark.parametrize("resumed", [True, False])
@pytest.mark.parametrize("earlier", [True, False])
@pytest.mark.thorough
def test_dying_at_any_step_leaves_one_whole_result(tmp_path, strategy, earlier, resumed):
    for step in itertools.count():
        out = tmp_path / str(step) / "out"
        store(out, OLD, D) if earlier else out.mkdir(parents=True)
        destination = Destination(str(out), earlier, "run")
        staged = stage(destination, NEW, D, arities={"empty": 1})
        try:
            with pytest.MonkeyPatch.context() as patch:
                fail_at(patch, step, Death())
                destination.commit(*staged)
            break
        except Death:
            pass
        if earlier or (out / "manifest.json").exists():
            assert lines(out) in (OLD_LINES, NEW_LINES)
        if resumed:
            Destination(str(out), earlier, "run").commit(*staged)
        else:
            store(out, NEW, D, overwrite=True)
        assert lines(out) == NEW_LINES
        assert_holds_only_its_result(out)
    assert step > 5


def test_a_result_is_on_the_disk_before_it_replaces_another(tmp_path, strategy, monkeypatch):
    out, fsync, synced = tmp_path / "out", os.fsync, []
    store(out, OLD, D)
    destination = Destination(str(out), True)
    staged = stage(destination, NEW, D)

    def record(descriptor):
        fsync(descriptor)
        synced.append((os.fstat(descriptor).st_ino, Result.open(str(out)).manifest.run))

    monkeypatch.setattr(os, "fsync", record)
    run = destination.commit(*staged).manifest.run
    before = {inode for inode, shown in synced if shown != run}
    after = {inode for inode, shown in synced if shown == run}
    assert before >= {path.stat().st_ino for path in (out, *out.rglob("*"))}
    assert (tmp_path if strategy == "swapped" else out).stat().st_ino in after


def test_a_full_disk_is_an_error_that_leaves_one_result(tmp_path, strategy):
    errors = []
    for step in range(12):
        out = tmp_path / str(step) / "out"
        store(out, OLD, D)
        destination = Destination(str(out), True)
        staged = stage(destination, NEW, D)
        try:
            with pytest.MonkeyPatch.context() as patch:
                fail_at(patch, step, OSError(28, "No space left on device"))
                destination.commit(*staged)
        except RunError as error:
            errors.append(str(error))
            destination.abandon()
            assert_holds_only_its_result(out)
        assert lines(out) in ([OLD_LINES] if step < 3 else [OLD_LINES, NEW_LINES])
    assert errors[0].endswith("out: No space left on device")


def test_files_of_a_duplicate_attempt_are_dropped(tmp_path, strategy):
    store(tmp_path / "out", OLD, D)
    destination = Destination(str(tmp_path / "out"), True)
    stage(destination, NEW, D)
    destination.commit(*stage(destination, NEW, D))
    assert lines(tmp_path / "out") == NEW_LINES
    assert_holds_only_its_result(tmp_path / "out")


def test_a_failed_run_leaves_nothing(tmp_path):
    destination = Destination(str(tmp_path / "new" / "deep" / "out"))
    stage(destination, NEW)
    destination.abandon()
    assert everything(tmp_path) == []


def test_an_earlier_result_needs_overwrite(tmp_path):
    store(tmp_path / "out", OLD)
    with pytest.raises(InputError, match="Add --overwrite"):
        Destination(str(tmp_path / "out"))


@pytest.mark.parametrize("earlier", [True, False])
@pytest.mark.parametrize("name", ["notes.txt", "p/notes.txt", ".git/HEAD", "photos/", "link"])
def test_anything_else_is_never_overwritten(tmp_path, name, earlier):
    out = tmp_path / "out"
    store(out, OLD) if earlier else out.mkdir()
    (out / name).parent.mkdir(exist_ok=True)
    if name == "link":
        (out / name).symlink_to(tmp_path)
    else:
        (out / name).mkdir() if name.endswith("/") else (out / name).write_text("mine")
    with pytest.raises(InputError, match=f"holds '{name}'.*never overwritten"):
        Destination(str(out), overwrite=True)


def test_the_manifest_of_something_else_is_never_overwritten(tmp_path):
    (tmp_path / "manifest.json").write_text('{"name": "my app"}')
    with pytest.raises(InputError, match="not overwritten"):
        Destination(str(tmp_path), overwrite=True)


def test_a_file_added_during_the_run_survives(tmp_path):
    store(tmp_path / "out", OLD)
    destination = Destination(str(tmp_path / "out"), True)
    (tmp_path / "out" / "gone" / "notes.txt").write_text("mine")
    destination.commit(*stage(destination, NEW, D))
    assert (tmp_path / "out" / "gone" / "notes.txt").read_text() == "mine"
    assert lines(tmp_path / "out") == NEW_LINES


@pytest.mark.parametrize("name", ["file", "file/out"])
def test_a_file_is_not_a_folder(tmp_path, name):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="file is not a folder"):
        Destination(str(tmp_path / name), overwrite=True)


def test_the_current_folder_and_links_stay_what_they_are(tmp_path, monkeypatch):
    store(tmp_path / "out", OLD)
    (tmp_path / "link").symlink_to("out")
    store(tmp_path / "link", NEW, D, overwrite=True)
    assert (tmp_path / "link").is_symlink()
    monkeypatch.chdir(tmp_path / "out")
    store(".", OLD, D, overwrite=True)
    assert sorted(os.listdir()) == ["gone", "manifest.json", "p"]
