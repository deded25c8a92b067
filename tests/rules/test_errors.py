import pickle
from random import Random

import pytest

from defeasible.rules import TheoryError, parse
from defeasible.rules.parsing import parse_sources
from defeasible.rules.syntax import limits


def refusal(text):
    with pytest.raises(TheoryError) as caught:
        parse(text, "t.dfl")
    return caught.value


# In each theory, § marks the place that the error points at.
@pytest.mark.parametrize(
    ("marked", "words"),
    [
        ("p(a§", "Close the bracket"),
        ("p(a §b)", "quote text"),
        ("p(§)", "leave the brackets out"),
        ("p(f§(a))", "do not nest"),
        ("a §b => c", "Commas separate"),
        ("a => b§, c", "one literal as its head"),
        ("a. §b.", "line of its own"),
        ("a =>§", "the statement ends"),
        ("r: a =>\ns§: b => c", "this line continues it"),
        ("-§-a", "expected a literal"),
        ("§1: a => b", "starts with a letter"),
        ('p(§"a)', "never closed"),
        ("p(§'a')", "double quotes"),
        ('p("a§\\q")', "not a valid escape"),
        ('p("§\\ud800")', "not a valid escape"),
        ('p("§\ud800")', "not valid Unicode"),
        ("p(§1e5)", 'write "1e5"'),
        ("§% note", "starts with `#`"),
        ("§// note", "starts with `#`"),
        ("p(X) §:- q(X)", "body comes first"),
        ("p(X), X =§= 1 => q", "one of = != < <= > >="),
        ("p(X), X > §max(X, 1) => q", "take `greatest`"),
        ("r: a => [-§INT]p", "cannot be negated"),
        ("p(§2020-01-01)", 'Write "2020-01-01"'),
        ("p(X), X > §2020-01-01 => q", "must be quoted"),
        ("p(X), X > §31/12/2020 => q", "YYYY-MM-DD"),
        ("a, §1 < 2 => q", "no variable"),
        ("=> §not p", "reserved"),
        ("§not(p) => q", "reserved"),
        ("p(X), §not X = 1 => q", "opposite comparison"),
        ("bird(§Tweety)", 'write "Tweety"'),
        ("p(Name) => q(§Nmae)", "Did you mean `Name`"),
        ("not p(§X) => q", "binds the variable `X`"),
        ("p(X), X < §Y => q", "binds the variable `Y`"),
        ("p(_), §Y = Y + 1 => q", "binds the variable `Y`"),
        ("p(_) => q(§_)", "`_` has no value"),
        ("p(X), X = §_ => q", "`_` has no value"),
        ("§p(a, b)\np(a)\np(b)", "2 arguments here, but 1 argument"),
        ("r: => p\n§r: q", "first used at t.dfl:1"),
        ("rule1: => p\nb: => -p\nb > §rul1", "Did you mean `rule1`"),
        ("a: => p\n§a > a", "a > a"),
        ("a: => p\nb: => -p\nc: => p\nb > c > a\nb < §a", "a > b > c > a"),
        ("not §-q => p\np ~> q", "p needs q, which needs p"),
        ("not §p(a) => p(b)", "p needs p"),
        ("n(X), §Y = X + 1 ~> -m(Y)\nm(X) => n(X)", "m needs n, which needs m"),
    ],
)
def test_an_error_points_at_its_place_and_says_what_to_do(marked, words):
    (problem,) = refusal(marked.replace("§", "")).problems
    before = marked[: marked.index("§")].split("\n")
    assert (problem.line, problem.column) == (len(before), len(before[-1]) + 1)
    assert problem.hint
    assert words in str(problem)


def test_the_form_of_a_message():
    error = pickle.loads(pickle.dumps(refusal('a\n\tp("鳥", X)')))
    assert str(error).splitlines() == [
        "t.dfl:2:9: error: a fact cannot hold the variable `X`",
        '     p("鳥", X)',
        "             ^",
        '  hint: If it is a constant, write "X" in quotes.',
    ]


def test_all_errors_come_at_once_whatever_the_order():
    lines = ["p(X)", "q(", "r: => s", "r: => -s", "r > gone", "t(1)", "t(1, 2)", "not u => v"]
    lines += ["not v => u", "a: => w", "b: => -w", "a > b", "b > a", "broken: (", "broken > a"]
    messages = set()
    for seed in range(10):
        Random(seed).shuffle(lines)
        problems = refusal("\n".join(lines)).problems
        assert [each.line for each in problems] == sorted(each.line for each in problems)
        messages.add(tuple(sorted(each.message for each in problems)))
    assert [len(each) for each in messages] == [8]


def test_a_statement_does_not_continue_into_the_next_file():
    with pytest.raises(TheoryError) as caught:
        parse_sources([("a.dfl", "\np =>"), ("b.dfl", "q\nq(1)")])
    assert [(each.file, each.line) for each in caught.value.problems] == [
        ("a.dfl", 2),
        ("b.dfl", 2),
    ]


@pytest.mark.parametrize("line", ["p{}(", "r: => p{}", "a{0} > b{0}", "p{0} => p{0}(1)"])
def test_very_many_errors_are_counted(line):
    error = refusal("\n".join(map(line.format, range(300))))
    assert len(error.problems) == limits.PROBLEMS_SHOWN
    assert str(error).endswith(f"and {error.omitted} more errors")
    assert error.omitted >= 199


def test_a_long_cycle_is_abridged():
    text = "".join(f"r{n}: => p\nr{n} > r{(n + 1) % 3000}\n" for n in range(3000))
    (problem,) = refusal(text).problems
    assert problem.message.endswith("r0 > r1 > r2 > ... (2,995 more) > r2998 > r2999 > r0")


def test_a_message_cannot_act_on_the_terminal():
    message = str(refusal('p("\x1b[2J\u202e", \x9b)'))
    assert message.isascii()
    assert "\x1b" not in message


@pytest.mark.parametrize(
    ("write", "limit"),
    [
        (lambda size: "a #".ljust(size, "x"), limits.LINE_LENGTH),
        (lambda size: f"p({','.join('1' * size)})", limits.ARITY),
        (lambda size: ",".join(["p(X)"] * size) + " => q", limits.BODY_LENGTH),
        (lambda size: f"p(X), X = {'(' * size}1{')' * size} => q", limits.EXPRESSION_DEPTH),
        (lambda size: f"p(X), X = {'-' * size}X => q", limits.EXPRESSION_DEPTH),
        (lambda size: f"p(X), X = 1{' + 1' * size} => q", limits.EXPRESSION_DEPTH),
    ],
)
def test_limits(write, limit):
    assert parse(write(limit)).arities
    for size in limit + 1, 10 * limit:
        message = str(refusal(write(size)))
        assert f"limit of {limit:,}" in message
        assert len(message) < 600


def test_a_variable_free_body_may_be_longer():
    (rule,) = parse(",".join(["p"] * 2 * limits.BODY_LENGTH) + " => q").rules
    assert len(rule.body) == 2 * limits.BODY_LENGTH


def test_a_short_line_cannot_rank_very_many_pairs():
    labels = ",".join(f"r{n}" for n in range(1000))
    assert "more pairs than the limit" in str(refusal(f"{labels} > {labels}"))
