import pytest

from defeasible.rules import InputError, TheoryError, check, parse
from defeasible.rules.checking.option_errors import require_supported
from defeasible.rules.checking.warnings import check_under
from defeasible.rules.logic.tiers import Logic


def warnings(text, **supplied):
    return [str(warning) for warning in check(parse(text), supplied)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("penguin(a)\npengiun(X) => q(X)\npengiun(b) => r", "Did you mean `penguin`?"),
        ("not tabel(_) => q", "Did you mean `table`?"),
        ("~> p\np => q", "nothing supplies `p`"),
        ("p\n-p => q", "`not p` tests"),
        ("a: => p\nb: => p\na > b", "`a` and `b` cannot conflict"),
        ("a: => p(1)\nb: => -p(2)\nb < a", "`p(1)` and `-p(2)`"),
        ("a: table(X) => p(X, X)\nb: => -p(1, 2)\na > b", "cannot conflict"),
        ("a: p\nb: => -p\na > b", "A fact always holds"),
        ("=> a\na -> b\nnot b -> c", "rests on `not b`"),
        ("p(1)\n-p(1)\n-p(1)\n-p(2)", "`p(1)` and `-p(1)` are contradictory"),
        ('p("a\xa0b")', "non-breaking space"),
        ("table(P), P = UA => q(P)", "1:15: warning: the variable `UA` occurs only once"),
        ("(table(Name) or table(1)), table(Nme) => q(Nme)", "Did you mean `Nme`?"),
        ("N = count{table(X)} => q(N)", "`X` occurs only once"),
        ("ok: table(X) ~> -p(X)\nyoung: table(X) => p(X)\nok > young", "`ok` is a defeater"),
        ("a\nok: (a or not a) ~> -p\nyoung: => p\nok > young", "`ok` is a defeater"),
        ("ok: ~> -p\nyoung: => p\norder ok, young", "`ok` is a defeater"),
        ("a: table(X) => p(X, 1)\nb: table(X) => p(X, 2)\na > b", "`declare p(...) key(...)`"),
        ("a: (table(1) or table(2)) => p\nb: => p\na > b", "`a` and `b` cannot conflict"),
        ("tx(a: A), not tx(a: A, b: 1) => q(A)", "nothing supplies `tx`"),
        ("tabel(a: A) => q(A)", "Did you mean `table`?"),
        ("tx(a: 1)\ntx(a: A) => q(A)\ndeclare txs(a)", "Did you mean `tx`?"),
        ("table(X) => p(X)\ncount{p(_)} > 1 -> q", "rests on an aggregate over `p`"),
    ],
)
def test_each_warning(text, words):
    (warning,) = warnings(text, table=1)
    assert warning.startswith("<theory>:")
    assert words in warning


@pytest.mark.parametrize(
    "text",
    [
        "table(X), -table(X) => q",
        "a: table(X) => p(X, 1)\nb: table(X) ~> -p(2, X)\na > b",
        "a\na -> b\nnot b, not table(1) -> c",
        "=> a\nnot a => c",
        'p("a\\u00a0b")',
        "table(_Any), table(_) => q",
        "logic propagating\nok: ~> -p\nyoung: => p\nok > young",
        "a: => p\nb: ~> -p\nc: => p\norder a, b, c",
        "declare tx(a, b)\ntx(a: 1)\ntx(a: A), not tx(a: A, b: _) => q(A)",
        "declare table(a)\ntable(a: A) => q(A)",
        "declare pay(a)\ntable(X) => [O]pay(X)",
    ],
)
def test_sound_theories_have_no_warning(text):
    assert warnings(text, table=1) == []


def test_a_defeater_may_win_in_the_logic_that_a_run_asks_for():
    assert check_under(Logic.PROPAGATING, parse("ok: ~> -p\nyoung: => p\nok > young"), {}) == []


def test_a_table_with_almost_the_name_of_an_input():
    (warning,) = warnings("flight(id: F) => q(F)", flight=None, fligth=None)
    assert "a table gives `fligth`, which no rule mentions" in warning
    assert "Did you mean `flight`?" in warning


def test_many_warnings_of_a_kind_are_counted():
    found = warnings("\n".join(f"a{n} => b{n}" for n in range(50)))
    assert len(found) == 21
    assert found[-1] == "warning: there are 30 more body predicates that nothing supplies"


def test_a_table_must_have_the_arity_that_the_theory_uses():
    assert warnings("p(_) => q", p=None) == []
    with pytest.raises(TheoryError, match=r"1:1: .*1 argument here, but its table gives 2 columns"):
        warnings("p(X) => q", p=2)


@pytest.mark.parametrize(
    ("text", "supplied", "logic", "negative", "words"),
    [
        ("a\np(X) => q(X)", (), "parallel", True, r"2:1: .* this rule has variables"),
        ("p(a) => q", ("p",), "parallel", True, "a table supplies `p`"),
        ("p(X) => q(X)\nq(X) ~> -p(X)", (), "classic", False, "p needs q, which needs p"),
        ("a => a\np(X) => q(X)", (), "classic", False, "a needs a"),
        ("a => a\na => p(1)", ("p",), "classic", False, "a needs a"),
        ("a => a", (), "classic", True, None),
        ("a, p(1) => a", ("p",), "classic", False, None),
        ("p(X) => q(X)", ("p",), "classic", False, None),
        ("p(X) => p(X)", ("p",), "parallel", False, None),
    ],
)
def test_which_options_a_theory_allows(text, supplied, logic, negative, words):
    arguments = parse(text), supplied, Logic(logic), negative
    if words is None:
        require_supported(*arguments)
    else:
        with pytest.raises(InputError, match=words):
            require_supported(*arguments)
