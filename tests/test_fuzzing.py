"""Whatever the text, it is planned or gets a proper error."""

from collections import Counter

import pytest

from defeasible.config.job import Job
from defeasible.pipeline.preparation import Inputs, prepare
from defeasible.pipeline.request import Request
from defeasible.rules import InputError, TheoryError, check, parse
from defeasible.rules.planning.describe import describe
from defeasible.rules.syntax.printing import format_rule
from tests.support.marks import thorough
from tests.support.mutations import SAMPLE, mutant


def outcome(text, buckets):
    try:
        theory = parse(text)
        said = [*map(str, check(theory)), *map(format_rule, theory.rules)]
    except TheoryError as error:
        return "refused" if str(error).encode() else "silent"
    request = Request.parse("D,d,l", (), False, "team", None, buckets, 0, None, "2GB")
    try:
        prepared = prepare(Inputs(theory, Job(), {}, set()), request, 1, needs_data=False)
    except InputError:
        return "not planned"
    assert "".join([*said, *prepared.warnings, describe(prepared.plan)]).encode()
    return "planned"


def test_the_sample_is_valid():
    assert outcome(SAMPLE, 3) == "planned"


@pytest.mark.parametrize("seeds", [range(25), thorough(range(25, 200))], ids=str)
def test_damaged_theories(seeds):
    seen = Counter(outcome(mutant(seed), 1 + seed % 3) for seed in seeds)
    assert not seen["silent"]
    assert min(seen["refused"], seen["planned"]) > len(seeds) / 10
