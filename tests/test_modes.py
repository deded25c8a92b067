"""Modes in each evaluator, against the oracle."""

import re
from collections import Counter, defaultdict
from functools import partial
from itertools import product

import pytest

from defeasible.pipeline import preparation, reason
from defeasible.rules import parse
from defeasible.rules.completion import completed
from defeasible.rules.planning.partition.dividing import partition
from defeasible.rules.planning.partition.levels import Thresholds
from defeasible.rules.syntax.printing import format_literal
from defeasible.transforms.engine.recursion import close
from tests.support import naive
from tests.support.agreement import assert_agrees, expected_lines
from tests.support.marks import thorough
from tests.support.random_modes import SETTINGS, contracts, standoff
from tests.support.replay import replay_all
from tests.support.solving import solved

LOGICS = ("parallel", "well-founded", "propagating")
DEFEATS = ("team", "individual")


def happenings(found):
    """What the modes have decided in one theory."""
    proved, definite = found.P["+d"], found.P["+D"]

    def applying(rules):
        return [rule for rule in rules if proved.issuperset(rule.body)]

    for q in found.literals:
        ours, theirs = applying(found.R_sd[q]), applying(found.attackers(q))
        if q in proved and q.mode in ("violated", "fulfilled", "compensated", "open"):
            yield q.mode
        if q.mode == "O" and ours and q not in proved:
            won = (s for s in theirs if s.head.mode == "P" and s.head in proved - definite)
            yield from ("a permission defeats a duty" for _ in won)
        if (
            q.mode == "O"
            and q in proved
            and any(x.mode == "violated" for r in ours for x in r.body)
        ):
            yield "a reparation is in force"
        if q.mode == "P" and q in proved and not (ours or q in found.facts):
            yield "a permission is implied"
        for s in theirs if q in proved - definite and q.in_mode("O") not in proved else ():
            if ours and not any(found.superior(r, s) for r in ours):
                yield "another mode defends"
        if q in proved - definite and any(
            s.head.args != q.args and s.head.mode != q.mode for s in theirs
        ):
            yield "a key decides across modes"


@pytest.mark.thorough
def test_modes_really_decide_and_leave_no_duty_beside_a_rival_permission():
    seen = Counter()
    for seed in range(30):
        (text,) = contracts([seed], list(SETTINGS)[seed % len(SETTINGS)])
        found = naive.evaluated(parse(text), logic=LOGICS[seed % 3], defeat=DEFEATS[seed % 7 == 6])
        seen.update(set(happenings(found)))
        assert_consistent(found.P, found.rivals)
    assert len(seen) == 9, seen
    assert min(seen.values()) >= 3, seen


def assert_consistent(tags, rivals):
    for duty in (q for q in tags["+d"] if q.mode == "O"):
        for permission in (q for q in rivals(duty) if q.mode == "P" and q in tags["+d"]):
            assert {duty, permission} <= tags["+D"]


def check_the_ground_solver(text, logic, defeat):
    theory = parse(text)
    if not completed(theory).variable_free:
        # Duties with a key take rules with variables, so another mode stands in for O.
        text = re.sub(r" otherwise .*", "", text)
        theory = parse(re.sub(r"\bO\b", "OUGHT", re.sub(r"\[[a-z]+\]", "[P]", text)))
    oracle = naive.evaluated(theory, logic=logic, defeat=defeat, negative=True)
    found = solved(theory, logic=logic, defeat=defeat)
    assert_consistent(found, oracle.rivals)
    # The two name different literals that nothing could ever supply.
    shared = set(oracle.literals) & set().union(*found.values())
    for tag, literals in oracle.P.items():
        assert (
            found[tag] == literals if tag[0] == "+" else found[tag] & shared == literals & shared
        ), text


@pytest.mark.parametrize(
    ("logic", "seeds"),
    [("well-founded", [0]), *(thorough(x, [1]) for x in (*LOGICS, "classic"))],
)
def test_the_ground_solver(logic, seeds):
    for number, (seed, setting) in enumerate(product(seeds, SETTINGS)):
        own = 5 * seed + number + len(logic)
        (text,) = contracts([own], setting, ground=True, loops=logic != "classic" and None)
        check_the_ground_solver(text, logic, DEFEATS[number % 3 == 2])


@pytest.mark.parametrize(
    ("seeds", "setting", "logic", "defeat", "plan"),
    [
        ([1], "deontic", None, "team", {"buckets": 3}),
        thorough([3], "deontic", "well-founded", "team", {"buckets": 2, "tags": "d"}),
        thorough([7], "converting", "propagating", "team", {}),
        thorough([9], "agents", None, "individual", {"buckets": 3}),
        thorough([11], "lenient", "well-founded", "individual", {}),
        thorough([13], "strict", "classic", "team", {"buckets": 2, "gather_limit": 0}),
    ],
)
def test_plans(seeds, setting, logic, defeat, plan):
    assert_agrees(contracts(seeds, setting), logic=logic, defeat=defeat, **plan)


@pytest.mark.parametrize(
    ("logic", "plan", "room"),
    [
        thorough("well-founded", {}, 1000),
        thorough("propagating", {}, 0),
        thorough("well-founded", {"buckets": 2, "gather_limit": 0}, 1000),
    ],
)
def test_duties_and_permissions_that_undo_each_other_along_a_path(monkeypatch, logic, plan, room):
    monkeypatch.setattr(close, "is_slow", lambda _: True)
    monkeypatch.setattr(close, "INSTANCES_PER_TURN", room)
    texts = [standoff(seed, f"s{seed}_") for seed in range(1 if plan else 3)]
    assert_agrees(texts, logic=logic, tags="d", **plan)


def check_with_tables(text, **options):
    """The facts of the theory are given as tables."""
    tables, facts = defaultdict(list), parse(text).facts
    for fact in facts:
        tables[str(fact.signed)].append(fact.args)
    stated = set(map(format_literal, facts))
    rules = "\n".join(line for line in text.splitlines() if line not in stated)
    result = reason(rules, tables, tags="D,d,l", **options)
    assert set(result.lines()) == expected_lines(text, logic=options["logic"])


@pytest.mark.parametrize(
    ("seed", "setting", "ground"), [thorough(1, "agents", False), thorough(2, "deontic", True)]
)
def test_tables_give_literals_of_any_mode(seed, setting, ground):
    (text,) = contracts([seed], setting, ground=ground)
    check_with_tables(text, logic="well-founded")


@pytest.mark.thorough
def test_rules_without_variables_beside_others(monkeypatch):
    monkeypatch.setattr(preparation, "partition", partial(partition, thresholds=Thresholds(0, 0)))
    assert_agrees(contracts([1, 2], "agents", ground=0.8), logic="well-founded")


@pytest.mark.parametrize(
    ("logic", "seeds"), [("well-founded", [0]), *(thorough(x, [1, 2]) for x in LOGICS)]
)
def test_explanations(tmp_path, logic, seeds):
    reasons = Counter()
    for seed in (3 * each + LOGICS.index(logic) for each in seeds):
        (text,) = contracts([seed], list(SETTINGS)[seed % len(SETTINGS)], ground=seed % 4 == 3)
        for number, each in enumerate([text, standoff(seed)] if seed > 2 else [text]):
            reasons += replay_all(
                each, tmp_path / f"{seed}-{number}", logic, DEFEATS[seed % 7 == 6]
            )
    assert {"rule", "unsupported", "definite_opposite"} <= set(reasons)
    assert len(seeds) == 1 or {"implied", "unbeaten"} <= set(reasons)


@pytest.mark.thorough
def test_permitted_values_of_a_key_in_a_recursion():
    assert_agrees(
        "declare p(id, value) key(id)\n[P]p(1,a)\n[P]p(1,b)\ne(1,2)\n[P]p(X,V), e(X,Y) => [P]p(Y,V)"
    )


def test_the_links_of_a_chain_that_is_in_an_order_do_not_beat_each_other():
    text = "r: => [O]p(1) otherwise [F]p(1)\ns: => q\norder r, s\n[P]p(X) => [O]p(X)"
    theory = parse(text)
    parts = partition(theory, {}, Thresholds(inline=0))
    links = [rule for rule in parts.rules if rule.name == "r" and rule.head.mode == "O"]
    assert len(links) == 2
    assert not any(parts.superiority.beats(*pair) for pair in (links, links[::-1]))


def test_a_relation_of_modes_leaves_plain_ties_alone():
    assert_agrees("O != INT\n=> p\n=> -p")
