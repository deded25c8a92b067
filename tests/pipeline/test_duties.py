"""Duties through a whole run, and how they are explained."""

import json

import pytest

from defeasible.pipeline import reason, why
from defeasible.rules import InputError

BOID = """
    plain == O
    O != INT
    declare fee(who, euros) key(who)
    go: drive => fuel
    duty: => [O]drive
    wish: => [INT]fuel
    thrift: => [INT]-fuel
    whim: => [INT]-drive
    dues: member(X) => [O]fee(X, 10) otherwise [O]fine(X)
    pardon: member(X) => [P]-fine(X)
    pardon > dues
    member(ann)
    fee(ann, 5)
"""


@pytest.fixture(scope="module")
def agent(tmp_path_factory):
    return reason(BOID, out=tmp_path_factory.mktemp("duties") / "result")


@pytest.mark.parametrize(
    ("literal", "lines"),
    [
        (
            "[violated]fee(ann, 10)",
            [
                "the breach  (another value for its key)",
                "would be owed next, by dues: [O]fine(ann)  (but that duty does not prevail)",
            ],
        ),
        ("[violated]fee(ann, 5)", ["(no such duty is in force)"]),
        ("[open]fee(ann, 10)", ["(the duty was violated)"]),
        ("[fulfilled]fee(ann, 10)", ["(nothing shows that it was met)"]),
        ("[open]drive", ["nothing says whether it was done", "neither drive nor -drive holds"]),
        ("[O]fine(ann)", ["attacked by the permission pardon:"]),
        ("[P]fuel", ["(fuel is permitted)", "implied by the duty"]),
        ("[P]fine(ann)", ["no duty implies it"]),
        (
            "[INT]fuel",
            ["go: drive => fuel, read in mode O  (a defender in another mode; because O != INT)"],
        ),
        (
            "[INT]-drive",
            ["attacked for [O]drive by duty: => [O]drive  (unbeaten, because O != INT)"],
        ),
    ],
)
def test_the_words(agent, literal, lines):
    explanation = why(literal, agent)
    assert all(line in str(explanation) for line in lines), explanation
    drawn = explanation.to_dot().replace("\\n", " ")
    assert all(line.replace("  (", " ").strip("()")[:20] in drawn for line in lines)
    assert "X1" not in str(explanation)


def test_the_json(agent):
    breach = json.loads(why("[violated]fee(ann, 10)", agent).to_json())["steps"][0]
    assert breach["meaning"] == "fee(ann,10) was obligatory, and was not done"
    assert breach["owed_next"] == [
        {"rule": "dues", "literal": "[O]fine(ann)", "holds": False, "states": []}
    ]
    (attack,) = json.loads(why("[INT]fuel", agent).to_json())["steps"][0]["attacks"]
    assert (attack["by_mode"], attack["beaten_by"]["head"]) == (True, "[O]fuel")
    assert json.loads(why("[P]fuel", agent).to_json())["steps"][0]["reason"] == "implied"


def test_duties_that_only_a_table_gives_have_states_and_are_counted(tmp_path):
    theory = """
        N = count{[violated]pay(_)} => breaches(N)
        N = count{[P]pay(_)} => allowed(N)
        N = count{[open]pay(_)}, N > 0 => [O]audit
    """
    facts = {
        "[O]pay": list("abcd"),
        "[P]pay": ["e"],
        "pay": ["a"],
        "-pay": ["b", "c"],
        "[F]lie": ["a"],
    }
    result = reason(theory, facts, tags="d", out=tmp_path / "result")
    assert {"+d breaches(2)", "+d allowed(5)", "+d [open]audit", "+d [open]-lie(a)"} <= set(
        result.lines()
    )
    assert "implied by the duty" in str(why("[P]pay(a)", result))
    assert "nothing is owed in its place" in str(why("[violated]pay(b)", result))


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("only", "words"),
    [
        ("[violated]a", "this result does not keep"),
        ("[fulfilled]c", "nothing shows that it was met"),
    ],
)
def test_a_result_with_only_a_state(tmp_path, only, words):
    result = reason("=> [O]a otherwise [O]b\n-a\n=> [O]c", only=only, out=tmp_path / "result")
    assert words in str(why(only, result))


@pytest.mark.thorough
def test_a_duty_whose_cell_does_not_fit_has_no_listed_state():
    result = reason("declare pay(euros: integer)", {"[O]pay": ["7", "seven"]}, tags="d")
    assert list(result.lines()) == ["+d [O]pay(7)", "+d [open]pay(7)"]


def test_a_cell_that_does_not_fit_is_no_breach_and_a_tie_is_warned_of():
    text = """
        declare pay(case: integer, euros: number) key(case)
        due(C, A) => [O]pay(C, A) otherwise [O]fine(C, A * 2)
        => [F]smoke
        => [P]smoke
    """
    facts = {"due": [("01", "50"), ("2", "50"), ("3", "9")], "pay": [("1", "NA"), ("2", "7")]}
    result = reason(text, facts)
    assert [line for line in result.lines() if "violated" in line] == ["+d [violated]pay(2,50)"]
    assert "for [P]smoke (1), a duty and a rival" in "".join(result.description.warnings)
    unread, fine = (str(why(each, result)) for each in ("[violated]pay(1,50)", "[O]fine(2,100)"))
    assert '"NA" does not fit the type' in unread
    assert "due(01,50)" in str(why("[O]pay(1,50.0)", result))
    assert "due(3" not in str(why("[O]pay(4,50)", result))
    assert "as number(" not in fine


def test_a_state_with_the_wrong_sign_is_pointed_to_the_right_one():
    result = reason("tenant(T) => [F]sublet(T)\ntenant(ann)\nsublet(ann)")
    assert why("[violated]sublet(ann)", result).hint.endswith("[violated]-sublet(ann).")
    assert not why("[violated]sublet(bob)", result).hint
    assert not why("[open]-sublet(ann)", result).hint
    with pytest.raises(InputError, match=r"Did you mean `\[violated\]-sublet`"):
        result.holds("[violated]sublet")
    assert not result.holds("[open]-sublet")


@pytest.mark.parametrize("members", [1, 3000], ids=["in SQL", "in the ground solver"])
def test_a_waived_duty_leaves_no_key_vacant(members):
    theory = "declare fee(who, euros) key(who)\n=> [O]fee(tied, 1)\n=> [P]-fee(tied, 1)\n"
    for n in range(members):
        theory += f"d{n}: => [O]fee({n}, 1)\nw{n}: => [P]-fee({n}, 1)\nw{n} > d{n}\n"
    vacant = reason(theory).manifest.remarks["vacant_keys"]
    assert (vacant.total, vacant.example) == (1, "[O]fee(tied,1)")
