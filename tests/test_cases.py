import pytest

from defeasible.rules import parse
from defeasible.rules.printing import format_literal
from tests.support.cases import FOLDER, cases
from tests.support.naive import conclusions


def test_every_theory_has_expected_conclusions():
    assert {case.path for case in cases()} == set(FOLDER.glob("*.dfl"))
    assert len(list(FOLDER.glob("*.expected"))) == len(list(FOLDER.glob("*.dfl")))


@pytest.mark.parametrize("case", cases(), ids=str)
def test_the_oracle(case):
    found = conclusions(
        parse(case.text), defeat=case.defeat, logic=case.logic, negative=case.negative
    )
    assert {tag: set(map(format_literal, found[tag])) for tag in found} == case.expected
