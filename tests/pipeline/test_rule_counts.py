"""What each rule supports is what the proof conditions say, under every plan."""

import json
from collections import defaultdict
from dataclasses import replace
from functools import partial
from random import Random

import pyarrow as pa
import pytest

from defeasible.pipeline import Result, preparation, reason
from defeasible.rules import parse
from defeasible.rules.logic.model import WILDCARD, Kind, Literal, name_of
from defeasible.rules.logic.modes import STATES
from defeasible.rules.planning.partition.dividing import partition
from defeasible.rules.planning.partition.levels import Thresholds
from defeasible.rules.syntax.printing import format_rule
from tests.support import naive, random_modes
from tests.support.agreement import assert_agrees
from tests.support.marks import thorough
from tests.support.random_theories import exceptions, first_order, variable_free, with_keys


def assert_counts(texts, logic=None, **plan):
    """The conclusions and the remarks have to be what they are without counting, too."""
    expected, lines = {}, 0
    for text in texts:
        theory = parse("\n" * lines + text)
        lines += text.count("\n") + 1
        found = naive.evaluated(theory, logic=logic or "parallel")
        proved, heads = found.P["+d"], defaultdict(set)
        for label, kind, head, body, _ in found.instances:
            holds = kind is Kind.DEFEATER or head in proved
            if holds and proved.issuperset(body) and head.mode not in STATES:
                heads[name_of(label)].add(head)
        expected |= {rule.name: len(heads[rule.name]) for rule in theory.rules}
    counts = assert_agrees(texts, logic=logic, rule_counts=True, **plan).rule_counts
    assert list(counts.items()) == list(expected.items())
    assert 0 < sum(n > 0 for n in counts.values()) < len(counts)


def mixed(seed, prefix):
    """Variable-free rules, of which a few stand again with a variable."""
    text = variable_free(seed, prefix)
    for rule in Random(seed).sample(parse(text).rules, 2):
        body = (Literal(f"{prefix}some", (WILDCARD,)), *rule.body)
        text += f"{format_rule(replace(rule, label=f'{prefix}again{len(text)}', body=body))}\n"
    return f"{text}{prefix}some(a)\n"


def theories(generate, seeds):
    return [generate(seed, f"t{seed}_") for seed in seeds]


@pytest.mark.parametrize(
    ("seeds", "plan"),
    [
        (range(1, 2), {}),
        thorough(range(10, 15), {}),
        thorough(range(30, 33), {"buckets": 3}),
        thorough(range(41, 42), {"buckets": 2, "gather_limit": 0}),
    ],
)
def test_rules_with_variables(seeds, plan):
    assert_counts(theories(first_order, seeds), **plan)


@pytest.mark.thorough
@pytest.mark.parametrize("logic", ["well-founded", "propagating"])
def test_keys_and_loops(logic):
    texts = [*map(with_keys, theories(first_order, range(1))), *theories(exceptions, range(3, 4))]
    assert_counts(texts, logic)


@pytest.mark.parametrize("logic", [None, thorough("classic"), thorough("well-founded")])
def test_the_ground_solver(logic):
    assert_counts(theories(variable_free, range(10)), logic)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "thresholds",
    [Thresholds(inline=10_000), Thresholds(inline=0), Thresholds(inline=0, alike=0)],
    ids=["inline", "lifted", "refereed"],
)
def test_ground_rules_among_others(monkeypatch, thresholds):
    monkeypatch.setattr(preparation, "partition", partial(partition, thresholds=thresholds))
    assert_counts(theories(mixed, range(4)))


@pytest.mark.thorough
@pytest.mark.parametrize("ground", [False, True])
def test_chains_and_conversions(ground):
    assert_counts(random_modes.contracts(range(2), "converting", ground=ground))


AUDIT = """
either: (tx(person: P, amount: 5) or vip(P)) => seen(P)
total: T = sum{A : tx(person: P, amount: A)}, T > 9 => large(P, T * 2)
"rule 4(b)": tx(person: P, amount: A), A > 1000 => large(P, A)
doubt: vip(P) ~> -large(P, 24)
(open or vip(_)) => busy
vip(ann)
open
"""
TX = pa.table({"person": ["ann", "ann", "bob", "bob", "cy"], "amount": ["5", "7", "5", "5", "x"]})


def test_a_statement_counts_as_one_rule(tmp_path):
    result = reason(AUDIT, {"tx": TX}, rule_counts=True, tags="D", out=tmp_path / "out")
    counts = {"either": 2, "total": 1, '"rule 4(b)"': 0, "doubt": 1, "line 6": 1}
    assert Result.open(result.folder).rule_counts == counts
    failures = result.description.warnings
    assert [each.split("failed for ")[1].split(",")[0] for each in failures] == ["1 row", "1 group"]
    assert not any("supports" in part.predicate for part in result.manifest.parts)


@pytest.mark.thorough
def test_counting_changes_nothing_else():
    plain, counted = (reason(AUDIT, {"tx": TX}, rule_counts=each) for each in (False, True))
    assert plain.rule_counts is None
    assert counted.description.warnings == plain.description.warnings
    assert (counted.counts, counted.arities) == (plain.counts, plain.arities)
    assert list(counted.lines()) == list(plain.lines())


@pytest.mark.parametrize("premise", ["a", thorough("p(_)")])
def test_only_the_rules_that_were_worked_out_are_listed(cli, tmp_path, premise):
    path = tmp_path / "t.dfl"
    path.write_text(f"a\np(1)\nr: {premise} => b\ns: b => c\nt: b => -c\nu: c => d\ns > t\n")
    assert cli("run", path, "--rule-counts", "--only", "c").out == "rule s 1\nrule t 0\n"
    done = cli("run", path, "--rule-counts", "--json", "--only", "-c")
    assert json.loads(done.out)["rule_counts"] == {"t": 0}
