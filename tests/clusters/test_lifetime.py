"""Whole commands: what they start, they stop."""

import os
import signal
import subprocess
import sys
from contextlib import closing, contextmanager

import pytest

from defeasible.config.profile import load_profile
from defeasible.pipeline.runners.address import Address
from defeasible.pipeline.runners.flink import Flink
from defeasible.pipeline.runners.job_server import start_job_server
from defeasible.pipeline.runners.options import parse_options
from defeasible.pipeline.runners.service import Service
from tests.support.cases import cases
from tests.support.processes import eventually

TWEETY = next(case for case in cases("paper_tweety") if case.is_default)
PATIENT = "--job_server_timeout=600"


@contextmanager
def started(scratch, module, *args):
    """A command whose temporary files, and those of all its servers, are in `scratch`."""
    with subprocess.Popen(
        [sys.executable, "-m", module, *map(str, args)],
        env={**os.environ, "TMPDIR": str(scratch)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts a job in the background with Ctrl-C ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("t")


def run_tweety(scratch, runner, *beam_args):
    return started(
        scratch, "defeasible.run", "run", TWEETY.path, "--runner", runner, "--", *beam_args
    )


@pytest.mark.parametrize("engine", ["spark", "flink"])
def test_local_mode_needs_nothing_but_its_name(scratch, engine):
    server = Address.on_loopback()
    with run_tweety(scratch, engine, f"--job_port={server.port}", PATIENT) as driver:
        out, err = driver.communicate()
    assert (driver.returncode, out.splitlines()) == (0, TWEETY.lines("D,d")), err
    assert "Traceback" not in err
    assert not server.is_listening()
    assert list(scratch.iterdir()) == []


@pytest.mark.parametrize(
    ("engine", "ending"),
    [("spark", signal.SIGINT), ("flink", signal.SIGTERM), ("spark", signal.SIGKILL)],
)
def test_the_job_server_ends_with_its_driver(scratch, engine, ending):
    server = Address.on_loopback()
    with run_tweety(scratch, engine, f"--job_port={server.port}", PATIENT) as driver:
        eventually(lambda: server.is_listening() or driver.poll() is not None, 600)
        driver.send_signal(ending)
        _, err = driver.communicate()
    assert driver.returncode in (130, -signal.SIGKILL), err
    assert "Traceback" not in err
    eventually(lambda: not list(scratch.glob("defeasible-service-*")))
    assert not server.is_listening()


def test_a_misspelt_option_of_the_engine(cli):
    done = cli("run", TWEETY.path, "--runner", "flink", "--", "--object_reus", PATIENT)
    assert done.status == 2
    assert "did you mean --object_reuse?" in done.err


def test_a_job_server_that_runs_already_is_used_and_left_running(cli):
    engine = Flink(parse_options([*load_profile("flink").beam_args, PATIENT]))
    with closing(Service("the job server")) as server:
        address = start_job_server(server, engine, engine.class_path(), slots=1)
        own = [f"--job_endpoint={address}", "--environment_type=LOOPBACK", PATIENT]
        done = cli("run", TWEETY.path, "--runner", "flink", "--", *own)
        assert (done.status, done.out.splitlines()) == (0, TWEETY.lines("D,d")), done.err
        assert address.is_listening()


def test_a_launched_cluster_serves_until_it_is_interrupted(cli, scratch, tmp_path):
    profile, master = tmp_path / "flink-cluster.yaml", Address.on_loopback()
    args = ["flink", "--port", master.port, "--pool-port", 0, "--folder", tmp_path]
    with started(scratch, "defeasible.run.cluster", *args) as launcher:
        assert "Running at" in launcher.stdout.readline(), launcher.stderr.read()
        no_pool = f"--environment_config={Address.on_loopback()}"
        done = cli("run", TWEETY.path, "--runner", profile, "--", no_pool, PATIENT)
        assert done.status == 1
        assert "a Python worker pool" in done.err
        launcher.send_signal(signal.SIGINT)
        assert launcher.wait() == 0
    assert not master.is_listening()
    assert not profile.exists()
    assert list(scratch.iterdir()) == []
