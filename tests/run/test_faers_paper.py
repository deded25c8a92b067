import json

import pytest

from defeasible.run.synthetic import write_quarters


def counts(cli, data):
    run = cli("run", "faers-paper", "--data", data, "--count", "--json")
    assert run.status == 0, run.err
    return json.loads(run.out)["counts"]


@pytest.mark.parametrize(
    ("data", "definite", "defeasible"),
    [
        ("2017q2", 1175, 6375),
        ("faers_ascii_2017q2.zip", 1175, 6375),
        ("faers_ascii_2026q2.zip", 197, 3473),
        ("aers_ascii_2004q1.zip", 1241, 6441),
    ],
)
def test_real_samples(cli, shared, data, definite, defeasible):
    found = counts(cli, shared / "faers" / data)
    assert (sum(found["+D"].values()), sum(found["+d"].values())) == (definite, defeasible)


def test_each_report_owes_52_things(cli, tmp_path):
    write_quarters(tmp_path, 300)
    found = counts(cli, tmp_path)
    assert len(found["+D"]) == 21
    assert [n for name, n in found["+d"].items() if name not in found["+D"]] == [300] * 52
