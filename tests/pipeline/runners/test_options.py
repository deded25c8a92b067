import sys
from random import Random

import pytest
from apache_beam.options import pipeline_options as beam_options

from defeasible.config.profile import load_profile
from defeasible.pipeline.runners import open_runner
from defeasible.pipeline.runners.address import Address
from defeasible.pipeline.runners.options import check_options, parse_options
from defeasible.rules.errors import InputError, RunError

# Stands in for a launcher that exists. Nothing is started before the first job.
SOME_JAVA = f"--job_server_java_launcher={sys.executable}"


def opened(profile, *args):
    with open_runner(load_profile(profile), args) as runner:
        return runner


@pytest.mark.parametrize(
    ("profile", "args", "message"),
    [
        ("local", ["--direct_num_worker=2"], "did you mean --direct_num_workers"),
        ("local", ["--direct_num_workers=two"], "invalid int value"),
        ("local", ["--direct_num_workers=-1"], "cannot be negative"),
        ("local", ["--no_auth", "stray"], "stray is not a Beam option"),
        ("local", ["--runner=PrismRunner"], "does not fit"),
        ("local", ["--streaming"], "--streaming cannot be used"),
        ("local", ["--dry_run"], "is for --runner dataflow"),
        ("spark", ["--runner=FlinkRunner"], "does not fit the runner `spark`"),
        ("spark", ["--spark_master_url=localhost:7077"], "expected local.N. or spark://"),
        ("flink", ["--flink_master=localhost:port"], "expected a host and a port"),
        ("flink", [SOME_JAVA, "--flink_job_server_jar=absent.jar"], "absent.jar: there is no"),
    ],
)
def test_bad_options(profile, args, message):
    with pytest.raises(InputError, match=message):
        opened(profile, *args)


@pytest.mark.parametrize("engine", ["spark", "flink"])
def test_missing_java(monkeypatch, tmp_path, engine):
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(RunError, match="need Java 17"):
        opened(engine)


@pytest.mark.parametrize(
    ("engine", "option"),
    [
        ("spark", "--spark_master_url=spark://"),
        ("flink", "--flink_master="),
        ("flink", "--job_endpoint="),
    ],
)
def test_an_unreachable_master(engine, option):
    closed = Address.on_loopback()
    with pytest.raises(RunError, match=f"cannot reach .* at {closed}"):
        opened(engine, SOME_JAVA, f"{option}{closed}")


def test_what_a_runner_tells_the_driver():
    local = opened("local", "--direct_num_workers=3")
    assert (local.workers, local.in_process, local.shares_disk) == (3, True, True)
    spark = opened("local", "--runner=SparkRunner", SOME_JAVA, "--spark_master_url=local[5]")
    assert (spark.workers, spark.in_process, spark.shares_disk) == (5, False, True)
    docker = ["--environment_type=DOCKER", "--parallelism=7", "--temp_location=s3://b/t"]
    flink = opened("flink", SOME_JAVA, *docker)
    assert (flink.workers, flink.shares_disk, flink.temp_location) == (7, False, "s3://b/t")


@pytest.mark.parametrize(
    ("args", "name", "value"),
    [
        (["--no_auth=true"], "no_auth", True),
        (["--no_auth=True", "--no_auth=false"], "no_auth", False),
        (["--use_public_ips=false"], "use_public_ips", False),
        (["--dry_run", "--no_auth"], "dry_run", "true"),
        (["--dry_run=false"], "dry_run", False),
        (["--job_name=false"], "job_name", "false"),
    ],
)
def test_switches(args, name, value):
    assert parse_options(args).get_all_options()[name] == value


def test_an_engines_own_options():
    check_options(
        ["--object_reuse", "--bundle_size", "5", "--job_name=a"], ["object_reuse", "bundle_size"]
    )
    with pytest.raises(InputError, match="did you mean --bundle_size"):
        check_options(["--bundlesize=5"], ["bundle_size"])


@pytest.mark.parametrize("seed", range(5))
def test_cached_views_equal_beams(seed):
    random = Random(seed)
    flags = ["--experiments=a", "--experiments=b", "--no_auth", "--job_name=j", "--parallelism=3"]
    args = random.sample(flags, random.randint(0, 5))
    parse_options(args).view_as(beam_options.DebugOptions).add_experiment("from_another_run")
    cached, plain = parse_options(args), beam_options.PipelineOptions(args)
    for options in cached, plain:
        options.view_as(beam_options.DebugOptions).add_experiment("c")
        options.view_as(beam_options.GoogleCloudOptions).project = "p"
    assert cached.get_all_options() == plain.get_all_options()
