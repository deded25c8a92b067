"""Every proof and every reason for failure, on results that the oracle made."""

from collections import Counter
from itertools import product

import pytest

from defeasible.pipeline.explain import Explainer, lookup
from defeasible.pipeline.explain.model import Reason
from defeasible.pipeline.results import Description, Destination, Options, TheoryText
from defeasible.rules import parse
from defeasible.rules.model import Defeat, Logic
from defeasible.transforms.output import Output, Selection
from tests.support.cases import cases
from tests.support.random_theories import first_order, stratified, variable_free
from tests.support.replay import Replay
from tests.support.stored import as_ground

DEFEATS = ("team", "individual")
COMMON = {Reason.FACT, Reason.RULE, Reason.NO_RULE, Reason.UNSUPPORTED}
COMMON |= {Reason.DEFINITE_OPPOSITE, Reason.UNBEATEN}


def replay_all(text, folder, logic, defeat, stride=1):
    """Check the explanation of each literal, and count the reasons given."""
    replay = Replay(parse(text), logic, defeat)
    destination = Destination(str(folder), False)
    output = Output(Selection(), destination.staging, explainable=True)
    about = Description(
        (TheoryText("t.dfl", text),), Options(defeat=Defeat(defeat), logic=Logic(logic))
    )
    result = destination.commit(output.record_ground(as_ground(replay.strengths)), about)
    reasons = Counter()
    with Explainer(result) as explainer:
        for literal in replay.literals[::stride]:
            explanation = explainer.explain(literal)
            try:
                replay.check(explanation, literal)
            except AssertionError as error:
                error.add_note(f"{text}\n{explanation}")
                raise
            reasons[explanation.steps[explanation.claim].reason] += 1
    return reasons


def test_the_cases(tmp_path):
    for case in cases():
        assert replay_all(case.text, tmp_path / str(case), case.logic, case.defeat)


@pytest.mark.parametrize(
    ("defeat", "setting"),
    list(
        product(
            DEFEATS,
            [
                (first_order, "parallel", {Reason.CIRCULAR}),
                (stratified, "classic", set()),
                (variable_free, "parallel", {Reason.CIRCULAR}),
                (variable_free, "classic", {Reason.UNDECIDED}),
            ],
        )
    ),
    ids=lambda each: each if isinstance(each, str) else f"{each[0].__name__}-{each[1]}",
)
def test_random_theories(tmp_path, defeat, setting):
    generator, logic, special = setting
    reasons = Counter()
    for seed in range(30):
        reasons += replay_all(generator(seed), tmp_path / str(seed), logic, defeat)
    individual = {Reason.NO_SINGLE_WINNER} if defeat == "individual" else set()
    assert set(reasons) == COMMON | special | individual


@pytest.mark.parametrize(("scans", "tuples"), [(2, 1000), (3, 4), (0, 0)])
def test_the_ways_of_reading_large_tables(tmp_path, monkeypatch, scans, tuples):
    monkeypatch.setattr(lookup, "SMALL_TABLE", 0)
    monkeypatch.setattr(lookup, "MOST_SCANS", scans)
    monkeypatch.setattr(lookup, "MOST_TUPLES", tuples)
    for seed in range(4):
        assert replay_all(first_order(seed), tmp_path / str(seed), "parallel", "team")
    assert replay_all(variable_free(0), tmp_path / "ground", "classic", "team")
