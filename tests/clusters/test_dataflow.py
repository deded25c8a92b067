"""The job is built for Dataflow, and never submitted."""

import socket
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import GoogleCloudOptions, WorkerOptions
from apache_beam.portability import common_urns
from apache_beam.portability.api import beam_runner_api_pb2 as api

from defeasible.config.profile import load_profile
from defeasible.pipeline.runners import open_runner
from defeasible.pipeline.runners.dataflow import CloudRunner
from defeasible.rules.errors import InputError
from defeasible.run.synthetic import write_quarters
from tests.support.cases import FOLDER

CLOUD = ["--project=some-project", "--region=some-region", "--temp_location=gs://bucket/temp"]
DRY_RUN = [*CLOUD, "--dry_run", "--no_auth"]
GRAPH_LIMIT = 10 << 20


@pytest.fixture(autouse=True)
def nothing_is_contacted(monkeypatch):
    attempts = []

    def refuse(*args, **kwargs):
        attempts.append(args)
        pytest.fail(f"a dry run used the network: {args}")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    yield
    assert attempts == []


@pytest.fixture
def jobs(monkeypatch):
    built, execute = [], CloudRunner._execute

    def record(runner, pipeline):
        execute(runner, pipeline)
        built.append(runner.last_job)

    monkeypatch.setattr(CloudRunner, "_execute", record)
    return built


def staged_files(job):
    (environment,) = job.proto_pipeline.components.environments.values()
    return [
        Path(api.ArtifactFilePayload.FromString(d.type_payload).path)
        for d in environment.dependencies
    ]


def tiny(pipeline):
    _ = pipeline | beam.Impulse() | beam.Map(len)


def test_the_graph_of_the_faers_job(cli, jobs, tmp_path):
    write_quarters(tmp_path, 50)
    done = cli(
        "run", "faers-paper", "--data", tmp_path, "--count", "--runner", "dataflow", "--", *DRY_RUN
    )

    (job,) = jobs
    assert "dry run" in done.err
    assert done.out == ""
    transforms = job.proto_pipeline.components.transforms.values()
    assert any(each.unique_name.startswith("Import") for each in transforms)
    primitives = common_urns.primitives
    assert primitives.GROUP_BY_KEY.urn in {each.spec.urn for each in transforms}
    assert job.proto_pipeline.ByteSize() < GRAPH_LIMIT / 10
    assert any(path.name.startswith("defeasible_beam-") for path in staged_files(job))


def test_a_recursion_is_built_as_far_as_its_first_job(cli, jobs):
    distributed = ["--buckets", "8", "--gather-limit", "0", "--runner", "dataflow"]
    done = cli("run", FOLDER / "paper_reachable.dfl", *distributed, "--", *DRY_RUN)
    assert len(jobs) == 1, done.err


def test_a_dry_run_leaves_its_folders_alone(cli, jobs):
    folders = ["--out", "gs://bucket/out", "--work-dir", "gs://bucket/work", "--runner", "dataflow"]
    done = cli("run", FOLDER / "paper_tweety.dfl", *folders, "--", *DRY_RUN)
    assert (done.status, len(jobs)) == (0, 1), done.err


def test_a_dry_run_copies_no_database(cli, jobs, tmp_path):
    with closing(sqlite3.connect(tmp_path / "birds.db")) as database:
        database.execute("CREATE VIEW bird AS SELECT json('{') AS name")
    given = ["--facts", f"bird={tmp_path / 'birds.db'}", "--runner", "dataflow"]
    done = cli("run", FOLDER / "paper_tweety.dfl", *given, "--", *DRY_RUN)
    assert (done.status, len(jobs)) == (0, 1), done.err


def test_each_job_has_its_own_name_and_the_wheel():
    with open_runner(load_profile("dataflow"), [*DRY_RUN, "--job_name=audit"]) as runner:
        names = []
        for _ in range(2):
            runner.run(tiny)
            names.append(runner.last_job.options.view_as(GoogleCloudOptions).job_name)
        (wheel,) = (path for path in staged_files(runner.last_job) if path.suffix == ".whl")
        with zipfile.ZipFile(wheel) as archive:
            assert "defeasible/transforms/io/files.py" in archive.namelist()
    assert len(set(names)) == 2
    assert all(name.startswith("audit-") for name in names)
    assert not wheel.exists()


def test_workers_choose_the_number_of_machines():
    with open_runner(load_profile("dataflow"), DRY_RUN, workers=10) as runner:
        runner.run(tiny)
        assert runner.last_job.options.view_as(WorkerOptions).max_num_workers == 3


def test_an_image_of_the_users_own_gets_no_wheel():
    with open_runner(load_profile("dataflow"), [*DRY_RUN, "--sdk_container_image=mine"]) as runner:
        runner.run(tiny)
        assert not [path for path in staged_files(runner.last_job) if path.suffix == ".whl"]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["--dry_run", "--project=p"], "needs --region=REGION --temp_location="),
        ([*DRY_RUN, "--temp_location=/tmp"], "expected gs://BUCKET/FOLDER"),
        ([*DRY_RUN, "--project=Not A Project"], "Invalid Project ID"),
        ([*DRY_RUN, "--max_workers=3"], "did you mean --max_num_workers"),
    ],
)
def test_wrong_settings(args, message):
    with (
        pytest.raises(InputError, match=message),
        open_runner(load_profile("dataflow"), args) as runner,
    ):
        runner.run(tiny)
