"""Explanations of what the reasoner really stores, and of deep and wide proofs."""

import json
import sys
from collections import defaultdict

import pytest

from defeasible.pipeline import reason, why
from defeasible.pipeline.explain import Explainer, search
from defeasible.pipeline.explain.claims import StepReason
from defeasible.pipeline.explain.wording import claim_text
from defeasible.pipeline.results import TheoryText
from defeasible.rules import InputError, parse
from tests.support.marks import thorough
from tests.support.random_theories import first_order, stratified, variable_free
from tests.support.replay import Replay
from tests.support.stored import DEFEASIBLE, DEFINITE, literal, store

DEEP = 3 * sys.getrecursionlimit()


def explained(text, strengths, goal, folder):
    store(folder, strengths, refuted={}, theory=(TheoryText("t.dfl", text),))
    return why(goal, folder)


@pytest.mark.parametrize(
    ("generator", "options"),
    [
        (first_order, {"defeat": "team", "tags": "D", "format": "csv"}),
        thorough(
            first_order, {"defeat": "individual", "tags": "d,l", "format": "jsonl", "buckets": 2}
        ),
        thorough(stratified, {"defeat": "team", "logic": "classic"}),
        (variable_free, {"defeat": "individual", "logic": "classic", "tags": "l"}),
    ],
)
def test_results_of_the_reasoner_replay(tmp_path, generator, options):
    # A third of the facts come from tables, a third from the theory, and a third from both.
    text, tables = "".join(generator(seed, f"t{seed}") for seed in range(3)), defaultdict(set)
    if generator is not variable_free:
        facts = [line for line in text.splitlines(keepends=True) if line.startswith(">>")]
        for number, fact in enumerate(parse("".join(facts)).facts):
            if fact.args and number % 3:
                tables[str(fact.signed)].add(fact)
                text = text.replace(facts[number], "") if number % 3 == 1 else text
    given = {name: [fact.args for fact in facts] for name, facts in tables.items()}
    result = reason(text, given, out=tmp_path, **options)
    replay = Replay(parse(text), options.get("logic", "parallel"), options["defeat"], tables)
    with Explainer(result) as explainer:
        for each in replay.literals:
            explanation = explainer.explain(each)
            replay.check(explanation, each)
            assert len(json.loads(explanation.to_json())["steps"]) == len(explanation.steps)
            said = {line.text for line in explanation.outline(None)}
            assert set(map(claim_text, explanation.steps)) <= said


def test_whatever_a_cut_result_explains_is_right():
    text = "".join(first_order(seed, f"t{seed}") for seed in range(4, 7))
    theory = parse(text)
    replay, answered = Replay(theory, "parallel", "team"), 0
    with Explainer(
        reason(text, only=[p for p in theory.arities if p.endswith("p1a")])
    ) as explainer:
        for each in replay.literals:
            try:
                replay.check(explainer.explain(each), each)
                answered += 1
            except InputError as error:
                if "cannot explain" not in str(error):
                    raise
    assert 0 < answered < len(replay.literals)


def test_a_result_cut_by_only_says_what_it_cannot_explain():
    text = "e(a).\ne(X) => p(X)\ne(X), not p(X) ~> -q(X)\ne(X) => q(X)\ne(X) => r(X)"
    text += "\nr(X) ~> p(X)"
    result = reason(text, only=["-q"])
    assert all(why(goal, result).holds for goal in ("q(a)", "p(a)", "e(a)"))
    with pytest.raises(InputError, match=r"cannot explain `r`.*--only -q.*add --only r"):
        why("r(a)", result)


def test_a_path_deeper_than_the_stack(tmp_path):
    text = ">> at(0)\nat(X), next(X, Y) => at(Y)\n"
    text += "".join(f">> next({n}, {n + 1})\n>> next({n + 1}, {n})\n" for n in range(DEEP))
    strengths = {literal("at", str(n + 1)): DEFEASIBLE for n in range(DEEP)}
    strengths |= dict.fromkeys(parse(text).facts, DEFINITE)
    explanation = explained(text, strengths, f"at({DEEP})", tmp_path)
    assert len(explanation.steps) == 2 * DEEP + 1
    assert len(str(explanation).splitlines()) < 120
    assert "more steps are not shown, ending with\n└─ +D " in str(explanation)
    whole = explanation.outline(None)
    assert sum(line.text.startswith("by ") for line in whole) == DEEP
    assert max(line.depth for line in whole) <= 12
    assert explanation.to_dot().count('label="by ') == DEEP
    assert explanation.to_dot(9).count('label="by ') == 5


@pytest.mark.parametrize("logic", ["parallel", "well-founded"])
@pytest.mark.parametrize("goal", ["at(100)", "at(200)"])
def test_a_very_long_explanation_ends_beyond_the_steps_asked_for(monkeypatch, goal, logic):
    monkeypatch.setattr(search, "FURTHEST", 30)
    text = "=> at(0)\ngo: at(X), next(X, Y) => at(Y)\nstop: at(X), wall(X, Y) => -at(Y)\nstop > go"
    tables = {"next": [(n, n + 1) for n in range(200) if n != 100], "wall": [(7, 300)]}
    result = reason(text, tables, logic=logic)
    whole, cut, least = (why(goal, result, steps=steps) for steps in (None, 9, 40))
    assert 9 < len(cut.steps) <= 30 < len(least.steps) == 40 < len(whole.steps)
    assert cut.steps.items() <= whole.steps.items()
    assert cut.outline(9)[:-1] == whole.outline(9)[:-2]
    assert "more steps are not shown; --steps 0" in cut.outline(9)[-1].text
    assert "(not shown further)" in str(least)
    assert "not shown further" in least.to_dot()
    assert len(json.loads(least.to_json())["steps"]) == 40


def test_the_root_cause_of_a_long_failure(tmp_path):
    text = "".join(f"a{n} => a{n + 1}\n" for n in range(DEEP))
    explanation = explained(text, {}, f"a{DEEP}", tmp_path)
    assert str(explanation).endswith(
        "a0 does not hold  (no fact states it, and no rule concludes it)"
    )


def test_shared_proofs_are_shown_once(tmp_path):
    text = ">> a0\n>> b0\n"
    text += "".join(f"a{n}, b{n} -> {head}{n + 1}\n" for n in range(50) for head in "ab")
    strengths = {literal(f"{name}{n}"): DEFINITE for name in "ab" for n in range(51)}
    lines = explained(text, strengths, "a50", tmp_path).outline(None)
    assert sum(line.text.startswith("by ") for line in lines) == 99


def test_many_near_misses_are_counted(tmp_path):
    text = "dose(P, D), D > 100 => risk(P)\n" + "".join(f"dose(ann, {n}).\n" for n in range(10))
    explanation = explained(text, dict.fromkeys(parse(text).facts, DEFINITE), "risk(ann)", tmp_path)
    assert str(explanation).splitlines()[2:] == [
        "│  ├─ D > 100 is false  (D = 0)",
        "│  ├─ D > 100 is false  (D = 1)",
        "│  └─ D > 100 is false  (D = 2)",
        "└─ and 7 more that come no closer",
    ]


def test_a_comparison_shows_what_it_computed(tmp_path):
    text = "price(tea, 2.5).\nprice(I, P), P * 2 < 6 -> cheap(I)"
    strengths = dict.fromkeys([*parse(text).facts, literal("cheap", "tea")], DEFINITE)
    explanation = explained(text, strengths, "cheap(tea)", tmp_path)
    assert str(explanation).endswith("P * 2 < 6  (P = 2.5, which makes it 5 < 6)")


def test_a_failure_is_followed_through_unbound_arguments(tmp_path):
    text = """
        dates(7, soon, "2020-01-01").
        dates(I, A, B), D = days_between(A, B) -> delay(I, D)
        delay(I, D), D > 15 => late(I)
    """
    explanation = explained(text, dict.fromkeys(parse(text).facts, DEFINITE), "late(7)", tmp_path)
    assert "nothing matches delay(7,_)" in str(explanation)
    assert 'cannot be worked out  (A = soon, B = "2020-01-01")' in str(explanation)


def test_a_long_body_does_not_multiply_its_matches(tmp_path):
    body = ", ".join(f"e(X{n}, X{n + 1})" for n in range(40))
    text = f"e(a, a).\ne(a, b).\ne(b, a).\ne(b, b).\n{body}, end(X40, _) => p(X0)"
    explanation = explained(text, dict.fromkeys(parse(text).facts, DEFINITE), "p(a)", tmp_path)
    assert explanation.steps[explanation.claim].reason is StepReason.UNSUPPORTED


def test_a_result_that_contradicts_its_theory(tmp_path):
    with pytest.raises(InputError, match="does not agree with its own theory about p"):
        explained("p => p", {literal("p"): DEFEASIBLE}, "p", tmp_path)
