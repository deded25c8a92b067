"""Names, types, choices, chains and aggregates, as far as the parser takes them."""

import pytest

from defeasible.rules import TheoryError, check, parse
from defeasible.rules.parsing import parse_literal, parse_sources
from defeasible.rules.syntax import limits
from defeasible.rules.syntax.printing import format_condition, format_literal, format_rule


def core(text):
    """Each rule's head and literals."""
    return [
        " ".join(map(format_literal, (rule.head, *rule.body, *rule.absent)))
        for rule in parse(text).rules
    ]


# In each theory, § marks the place that the error points at.
@pytest.mark.parametrize(
    ("marked", "words"),
    [
        ("p(§?x) => q", "write `X`"),
        ("p(a: X, §Y) => q", "only some"),
        ("p(X, §a: Y) => q", "only some"),
        ("p(a: X, §a: Y) => q", "repeated"),
        ("declare p(who)\np(§woh: X) => q", "Did you mean `who`"),
        ("declare p(a, b)\nq(X) => §p(a: X)", "`b` has no value"),
        ("q(X) => §p(a: X)", "a rule concludes it"),
        ("§p(a: X) => q\np(X) => r", "reads it by position"),
        ("§p(a: X) => q\n[O]p(b)", "used with a mode"),
        ("§p(a: b)", "no rule reads it by name"),
        ("p(a: X) => q\n§p(b)", "no declaration"),
        ("declare p(a: integer)\np(§7.5)", "does not fit"),
        ('declare p(a: date)\np(a: §"2023-02-29") => q', "does not fit"),
        ('declare p(a: date)\np(D), §D < "03/04/2024" => q', "does not fit `D`"),
        ("p(X), X > 1§,000 => q", "without separators"),
        ("p(X) §and X > 5 => q", "Commas separate"),
        ("a §or b => c", "in brackets"),
        ("(a or b §=> c", "`or` or `)`"),
        ("(p(X) or q) => r(§X)", "in one branch"),
        ("p(X), §not X in (a) => q", "`not in`"),
        ("p(X), X in §a => q", "A list"),
        ("p(X), X > §round(X, 1, 2) => q", "does not take 3 values"),
        ("p(X), X > §rond(X) => q", "Did you mean `round`"),
        ('p(X), hour(X, §"Mars/Base") > 1 => q', "time zone"),
        ('p(X), X matches §"(" => q', "every row"),
        ("p(X) => q(§a-b)", "write it in quotes"),
        ("n(X) => n(§X + 1)", "might never end"),
        ("declare n(a: integer)\nn(X), e(X, Y) => §n(Y)", "same type"),
        ("§total{A : p(A)} > 1 => q", "not an aggregate"),
        ("§sum{p(A)} > 1 => q", "not a form of `sum`"),
        ("§count{X : p(X)} > 1 => q", "not a form of `count`"),
        ("§sum{distinct X : p(X)} > 1 => q", "not a form of `sum`"),
        ("count{p(X), §count{q(X)} > 1} > 1 => r", "inside another"),
        ("sum{§A : p(B, B)} > 1 => q", "binds the variable `A`"),
        ("count{p(E), E < D} > 1 => q(§D)", "binds the variable `D`"),
        ("§count{p(_)} > 1 => p(a)", "through this aggregate"),
        ("n(D), e(D, F), n(G), §count{p(E), E < G} > 1 => n(F)", "comes from a recursion"),
        ('§"": a => b', "empty"),
        ('"a.1": => p\n"a.1" > §"a.2"', 'Did you mean `"a.1"`'),
        ("a => §-[O]b", "`[P]-p`"),
        ("a => §[violated]b", "not stated"),
        ("r[O]: a => §[F]b", "another mode"),
        ("a -> [O]b otherwise §[O]c", "only a defeasible"),
        ("a => [O]b otherwise §[P]c", "has to be an obligation"),
        ("a => [O]b\notherwise §[O]c", "end the line"),
        ("O != §violated", "cannot stand here"),
        ("§" + ", ".join(["(a or b)"] * 9) + " => c", f"limit of {limits.BRANCHES}"),
    ],
)
def test_an_error_points_at_its_place(marked, words):
    with pytest.raises(TheoryError) as caught:
        parse(marked.replace("§", ""))
    before = marked[: marked.index("§")].split("\n")
    (problem,) = caught.value.problems
    assert words in str(problem)
    assert (problem.line, problem.column) == (len(before), len(before[-1]) + 1)


@pytest.mark.parametrize(
    ("text", "rules"),
    [
        ("or, not or, in(a), not in(b), like => otherwise", ["otherwise or in(a) like or in(b)"]),
        ("(or or or) => or", ["or or", "or or"]),
        ("p(X), (X + 1) > 2, (X = or or sum(X)) => count", ["count p(X)", "count p(X) sum(X)"]),
        ("(a, b or c, (d or\n e)) => f", ["f a b", "f c d", "f c e"]),
        ("declare p(a, b, c)\np(c: X, a: k) => p(b: X, c: j, a: X)", ["p(X,X,j) p(k,_,X)"]),
        ("declare p(a: number)\n=> p(007.50)\n=> p(round(2.5))", ["p(7.5)", "p(3)"]),
        ("r[F]: a => b\ns: a =>[obl] -b\n=> [-O]b\n=> [-P]b", ["[O]-b a"] * 2 + ["[P]-b", "[O]-b"]),
        (
            "a => [O]b otherwise\n [F]c",
            ["[O]b a", "[O]-c a [violated]b", "[compensated]b a [violated]b [fulfilled]-c"],
        ),
    ],
)
def test_what_a_statement_stands_for(text, rules):
    assert core(text) == rules


def test_all_branches_share_the_name_and_the_priorities():
    text = '"1(a)": (a or b) => p'
    theory = parse(f'{text}\n"s": (c or d) => -p\n"1(a)" > s')
    ours, theirs = theory.rules[:2], theory.rules[2:]
    assert {format_rule(rule) for rule in ours} == {text}
    assert all(theory.priorities.beats(own, other) for own in ours for other in theirs)
    assert theory.superiority == (('"1(a)"', "s"),)
    assert theory.summary() == "2 rules and 0 facts"


def test_braces_may_span_lines():
    (rule,) = parse("r: count{\n  p(X)  # each\n} > 1 => q").rules
    assert format_rule(rule) == "r: count{ p(X) } > 1 => q"


@pytest.mark.parametrize(
    ("body", "binds"),
    [
        ("p(P), count{q(P, _)} > 1", [False]),
        ("count{q(P, _)} > count{r(P)}", [True, True]),
        ("M = max{D : q(P, D)}, count{q(P, M)} > 1", [True, False]),
    ],
)
def test_an_aggregate_binds_its_groups_only_if_nothing_else_does(body, binds):
    (rule,) = parse(f"{body} => s(P)").rules
    assert [each.binds for each in rule.aggregates] == binds


def test_lines_read_in_bulk_get_names_and_types_too():
    text = "declare p(a: integer)\np(07)\np(7.0) => q\nt(x: X) => s(X)\ndeclare t(x)\nt(k)\nt(k)"
    slow, fast = (parse_sources([("t", text)], bulk_above=limit) for limit in (100, 0))
    assert (slow.facts, slow.rules, slow.inputs) == (fast.facts, fast.rules, fast.inputs)
    assert list(map(format_literal, fast.facts)) == ["p(7)", "t(x: k)"]


def test_a_question_may_use_names_and_any_spelling():
    declared = parse("declare fee(person, euros: number)").declarations
    assert (
        format_literal(parse_literal("[F]fee(euros: 2.50, person: a)", declared))
        == "[O]-fee(a,2.5)"
    )


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("N = 1200.50", "N = 1200.5"),
        ("N not in (70.0, 09)", "N not in (70, 9)"),
        ("N < 0.1234567890123456", "N < 0.1234567890123456"),
        ('"2024-01-03T11:00+01:00" < T', '"2024-01-03 10:00:00Z" < T'),
        ('D < "2024-01-03 10:00"', 'D < "2024-01-03 10:00"'),
        ("sum{A : r(A)} = 2.50", "sum{A : r(A)} = 2.5"),
        ("S = sum{A : r(A)}, S != 2.50", "S != 2.5"),
        ("X = 1.0", "X = 1.0"),
    ],
)
def test_a_constant_is_read_as_the_type_that_it_is_compared_with(written, meant):
    text = f"declare p(n: number, t: timestamp, d: date, x)\np(N, T, D, X), {written} => q"
    assert list(map(format_condition, parse(text).rules[0].comparisons)) == [meant]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("count{p(P, _)} = 0", "never 0"),
        ("N = count{p(P, _)}, N < 3", "never 0"),
        ("p(P, A), sum{A : p(P, A)} > 1", "each value is a group"),
        ("count{p(P, _)} != 5", "never 0"),
        ("count{p(P, _)} > 2", None),
        ("count{p(P, _)} > -1", None),
        ("N = count{p(P, _)}, 0 <= 2 * N", None),
        ("p(P, _), count{p(P, a)} = 0", None),
    ],
)
def test_groups_that_may_not_be_meant(body, words):
    found = [each.message for each in check(parse(f"{body} => q(P)"), {"p": 2})]
    assert [words in each for each in found] == [True] * bool(words)
