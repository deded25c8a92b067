import errno
import signal
import subprocess
import sys
import threading
import time
import tomllib
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.runners.worker import statesampler
from apache_beam.testing.util import assert_that, equal_to

from defeasible.config.profile import load_profile
from defeasible.pipeline.runners import open_runner, sampler
from defeasible.rules.errors import InputError, RunError
from defeasible.transforms.engine.database import connect
from tests.support.marks import thorough
from tests.support.processes import eventually


def run(build, *beam_args, profile="local"):
    with open_runner(load_profile(profile), ["--direct_num_workers=2", *beam_args]) as runner:
        runner.run(build)


def on_each_key(work, keys=2):
    def build(pipeline):
        pairs = pipeline | beam.Create([(key, key) for key in range(keys)], reshuffle=False)
        return pairs | beam.GroupByKey() | beam.Keys() | beam.Map(work)

    return build


@pytest.mark.parametrize("keys", [0, 1, 100])
def test_each_element_is_processed_once(keys):
    expected = equal_to([str(key) for key in range(keys)])
    run(lambda pipeline: assert_that(on_each_key(str, keys)(pipeline), expected))


def test_a_bundle_does_not_wait_long_for_its_sampler():
    def check(_):
        assert statesampler.get_current_tracker().sampling_period_ms == sampler.PERIOD_MS

    run(on_each_key(check))
    assert statesampler.StateSampler("", None).sampling_period_ms > sampler.PERIOD_MS


def test_only_the_tested_release_of_beam_can_be_installed():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    lists = [project["dependencies"], *project["optional-dependencies"].values()]
    bounds = {each.partition(">=")[2] for needs in lists for each in needs if "apache-beam" in each}
    major, minor = map(int, beam.__version__.split(".")[:2])
    assert bounds == {f"{major}.{minor},<{major}.{minor + 1}"}


def test_a_free_worker_takes_all_that_a_busy_one_leaves(tmp_path):
    def work(key):
        if key:
            (tmp_path / str(key)).touch()
        else:
            eventually(lambda: len(list(tmp_path.iterdir())) == 9, 30)

    run(on_each_key(work, 10))
    assert len(list(tmp_path.iterdir())) == 9


@pytest.mark.parametrize(
    ("error", "kind", "message"),
    [
        (InputError("a.csv:3: too many\n  cells"), InputError, "^a.csv:3: too many\n  cells$"),
        (KeyError("k"), RunError, "^the job failed: KeyError: .k"),
        (OSError(errno.ENOSPC, "No space left on device"), RunError, "^a disk is full"),
        (OSError("Out of Memory Error: 8 MB\nSee also"), RunError, r"--memory, .* 8 MB\)$"),
        (PermissionError(errno.EACCES, "denied"), RunError, "If workers run as another user"),
    ],
)
def test_a_failure_has_a_short_cause_and_no_log(caplog, error, kind, message):
    def fail(key):
        raise error

    with pytest.raises(kind, match=message) as raised:
        run(on_each_key(fail))
    assert "while running" not in str(raised.value)
    assert raised.value.__cause__
    assert caplog.records == []


def fail():
    raise ValueError


def interrupt():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


def loop_in_python():
    while True:
        time.sleep(0.01)


def loop_in_duckdb():
    with connect() as connection:
        connection.execute("select sum(hash(range)) from range(1000000000000)")


@pytest.mark.parametrize("endless", [loop_in_python, loop_in_duckdb])
@pytest.mark.parametrize(("end", "kind"), [(fail, RunError), (interrupt, KeyboardInterrupt)])
def test_a_failure_or_ctrl_c_stops_every_worker(tmp_path, request, endless, end, kind):
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, earlier))

    def work(key):
        if key == 0:
            (tmp_path / "started").touch()
            endless()
        eventually((tmp_path / "started").exists)
        time.sleep(0.1)
        end()

    with pytest.raises(kind):
        run(on_each_key(work))
    assert not [thread for thread in threading.enumerate() if thread.name == "defeasible-worker"]


@pytest.mark.parametrize(
    ("profile", "args"), [("DirectRunner", []), ("local", ["--runner=DirectRunner"])]
)
def test_direct_runner_downloads_nothing(monkeypatch, tmp_path, profile, args):
    monkeypatch.setattr("socket.getaddrinfo", lambda *_: pytest.fail("the network was used"))
    run(on_each_key(lambda key: (tmp_path / str(key)).touch()), *args, profile=profile)
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("hook", ["setprofile", thorough("settrace")])
def test_a_run_ends_under_a_profiler_or_a_debugger(hook):
    program = f"""if True:
        import sys
        from defeasible.pipeline import reason
        reason("p(a)\\np(X) => q(X)")
        sys.{hook}(lambda *_: None)
        print(*reason("p(a)\\np(X) => q(X)", only="q").lines())
        """
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120)
    assert done.stdout.strip() == b"+d q(a)"
