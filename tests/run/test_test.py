"""`defeasible test`."""

from pathlib import Path
from xml.etree import ElementTree

import pytest

from defeasible.pipeline import cases

RULES = """
declare fee(person, euros: number)
late: flight(id: F, delay: D), D * 1 >= 180 => compensate(F)
fog: foggy(F) => -compensate(F)
fog > late
due: fee(P, _) => [O]pay(P)
"""


@pytest.fixture
def check(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, *options, rules=RULES):
        Path("rules.dfl").write_text(rules)
        Path("cases.dfl").write_text(text)
        return cli("test", "cases.dfl", "rules.dfl", *options)

    return run


def test_a_failure_is_explained_from_its_case_alone(check):
    text = """case "<a> & \\"b\\" \\u0000\\uffff"
        flight(id: f1, delay: 200)
        foggy(f1)
        expect compensate(f1)
    case second
        flight(id: f1, delay: 200)
        fee(euros: 7.0, person: ann)
        -pay(ann)
        expect compensate(f1)
        expect fee(ann, 07)
        expect [violated]pay(ann)
        expect [P]pay(ann)
        expect not -compensate(f1)
    """
    run = check(text, "--junit", "reports/cases.xml")
    assert run.status == 3
    assert "cases.dfl:4: expect compensate(f1)\n  compensate(f1) does not hold" in run.out
    assert "attacked by fog: foggy(F) => -compensate(F)" in run.out
    assert run.out.endswith("2 cases: 1 passed, 1 failed.\nEvery rule fired.\n")
    first, second = ElementTree.parse("reports/cases.xml").iter("testcase")
    assert first.get("name") == '<a> & "b" \\u0000\\uffff'
    assert "attacked by fog" in first.find("failure").text
    assert list(second) == []


@pytest.mark.thorough
def test_failed_calculations_name_their_cases(check, monkeypatch):
    monkeypatch.setattr(cases, "MOST_TRACED", 2)
    text = "".join(
        f'case "{n}"\nflight(id: f, delay: {delay}, gat: 1)\nexpect not compensate(f)\n'
        for n, delay in enumerate([1, "x", "y", 2, "z"])
    )
    run = check(text)
    assert run.status == 0
    assert run.out == "5 cases: 5 passed, 0 failed.\nNo case fired 3 rules: late, fog, due\n"
    failures = [
        line.partition(":")[2].split(",")[0] for line in run.err.split("\n") if "1 row" in line
    ]
    assert failures == [' in case "1"', ' in case "2"', " in further cases"]
    assert run.err.count("no rule reads the column `gat` of `flight`") == 1


def test_logic_and_defeat_are_passed_on_and_no_word_is_reserved(check):
    rules = """
        tip: => guilty
        alibi: => -guilty
        case: case(X), expect => released
        hold: guilty ~> -released
    """
    text = 'case "free"\ncase(a)\nexpect\nexpect released\nexpect expect\nexpect case(a)'
    assert check(text, "--logic", "well-founded", rules=rules).status == 0
    teams = "a: => p\nb: => p\nc: => -p\nd: => -p\na > c\nb > d"
    assert check("case t\nexpect not p", "--defeat", "individual", rules=teams).status == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("expect not compensat(f)", "2:12: error: the rules have no predicate `compensat`"),
        ("fogy(f)", "Did you mean `foggy`?"),
        ("expect not compensate(f, g)", "`compensate` takes 1 argument, not 2"),
        ("foggy", "`foggy` takes 1 argument, not 0"),
        ("fee(ann)", "`fee` takes 2 arguments, not 1"),
        ("expect not [O]compensate(f)", "no predicate `[O]compensate`"),
        ("expect not flight(id: f)", "`flight` is an input"),
        ("-flight(id: f)", "no rule reads `-flight`"),
        ("flight(f, 1)", "is read by name"),
        ("fee(ann, lots)", "does not fit `euros`"),
        ("expect not fee(person: ann)", "the column `euros` has no value"),
        ("expect not compensate(_)", "a case cannot hold the variable `_`"),
        ("[violated]pay(ann)", "can be read, but not stated"),
        ("foggy(f) => compensate(f)", "Rules go in the theory"),
        ('case "b"', "1:1: error: this case expects nothing"),
        ('case " "', "this name is empty"),
    ],
)
def test_a_slip_is_an_error(check, line, message):
    run = check(f'case "a"\n{line}\nexpect not compensate(f)')
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_files_in_the_wrong_place_are_named(check, cli):
    assert "there are no cases" in check("# Later.\n").err
    assert "is one of the inputs" in check("case a\nexpect foggy(f)", "--junit", "rules.dfl").err
    assert "there are only cases" in cli("test", "cases.dfl").err
    for command in "run", "check":
        run = cli(command, "rules.dfl", "cases.dfl")
        assert (run.status, run.err.count("error")) == (2, 1)
        assert "cases.dfl:1:1: error: this is a test case" in run.err
