"""Installed outside the checkout, the command finds all its parts and its shipped jobs."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    """A copy, because a build leaves files in its folder."""
    copy = tmp_path / "source"
    unwanted = shutil.ignore_patterns(".*", "build", "tests", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, copy, ignore=unwanted)
    return copy


def wheel(source):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", source.parent, source)
    return next(source.parent.glob("*.whl"))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in ["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "All"]:
        run("git", *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.thorough
@pytest.mark.parametrize(("package", "job"), [(wheel, "faers-paper"), (git_url, "faers-audit")])
def test_an_installed_command_runs_a_shipped_job(cli, source, tmp_path, package, job):
    site = tmp_path / "site"
    run(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, package(source))
    shutil.rmtree(source)
    # Without `site` no .pth file is read, so the editable install of the checkout is out of sight.
    paths = os.pathsep.join(
        [str(site), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
    )
    python, alone = (
        [sys.executable, "-S"],
        {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": paths}},
    )

    run(*python, "-m", "defeasible.run.synthetic", "50", "quarter", **alone)
    args = ["run", job, "--data", tmp_path / "quarter", "--count"]
    assert run(*python, site / "bin" / "defeasible", *args, **alone) == cli(*args).out
    assert sorted(path.name.split("-")[0] for path in site.iterdir()) == [
        "bin",
        "defeasible",
        "defeasible_beam",
    ]
    modules = {path.relative_to(ROOT) for path in ROOT.glob("[cprt][oiur]*/**/*.py")}
    modules = {path for path in modules if "benchmark" not in path.parts}
    assert not (site / "defeasible" / "run" / "benchmark").exists()
    assert modules == {path.relative_to(site / "defeasible") for path in site.rglob("*.py")}
