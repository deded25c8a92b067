"""Every proof and every reason for failure, on results that the oracle made."""

from collections import Counter

import pytest

from defeasible.pipeline.explain import lookup
from defeasible.pipeline.explain.claims import StepReason
from tests.support.cases import cases
from tests.support.marks import thorough
from tests.support.random_theories import first_order, stratified, variable_free
from tests.support.replay import replay_all

DEFEATS = ("team", "individual")
COMMON = {StepReason.FACT, StepReason.RULE, StepReason.NO_RULE, StepReason.UNSUPPORTED}
COMMON |= {StepReason.DEFINITE_OPPOSITE, StepReason.UNBEATEN}


@pytest.mark.thorough
def test_the_cases(tmp_path):
    for case in cases():
        assert replay_all(case.text, tmp_path / str(case), case.logic, case.defeat)


@pytest.mark.parametrize("defeat", ["team", thorough("individual")])
@pytest.mark.parametrize(
    ("generator", "logic", "special"),
    [
        (first_order, "parallel", {StepReason.CIRCULAR}),
        thorough(stratified, "classic", set()),
        thorough(variable_free, "parallel", {StepReason.CIRCULAR}),
        (variable_free, "classic", {StepReason.UNDECIDED}),
    ],
)
def test_random_theories(tmp_path, defeat, generator, logic, special):
    reasons = Counter()
    for seed in range(30):
        reasons += replay_all(generator(seed), tmp_path / str(seed), logic, defeat)
    individual = {StepReason.NO_SINGLE_WINNER} if defeat == "individual" else set()
    assert set(reasons) == COMMON | special | individual


@pytest.mark.parametrize(("scans", "rows"), [(2, 1000), (3, 4), (0, 0)])
def test_the_ways_of_reading_large_tables(tmp_path, monkeypatch, scans, rows):
    monkeypatch.setattr(lookup, "SMALL_TABLE", 0)
    monkeypatch.setattr(lookup, "MOST_SCANS", scans)
    monkeypatch.setattr(lookup, "MOST_SCANNED", rows)
    for seed in range(4):
        assert replay_all(first_order(seed), tmp_path / str(seed), "parallel", "team")
    assert replay_all(variable_free(0), tmp_path / "ground", "classic", "team")
