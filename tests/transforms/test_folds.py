"""Evidence that is known to have each row once is joined with the rest, and not grouped."""

import pyarrow as pa
import pytest

from defeasible.pipeline import reason
from defeasible.transforms.engine.kernels import bucket, folds, uniqueness
from tests.support.agreement import assert_agrees
from tests.support.marks import thorough
from tests.support.random_recursions import aftermath
from tests.support.random_theories import exceptions, first_order, with_keys


@pytest.fixture
def joined(monkeypatch):
    """The frames whose evidence was joined."""
    names, original = [], folds._around_the_largest

    def watched(frame, *others):
        found = original(frame, *others)
        names.extend([frame.name] if found and "full join" in found.source else [])
        return found

    monkeypatch.setattr(folds, "_around_the_largest", watched)
    monkeypatch.setattr(uniqueness, "LEAST_ROWS", 0)
    monkeypatch.setattr(uniqueness, "_SAMPLE_ROWS", 1)
    return names


@pytest.mark.parametrize(
    ("seeds", "options"),
    [
        (range(3), {}),
        thorough(range(3, 15), {"defeat": "individual"}),
        thorough(range(15, 27), {"logic": "well-founded"}),
        thorough(range(27, 35), {"logic": "propagating", "buckets": 3}),
        thorough(range(35, 36), {"buckets": 2, "gather_limit": 0}),
    ],
)
def test_random_theories(monkeypatch, joined, seeds, options):
    monkeypatch.setattr(folds, "_FEW", 1)
    kinds = aftermath, first_order, exceptions
    texts = [kind(seed, f"{kind.__name__}{seed}_") for seed in seeds for kind in kinds]
    texts[1::2] = (x if "declare" in x else with_keys(x) for x in texts[1::2])
    assert_agrees(texts, **options)
    assert len(joined) >= len(seeds)


@pytest.mark.parametrize(
    ("rules", "count", "is_joined"),
    [
        ("line(L,O), head(O,_) => q(L)\nline(L,O), vip(O) => -q(L)", 27, True),
        ("line(L,O), head(O,_) => q(L)\nvip(L) => q(L)\nvip(O), line(L,O) => -q(L)", 27, True),
        ("line(L,O), head(O,C), L + C > 5 => q(L)\nline(L,O), vip(O) => -q(L)", 23, True),
        ("line(_,O), head(O,C) => q(C)\nvip(C) => -q(C)", 1, False),
        ("line(L,O), line(_,O), line(K,O) => q(L)\nvip(L) => -q(L)", 29, True),
        ("line(L,O), line(K,O), K != L => q(L)\nvip(L) => -q(L)", 29, False),
        ("line(L,O), line(K,O), head(J,O) => q(L)\nvip(L) => -q(L)", 5, True),
    ],
)
def test_which_evidence_is_joined(joined, rules, count, is_joined):
    lines, heads = [(n, n % 10) for n in range(30)], [(n, n % 2) for n in range(10)]
    result = reason(rules, {"line": lines, "head": heads, "vip": [(0,)]})
    assert (result.counts["+d"]["q"], "q" in joined) == (count, is_joined)


def test_a_key_of_one_literal_is_not_taken_for_that_of_another_in_its_frame(joined):
    rules = """
        row(K,V), not old(K,V) => new(K,V)
        ask(I,K), new(K,V) => latest(I,V)
        ask(I,K), row(K,V), V != I => known(I)
        """
    asks = pa.table({"i": list("abcdefgh"), "k": ["k"] * 8})
    result = reason(rules, {"row": [("k", 1), ("k", 2)], "old": [("k", 1)], "ask": asks})
    assert (result.counts["+d"]["latest"], result.counts["+d"]["known"]) == (8, 8)


@pytest.mark.parametrize("seeds", [range(2), thorough(range(2, 12))])
def test_evidence_and_seeds_of_more_queries_than_one_union_takes(monkeypatch, seeds):
    monkeypatch.setattr(bucket, "_MOST_UNITED", 2)
    assert_agrees([first_order(seed, f"t{seed}_") for seed in seeds])
