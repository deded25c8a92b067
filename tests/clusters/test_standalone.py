"""Both standalone clusters give the local result. An engine's tests share one job server."""

import os
import signal
import time
from contextlib import nullcontext
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
import pytest

from defeasible.config.profile import Engine, load_profile
from defeasible.pipeline import api, reason, runners
from defeasible.pipeline.runners import open_runner
from defeasible.run.cluster.launch import running_cluster
from defeasible.run.synthetic import write_quarters
from tests.support.agreement import assert_agrees, expected_lines
from tests.support.cases import cases, joined
from tests.support.random_modes import LEASE, contracts, lease_tables
from tests.support.random_theories import exceptions, first_order, stratified, with_keys

DISTRIBUTED = {"buckets": 4, "gather_limit": 0}


@pytest.fixture(scope="module", params=[Engine.SPARK, Engine.FLINK])
def cluster(request, no_cloud):
    with running_cluster(request.param) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def runner(cluster, s3, tmp_path_factory):
    profile = tmp_path_factory.mktemp("cluster") / "profile.yaml"
    cluster.write_profile(profile)
    with open_runner(load_profile(profile), [*s3.args, "--job_server_timeout=600"]) as runner:
        yield runner


@pytest.fixture(autouse=True)
def jobs(cluster, runner, monkeypatch):
    """Sends a run that names the engine to the open runner, and lists its jobs."""
    submitted, run = [], runner.run

    def open_shared(profile, *more):
        is_engine = profile.engine is cluster.engine
        return nullcontext(runner) if is_engine else open_runner(profile, *more)

    monkeypatch.setattr(api, "open_runner", open_shared)
    monkeypatch.setattr(runners, "open_runner", open_shared)
    monkeypatch.setattr(runner, "run", lambda build: (submitted.append(build), run(build)))
    yield submitted
    assert submitted


def test_the_papers_examples(cluster):
    text, lines = joined(case for case in cases("paper_*") if case.is_default)
    result = reason(text, tags="D,d,l", buckets=3, runner=cluster.engine)
    positive = [line for line in lines if line.startswith("+")]
    assert list(result.lines()) == positive == list(reason(text, tags="D,d,l").lines())


def test_random_contested_theories(cluster):
    texts = [first_order(seed, f"t{seed}_") for seed in range(8)]
    assert_agrees(texts, buckets=3, runner=cluster.engine)


def test_random_contested_theories_with_nothing_gathered(cluster):
    texts = [stratified(seed, f"t{seed}_") for seed in range(8, 12)]
    assert_agrees(texts, defeat="individual", runner=cluster.engine, **DISTRIBUTED)


@pytest.mark.parametrize("logic", ["well-founded", "propagating"])
def test_exceptions_to_exceptions_and_keys(cluster, logic):
    texts = [exceptions(seed, f"e{seed}_") for seed in range(6)]
    texts += [with_keys(stratified(seed, f"k{seed}_")) for seed in range(2)]
    assert_agrees(texts, logic=logic, buckets=3, runner=cluster.engine)


def test_a_contract_over_tables_and_random_modal_theories(cluster):
    facts = lease_tables(range(64))
    lines = reason(LEASE, facts, buckets=3, runner=cluster.engine).lines()
    stated = "".join(f"{name}({case})\n" for name, rows in facts.items() for (case,) in rows)
    assert set(lines) == expected_lines(LEASE + stated, "D,d", logic="well-founded")
    assert_agrees(contracts(range(4), "agents"), buckets=3, runner=cluster.engine)


def test_a_grouped_aggregate(cluster):
    theory = """
        declare tx(person, amount: number)
        T = sum{A : tx(person: P, amount: A)}, N = count{tx(person: P)} => total(P, T, N)
    """
    rows = [(f"p{n % 7}", n % 10) for n in range(500)]
    facts = {"tx": pa.table(list(zip(*rows, strict=True)), ["person", "amount"])}
    groups = {person: [n for own, n in rows if own == person] for person, _ in rows}
    lines = reason(theory, facts, runner=cluster.engine, **DISTRIBUTED).lines()
    assert set(lines) == {f"+d total({p},{sum(own)},{len(own)})" for p, own in groups.items()}


def test_classic_logic_with_keys(cluster):
    texts = [with_keys(stratified(seed, f"t{seed}_")) for seed in range(2)]
    assert_agrees(texts, logic="classic", buckets=3, runner=cluster.engine)


def test_a_recursion_that_needs_driver_rounds(cluster, jobs):
    theory = """
        s: edge(X, Y) => link(X, Y)
        t: broken(X, Y) => -link(X, Y)
        t > s
        => reachable(0)
        r: reachable(X), link(X, Y) => reachable(Y)
    """
    facts = {"edge": [(n, n + 1) for n in range(9)], "broken": [(6, 7)]}
    lines = list(reason(theory, facts, runner=cluster.engine, **DISTRIBUTED).lines())
    assert lines == list(reason(theory, facts).lines())
    assert [line for line in lines if "reach" in line] == [f"+d reachable({n})" for n in range(7)]
    assert len(jobs) >= 3


def test_faers_with_inputs_work_and_output_in_a_bucket(cli, cluster, s3, tmp_path):
    write_quarters(tmp_path / "data", 5000)
    bucket = s3.new_bucket(tmp_path / "data")
    places = ["--data", f"{bucket}/data", "--work-dir", f"{bucket}/work", "--out", f"{bucket}/out"]

    done = cli("run", "faers-paper", *places, "--buckets", 2, "--runner", cluster.engine)

    assert done.status == 0, done.err
    assert {key.partition("/")[0] for key in s3.keys(bucket)} == {"data", "out"}
    cli("run", "faers-paper", "--data", tmp_path / "data", "--out", tmp_path / "out")
    assert cli("diff", tmp_path / "out", f"{bucket}/out").out.startswith("No differences.")


def test_a_bad_row_is_reported_as_it_is_locally(cli, cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.csv").write_text("a,b\n" + "1,2\n" * 50_000 + "1,2,3\n")
    Path("t.dfl").write_text("p(X, Y) => q(X)\n")
    run = ["run", "t.dfl", "--facts", "p=p.csv", "--count"]
    done = cli(*run, "--runner", cluster.engine)
    assert (done.status, done.err) == (2, cli(*run).err)


def keys_spread_over_workers(work, folder):
    def build(pipeline):
        keys = pipeline | beam.Create([(key, key) for key in range(16)], reshuffle=False)
        _ = keys | beam.GroupByKey() | beam.Keys() | beam.Map(work, folder)

    return build


def keys_done(folder):
    return {int(path.stem) for path in folder.glob("[0-9]*")}


def test_both_workers_work(runner, tmp_path):
    def sign(key, folder):
        (folder / f"{key}.{os.getpid()}").touch()
        # An engine may give all tasks to one worker if that is done before the other asks.
        deadline = time.monotonic() + 60
        while len({path.suffix for path in folder.iterdir()}) < 2 and time.monotonic() < deadline:
            time.sleep(0.05)

    runner.run(keys_spread_over_workers(sign, tmp_path))
    processes = {path.suffix for path in tmp_path.iterdir()}
    assert keys_done(tmp_path) == set(range(16))
    assert len(processes - {f".{os.getpid()}"}) >= 2


def test_a_killed_python_worker_loses_nothing(runner, tmp_path):
    def die_once(key, folder):
        if key == 5 and not (folder / "killed").exists():
            (folder / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        (folder / str(key)).touch()

    runner.run(keys_spread_over_workers(die_once, tmp_path))
    assert (tmp_path / "killed").exists()
    assert keys_done(tmp_path) == set(range(16))
