"""A recursion cannot spill, so it may pass the limit at which other queries do."""

import pytest

from defeasible.pipeline import reason
from defeasible.rules.errors import RunError
from defeasible.transforms.engine.allowance import Allowance

PIVOTED = "e(X,Y) => p(X,Y)\np(X,Z), e(Z,Y) => p(X,Y)\n"
GATHERED = "e(X,Y) => p(X,Y)\np(X,Z), e(Z,Y) => p(Y,X)\np(X,Z), e(Z,Y) => p(X,Y)\n"
NODES = 800
STAR = {"e": [pair for n in range(1, NODES) for pair in ((0, n), (n, 0))]}


def test_a_recursion_is_not_held_to_the_spill_limit(monkeypatch):
    monkeypatch.setattr(Allowance, "spill_limit", 100 << 20)
    assert reason(PIVOTED, STAR, memory="1300MB").counts["+d"]["p"] == NODES**2


@pytest.mark.parametrize(
    ("rules", "advice"), [(PIVOTED, "raise --buckets"), (GATHERED, "add --gather-limit 0")]
)
def test_too_large_a_recursion_is_told_how_to_spread(monkeypatch, rules, advice):
    monkeypatch.setattr(Allowance, "ceiling", 2 << 20)
    with pytest.raises(RunError, match=f"recursion of `p` .* the 2 MB .* {advice}"):
        reason(rules, STAR)
