"""Names, types, choices and aggregates, against an oracle that never reads a theory's text."""

from collections import Counter

import pytest

from defeasible.pipeline import reason
from defeasible.pipeline.explain.explainer import Explainer
from defeasible.rules.syntax.printing import format_literal
from tests.support.marks import thorough
from tests.support.naive_regulations import Evaluation
from tests.support.random_regulations import regulation, windows

PLANS = {
    "one bucket": {},
    "copies": {"buckets": 3},
    "distributed": {"buckets": 2, "gather_limit": 0},
}
# Between them, these have each aggregate fail.
SEEDS = ((7,), (0, 1, 12, 13), (2, 17), (3, 4), (55,), (5, 40))


@pytest.mark.parametrize(
    ("seeds", "plan", "logic", "defeat"),
    [
        (SEEDS[0], "one bucket", "parallel", "team"),
        thorough(SEEDS[1], "one bucket", "well-founded", "individual"),
        thorough(SEEDS[2], "copies", "propagating", "team"),
        thorough(SEEDS[3], "copies", "classic", "team"),
        thorough(SEEDS[4], "distributed", "parallel", "individual"),
        thorough(SEEDS[5], "distributed", "well-founded", "team"),
    ],
    ids=str,
)
def test_random_regulations(seeds, plan, logic, defeat):
    regulations = [regulation(seed, f"t{seed}_", recursive=logic != "classic") for seed in seeds]
    assert_agrees(regulations, plan, logic, defeat)


@pytest.mark.thorough
@pytest.mark.parametrize(("seed", "plan"), [(11, "one bucket"), (2, "distributed")])
def test_random_windows(seed, plan):
    assert_agrees([windows(seed)], plan, "parallel", "team")


@pytest.mark.thorough
def test_random_regulations_in_random_orders(random_orders):
    regulations = [regulation(seed, f"t{seed}_") for seed in (3, 7)]
    assert_agrees(regulations, "distributed", "parallel", "team")


def assert_agrees(regulations, plan, logic, defeat):
    """They have names of their own and are run as one, which spreads the cost of a job."""
    oracles = [Evaluation(each, logic=logic, defeat=defeat) for each in regulations]
    text = "".join(map(str, regulations))
    tables = {name: table for each in regulations for name, table in each.tables().items()}
    result = reason(text, tables, tags="D,d,l", logic=logic, defeat=defeat, **PLANS[plan])

    assert list(result.lines()) == sorted(line for oracle in oracles for line in oracle.lines())
    with Explainer(result) as explainer:
        for oracle in oracles:
            for literal in oracle.asked():
                explanation = explainer.explain(format_literal(literal))
                assert explanation.holds == (literal in oracle.tags["+d"]), str(explanation)
                assert all((str(explanation), explanation.to_json(), explanation.to_dot()))


@pytest.mark.thorough
def test_the_regulations_reach_the_hard_cases():
    events = sum((Evaluation(regulation(seed)).events for seed in sum(SEEDS, ())), Counter())
    functions, states = ("count", "sum", "avg", "min", "max"), ("empty", "full", "failed")
    wanted = {f"{state} {function}" for state in states for function in functions}
    assert set(events) == wanted | {"bound groups", "failed head"}
