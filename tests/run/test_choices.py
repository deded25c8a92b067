"""Choosing a logic, keys and orders, as a user meets them."""

import json
import pickle
from pathlib import Path

import pytest

from defeasible.pipeline import Result, reason, why
from defeasible.rules import TheoryError, check, parse

OVERRULED = """
late: delayed(F) => compensate(F)
fog: foggy(F) => extraordinary(F)
avoidable: others_left(F) => -extraordinary(F)
excuse: extraordinary(F) => -compensate(F)
avoidable > fog
excuse > late
""" + "".join(f"{name}(f{n})\n" for name in ("delayed", "foggy", "others_left") for n in (1, 2))
LOOP = "a: => p\nb: p => -p\nc: p => q\n"

KEYED = "\ndeclare p(place, value) key(place)\n"
INHERITED = f"""{KEYED}
own: q(X,Y) => p(X,Y)
inherited: e(X,Z), p(Z,Y) => p(X,Y)
order own, inherited
q(a,1)
q(b,2)
e(b,a)
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(text, name="t.dfl"):
        (tmp_path / name).write_text(text)
        return name

    return write


def test_the_default_says_what_it_blocks_and_how_to_change_that(cli, write):
    run = cli("run", write(OVERRULED), "--only", "compensate", "--out", "out")
    assert "2 literals of compensate, such as compensate(f1), are blocked" in run.err
    assert "`logic well-founded`" in run.err
    explained = cli("why", "compensate(f1)", "--from", "out").out
    assert "attacked by avoidable: others_left(F) => -extraordinary(F)  (unbeaten)" in explained
    assert "`logic well-founded`" in explained.splitlines()[-1]
    assert "compensate(f1) is blocked" in json.loads(why("compensate(f1)", "out").to_json())["hint"]
    assert Result.open("out").description.format == 1


@pytest.mark.parametrize(
    ("statement", "flag", "claims"),
    [
        ("logic parallel", [], 0),
        ("", ["--logic", "parallel"], 0),
        ("logic well-founded", [], 2),
        ("logic well-founded", ["--logic", "parallel"], 0),
        ("logic parallel.", ["--logic", "propagating"], 2),
    ],
)
def test_a_choice_ends_the_warning_and_the_flag_wins(cli, write, statement, flag, claims):
    run = cli("run", write(statement + OVERRULED), "--out", "out", *flag)
    assert (run.status, "warning" in run.err) == (0, False)
    assert Result.open("out").counts["+d"].get("compensate", 0) == claims
    assert "hint" not in str(why("compensate(f1)", "out"))


def test_a_recursion_gets_the_warning_with_a_bound(cli, write):
    theory = "a: child(D,_) => dep(D)\nb: dep(T), child(D,T) => -dep(D)\nb > a\n"
    theory += "child(b,a)\nchild(c,b)\nchild(d,c)"
    assert "up to 1 literal of dep, such as dep(d), may be" in cli("run", write(theory)).err


def test_undecided_literals_are_counted_explained_compared_and_reported(cli, write):
    assert cli("run", write(LOOP), "--logic", "propagating", "--out", "before").status == 0
    run = cli("run", "t.dfl", "--logic", "well-founded", "--out", "after")
    assert "2 literals of p (1), q (1), such as p, are left undecided" in run.err
    assert "the loop: p waits for p" in cli("why", "q", "--from", "after").out
    assert cli("diff", "before", "after").out.splitlines() == [
        "No differences.",
        "--logic went from propagating to well-founded.",
        "Literals left undecided by a loop went from 0 to 2.",
    ]
    assert cli("report", "after").status == 0
    page = Path("report.html").read_text()
    assert ("<b>2</b> undecided" in page, "the loop: p waits for p" in page) == (True, True)


def test_keys_without_a_value_and_with_too_many(cli, write):
    theory = "declare fee(who, euros) key(who)\nr: due(W,E) => fee(W,E)\n"
    run = cli(
        "run", write(theory + "due(a,1)\ndue(a,2)\nfee(b,1)\nfee(b,2)\ndue(b,3)"), "--out", "out"
    )
    assert "the facts `fee(b,1)` and `fee(b,2)` have the same key" in run.err
    assert "1 key of fee, such as that of fee(a,1), ended with no value" in run.err
    assert "1 key of fee, such as that of fee(b,1), ended with several definite" in run.err
    assert "attacked for fee(a,2) by r" in str(why("fee(a,1)", "out"))
    assert "another value for its key is definite" in str(why("fee(b,3)", "out"))
    assert cli("report", "out").status == 0


def test_a_denied_value_still_attacks_and_a_beaten_one_is_not_denied():
    key = "declare fee(euros) key()\na: => fee(1)\nb: => fee(2)\n"
    assert list(reason(key + "a > b").lines()) == ["+d fee(1)"]
    assert list(reason(key + "c: => -fee(2)\nc > b").lines()) == ["+d -fee(2)"]


def test_no_word_is_reserved():
    facts, rules = "order\nlogic\ndeclare(a)\n", "order: order, logic => key\nlogic: => -key\n"
    theory = parse(facts + rules + "order > logic")
    assert (len(theory.facts), len(theory.rules), theory.logic) == (3, 2, None)
    assert theory.superiority == (("order", "logic"),)


def test_orders_that_share_rules_give_all_their_pairs_and_no_others():
    theory = parse("".join(f"{x}: => p\n" for x in "abcdef") + "order a, b, c, d\norder e, b, f, d")
    assert set(map("".join, theory.superiority)) == {
        *["ab", "ac", "ad", "bc", "bd", "cd", "eb", "ef", "ed", "bf", "fd"]
    }


def test_an_order_takes_room_for_its_rules_and_not_for_its_pairs():
    labels = [f"r{n}" for n in range(2000)]
    theory = parse("".join(f"{x}: q(X) => p(X)\n" for x in labels) + "order " + ", ".join(labels))
    rules = theory.rules
    for unbeaten in False, True:
        assert len(pickle.dumps(theory.priorities.ladders(rules, rules, unbeaten))) < 100_000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("logic wellfounded", "Did you mean `well-founded`?"),
        ("logic classic\nlogic parallel", "the logic is `classic` at <theory>:1, and another here"),
        ("logic classic, parallel", "expected the end of the statement"),
        ("a: => p\norder a", "expected `,`"),
        ("a: => p\norder a, b", "unknown label `b`"),
        ("a: => p\nb: => p\nc: => p\norder a, b, c\nc > a", "superiority has a cycle"),
        ("a: => p\nb: => p\norder a, b, a", "this order lists `a` twice"),
        ("logic: well-founded", "Write `logic` with no colon"),
        ("declare p", "expected `(`"),
        ("declare p()", "from 1 to 500 columns"),
        ("declare p(a, a)", "the column `a` is repeated"),
        ("declare p(a, tag)", "`tag` cannot be the name of a column"),
        ("declare p(a: dates)", "Did you mean `date`?"),
        ("declare p(who, euros) key(woh)", "Did you mean `who`?"),
        ("declare p(a, b) key(a) key(b)", "at most one key"),
        ("declare p(a, b) key(a)\ndeclare p(a, b)", "is declared otherwise at <theory>:1"),
        ("declare p(a, b)\np(1)", "`p` has 1 argument here, but is declared with 2 columns"),
    ],
)
def test_errors(text, message):
    with pytest.raises(TheoryError) as raised:
        parse(text)
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        ("a: => p(1)\nb: => p(2)\na > b", ["write `declare p(...) key(...)`"]),
        ("a: => p(1)\nb: => p(2)\norder a, b", ["write `declare p(...) key(...)`"]),
        ("declare p(v) key()\na: => p(1)\nb: => p(1)\nc: => p(2)\norder a, b, c", []),
        (
            "declare p(k, v) key(k)\nq(1)\na: q(X) => p(X,1)\nb: q(X) => p(X,1)\na > b",
            ["no effect"],
        ),
        ("declare p(k, v) key(k)\nq(1)\na: q(X) => p(1,X)\nb: q(X) => p(1,X)\na > b", []),
        ("declare p(v) key(v)\na: => p(1)\nb: => p(2)\na > b", ["has all its columns"]),
        ("declare p(v) key()\np(1)\np(2)", ["`p(1)` and `p(2)` have the same key"]),
        ("a: => fee\nb: => -feee\nc: => -fee\norder b, a, c", ["Did you mean `fee`?"]),
        ("declare p(k, v)\nkey(k)\np(1,2)", ["at the end of its declaration"]),
        ("logic: classic", ["write `logic classic`"]),
        ("logic(propagating)", ["write `logic propagating`"]),
        ("a: => p\nb: => -p\norder(a, b)", ["write `order a, b`"]),
        ("a: => p\norder(a, 7)\nkey(k)\nclassic\nlogic(fuzzy)", []),
        ("a: => p\nb: order(_, _) => -p\norder(a, b)", []),
        ("declare feee(k, v) key(k)\nfee(1,2)", ["Did you mean `fee`?"]),
    ],
)
def test_warnings(text, messages):
    warnings = list(map(str, check(parse(text))))
    assert len(warnings) == len(messages)
    assert all(map(str.__contains__, warnings, messages))


def test_a_misspelt_table_is_noticed_though_its_predicate_has_other_sources():
    theory = parse("banned(zed)\nbanned(X) => -ok(X)")
    (warning,) = check(theory, {"baned": 1, "weather": 2})
    assert "Did you mean `banned`?" in str(warning)
    assert len(check(parse("banned(X) => -ok(X)"), {"banned": 1, "baned": 1})) == 1


@pytest.mark.parametrize(
    ("theory", "literal", "said"),
    [
        ("a: => p\nc: q => q\nb: p => q\nd: q => -p", "p", "p waits for q, which waits for p"),
        (
            "base: q(Y) => p(k,Y)\ncut: p(X,_) => p(X,5)\norder cut, base\nq(9)" + KEYED,
            "p(k,9)",
            "the loop: p(k,9) waits for p(k,9)",
        ),
        (INHERITED, "p(b,1)", "supported by inherited"),
        (INHERITED, "p(b,5)", "p(a,5) does not hold  (no rule for it applies)"),
    ],
)
def test_why_gives_the_real_cause(theory, literal, said):
    assert said in str(why(literal, reason(theory, logic="well-founded")))


@pytest.mark.parametrize("loser", "ab")
def test_no_hint_while_another_premise_would_attack(loser):
    theory = f"""
        yes: e(X) => p(X)
        no: => -p({loser})
        no > yes
        => q
        p(X), e(Y) => -q
        e(a)
        e(b)
    """
    assert "hint" not in str(why("q", reason(theory)))


def test_why_shows_the_tie_that_propagates():
    result = reason("a: => e\nb: => -e\nc: => p\nd: e => -p", logic="propagating")
    assert "attacked by b: => -e" in str(why("p", result))


def test_classic_logic_sends_a_cycle_with_keys_to_well_founded(cli, write):
    run = cli("check", write("logic classic\ndeclare p(v) key()\np(1) => p(2)\np(1)"))
    assert (run.status, "--logic well-founded" in run.err) == (2, True)


def test_bob_has_his_child(cli, shared):
    theory = shared / "examples" / "dependents.dfl"
    run = cli("run", theory, "--only", "dependent", "--logic", "well-founded")
    assert run.out == "+d -dependent(bob,alice,2015)\n+d dependent(charlie,bob,2015)\n"


def test_a_plan_names_the_columns_of_its_keys(cli, write):
    theory = "declare fee(euros, who) key(who)\ndue(name: W, sum: E) => [O]fee(E, W)\n"
    plan = cli("plan", write(theory + "due(name: a, sum: 1)"), "--buckets", 4).out
    assert "from the theory by key (name)" in plan
    assert "[O]fee" in next(line for line in plan.splitlines() if "by key (who)" in line)
    assert "arg" not in plan
