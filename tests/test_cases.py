from collections import defaultdict

import pytest

from defeasible.pipeline import reason
from defeasible.rules import parse
from defeasible.rules.syntax.printing import format_literal
from tests.support.cases import FOLDER, cases, joined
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


@pytest.mark.parametrize("case", [c for c in cases() if c.is_default], ids=str)
def test_the_reasoner(case):
    found = reason(case.path, tags="D,d,l", negative=case.negative)
    assert list(found.lines()) == case.lines()


def by_other_setting():
    groups = defaultdict(list)
    for case in cases():
        if not case.is_default:
            groups[case.logic, case.defeat, case.negative].append(case)
    return groups


@pytest.mark.thorough
@pytest.mark.parametrize(("logic", "defeat", "negative"), by_other_setting())
def test_the_reasoner_under_other_settings(logic, defeat, negative):
    text, lines = joined(by_other_setting()[logic, defeat, negative])
    found = reason(text, tags="D,d,l", logic=logic, defeat=defeat, negative=negative)
    assert list(found.lines()) == lines
