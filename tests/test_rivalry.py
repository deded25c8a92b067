"""With another rival relation in `conflict`, and no other change, all evaluators still agree."""

from collections import Counter
from functools import partialmethod
from random import Random

import pytest

from defeasible.pipeline import reason
from defeasible.rules import check, parse
from defeasible.rules.logic.conflict import Rivalry
from defeasible.rules.logic.model import Literal, Signed
from tests.support import naive
from tests.support.agreement import assert_agrees, expected_lines
from tests.support.random_theories import first_order, variable_free
from tests.support.replay import replay_all
from tests.support.solving import solved


@pytest.fixture
def install(monkeypatch):
    """Makes the product use a relation between names, and gives the same to the oracle."""

    def install(relation):
        monkeypatch.setattr(Rivalry, "__init__", partialmethod(Rivalry.__init__, unusual=relation))
        return lambda q: [
            Literal(name.predicate, q.args, name.negated)
            for name in relation.get(q.signed, [q.signed.opposite])
        ]

    return install


def scrambled(texts):
    """Rivals across the predicates of one layer, not all mutual, and some literals with none."""
    random, relation = Random(0), {}
    for text in texts:
        arities = parse(text).arities
        for name in sorted(name for name in arities if name[-1] in "abc"):
            layer = [
                x for x in sorted(arities) if x[:-1] == name[:-1] and arities[x] == arities[name]
            ]
            names = [Signed(other, negated) for other in layer for negated in (False, True)]
            for own in Signed(name), Signed(name, True):
                relation[own] = tuple(x for x in names if x != own and random.random() < 0.5)
    return relation


def with_priorities(text):
    """More pairs, since the generator ranks only the rules of one predicate."""
    random, theory = Random(text), parse(text)
    rules = [rule for rule in theory.rules if rule.label.isidentifier()]
    return text + "".join(
        f"{high.label} > {low.label}\n"
        for high in rules
        for low in rules
        if high.head.predicate < low.head.predicate and random.random() < 0.3
    )


def theories(generate, seeds, **options):
    return [with_priorities(generate(seed, f"t{seed}_", **options)) for seed in seeds]


@pytest.mark.parametrize(
    ("defeat", "plan"), [("team", {}), ("individual", {"buckets": 2, "gather_limit": 0})]
)
def test_the_sql_plan(install, defeat, plan):
    texts = theories(first_order, range(4 if plan else 12), shape="aligned")
    texts += theories(variable_free, range(20, 26), arguments=False)
    usual = expected_lines("".join(texts), defeat=defeat)
    result = assert_agrees(texts, defeat=defeat, rivals=install(scrambled(texts)), **plan)
    assert len(usual ^ set(result.lines())) > 20


@pytest.mark.parametrize("logic", ["parallel", "classic"])
@pytest.mark.parametrize("defeat", ["team", "individual"])
def test_the_ground_solver(install, logic, defeat):
    texts = theories(variable_free, range(40), arguments=False)
    options = {"logic": logic, "defeat": defeat, "negative": True}
    usual = solved(parse("".join(texts)), **options)
    rivals = install(scrambled(texts))
    theory = parse("".join(texts))
    assert solved(theory, **options) == naive.conclusions(theory, rivals=rivals, **options) != usual


@pytest.mark.parametrize("defeat", ["team", "individual"])
def test_the_explainer(install, tmp_path, defeat):
    texts = theories(first_order, range(8), shape="aligned")
    rivals, reasons = install(scrambled(texts)), Counter()
    for number, text in enumerate(texts):
        reasons += replay_all(text, tmp_path / str(number), "parallel", defeat, rivals=rivals)
    assert {"rule", "unbeaten", "definite_opposite"} <= set(reasons)


@pytest.mark.parametrize("rule", ["", "day(X) => known(X)\n"], ids=["ground", "first-order"])
def test_the_checks_and_the_conflict_counts(install, rule):
    hot, cold = Signed("hot"), Signed("cold")
    install({hot: (cold,), cold: (hot,)})
    text = rule + "day(1)\nhot(1)\ncold(1)\n=> hot(2)\n=> cold(2)\n"
    text += "a: => hot(3)\nb: => cold(3)\nc: => -hot(3)\na > b, c\n"
    assert [warning.message for warning in check(parse(text))] == [
        "`a` and `c` cannot conflict, so this priority has no effect",
        "the facts `cold(1)` and `hot(1)` are contradictory",
        "the facts `hot(1)` and `cold(1)` are contradictory",
    ]
    manifest = reason(text).manifest
    assert manifest.contradictions == manifest.unresolved == {"cold": 1, "hot": 1}
