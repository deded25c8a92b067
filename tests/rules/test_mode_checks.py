"""Errors and warnings about modes, and the plan of a contract."""

import pytest

from defeasible.rules import TheoryError, check, parse
from defeasible.rules.checking.option_errors import require_supported
from defeasible.rules.completion import completed
from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed
from defeasible.rules.logic.tiers import Logic
from defeasible.rules.planning.describe import describe
from defeasible.rules.planning.frames import Given
from defeasible.rules.planning.partition.dividing import partition
from defeasible.rules.planning.plan import Strategy
from defeasible.rules.planning.planner import make_plan
from defeasible.rules.syntax import limits
from tests.support.random_modes import LEASE, lease_tables

TABLES = dict.fromkeys(lease_tables([]), 1)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("O != INT\nINT != DES\nDES != obl", 3, "DES != O != INT != DES"),
        ("plain != plain", 1, "plain != plain"),
        ("O != " + ", ".join(f"M{n}" for n in range(limits.RELATED_MODES)), 1, "limit of 16"),
        ("pay(a)\npay(b)\n[O]pay(a, b)", 3, "one arity in all its modes"),
        ("declare pay(who)\n=> [P]pay(a, b)", 2, "declared with 1 column"),
        ("=> [O]pay\n[open]pay => -pay", 2, "a cycle runs through `[open]pay`"),
        ("p(X) => [O]pay(X)\n[open]pay(X) => [P]pay(X)", 2, "a cycle runs through `[open]pay`"),
        ("=> [O]p(a)\nnot [violated]p(a) => p(b)", 2, "through this `not`"),
        ("q(X), not [P]pay(X) => [O]pay(X)", 1, "through this `not`"),
        ("plain != O\nq(X), not pay(X) => [O]pay(X)", 2, "through this `not`"),
        ("plain == O\na => b\nnot [O]b => [O]a", 3, "through this `not`"),
        ("count{[violated]p(_)} > 1 => [O]p(a)", 1, "through this aggregate"),
        ("q(X, A) => [O]p(X, A) otherwise [O]p(X, A * 2)", 1, "might never end"),
    ],
)
def test_errors(text, line, words):
    with pytest.raises(TheoryError) as caught:
        parse(text)
    (problem,) = caught.value.problems
    assert problem.line == line
    assert words in str(problem)


@pytest.mark.parametrize(
    ("text", "tables"),
    [
        (LEASE, TABLES),
        ("[O]pay(X), not pay(X) => remind(X)\n[O]pay(X) => -pay(X)", {"[O]pay": 1, "pay": 1}),
        ("[P]pay(X), [open]pay(X), [violated]pay(X) => q(X)", {"[O]pay": 1, "pay": 1}),
        ("declare p(a) key()\n[O]p(1)\np(2)\n[violated]p(1) => q", {}),
        ("plain == O\n[O]a\nr: a => b\ns: => [P]-b\nr > s\n[O]b => c", {}),
        ("plain == O\n[O]a\nr: a => b\ns: => [P]-b\norder r, s", {}),
        ("[P]a\n[P]-a\n[O]b\n-b\n[INT]b", {}),
    ],
)
def test_no_warning(text, tables):
    assert check(parse(text), tables) == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[O]pay\npay => q", "a duty does not make `pay` so"),
        ("pay\n[O]pay => q", "Only `pay` is supplied"),
        ("=> [O]a otherwise [O]b", "nothing supplies `-a`, so `[violated]a` never holds"),
        ("[O]a\n[fulfilled]a => q", "nothing supplies `a`, so"),
        ("[O]a\n[open]-a => q", "nothing supplies `[O]-a`, so"),
        ("[O]a\n[compensated]a => q", "It takes a chain"),
        ("r: => [O]a\ns: => -a\nr > s", "Their modes do not clash"),
        ("r: => [P]a\ns: => [P]-a\nr > s", "Their modes do not clash"),
        ("r: => [O]a(1)\ns: => [P]a(2)\nr > s", "`declare a(...) key(...)`"),
        ("O != INT\nr: => [INT]a\ns: => [F]a\nr > s", "`O != INT` puts `s` above `r`"),
        ("[O]a\n[P]-a", "`[O]a` and `[P]-a` are contradictory"),
        ("declare a(v) key()\n[O]a(1)\n[P]a(2)", "have the same key"),
        ("=> [O]a\nnot [P]a -> q", "`[P]a` is defeasible"),
        ("[O]a\nnot [open]a -> q", "`[open]a` is defeasible"),
        ("[int]: => [bel]-a", "read as `[INT]-a`"),
    ],
)
def test_one_warning(text, words):
    (warning,) = check(parse(text))
    assert words in str(warning)


@pytest.mark.parametrize(
    ("text", "tables"),
    [("pay(a)", {"[O]pay": 2}), ("declare pay(a)", {"[P]pay": 2}), ("q", {"p": 1, "[O]p": 2})],
)
def test_tables_keep_one_arity_in_all_modes(text, tables):
    with pytest.raises(InputError, match="the table of `"):
        check(parse(text), tables)


def test_a_table_cannot_give_duties_about_an_input():
    with pytest.raises(InputError, match="read only by name"):
        completed(parse("pay(who: X) => q(X)"), {"[O]pay": 1})


@pytest.mark.parametrize(
    ("text", "logic", "negative"),
    [
        ("=> [O]p(a) otherwise [O]p(b)", Logic.CLASSIC, False),
        ("declare p(a) key()\n[O]p(1)", Logic.PARALLEL, True),
    ],
)
def test_what_is_refused_names_the_logic_to_use(text, logic, negative):
    with pytest.raises(InputError, match="well-founded"):
        require_supported(parse(text), {}, logic, negative)


def test_overriding_modes_states_no_pairs():
    rules = "".join(f"=> [O]a\n=> [INT]-a\np{n}\n" for n in range(1000))
    (program,) = partition(parse(f"O != INT\n{rules}"), {}).programs
    assert len(program.clauses.winners) == 0


@pytest.mark.parametrize("logic", list(Logic))
def test_a_contract_on_one_id_is_one_shuffle_and_no_join(logic):
    sizes = {Given(Signed(name), name): 1e10 for name in TABLES}
    plan = describe(make_plan(partition(parse(LEASE), TABLES), sizes, Strategy(64, logic=logic)))
    assert plan.startswith("64 buckets, 1 shuffle,")
    assert "apply" not in plan.lower()


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("=> [Forbidden]a", "`[F]`"),
        ("=> [O]a\n-a\n[violate]a => b", "`[violated]`"),
        ("O != PLO\n=> [POL]a\n=> [O]b", "`POL`"),
    ],
)
def test_a_misspelt_mode(text, hint):
    assert f"Did you mean {hint}?" in [each.hint for each in check(parse(text))]
