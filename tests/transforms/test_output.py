import pickle

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from defeasible.rules.logic.model import Signed
from defeasible.transforms.io.writers import Output, Receipt, recording
from defeasible.transforms.io.writers.selection import Verdicts
from tests.support.stored import DEFEASIBLE, DEFINITE, POTENTIAL, as_ground, literal, selection


def batch(constants, **strengths):
    arguments = constants and (pa.array(constants).dictionary_encode(),)
    columns = {Signed(name): np.array(held, np.uint8) for name, held in strengths.items()}
    return Verdicts(arguments, columns, {})


def stored(folder, receipt, predicate):
    paths = [part.path for part in receipt.parts if part.predicate == predicate]
    return [pq.read_table(folder / path)["arg1"].to_pylist() for path in paths]


def test_counting_needs_no_arguments():
    output = pickle.loads(pickle.dumps(Output(selection(only=["p"]))))
    receipts = [
        output.record([batch(None, p=[DEFINITE, DEFEASIBLE, 1, 0], q=[DEFINITE] * 4)] * n)
        for n in (0, 1, 2)
    ]
    merged = Receipt.merge(Receipt.from_bytes(receipt.to_bytes()) for receipt in receipts)
    assert merged.counts.by_tag(output.selection) == {"+D": {"p": 3}, "+d": {"p": 6}}
    assert merged.parts == ()


def test_no_receipts_count_nothing():
    assert Receipt.merge([]).counts.by_tag(selection()) == {"+D": {}, "+d": {}}


def test_small_batches_share_a_file(tmp_path):
    batches = [
        batch(
            ["a", "b"], p=[DEFEASIBLE, DEFEASIBLE], q=[DEFEASIBLE, DEFEASIBLE], r=[0, DEFEASIBLE]
        ),
        batch(["c"], p=[DEFEASIBLE], q=[DEFEASIBLE], r=[1]),
    ]
    receipt = Output(selection(), str(tmp_path)).record(iter(batches))
    assert stored(tmp_path, receipt, "p") == stored(tmp_path, receipt, "q") == [["a", "b", "c"]]
    assert stored(tmp_path, receipt, "r") == [["b"]]


def test_a_large_batch_is_cut_by_its_decoded_size(tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "BYTES_PER_FILE", 1_000)
    receipt = Output(selection(), str(tmp_path)).record(
        [batch(["x" * 90] * 40, p=[DEFEASIBLE] * 40)]
    )
    assert [len(rows) for rows in stored(tmp_path, receipt, "p")] == [10] * 4


@pytest.mark.parametrize(("tags", "rows"), [("D", 1), ("Dd", 2), ("l", 3)])
def test_tables_for_a_pipeline_are_alike_from_both_kinds_of_verdict(tags, rows):
    strengths = dict(zip("abc", (DEFINITE, DEFEASIBLE, POTENTIAL), strict=True))
    ground = as_ground({literal("p", x): held for x, held in strengths.items()})
    verdicts = batch(list(strengths), p=list(strengths.values()), q=[0, 0, 0])
    names = ["definite", "defeasible", "potential"]
    expected = pa.table({"arg1": list("abc"), "negated": [False] * 3, "tag": names})[:rows]
    assert dict(Output(selection(tags)).tables(verdicts)) == {"p": expected}
    assert dict(Output(selection(tags)).ground_tables(ground)) == {"p": expected}
