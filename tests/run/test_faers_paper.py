import json
from pathlib import Path

import pytest

from defeasible.run.synthetic import write_quarters

ROOT = Path(__file__).parents[2]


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


@pytest.mark.thorough
def test_the_rules_as_the_paper_first_gives_them_yield_the_same_obligations(cli, tmp_path):
    write_quarters(tmp_path / "data", 40)
    flat = (ROOT / "rules/library/faers-paper.dfl").read_text(encoding="utf-8")
    (tmp_path / "deontic.dfl").write_text(flat.replace("owes_", "[OAPNP]report_"), encoding="utf-8")
    job = (ROOT / "config/jobs/faers-paper.yaml").read_text(encoding="utf-8")
    (tmp_path / "job.yaml").write_text(
        job.replace("faers-paper.dfl", "deontic.dfl"), encoding="utf-8"
    )

    flattened, deontic = (
        cli("run", each, "--data", tmp_path / "data").out.splitlines()
        for each in ("faers-paper", tmp_path / "job.yaml")
    )

    owed = {line.replace("owes_", "[O]report_") for line in flattened if "owes_" in line}
    assert len(owed) == 52 * 40
    assert {line for line in deontic if "[O]" in line} == owed
    assert {line.replace("[open]", "[O]") for line in deontic if "[open]" in line} == owed
