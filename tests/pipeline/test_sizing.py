"""A run fits its machine, and its shuffles stay within bounds at any size."""

import os
import re
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from defeasible.config.job import load_inputs
from defeasible.config.profile import load_profile
from defeasible.pipeline import checkpoint, reason, traffic
from defeasible.pipeline.preparation import Inputs, prepare
from defeasible.pipeline.request import Request
from defeasible.pipeline.runners import open_runner
from defeasible.rules import parse
from defeasible.rules.errors import RunError
from defeasible.transforms.engine import machine
from defeasible.transforms.engine.allowance import BASE_MEMORY, Allowance
from defeasible.transforms.engine.blocks import Block
from defeasible.transforms.engine.kernels import bucket
from defeasible.transforms.io.readers import surveying

GB = 1 << 30
CONFLICT = "r1: r(X,Z), s(Z,Y) => q(X,Y)\nr2: t(X,Z), u(Z,Y) => -q(X,Y)\nr1 > r2\n"
REACH = "reach(0)\nreach(X), r(X,Y) => reach(Y)\n"

VERSION_1 = "4:memory:/pod/box\n2:cpu,cpuacct:/pod/box\n3:cpuset:/other\n0::/\n"
MOUNTS_1 = """\
30 25 0:26 {root} {at}/memory rw shared:4 - cgroup cgroup rw,memory
31 25 0:27 {root} {at}/cpu rw - cgroup cgroup rw,cpu,cpuacct
32 25 0:28 / {at}/cpuset rw - cgroup cgroup rw,cpuset
"""
MOUNTS_2 = "25 1 8:1 / / rw - ext4 /dev/sda rw\n30 25 0:26 / {at} rw - cgroup2 cgroup2 rw\n"


@pytest.fixture
def node(tmp_path, monkeypatch):
    """Lays out what Linux shows a process on 64 cores with 256 GB."""

    def lay_out(groups="", mounts="", limits=(), root="/"):
        (tmp_path / "cgroup").write_text(groups)
        (tmp_path / "mountinfo").write_text(mounts.format(at=tmp_path / "sys", root=root))
        for name in limits:
            (tmp_path / "sys" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "sys" / name).write_text(f"{limits[name]}\n")

    sysconf, sizes = os.sysconf, {"SC_PHYS_PAGES": 64 << 20, "SC_PAGE_SIZE": 4096}
    monkeypatch.setattr(os, "sysconf", lambda name: sizes.get(name) or sysconf(name))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(machine, "PROCESS", tmp_path)
    for name in ("cores", "memory"):
        monkeypatch.setattr(machine, name, getattr(machine, name).__wrapped__)
    return lay_out


def version_1(folder, quota, memory):
    return {
        f"cpu/{folder}cpu.cfs_quota_us": quota,
        f"cpu/{folder}cpu.cfs_period_us": 100_000,
        f"memory/{folder}memory.limit_in_bytes": memory,
    }


@pytest.mark.parametrize(
    ("layout", "cores", "memory", "workers"),
    [
        ((), 64, 256, 64),
        (("0::/\n", MOUNTS_2, {"cpu.max": "max 100000", "memory.max": "max"}), 64, 256, 64),
        (("0::/\n", MOUNTS_2, {"cpu.max": "400000 100000", "memory.max": 16 * GB}), 4, 16, 4),
        (("0::/\n", MOUNTS_2, {"cpu.max": "50000 100000"}), 1, 256, 1),
        (("0::/a/b\n", MOUNTS_2, {"a/memory.max": 2 * GB, "a/b/memory.max": "max"}), 64, 2, 4),
        ((VERSION_1, MOUNTS_1, version_1("pod/box/", -1, (1 << 63) - 4096)), 64, 256, 64),
        ((VERSION_1, MOUNTS_1, version_1("pod/", 350_000, 8 * GB)), 4, 8, 4),
        ((VERSION_1, MOUNTS_1, version_1("", 400_000, GB), "/pod/box"), 4, 1, 2),
    ],
)
def test_workers_follow_the_container(node, layout, cores, memory, workers):
    node(*layout)
    assert (machine.cores(), machine.memory()) == (cores, memory * GB)
    with open_runner(load_profile("local")) as runner:
        allowance = runner.allowance(1000)
        assert runner.workers == workers
    assert BASE_MEMORY + 2 * workers * allowance.spill_limit <= memory * GB


def test_the_options_go_before_the_machine(node, cli):
    node()
    with open_runner(load_profile("local"), [], 3, 2 * GB) as runner:
        assert (runner.workers, runner.allowance(1).threads) == (3, 3)
        assert BASE_MEMORY + 3 * runner.allowance(6).ceiling < 2 * GB
    assert Allowance(GB).workers == 2
    assert Allowance(48 * GB, is_gathering=True).ceiling > 36 * GB > 40 * Allowance(48 * GB).ceiling
    planned = cli("plan", "faers-paper", "--memory", "2GB", "--workers", "3").out
    assert planned.startswith("6 buckets, 1 shuffle, gather limit 134,217,728 bytes")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--memory", "lots"], "--memory: `lots` is not a size"),
        (["--memory", "2"], "--memory: `2` is under the 650MB"),
        (["--workers", "0"], "--workers: 0 is not between"),
        (["--memory", "1GB", "--workers", "8"], "room for --workers 2 at most"),
    ],
)
def test_wrong_options(cli, tmp_path, options, message):
    (tmp_path / "a.dfl").write_text("p")
    refused = cli("run", tmp_path / "a.dfl", *options)
    assert (refused.status, message in refused.err) == (2, True), refused.err


def test_a_gathered_recursion_gets_every_core_and_the_memory(node, monkeypatch):
    node()
    opened, borrow = [], bucket.borrow
    monkeypatch.setattr(bucket, "borrow", lambda *args: opened.append(args[0]) or borrow(*args))
    rules = "reach(0)\nr(X,Z), r(Z,Y) => hop(X,Y)\nreach(X), hop(X,Y) => reach(Y)\n"
    edges = [(n, n + 1) for n in range(40)]
    result = reason(rules, {"r": edges}, buckets=4, workers=4, memory="4GB")
    assert result.counts["+d"]["reach"] == 21
    shares = {(each.threads, each.spill_limit >> 20) for each in opened}
    assert shares == {(1, 474), (4, 1898)}


@pytest.fixture
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("conflict.dfl").write_text(CONFLICT)
    Path("reach.dfl").write_text(REACH)
    Path("r.csv").write_text("x,y\n" + "".join(f"{n},{n * 7 % 2000}\n" for n in range(2000)))
    return [word for name in "rstu" for word in ("--facts", f"{name}=r.csv")]


def test_a_small_table_is_split_for_every_worker(tables, monkeypatch):
    monkeypatch.setattr(surveying, "_SMALLEST_SPLIT", 100)
    inputs = Inputs(parse(REACH), load_inputs(["reach.dfl"], ["r=r.csv"], None))
    assert len(prepare(inputs, Request(), 64).sizing.splits) >= 128


def shuffles(planned):
    found = re.findall(r"up to ([\d,]+) blocks and ([\d,]+) requests", planned.out)
    return [[int(number.replace(",", "")) for number in each] for each in found]


@pytest.mark.parametrize(
    ("options", "rounds"),
    [
        (["--memory", "8GB"], True),
        (["--memory", "48GB"], False),
        (["--memory", "48GB", "--gather-limit", "512MB"], True),
        (["--memory", "8GB", "--gather-limit", "4GB"], False),
    ],
)
def test_a_recursion_is_gathered_by_the_memory_at_hand(node, cli, tables, options, rounds):
    node()
    planned = cli("plan", "reach.dfl", *tables[:2], "--size", "2GB", "--buckets", "16", *options)
    assert ("driver rounds" in planned.out) == rounds


@pytest.mark.parametrize("job", ["faers-paper", "faers-audit", "conflict.dfl", "reach.dfl"])
def test_a_terabyte_on_a_hundred_workers(cli, tables, job):
    facts = {"conflict.dfl": tables, "reach.dfl": tables[:2]}.get(job, [])
    planned = cli("plan", job, *facts, "--size", "1TB", "--workers", "100")
    assert int(planned.out.split()[0]) >= 200
    assert max(map(max, shuffles(planned))) < 1_000_000
    assert "Past 1,000,000" not in planned.err


def test_the_list_of_blocks_is_no_part_of_a_jobs_graph(tmp_path):
    """Dataflow takes a graph of 10 MB at most."""
    blocks = [(n, Block("p", 1, None, f"{n}.arrow", n, hash(str(n)))) for n in range(5000)]
    pipeline = beam.Pipeline(FnApiRunner())
    _ = pipeline | checkpoint.Checkpoints(str(tmp_path)).source(blocks)
    assert pipeline.to_runner_api().ByteSize() < 20_000


def test_too_many_buckets_are_warned_of(cli, tables):
    planned = cli("plan", "conflict.dfl", *tables, "--size", "1TB", "--buckets", "8192")
    assert "Past 1,000,000" in planned.err


def test_a_real_run_keeps_to_the_model_and_to_a_small_bound(cli, tables, monkeypatch):
    run = ["conflict.dfl", *tables, "--workers", "2", "--gather-limit", "0", "--count"]
    counts = cli("run", *run).out
    monkeypatch.setattr(surveying, "_SMALLEST_SPLIT", 100)
    monkeypatch.setattr(traffic, "BOUND", 150)
    models, model = [], traffic.traffic
    monkeypatch.setattr(
        "defeasible.pipeline.sizing.traffic", lambda *x: models.append(model(*x)) or models[-1]
    )
    held, save = [], checkpoint.Checkpoints.save
    monkeypatch.setattr(
        checkpoint.Checkpoints, "save", lambda *x: held.append(len(x[2])) or save(*x)
    )
    assert cli("run", *run, "--work-dir", "work").out == counts

    first, chosen = models[0], models[-1]
    assert not first[0].is_bounded
    for real, shuffle in zip(held[:-1], chosen, strict=True):
        assert shuffle.references / 3 < real <= shuffle.references <= shuffle.requests < 150


def test_a_bucket_that_fails_within_its_usual_memory_gets_all_its_share(monkeypatch):
    monkeypatch.setattr("defeasible.transforms.engine.allowance.MOST_FOR_A_THREAD", 1 << 20)
    rules, facts = "n(X), n(Y) => pair(X,Y)", {"n": [(n,) for n in range(500)]}
    assert reason(rules, facts).counts["+d"]["pair"] == 500**2
    monkeypatch.setattr(Allowance, "spill_limit", 1 << 20)
    with pytest.raises(RunError, match="ran out of memory"):
        reason(rules, facts)
