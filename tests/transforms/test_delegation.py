"""The joins and folds that the kernel takes over after a recursion."""

from collections import Counter

import pytest

from defeasible.pipeline import reason
from defeasible.transforms.engine.allowance import Allowance
from defeasible.transforms.engine.kernels import delegation
from defeasible.transforms.engine.recursion import folding, joining
from tests.support.agreement import assert_agrees
from tests.support.marks import thorough
from tests.support.random_recursions import aftermath, long_bodies, recursion
from tests.support.random_theories import first_order, with_keys

CLOSURE = "e(X,Y) => p(X,Y)\np(X,Z), e(Z,Y) => p(X,Y)\n"
NODES = 300
RING = {"e": [(n, (n + 1) % NODES) for n in range(NODES)], "few": [(0,), (1,)]}


@pytest.fixture
def taken(monkeypatch):
    """Counts what the kernel has finished."""
    counts = Counter()

    def watch(module, name):
        original = getattr(module, name)

        def watched(*arguments):
            counts[name] += bool(found := original(*arguments))
            return found

        monkeypatch.setattr(module, name, watched)

    watch(joining, "joined")
    watch(folding, "folded")
    return counts


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(Allowance, "threads", 3)
    for name, value in ("LEAST_ROWS", 0), ("_HASHED_SHARE", 0), ("_GROWTH", 1000):
        monkeypatch.setattr(delegation, name, value)


@pytest.mark.parametrize("seeds", [range(4), thorough(range(4, 16)), thorough(range(16, 28))])
@pytest.mark.parametrize("logic", [None, thorough("well-founded"), thorough("propagating")])
def test_random_rules_after_a_recursion(eager, taken, logic, seeds):
    texts = [aftermath(seed, f"t{seed}_") for seed in seeds]
    texts += [first_order(seeds[0], "f_"), recursion(seeds[0], "r_")]
    assert_agrees([*texts[::2], *map(with_keys, texts[1::2])], logic=logic)
    assert min(taken["joined"], taken["folded"]) >= len(seeds)


@pytest.mark.parametrize(
    ("rule", "rows", "joins"),
    [
        ("p(X,Y), p(Y,X) => q(X,Y)", NODES**2, 1),
        ("few(X), e(Y,_), not p(Y,X) => q(X,Y)", 0, 1),
        ("p(X,Y), few(Z), few(W), Z != W => q(X,Z)", 2 * NODES, 1),
        ("p(X,Y), few(Y) => q(X,Y)", 2 * NODES, 0),
        ("p(X,Y), e(Y,Z) => q(X,Z)", NODES**2, 1),
        ("p(X,Y), e(Y,Z) => q(X,Y,Z)", NODES**2, 0),
        ("p(X,Y), p(Y,X), X < Y => q(X,Y)", NODES * (NODES - 1) // 2, 1),
        ("p(X,Y), p(Y,X), X / Y > 200 => q(X,Y)", NODES - 201, 0),
        ("p(X,Y), p(Y,Z), e(X,Z) => q(X,Z)", NODES, 1),
        ("p(X,Y), p(Z,X), few(Y) => q(Z,Y)", 2 * NODES, 0),
        ("few(X), few(Z), e(Y,_), not p(Y,Z), X * Y > Z => q(X,Y)", 0, 0),
    ],
)
def test_which_joins_it_takes(taken, rule, rows, joins):
    result = reason(CLOSURE + rule, RING)
    assert (result.counts["+d"].get("q", 0), taken["joined"]) == (rows, joins)


@pytest.mark.parametrize("seeds", [range(4), thorough(range(4, 24))])
@pytest.mark.parametrize("logic", [None, thorough("well-founded")])
def test_random_cycles_without_a_recursion(monkeypatch, taken, logic, seeds):
    monkeypatch.setattr(delegation, "_MANY_MATCHES", 0)
    monkeypatch.setattr(delegation, "_MANY_FOR_A_ROW", 0)
    assert_agrees([long_bodies(seed, f"t{seed}_") for seed in seeds], logic=logic)
    assert taken["joined"]


@pytest.mark.parametrize(("hub", "joins"), [(0, 1), (1, 0)])
def test_a_triangle_is_taken_only_at_a_hub(taken, hub, joins):
    spokes = range(1, 20_000)
    edges = [x for n in spokes for x in ((n, n + 1), (n * hub, n), (n, n * hub))]
    result = reason("e(X,Y), e(Y,Z), e(Z,X), X != Y => q(X,Y)", {"e": edges})
    expected = 0 if hub else 3 * (len(spokes) - 1)
    assert (result.counts["+d"].get("q", 0), taken["joined"]) == (expected, joins)


@pytest.mark.parametrize(("limit", "value"), [("beside_queries", 1 << 20), ("_GROWTH", 1)])
def test_what_is_too_large_for_it_goes_back_to_sql(monkeypatch, taken, limit, value):
    monkeypatch.setattr(Allowance if hasattr(Allowance, limit) else delegation, limit, value)
    rules = "p(X,Y), few(Z) => q(X,Y,Z)\np(X,Y) => q(X,Y,2)"
    assert reason(CLOSURE + rules, RING).counts["+d"]["q"] == 3 * NODES**2
    assert not taken["folded"]
