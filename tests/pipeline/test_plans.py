"""Every kind of plan gives what the proof conditions give."""

from collections import Counter
from random import Random

import pytest

from defeasible.pipeline import driver, reason
from defeasible.rules import parse
from defeasible.rules.planning import joins, units
from defeasible.transforms.engine import blocks, shuffle
from tests.support.agreement import assert_agrees, expected_lines
from tests.support.marks import thorough
from tests.support.random_theories import first_order, stratified

PLANS = {
    "one bucket": {},
    "copies": {"buckets": 3},
    "distributed": {"buckets": 2, "gather_limit": 0},
}


def theories(seeds, generate=first_order, **options):
    return [generate(seed, f"t{seed}_", **options) for seed in seeds]


@pytest.mark.parametrize("plan", ["one bucket", "copies", thorough("distributed")])
@pytest.mark.parametrize(
    ("first", "defeat", "tags"),
    [(0, "team", "D,d,l"), thorough(100, "individual", "D,d,l"), thorough(200, "team", "D,d")],
)
def test_random_theories(plan, first, defeat, tags):
    count = 24 if plan == "one bucket" else 8
    seeds = range(first + 30 * list(PLANS).index(plan), 1000)[:count]
    assert_agrees(theories(seeds), defeat=defeat, tags=tags, **PLANS[plan])


@pytest.mark.parametrize("plan", ["one bucket", thorough("distributed")])
@pytest.mark.parametrize("defeat", [thorough("team"), "individual"])
def test_classic_logic(plan, defeat):
    assert_agrees(theories(range(8), stratified), defeat=defeat, logic="classic", **PLANS[plan])


@pytest.mark.thorough
def test_long_bodies_and_deep_frames_are_cut_anywhere(monkeypatch):
    monkeypatch.setattr(joins, "MAX_ATOMS", 2)
    monkeypatch.setattr(units, "MAX_LAYERS", 1)
    assert_agrees(theories(range(300, 308)), buckets=2)


def test_recursions_with_a_pivot():
    assert_agrees(theories(range(400, 408), shape="pivoted"))


@pytest.mark.thorough
def test_blocks_in_files(monkeypatch):
    monkeypatch.setattr(blocks, "INLINE_LIMIT", 0)
    monkeypatch.setattr(shuffle, "POOL_SIZE", 1)
    assert_agrees(theories(range(500, 504)), buckets=3, gather_limit=0)


def test_only_some_predicates():
    texts = theories(range(600, 612))
    only = [Random(0).choice(sorted(parse(text).arities)) for text in texts]
    expected = set().union(*(expected_lines(text, "D,d", only) for text in texts))
    assert set(reason("\n".join(texts), only=only).lines()) == expected


def test_counts_of_the_definite_tier_alone(cli, tmp_path):
    texts = theories(range(700, 712))
    (tmp_path / "all.dfl").write_text("\n".join(texts))
    expected = sorted(set().union(*(expected_lines(text, "D") for text in texts)))
    assert cli("run", tmp_path / "all.dfl", "--tags", "D").out.splitlines() == expected


def path(length):
    return "".join(f"edge({node},{node + 1})\n" for node in range(length))


REACH = "reach(0)\nreach(X), edge(X,Y) => reach(Y)\n"

SHAPES = {
    "non-linear": "edge(X,Y) => tc(X,Y)\ntc(X,Z), tc(Z,Y) => tc(X,Y)\n" + path(9),
    "same generation": """
        up(X,P), up(Y,P), X != Y => sg(X,Y)
        up(X,A), sg(A,B), up(Y,B) => sg(X,Y)
        """
    + "".join(f"up({child},{child // 2})\n" for child in range(2, 12)),
    "mutual": "even(0)\neven(X), edge(X,Y) -> odd(Y)\nodd(X), edge(X,Y) => even(Y)\n" + path(5),
    "computed key": "edge(X,_), Y = X + 2, edge(Y,Z) => skips(X,Z)\n" + path(6),
    "computed not": "edge(X,_), Y = X * 2, not edge(Y,_), Y > 6 => far(X,Y)\n" + path(6),
    "equations": "edge(X,Y), edge(Z,W), Y = Z, V = W, X = 1 => two(X,V)\n" + path(4),
    "cross product": "edge(X,_), edge(_,Y), X < 2, not edge(9,_) => pair(X,Y)\n" + path(4),
    "no positive literal": "X = 1 + 2 => three(X)\nnot three(4), Y = a => named(Y)\n",
    "long body": ", ".join(f"edge(X{n},X{n + 1})" for n in range(14))
    + " => far(X0,X14)\n"
    + path(16),
}


@pytest.mark.parametrize("plan", ["one bucket", thorough("distributed")])
@pytest.mark.parametrize("shape", SHAPES)
def test_rule_shapes(shape, plan):
    result = assert_agrees(SHAPES[shape], **PLANS[plan])
    assert sum(result.counts["+d"].values()) > sum(result.counts["+D"].values())


def test_no_depth_cuts_a_recursion_short():
    edges = [(node, node + 1) for node in range(5000)]
    assert reason(REACH, {"edge": edges}).counts["+d"]["reach"] == 5001


def test_rounds_go_on_over_several_jobs():
    assert_agrees(REACH + path(12), tags="D,d", buckets=2, gather_limit=0)


def test_a_recursion_of_unknown_size_is_gathered_when_it_turns_out_small(monkeypatch):
    jobs = Counter()
    run = driver.Driver._run
    monkeypatch.setattr(driver.Driver, "_run", lambda *args: jobs.update("j") or run(*args))
    rules = "reach(0)\nedge(X,Z), edge(Z,Y) => hop(X,Y)\nreach(X), hop(X,Y) => reach(Y)\n"
    assert_agrees(rules + path(40), buckets=2)
    assert jobs["j"] == 2


def test_a_thousand_rules_in_a_row():
    rules = "".join(f"p{n}(X) => p{n + 1}(X)\n" for n in range(1000))
    assert list(reason(rules + "p0(a)", only="p1000").lines()) == ["+d p1000(a)"]


@pytest.mark.parametrize("plan", PLANS)
def test_failed_tests_are_counted_alike_in_every_plan(plan):
    theory = """
        adult: person(P), age(P,A), A >= 18 => adult(P)
        share: age(P,A), A != old, S = 100 / A => share(P,S)
        climb: high(X), next(X,Y), Y > X => high(Y)
        """
    facts = {
        "person": ["a", "b", "c"],
        "age": [("a", 20), ("b", "old"), ("c", 0), ("stranger", "old")],
        "high": [1],
        "next": [(1, 2), (2, "top"), (1, "top"), (7, "top")],
    }
    result = reason(theory, facts, **PLANS[plan])
    counted = [warning.split(", so")[0] for warning in result.description.warnings]
    assert counted == [
        "warning: rule adult: a comparison or calculation failed for 1 row",
        "warning: rule climb: a comparison or calculation failed for 2 rows",
        "warning: rule share: a comparison or calculation failed for 1 row",
    ]
    assert result.counts["+d"].items() >= {"adult": 1, "share": 1, "high": 2}.items()


@pytest.mark.parametrize("plan", PLANS)
def test_constants_stay_text_in_sql(plan):
    theory = r"""
        e("", "it's")
        e("it's", "\u0000'); drop table t0; --")
        e(X,Y) => tc(X,Y,"a'b")
        tc(X,Z,_), e(Z,Y), Y != "?$1" => tc(X,Y,"\u0000")
        """
    assert_agrees(theory, **PLANS[plan])
