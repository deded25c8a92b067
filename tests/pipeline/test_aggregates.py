"""Aggregates at their edges: long numbers, orders, plans and explanations."""

import json
from collections import defaultdict
from random import Random

import pyarrow as pa
import pytest

from defeasible.pipeline import reason, why
from defeasible.rules import parse
from defeasible.rules.logic.aggregates import AGGREGATES
from defeasible.rules.logic.functions import calculate
from defeasible.rules.planning.windows import window_of
from defeasible.rules.syntax.printing import format_constant
from defeasible.transforms.engine.kernels import combiner
from defeasible.transforms.engine.shuffle import Outbox
from tests.support.random_values import random_constant, random_number

EDGES = [
    ["0.0000000000005"],
    ["0.0000000000015", "0"],
    ["-0.0000000000005", "-0.000000000000000000000000000000000001"],
    ["0." + "0" * 36 + "1"],
    ["9" * 26, "0.9999999999995"],
    ["9" * 26, "9" * 26, "-" + "9" * 26],
    ["9" * 26] * 3,
    ["1" + "0" * 26, "-" + "9" * 26],
    ["999999999999.999999"] * 2,
    ["7", "7.0", "07"],
    ["-0", "0", "-0.00"],
    ["-1.5", "-1.55", "-10", "-9"],
    ["a b", "a", " "],
    ["10", "a"],
]


def test_the_sql_of_each_aggregate_equals_its_python():
    random = Random(0)
    makers = [random_number] * 300 + [random_constant] * 60
    groups = EDGES + [[make(random) for _ in range(random.randint(1, 4))] for make in makers]
    rows = [{"g": str(n), "v": value} for n, values in enumerate(groups) for value in values]
    valued = [name for name in AGGREGATES if name != "count"]
    text = "\n".join(f"=> r({name}, G, {name}{{V : t(g: G, v: V)}})" for name in valued)
    expected = {
        f"+d r({name},{number},{format_constant(value)})"
        for name in valued
        for number, values in enumerate(groups)
        if (value := AGGREGATES[name](values)) is not None
    }
    assert set(reason(text, {"t": rows}, buckets=2).lines()) == expected


def test_extremes_of_many_values_that_are_spelled_alike():
    random, stamp = Random(0), "2020-01-01 10:00:0"
    numbers = [
        sign + whole + part
        for sign in ("", "-")
        for whole in ("0", "7", "07", "10", "100")
        for part in ("", ".0", ".5", ".50", ".05")
    ]
    texts = [stamp + last for last in ("0Z", "0,", "0.", "00", "0.5Z", "1Z", "0a")] + ["-a", "a.b"]
    groups = [random.choices(kind, k=6) for kind in [numbers, texts, numbers + texts[:3]] * 80]
    facts = {"t": [(n, value) for n, values in enumerate(groups) for value in values]}
    rules = [f"=> r({name}, G, {name}{{V : t(G, V)}})" for name in ("min", "max")]
    expected = {
        f"+d r({name},{number},{format_constant(value)})"
        for name in ("min", "max")
        for number, values in enumerate(groups)
        if (value := AGGREGATES[name](values)) is not None
    }
    assert set(reason("\n".join(rules), facts, only=["r"]).lines()) == expected


def test_a_total_is_tested_alike_as_a_number_and_as_text():
    groups = [*EDGES, ["2.5"], ["2.500001"], ["1", "1.5"], ["999999999999.999999"], ["-3", "0.5"]]
    rows = [{"g": str(n), "v": value} for n, values in enumerate(groups) for value in values]
    tests = ["T > 2.5", "T >= 2.5, T < 21", "abs(T) <= 2.5000005", "5 / (T - 2.5) > 0"]
    tests += ["T * T * T > 8", "T > 1, T != 21", "T < 1" + "0" * 30]
    braces = {"sum": "sum{V : t(g: G, v: V)}", "count": "count{t(g: G)}"}
    early = [
        f"T = {x}, {y} => r({f}, {n}, G)" for f, x in braces.items() for n, y in enumerate(tests)
    ]
    late = [f"T = {x} => total({f}, G, T)" for f, x in braces.items()]
    late += [f"total(F, G, T), {test} => r(F, {n}, G)" for n, test in enumerate(tests)]
    found, expected = (reason("\n".join(x), {"t": rows}, only=["r"]).lines() for x in (early, late))
    assert set(found) == set(expected)


@pytest.mark.parametrize(
    ("tests", "ends"),
    [
        ("E <= D, days_between(E, D) < 30", [(True, 0), (False, -29)]),
        ("add_months(D, -12) < E", [(False, 1)]),
        ("E - D >= 0.5", [(False, 500_000)]),
        ("minutes_between(E, D) <= 60, minutes_between(D, E) < 0", [(False, -3659), (True, -60)]),
        ("E != D", None),
        ("E + D < 3", None),
        ("days_between(E, D) < 3, D - E < 3", None),
    ],
)
def test_which_tests_make_a_range(tests, ends):
    (rule,) = parse(f"p(D), count{{p(E), {tests}}} > 1 => q(D)").rules
    window = window_of(rule.aggregates[0], rule.body[0])
    assert (window and [(end.is_upper, end.shift) for end in window.ends]) == ends


def test_a_hot_group_is_reduced_before_the_shuffle(cli, tmp_path, monkeypatch):
    sent, add = [], Outbox.add
    monkeypatch.setattr(Outbox, "add", lambda self, rows: sent.append(len(rows)) or add(self, rows))
    monkeypatch.setattr(combiner, "POOL_SIZE", 1 << 10)
    (tmp_path / "t.csv").write_text("g,v\n" + "a,0.1\n" * 300_000)
    (tmp_path / "t.dfl").write_text("=> total(G, sum{V : t(g: G, v: V)})")
    finished = cli("run", str(tmp_path / "t.dfl"), "--facts", f"t={tmp_path / 't.csv'}")
    assert finished.out == "+d total(a,30000)\n"
    assert sum(sent) < 10


@pytest.fixture(scope="module")
def cash():
    text = """
    declare tx(person, amount: number)
    "31 CFR": T = sum{A : tx(person: P, amount: A)}, (T > 10 or T < 0) => report(P, T / 2)
    one: tx(person: P, amount: A) => paid(P, A)
    blank: tx(person: P), not tx(person: P, amount: _) => blank(P)
    """
    people, amounts = "aaaabccd", ["3", "3", "3", "3", "1", "20", "lots", None]
    return reason(text, {"tx": pa.table({"person": list(people), "amount": amounts})})


def test_a_cell_that_does_not_fit_fails_its_rule_and_its_group_and_is_not_empty(cash):
    found = [line.removeprefix("+d ") for line in cash.lines()]
    assert found == ["blank(d)", "paid(a,3)", "paid(b,1)", "paid(c,20)", "report(a,6)"]
    warnings = "\n".join(cash.description.warnings)
    assert "rule one: a comparison or calculation failed for 1 row" in warnings
    assert 'rule "31 CFR": a comparison or calculation failed for 2 groups' in warnings


@pytest.mark.parametrize(
    ("literal", "phrases"),
    [
        ("report(a, 6)", ["is 12  (P = a, from 4 rows)", "amount: 3)", "and 1 more", "T / 2 is 6"]),
        ("report(a, 7)", ["T / 2 is 6, not 7"]),
        ("report(b, 0.5)", ["T > 10 is false  (T = 1)", "T < 0 is false", "from 1 row"]),
        ("report(c, 10)", ["cannot be worked out", "amount: lots"]),
        ("report(d, 0)", ["has no value  (P = d, with no row)"]),
    ],
)
def test_why_speaks_of_the_rule_as_written(cash, literal, phrases):
    explanation = why(literal, cash)
    for phrase in [*phrases, '"31 CFR": T = sum{A : tx(person: P, amount: A)}, (T > 10 or T < 0)']:
        assert phrase in str(explanation)
    for form in str(explanation), explanation.to_json(), explanation.to_dot():
        assert "$" not in form
        assert " #" not in form


def test_why_as_json_has_the_value_and_the_rows(cash):
    (support,) = json.loads(why("report(a, 6)", cash).to_json())["steps"][0]["support"]
    (group,) = support["aggregates"]
    assert (group["value"], group["matches"], len(group["first"])) == ("12", 4, 3)


def test_pools_that_are_merged_and_pools_that_are_not_add_up(cli, tmp_path):
    large = "999999999999.999999"
    (tmp_path / "t1.csv").write_text("g,v\n" + f"0,{large}\n" * 50)
    (tmp_path / "t2.csv").write_text("g,v\n" + "".join(f"{n},{large}\n" for n in range(50)))
    (tmp_path / "t.dfl").write_text("=> total(G, sum{V : t(g: G, v: V)})")
    facts = [f"--facts=t={tmp_path / name}" for name in ("t1.csv", "t2.csv")]
    lines = cli("run", str(tmp_path / "t.dfl"), *facts, "--buckets", "3").out.splitlines()
    others = (f"+d total({n},{large})" for n in range(1, 50))
    assert set(lines) == {"+d total(0,50999999999999.999949)", *others}


@pytest.mark.parametrize(
    "odd", ["1", "-999999999.99999", "0.0000001", "1234567890.5", "0.1000000000001", "lots"]
)
def test_rows_that_go_unmerged_as_they_were_read(odd):
    random = Random(0)
    amounts = [f"{random.randint(-(10**13), 10**13) / 10**6:.6f}" for _ in range(200)] + [odd]
    rows = {"g": [str(n // 2 * 2 if n < 20 else n) for n in range(201)], "v": amounts}
    text = "declare t(g, v: number)\n" + "".join(
        f"=> r({name}, G, {name}{{{'V :' * (name != 'count')} t(g: G, v: V), G != 33}})\n"
        for name in ("sum", "avg", "count")
    )
    groups = defaultdict(list)
    for group, amount in zip(*rows.values(), strict=True):
        groups[group].append(calculate("+", amount, "0"))
    expected = {
        f"+d r({name},{group},{AGGREGATES[name](values)})"
        for name in ("sum", "avg", "count")
        for group, values in groups.items()
        if group != "33" and None not in values
    }
    assert set(reason(text, {"t": pa.table(rows)}, buckets=3).lines()) == expected
