from collections import Counter
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from defeasible.pipeline import Reason
from defeasible.rules import RunError
from defeasible.rules.planning.datasets import Dataset
from defeasible.rules.planning.plan import Strategy
from defeasible.transforms.engine import blocks, shuffle
from defeasible.transforms.engine.context import Context

MAPS = Path("/proc/self/maps")


def rows(values):
    return pa.table({"a0": list(map(str, values))})


def maps_in(folder):
    return sum(str(folder) in line for line in MAPS.read_text().splitlines())


@pytest.mark.skipif(not MAPS.exists(), reason="needs Linux")
def test_any_number_of_blocks_takes_few_memory_maps(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "INLINE_LIMIT", 0)
    monkeypatch.setattr(blocks, "SMALLEST_MAPPED", 0)
    monkeypatch.setattr(blocks, "POOL_SIZE", 1 << 10)
    stored = blocks.store("p", [(n, rows([n])) for n in range(280)], str(tmp_path))
    table = blocks.decode([block for _, block in stored] * 3, str(tmp_path))
    assert maps_in(tmp_path) == blocks.MOST_MAPS + 1
    assert Counter(table["a0"].to_pylist()) == dict.fromkeys(map(str, range(280)), 3)
    del table
    assert (maps_in(tmp_path), len(list(tmp_path.iterdir()))) == (0, 1)


def sent(values, tmp_path, buckets=8):
    context = Context(Strategy(buckets), work_dir=str(tmp_path))
    outbox = shuffle.Outbox(Dataset("p", (0,)), context)
    elements = list(outbox.send(rows(values).to_batches(500)))
    arrived = []
    for bucket, block in elements:
        table = blocks.decode([block])
        assert set(shuffle.bucket_numbers(table, (0,), context)) == {bucket}
        arrived += table["a0"].to_pylist()
    assert sorted(arrived) == sorted(map(str, values))
    return [block for _, block in elements]


@pytest.mark.parametrize(("block_size", "count"), [(1, 20 * 8), (5000, 3 * 8), (1 << 20, 8)])
def test_pools_are_merged_until_their_blocks_are_large(tmp_path, monkeypatch, block_size, count):
    monkeypatch.setattr(shuffle, "POOL_SIZE", 1000)
    monkeypatch.setattr(shuffle, "BLOCK_SIZE", block_size)
    assert len(sent(range(10_000, 20_000), tmp_path)) == count


def test_a_hot_key_is_not_merged_into_one_block(tmp_path, monkeypatch):
    monkeypatch.setattr(shuffle, "POOL_SIZE", 1000)
    monkeypatch.setattr(shuffle, "_LARGEST_MERGED", 10_000)
    assert max(block.size for block in sent(["hot"] * 10_000, tmp_path)) < 20_000


def test_reason_refuses_a_worker_that_hashes_otherwise(monkeypatch):
    monkeypatch.setattr(shuffle, "hash_sample", lambda: 0)
    pipeline = beam.Pipeline(FnApiRunner())
    _ = {"bird": pipeline | beam.Create([("tweety",)])} | Reason("bird(X) => fly(X)", buckets=2)
    with pytest.raises(RunError, match="hashes text unlike the driver's"):
        pipeline.run()
