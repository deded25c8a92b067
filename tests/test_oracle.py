"""The oracle has the properties that the paper proves, and the random theories exercise it."""

from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import product
from types import SimpleNamespace

import pytest

from defeasible.rules import parse
from defeasible.rules.logic.model import Kind, Literal
from tests.support.naive import conclusions
from tests.support.random_theories import first_order, stratified, variable_free

SEEDS = range(60)

# Outcomes A to F of the appendix, as theories about the literal {0}.
OUTCOMES = {
    "A": "{0} -> {0}",
    "B": "plain: => {0}\nstrict: {0} -> {0}",
    "C": "-> {0}",
    "D": "plain: => {0}",
    "E": "loop: {0} => {0}",
    "F": "{0} => other",
}
TAGS_OF_OUTCOME = {
    "A": set(),
    "B": {"+d"},
    "C": {"+D", "+d"},
    "D": {"+d", "-D"},
    "E": {"-D"},
    "F": {"-D", "-d"},
}
IMPOSSIBLE = {"BB", "BC", "BD", "CD", "CE", "DD"}


@cache
def plain_theories():
    return [parse(variable_free(seed, negation=False)) for seed in SEEDS]


def outcome(found, literal):
    tags = {tag for tag in ("+D", "+d", "-D", "-d") if literal in found[tag]}
    return next(letter for letter, expected in TAGS_OF_OUTCOME.items() if expected == tags)


def altered(theory, rules=None, superiority=None):
    return SimpleNamespace(
        facts=theory.facts,
        rules=theory.rules if rules is None else rules,
        superiority=theory.superiority if superiority is None else superiority,
    )


@pytest.mark.parametrize("pair", list(map("".join, product(OUTCOMES, repeat=2))))
def test_the_table_of_outcomes(pair):
    sides = [OUTCOMES[pair[0]].format("p"), OUTCOMES[pair[1]].format("-p")]
    if pair[0] == pair[1] or set(pair) == {"B", "D"}:
        sides[1] = sides[1].replace(":", "_again:")
    # The paper joins the two samples as they are, but then the other side refutes the loop of E.
    if set(pair) in ({"B", "E"}, {"D", "E"}):
        sides.append("loop > plain, strict" if "B" in pair else "loop > plain")
    theory, p = parse("\n".join(sides)), Literal("p")
    found = conclusions(theory, negative=True)
    reached = outcome(found, p) + outcome(found, p.opposite)
    assert (reached == pair) == ("".join(sorted(pair)) not in IMPOSSIBLE)


def test_containments():
    for theory in plain_theories():
        team, individual = conclusions(theory), conclusions(theory, defeat="individual")
        assert team["+D"] <= individual["+d"] <= team["+d"] <= team["+l"]
        for defeat in ("team", "individual"):
            assert conclusions(theory, logic="classic", defeat=defeat)["+d"] <= team["+l"]


@pytest.mark.parametrize("logic", ["parallel", "classic"])
@pytest.mark.parametrize("defeat", ["team", "individual"])
def test_consistency_and_coherence(logic, defeat):
    for theory in plain_theories():
        found = conclusions(theory, logic=logic, defeat=defeat, negative=True)
        assert {q for q in found["+d"] if q.opposite in found["+d"]} <= found["+D"]
        assert not any(found[f"+{letter}"] & found[f"-{letter}"] for letter in "Ddl")


@pytest.mark.parametrize("generator", [first_order, stratified, variable_free])
@pytest.mark.thorough
def test_each_feature_decides_results(generator):
    decides = Counter()
    for seed in SEEDS:
        theory = parse(generator(seed))
        found, rules = conclusions(theory), theory.rules
        variants = {
            "defeaters": altered(theory, [r for r in rules if r.kind is not Kind.DEFEATER]),
            "superiority": altered(theory, superiority=()),
            "not": altered(theory, [replace(rule, absent=()) for rule in rules]),
        }
        decides.update(name for name, v in variants.items() if conclusions(v)["+d"] != found["+d"])
        decides["conflicts"] += found["+l"] != found["+d"]
        decides["teams"] += conclusions(theory, defeat="individual")["+d"] != found["+d"]
        if generator is not first_order:
            decides["logic"] += conclusions(theory, logic="classic")["+d"] != found["+d"]
    shares = {name: count / len(SEEDS) for name, count in decides.items()}
    least = {"conflicts": 0.6, "superiority": 0.4, "defeaters": 0.2, "teams": 0.2, "not": 0.2}
    if generator is not first_order:
        least["logic"] = 0.1
    assert all(shares.get(name, 0) >= share for name, share in least.items()), shares


def test_prefixed_theories_join_without_meeting():
    texts = [first_order(1, "a"), stratified(2, "b"), variable_free(3, "c")]
    apart = [conclusions(parse(text))["+d"] for text in texts]
    assert conclusions(parse("".join(texts)))["+d"] == set().union(*apart)
