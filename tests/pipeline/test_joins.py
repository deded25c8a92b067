"""Joins that find keys and work in machine types give what nested loops over text give."""

import re
from collections import defaultdict
from datetime import datetime, timedelta
from random import Random

import pyarrow as pa
import pytest

from defeasible.pipeline import reason
from defeasible.rules import parse
from defeasible.rules.logic.aggregates import AGGREGATES
from defeasible.rules.logic.functions import calculate, evaluate, holds
from defeasible.rules.logic.model import WILDCARD
from defeasible.rules.syntax.printing import format_literal
from defeasible.transforms.engine.allowance import Allowance
from defeasible.transforms.engine.kernels import (
    bands,
    body,
    bucket,
    computation,
    equations,
    fanout,
    pairing,
    uniqueness,
    witnesses,
)
from tests.support.agreement import assert_agrees
from tests.support.marks import thorough
from tests.support.random_recursions import long_bodies
from tests.support.random_theories import first_order

RULES = """
alone: line(L,_,Q,P), T = Q * P, T / 3 > 4 => a(L, T)
dropping: line(_,O,Q,_), Q + 1 > 2 => b(O)
chain: line(L,O,Q,P), head(O,C,_), cust(C,M), Q * P * 2 - 10 > M => c(L)
dated: line(L,O,Q,_), head(O,C,D), E = add_days(D, Q), E > "2024-03-01", not cust(C,_) => d(L, E)
star: line(L,O,Q,P), head(O,_,D), cust(Q,M), P > 1, R = round(M / (Q - 2), 1) => e(L, R, D)
many: line(L,O,Q,_), line(K,O,R,_), head(O,_,_), Q - R >= 1, L < K => f(L, K)
plain: line(L,O,_,_), head(O,C,_), cust(C,_) => g(L)
cyclic: line(L,O,Q,_), line(K,O,R,_), line(J,K,Q,_), not cust(J,_) => h(L, R)
"""
ODD = [
    "n/a",
    "007",
    "1e1",
    "2.0",
    "0.125",
    "12345678901234567890",
    "2024-02-30",
    "2024-02-28T10:00",
]


def tables(random, repeats):
    def cell(usual):
        return random.choice(ODD) if random.random() < 0.1 else str(usual)

    pick = random.randrange
    rows = {
        "line": [
            (str(n), str(pick(22)), cell(pick(6)), cell(f"{pick(900) / 100:.2f}"))
            for n in range(70)
        ],
        "head": [(str(n), str(pick(8)), cell(f"2024-02-{pick(24, 30)}")) for n in range(20)],
        "cust": [(str(n), cell(pick(-5, 30))) for n in range(6)],
    }
    for own in rows.values() if repeats else ():
        own += [own[0], (own[1][0], *own[2][1:])]
    return rows


def outcomes(rule, rows):
    """Each binding of the body, with its computed values, and whether it passes."""

    def extended(binding, literal):
        for row in set(rows[literal.predicate]):
            own = {x: cell for x, cell in zip(literal.args, row, strict=True) if x != WILDCARD}
            if all(binding.get(x, cell) == cell for x, cell in own.items()):
                yield frozenset((binding | own).items())

    found = {frozenset()}
    for literal in rule.body:
        found = {longer for binding in found for longer in extended(dict(binding), literal)}
    for binding in map(dict, found):
        if not any(any(extended(binding, literal)) for literal in rule.absent):
            binding |= {x.variable: evaluate(x.value, binding) for x in rule.assignments}
            tests = [holds(test, binding) for test in rule.comparisons]
            has_failed = None in tests or None in binding.values()
            yield binding, False if False in tests else None if has_failed else True


@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize(
    ("least_rows", "plan"), [(0, {}), (1000, {}), thorough(0, {"buckets": 2, "gather_limit": 0})]
)
def test_joins_over_odd_cells(monkeypatch, caplog, least_rows, plan, repeats):
    monkeypatch.setattr(uniqueness, "LEAST_ROWS", least_rows)
    monkeypatch.setattr(uniqueness, "_SAMPLE_ROWS", 1)
    monkeypatch.setattr(computation, "_SAMPLE_ROWS", 3)
    rows = tables(Random(least_rows + len(plan)), repeats)
    facts = {
        x: pa.table([*zip(*own, strict=True)], [*"wxyz"][: len(own[0])]) for x, own in rows.items()
    }
    result = reason(RULES, facts, tags="d", **plan)
    assert_outcomes(RULES, rows, list(result.lines()), caplog.text)


def assert_outcomes(theory, rows, lines, warnings):
    for rule in parse(theory).rules:
        found = list(outcomes(rule, rows))
        heads = (tuple(map(x.get, rule.head.args)) for x, passed in found if passed)
        expected = {f"+d {format_literal(rule.head._replace(args=args))}" for args in heads}
        assert sorted(expected) == [x for x in lines if x.startswith(f"+d {rule.head.predicate}(")]
        counted = re.search(rf"rule {rule.label}: a comparison\D*(\d+)", warnings)
        assert int(counted[1] if counted else 0) == sum(x is None for _, x in found), warnings
    for name, own in rows.items():
        assert sum(line.startswith(f"+d {name}(") for line in lines) == len(set(own))


@pytest.mark.thorough
def test_failures_are_counted_alike_in_any_order(random_orders, monkeypatch, caplog):
    test_joins_over_odd_cells(monkeypatch, caplog, 0, {"buckets": 2, "gather_limit": 0}, True)


@pytest.mark.parametrize("plan", [{}, thorough({"buckets": 2, "gather_limit": 0})])
def test_random_theories_with_keys_sought_in_any_relation(monkeypatch, plan):
    monkeypatch.setattr(uniqueness, "LEAST_ROWS", 0)
    monkeypatch.setattr(uniqueness, "_SAMPLE_ROWS", 1)
    monkeypatch.setattr(bucket, "_VECTOR_ROWS", 0)
    monkeypatch.setattr(body, "_FEW_MATCHES", 0)
    monkeypatch.setattr(Allowance, "threads", 2)
    assert_agrees([first_order(seed, f"t{seed}_") for seed in range(800, 816)], **plan)


@pytest.mark.parametrize("declaration", ["", "declare line(l, o, q: integer, p: number)"])
def test_sums_of_expressions_over_odd_cells(declaration):
    rows = tables(Random(0), repeats=False)["line"]
    text = "=> t(O, sum{Q * P / 3 : line(o: O, q: Q, p: P), Q + 1 != 3})"
    table = pa.table([*zip(*rows, strict=True)], [*"loqp"])
    groups = defaultdict(list)
    for _, order, *cells in rows:
        if declaration:
            cells = ["10" if x == "1e1" else x for x in cells]
            cells = map(calculate, ["as integer", "as number"], cells)
        quantity, price = cells
        if calculate("+", quantity, "1") != "3":
            groups[order].append(calculate("/", calculate("*", quantity, price), "3"))
    totals = {x: None not in own and AGGREGATES["sum"](own) for x, own in groups.items()}
    expected = {f"+d t({order},{total})" for order, total in totals.items() if total}
    assert 5 < len(expected) < len(totals)
    assert set(reason(f"{declaration}\n{text}", {"line": table}).lines()) == expected


def test_failures_in_many_rules_are_summed_up(caplog):
    rules = "".join(f"r{n}: item(I,V), V < {n} => band(I,{n})\n" for n in range(25))
    reason(rules, {"item": [(1, "7"), (2, "unknown")]})
    assert caplog.text.count("failed for 1 row") == 20
    assert "failed in 5 more rules, for at most 1 row in each" in caplog.text
    assert re.findall(r"rule r(\d+):", caplog.text) == [str(n) for n in range(20)]


def test_a_failure_is_counted_in_rows_or_in_groups(caplog):
    items = [("a", "7"), ("a", "lots"), ("b", "0")]
    reason("r: T = sum{V : item(I, V)}, item(I, W), 1 / W < T => q(I)", {"item": items})
    assert "rule r: a comparison or calculation failed for 1 row and 1 group," in caplog.text


def test_more_queries_for_one_literal_than_one_union_takes():
    rules = [f'r{n}: code(C), C matches ".*{n}" => {"-" * (n % 5 == 0)}hit(C)' for n in range(40)]
    facts = [f">> code({n})" for n in range(100, 150)]
    result = assert_agrees("\n".join([*rules, *facts, "r35 > r5", "r10 > r0"]))
    assert result.counts["+d"]["hit"] == 40


@pytest.mark.parametrize("seeds", [range(4), thorough(range(4, 16)), thorough(range(16, 28))])
@pytest.mark.parametrize(
    "plan", [{}, thorough({"logic": "well-founded"}), thorough({"buckets": 2})]
)
def test_random_bodies_joined_a_pair_at_a_time(monkeypatch, plan, seeds):
    pairs, next_pair = [], body.JoinedBody._next_pair
    monkeypatch.setattr(body, "_FEW_MATCHES", 0)
    monkeypatch.setattr(body, "_GROWTH", 1.5)
    monkeypatch.setattr(fanout, "_SAMPLE_ROWS", 6)
    monkeypatch.setattr(
        body.JoinedBody, "_next_pair", lambda *x: pairs.append(next_pair(*x)) or pairs[-1]
    )
    assert_agrees([long_bodies(seed, f"t{seed}_") for seed in seeds], **plan)
    assert any(pairs)


def test_a_sample_that_meets_itself_does_not_make_a_key_look_like_a_hub(monkeypatch):
    found, joined_rows = [], fanout.joined_rows
    monkeypatch.setattr(fanout, "_SAMPLE_ROWS", 1000)
    monkeypatch.setattr(fanout, "joined_rows", lambda *x: found.append(joined_rows(*x)) or found[0])
    facts = {"r": [(n // 4, n) for n in range(40_000)]}
    assert reason("r(A,B), r(A,C), r(A,D) => q(B,C,D)", facts).counts["+d"]["q"] == 640_000
    assert found[0][0, 1] == pytest.approx(160_000, rel=0.5)


@pytest.mark.parametrize("more", ["", ", site(D)"])
def test_not_is_applied_before_the_rows_multiply(monkeypatch, more):
    sizes, joined = [], body._joined
    facts = {
        "person": [(n, n % 2) for n in range(5000)],
        "file": [(n, n % 2) for n in range(5000)],
        "done": [(n,) for n in range(4, 5000)],
        "site": [(0,), (1,)],
    }
    literal = body.JoinedBody._literal

    def watched(self, place):
        monkeypatch.setattr(
            body, "_joined", lambda x: sizes.extend(map(self._rows, x)) or joined(x)
        )
        return literal(self, place)

    monkeypatch.setattr(body.JoinedBody, "_literal", watched)
    rule = f"person(P,D), file(F,D){more}, not done(P), not done(F) => open(P,F)"
    assert reason(rule, facts).counts["+d"]["open"] == 8
    assert max(sizes) == 4


@pytest.mark.parametrize("more", ["", ", live(S)"])
def test_an_equation_is_a_key_where_the_others_give_many_pairs(monkeypatch, caplog, more):
    sizes, with_key = [], equations._with_key

    def watched(*args):
        sizes.append(args[-1].rows_in((part := with_key(*args)).source))
        return part

    monkeypatch.setattr(equations, "_with_key", watched)
    times = [*range(3000), "3000.0", "3001", "soon"]
    facts = {"at": [(s, t) for s in "ab" for t in times], "live": [("a",), ("b",)]}
    result = reason(f"r: at(S,T), at(S,U), U = T + 1{more} => next(S,T,U)", facts)
    assert result.counts["+d"]["next"] == 2 * 3000
    assert f"failed for {2 * len(times):,} rows" in caplog.text
    assert sizes == [2 * (len(times) - 1) + 2 * len(times)]


EQUATIONS = """
    a: p(K,X), q(K,Y), Y = X + 1 => a(K,X,Y)
    b: p(K,X), q(K,Y), p(K,Z), X * 2 = Y, Z = Y - X, not q(K,Z) => b(X,Z)
    c: p(K,X), p(K,Y), q(K,_), Y = X / 2, W = Y + 1, W < 3 => c(K,W)
    d: p(K,X), q(K,Y), X = Y + 0, Y = X + 0 => d(K)
    e: p(K,X), q(K,Y), Y = add_days(X, 1) => e(X,Y)
    """


@pytest.mark.parametrize("seed", [0, *map(thorough, range(1, 6))])
def test_equations_as_keys_over_odd_cells(monkeypatch, caplog, seed):
    monkeypatch.setattr(body, "_FEW_MATCHES", 0)
    monkeypatch.setattr(pairing, "_PAIRS_FOR_A_ROW", 0)
    monkeypatch.setattr(computation, "_SAMPLE_ROWS", 3)
    random = Random(seed)
    cells = [*map(str, range(6))] * 2 + ["0.5", "1.0", "1.5", "x", "2024-02-28", "2024-02-29"]
    rows = {x: [(random.choice("kl"), random.choice(cells)) for _ in range(30)] for x in "pq"}
    assert_outcomes(EQUATIONS, rows, list(reason(EQUATIONS, rows, tags="d").lines()), caplog.text)


BANDS = """
    a: n(K,X), n(K,Y), X < Y, Y <= X + 2 => a(K,X,Y)
    b: n(K,X), n(_,Y), Y - X <= 1.5, X - Y < 1 => b(K,X,Y)
    c: span(K,A,B), n(K,X), n(K,_), A <= X, X < B => c(K,A,B,X)
    d: day(K,D), day(K,E), days_between(D,E) >= 1, days_between(D,E) < 3 => d(K,D,E)
    e: day(K,D), day(K,E), D <= E, E <= add_days(D, 2) => e(K,D,E)
    f: time(K,S), time(K,T), S <= T, minutes_between(S,T) <= 90 => f(K,S,T)
    g: time(K,S), time(K,T), days_between(S,T) <= 1, days_between(T,S) <= 0 => g(K,S,T)
    h: day(K,D), day(K,E), minutes_between(D,E) >= 0, minutes_between(D,E) < 2000 => h(K,D,E)
    i: day(K,D), day(K,E), E - D <= 1, D <= E => i(K,D,E)
    j: n(K,X), day(K,D), X <= D, D <= X + 1 => j(K,X,D)
    k: far(X), far(Y), X < Y, Y - X <= 3 => k(X,Y)
    """


WITNESSES = """
    a: n(K,X), n(K,Y), X < Y => a(K,X)
    b: n(K,X), n(K,Y), X - Y >= 2.5 => b(K)
    c: n(K,X), n(K,Y), X != Y => c(K,X)
    d: day(K,D), day(K,E), days_between(D,E) > 20 => d(K,D)
    e: time(K,S), time(K,T), n(K,_), T < S => e(S)
    f: span(K,A,B), n(K,X), X > A + B => f(K,A,B)
    g: n(K,X), span(K,A,B), A > X => g(X,B)
    h: n(K,X), span(K,A,B), A > X, B > 0 => h(K,X)
    i: n(K,X), n(K,Y), X < Y, not far(Y) => i(K,X)
    j: n(K,X), day(K,D), X < D => j(K,X)
    k: n(K,X), n(K,Y), Y * Y < X => k(K,X)
    """


@pytest.mark.parametrize("seed", [0, *map(thorough, range(1, 8))])
@pytest.mark.parametrize(
    ("theory", "module", "name"),
    [(BANDS, bands, "_in_bands"), (WITNESSES, witnesses, "_thinned")],
    ids=["bands", "witnesses"],
)
def test_tests_of_order_over_odd_cells(monkeypatch, caplog, seed, theory, module, name):
    used, shortcut = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *x: used.append(shortcut(*x)) or used[-1])
    monkeypatch.setattr(body, "_FEW_MATCHES", 0)
    monkeypatch.setattr(pairing, "_PAIRS_FOR_A_ROW", 0)
    monkeypatch.setattr(computation, "_SAMPLE_ROWS", 3)
    random = Random(seed)

    def cells(usual, *odd):
        found = [usual() for _ in range(40)] + [*odd, "x"] * (seed != 1)
        return [(random.choice("kl"), cell) for cell in found]

    def moment():
        return datetime(2024, 2, 1) + timedelta(minutes=random.randrange(1200) * 45.5)

    rows = {
        "n": cells(
            lambda: str(random.randrange(-60, 60) / (2 if seed % 2 else 10)), "1e1", "0.125"
        ),
        "day": cells(lambda: str(moment().date()), "2024-02-30", "2024-02-03T10:00:00"),
        "time": cells(lambda: moment().isoformat(), "2024-02-03", "2024-02-03T10:00:00+02:00"),
        "far": [(str(random.choice((1, 9)) * 10**16 + random.randrange(40)),) for _ in range(30)],
    }
    starts = cells(lambda: str(random.randrange(-30, 30)))
    rows["span"] = [
        (k, x, str(int(x) + random.randrange(-1, 3)) if x != "x" else "3") for k, x in starts
    ]
    assert_outcomes(theory, rows, list(reason(theory, rows, tags="d").lines()), caplog.text)
    assert sum(map(bool, used)) >= 5


@pytest.mark.parametrize("seeds", [range(3), thorough(range(3, 12))])
def test_random_bodies_with_their_tests_made_early(monkeypatch, seeds):
    monkeypatch.setattr(body, "_FEW_MATCHES", 0)
    monkeypatch.setattr(pairing, "_PAIRS_FOR_A_ROW", -1)
    kinds = (long_bodies, first_order)
    assert_agrees([x(seed, f"t{seed}_{n}_") for seed in seeds for n, x in enumerate(kinds)])


def test_a_witness_counts_only_in_the_tiers_that_it_has(monkeypatch):
    monkeypatch.setattr(body, "_FEW_MATCHES", 0)
    monkeypatch.setattr(pairing, "_PAIRS_FOR_A_ROW", 0)
    facts = "at(k,1)\nat(k,2)\nat(k,3)\n=> at(k,4)\n=> at(k,0)\n=> at(k,5)\n=> -at(k,5)\n"
    assert_agrees(facts + "at(K,T), at(K,U), T < U -> old(K,T)")


@pytest.mark.parametrize("test", ["T < U", "T != U"])
def test_misfits_are_counted_alike_beside_a_witness(monkeypatch, caplog, test):
    theory = f"declare at(k, t: integer)\nr: at(K,T), at(K,U), {test} => old(K,T)"
    table = pa.table({"k": ["a"] * 12, "t": [*map(str, range(10)), "soon", "5.5"]})

    def outcome():
        caplog.clear()
        return list(reason(theory, {"at": table}).lines()), re.findall("rule r.*", caplog.text)

    plain = outcome()
    monkeypatch.setattr(body, "_FEW_MATCHES", 0)
    monkeypatch.setattr(pairing, "_PAIRS_FOR_A_ROW", 0)
    assert outcome() == plain
    assert plain[1]


def test_three_small_literals_get_keys_from_their_tests(monkeypatch):
    used, in_bands = [], bands._in_bands
    monkeypatch.setattr(bands, "_in_bands", lambda *x: used.append(in_bands(*x)) or used[-1])
    rule = "at(K,T), at(K,U), at(K,V), U = T + 1, T < V, V <= T + 2 => near(T,V)"
    assert reason(rule, {"at": [(0, n) for n in range(700)]}).counts["+d"]["near"] == 699 + 698
    assert any(used)


def test_a_pair_in_a_range_is_counted_once(monkeypatch):
    used, in_bands = [], bands._in_bands
    monkeypatch.setattr(bands, "_in_bands", lambda *x: used.append(in_bands(*x)) or used[-1])
    rows = [(n % 2, n) for n in range(10_000)] + [(0, "0.5")]
    rule = "=> near(count{at(K,X), at(K,Y), X <= Y, Y - X <= 6})"
    assert list(reason(rule, {"at": rows}, only=["near"]).lines()) == ["+d near(39993)"]
    assert any(used)


def test_a_variable_is_dropped_before_the_rows_multiply(monkeypatch):
    sizes, stored = [], body.JoinedBody._stored

    def watched(self, part):
        sizes.append(self._rows(part := stored(self, part)))
        return part

    monkeypatch.setattr(body.JoinedBody, "_stored", watched)
    rows = range(5000)
    facts = {
        "r": [(n, n % 5) for n in rows],
        "s": [(n % 5, n) for n in rows],
        "t": [(n, n % 3) for n in rows],
    }
    assert reason("r(A,B), s(B,C), t(C,D) => q(A,D)", facts).counts["+d"]["q"] == 15_000
    assert sizes[-2:] == [15, 15_000]
