"""Well-founded and propagating logic, keys and orders, in each evaluator against the oracle."""

import re
from collections import Counter
from functools import cache
from itertools import groupby, product
from types import SimpleNamespace

import pytest

from defeasible.pipeline import reason
from defeasible.pipeline.driver import Driver
from defeasible.rules import parse
from defeasible.rules.planning.partition.dividing import partition
from defeasible.transforms.engine.recursion import close, fixpoint
from defeasible.transforms.engine.recursion.presuming import Presuming
from tests.support import naive
from tests.support.agreement import assert_agrees, expected_lines
from tests.support.marks import thorough
from tests.support.random_recursions import carve_outs, games, inheritance, recursion
from tests.support.random_tables import decision_table
from tests.support.random_theories import (
    exceptions,
    first_order,
    stratified,
    variable_free,
    with_keys,
)
from tests.support.replay import replay_all
from tests.support.solving import solved

NEW = ("well-founded", "propagating")
DEFEATS = ("team", "individual")


def keyed(seed, prefix="", **options):
    return with_keys(first_order(seed, prefix, **options))


def keyed_ground(seed, prefix="", **options):
    return with_keys(variable_free(seed, prefix, arguments=True, **options))


def ground_exceptions(seed, prefix=""):
    return exceptions(seed, prefix, ground=True)


def with_denials_on_top(text):
    """In place of the theory's own priorities."""
    rules = [rule for rule in parse(text).rules if f"{rule.label}:" in text]
    pairs = (
        f"{high.label} > {low.label}"
        for high, low in product(rules, rules)
        if high.head.negated and high.head.signed == low.head.signed.opposite
    )
    own = (x for x in text.splitlines() if not re.fullmatch(r"\w+ > \w+|order .*", x))
    return "\n".join([*own, *pairs, ""])


def theories(seeds, *generators):
    return [make(seed, f"{make.__name__}{seed}_") for make in generators for seed in seeds]


@cache
def proved(text, logic, defeat="team"):
    return naive.conclusions(parse(text), logic=logic, defeat=defeat)["+d"]


@pytest.mark.parametrize("generate", [exceptions, keyed_ground])
def test_the_logics_really_differ_and_keys_really_decide(generate):
    decides = Counter()
    for text in map(generate, range(40)):
        theory, answer = parse(text), proved(text, "well-founded")
        plain = SimpleNamespace(
            **{x: getattr(theory, x) for x in ("facts", "rules", "superiority")}
        )
        decides.update(
            logic for logic in ("parallel", "propagating") if proved(text, logic) != answer
        )
        decides["keys"] += naive.conclusions(plain, logic="well-founded")["+d"] != answer
        decides["undecided"] += naive.evaluated(theory, logic="well-founded").unrefuted != answer
    least = {"parallel": 12, "propagating": 6, "keys": 3, "undecided": 4}
    least = least if generate is exceptions else {"keys": 8}
    assert all(decides[each] >= count for each, count in least.items()), decides


@pytest.mark.parametrize("defeat", DEFEATS)
def test_well_founded_contains_parallel_and_agrees_with_classic(defeat):
    texts = [variable_free(seed, f"t{seed}_", negation=False) for seed in range(100)]
    texts += [text for text in theories(range(40), ground_exceptions) if "declare" not in text]
    theory = parse("".join(texts))
    parallel, classic, founded = (
        solved(theory, logic=logic, defeat=defeat)
        for logic in ("parallel", "classic", "well-founded")
    )
    assert parallel["+d"] < founded["+d"]
    assert classic["+d"] < founded["+d"]
    assert classic["-d"] < founded["-d"]
    for text in (keyed(seed, negation=False) for seed in range(15)):
        assert proved(text, "parallel", defeat) <= proved(text, "well-founded", defeat)
    for text in (with_keys(stratified(seed, negation=False)) for seed in range(15)):
        assert proved(text, "classic", defeat) == proved(text, "well-founded", defeat)


@pytest.mark.parametrize("defeat", ["team", thorough("individual")])
@pytest.mark.parametrize("logic", [*NEW, "parallel"])
def test_the_ground_solver(logic, defeat):
    options = {"logic": logic, "defeat": defeat, "negative": True}
    for text in theories(range(12), variable_free, keyed_ground, ground_exceptions):
        assert solved(parse(text), **options) == naive.conclusions(parse(text), **options), text


@pytest.mark.parametrize(
    ("first", "logic", "defeat", "tags"),
    [
        (0, "well-founded", "team", "D,d"),
        thorough(10, "well-founded", "individual", "D,d,l"),
        (20, "propagating", "team", "D,d,l"),
        thorough(30, "propagating", "individual", "d"),
        thorough(40, None, "team", "D,d"),
        thorough(50, None, "individual", "D,d,l"),
    ],
)
def test_plans_in_one_bucket_and_in_three(first, logic, defeat, tags):
    texts = theories(range(first, first + 3), exceptions, keyed, keyed_ground)
    assert_agrees(texts, logic=logic, defeat=defeat, tags=tags, buckets=1 + first % 20 // 5)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("seed", "logic", "defeat"),
    [(7, "well-founded", "team"), (16, "propagating", "individual"), (21, None, "team")],
)
def test_driver_rounds(seed, logic, defeat):
    text = exceptions(seed)
    assert_agrees(text, logic=logic, defeat=defeat, tags="d", buckets=2, gather_limit=0)


@pytest.mark.thorough
def test_rounds_end_with_a_turn_that_leaves_nothing_open(monkeypatch):
    tiers, run = [], Driver._run_rounds
    monkeypatch.setattr(Driver, "_run_rounds", lambda *x: tiers.append(x[3].tier) or run(*x))
    facts = ">> at(a)\n>> wall(c)\n>> edge(a,b)\n>> edge(b,c)\n>> edge(c,d)\n"
    rules = "s: at(X), edge(X,Y) => at(Y)\nw: at(X), edge(X,Y), wall(Y) => -at(Y)\nw > s"
    assert_agrees(facts + rules, logic="well-founded", tags="d", buckets=2, gather_limit=0)
    assert [tier for tier, _ in groupby(tiers)] == [0, 1, 0]


@pytest.mark.parametrize("logic", ["parallel", *map(thorough, NEW)])
@pytest.mark.parametrize(
    ("seeds", "defeat"), [(range(4), "team"), *(thorough(range(4, 24), x) for x in DEFEATS)]
)
def test_attackers_that_cannot_win_need_no_tier_of_their_own(cli, tmp_path, logic, seeds, defeat):
    texts = [*map(with_denials_on_top, theories(seeds, exceptions, recursion, keyed))]
    texts += theories(seeds[:4], decision_table)
    (path := tmp_path / "theory.dfl").write_text("\n".join(texts))
    found = cli("run", path, "--logic", logic, "--defeat", defeat).out.splitlines()
    expected = (expected_lines(text, "D,d", logic=logic, defeat=defeat) for text in texts)
    assert set(found) == set().union(*expected)


@pytest.mark.thorough
@pytest.mark.parametrize("defeat", DEFEATS)
def test_classic_logic_takes_keys_where_there_is_no_cycle(defeat):
    texts = [with_keys(stratified(seed, f"t{seed}_")) for seed in range(3)]
    texts += [keyed_ground(seed, f"g{seed}_", loops=False) for seed in range(12)]
    texts = [text for text in texts if not parse(text).dependencies.in_cycle.any()]
    assert_agrees(texts, logic="classic", defeat=defeat, buckets=2, gather_limit=0)


@pytest.mark.parametrize("seeds", [range(60, 63), thorough(range(63, 90))])
@pytest.mark.parametrize("room", [0, 10_000], ids=["turns", "solver"])
@pytest.mark.parametrize("logic", NEW)
def test_turns_alone_and_the_solver_after_the_first(monkeypatch, logic, room, seeds):
    monkeypatch.setattr(close, "is_slow", lambda _: True)
    monkeypatch.setattr(close, "INSTANCES_PER_TURN", room)
    assert_agrees(theories(seeds, exceptions), logic=logic)


@pytest.mark.parametrize(
    ("logic", "defeat", "seeds"),
    [
        ("well-founded", "team", range(6)),
        *(thorough(x, y, range(6, 60)) for x, y in product(("parallel", *NEW), DEFEATS)),
    ],
)
def test_attackers_that_are_presumed_to_apply(cli, monkeypatch, tmp_path, logic, defeat, seeds):
    outcomes, has_doubts = [], Presuming.has_doubts
    monkeypatch.setattr(
        Presuming, "has_doubts", lambda *x: outcomes.append(has_doubts(*x)) or outcomes[-1]
    )
    texts = theories(seeds, carve_outs)
    (path := tmp_path / "theory.dfl").write_text("\n".join(texts))
    found = cli("run", path, "--logic", logic, "--defeat", defeat).out.splitlines()
    expected = (expected_lines(text, "D,d", logic=logic, defeat=defeat) for text in texts)
    assert set(found) == set().union(*expected)
    assert set(outcomes) == {False, True}
    if logic in NEW:
        assert_agrees(texts[:20], logic=logic, defeat=defeat)


@pytest.mark.parametrize("seeds", [range(3), thorough(range(3, 40))])
@pytest.mark.parametrize("logic", ["well-founded", thorough("propagating")])
def test_turns_over_open_contests_join_with_decided_ones(monkeypatch, logic, seeds):
    monkeypatch.setattr(close, "is_slow", lambda _: False)
    assert_agrees(theories(seeds, games), logic=logic, tags="d")


@pytest.mark.parametrize("logic", [None, *NEW])
def test_remarks_of_the_ground_solver(logic):
    result = assert_agrees(theories(range(20), keyed_ground, ground_exceptions), logic=logic)
    special = {None: {"blocked"}, "well-founded": {"undecided"}}.get(logic, set())
    assert set(result.manifest.remarks) == {"vacant_keys", "crowded_keys", *special}


@pytest.mark.parametrize("defeat", ["team", thorough("individual")])
@pytest.mark.parametrize("logic", [*NEW, "parallel"])
def test_explanations(tmp_path, logic, defeat):
    reasons, seeds = Counter(), range(8) if defeat == "team" else range(8, 16)
    texts = theories(seeds, exceptions, keyed_ground) + theories(
        seeds[:3], keyed, ground_exceptions
    )
    for number, text in enumerate(texts):
        reasons += replay_all(text, tmp_path / str(number), logic, defeat)
    assert {"rule", "unbeaten", "definite_opposite"} <= set(reasons)
    assert ("undecided" in reasons) == (logic == "well-founded")


DEPENDANTS = """
    usually: child(D,T) => dependant(D)
    unless: dependant(T), child(D,T) => -dependant(D)
    unless > usually
"""


@pytest.mark.parametrize("logic", NEW)
def test_a_long_chain_of_exceptions_takes_few_turns(monkeypatch, logic):
    turns, take_turn = [], close.Fixpoint.take_turn
    monkeypatch.setattr(close.Fixpoint, "take_turn", lambda *x: turns.append(1) or take_turn(*x))
    result = reason(DEPENDANTS, {"child": [(n + 1, n) for n in range(3001)]}, logic=logic)
    assert result.counts["+d"] == {"child": 3001, "dependant": 1501, "-dependant": 1500}
    assert len(turns) == 2


@pytest.mark.parametrize("logic", ["parallel", "classic", *NEW])
@pytest.mark.parametrize("defeat", DEFEATS)
def test_a_long_order_is_never_spelled_out_in_pairs(logic, defeat):
    size = 3000
    rules = "".join(
        f"r{n}: {'yes' if n >= 1000 else 'no'} => rate({n % 1500})\n" for n in range(size)
    )
    order = ",\n".join(f"r{n}" for n in range(size))
    theory = parse(f"yes\ndeclare rate(value) key()\n{rules}order {order}")
    (program,) = partition(theory, {}).programs
    assert len(program.clauses.winners) == 0
    found = solved(theory, logic=logic, defeat=defeat, negative=False)
    assert {literal.args for literal in found["+d"]} == {(), ("1000",)}


@pytest.mark.parametrize("defeat", DEFEATS)
def test_a_decision_table_over_several_words_of_a_mask(defeat):
    rules = "".join(f"r{n}: item(I,N), N <= {n} => band(I,{n // 2})\n" for n in range(20))
    text = (
        f"declare band(item, band) key(item)\n{rules}order {', '.join(f'r{n}' for n in range(20))}"
    )
    result = reason(text, {"item": [(n, n) for n in range(25)]}, only="band", defeat=defeat)
    assert set(result.lines()) == {f"+d band({n},{n // 2})" for n in range(20)}


@pytest.mark.parametrize("seeds", [range(8), thorough(range(8, 60))])
@pytest.mark.parametrize("logic", NEW)
@pytest.mark.parametrize("defeat", ["team", thorough("individual")])
def test_a_first_pass_that_meets_no_opposition_is_the_last(monkeypatch, seeds, logic, defeat):
    outcomes, promote = [], fixpoint.promote
    monkeypatch.setattr(
        fixpoint, "promote", lambda *x: outcomes.append(promote(*x)) or outcomes[-1]
    )
    assert_agrees([inheritance(seed, f"i{seed}_") for seed in seeds], logic=logic, defeat=defeat)
    assert {*outcomes} == {True, False}
