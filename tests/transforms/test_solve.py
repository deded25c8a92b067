import pickle
from itertools import product
from random import Random

import pytest

from defeasible.rules import parse
from defeasible.rules.logic.model import Literal
from defeasible.rules.planning.partition.dividing import partition
from tests.support import naive
from tests.support.random_theories import variable_free
from tests.support.solving import solved

LOGICS = ("parallel", "classic")
DEFEATS = ("team", "individual")
SETTINGS = pytest.mark.parametrize(("logic", "defeat"), list(product(LOGICS, DEFEATS)))
P = Literal("p")


def joined(seeds, **options):
    return parse("".join(variable_free(seed, f"t{seed}_", **options) for seed in seeds))


def tags_of(literal, conclusions):
    return {tag for tag, literals in conclusions.items() if literal in literals}


@SETTINGS
@pytest.mark.parametrize("negative", [False, True])
def test_random_theories_agree_with_the_oracle(logic, defeat, negative):
    options = {"logic": logic, "defeat": defeat, "negative": negative}
    for theory in (*(joined([seed]) for seed in range(6)), joined(range(6, 70))):
        assert solved(theory, **options) == naive.conclusions(theory, **options)


@SETTINGS
def test_crowded_contests_agree_with_the_oracle(logic, defeat):
    lines = ["=> yes", "=> maybe", "=> -maybe", "loop => loop"]
    for seed in range(60):
        random = Random(seed)
        bodies = random.choices(
            ("yes", "maybe", "loop", "no"), (6, 1, 1, 3), k=random.randint(2, 24)
        )
        lines += [f"r{seed}_{n}: {body} => {'-' * (n > 2)}p{seed}" for n, body in enumerate(bodies)]
        pairs = product(range(min(3, len(bodies))), range(3, len(bodies)))
        lines += [f"r{seed}_{a} > r{seed}_{b}" for a, b in pairs if random.random() < 0.75] * 2
    theory, options = parse("\n".join(lines)), {"logic": logic, "defeat": defeat}
    assert solved(theory, **options) == naive.conclusions(theory, negative=True, **options)


def test_the_papers_containments_hold_and_are_strict():
    theory = joined(range(80), negation=False)
    team, individual = (solved(theory, defeat=defeat) for defeat in DEFEATS)
    assert team["+D"] < individual["+d"] < team["+d"] < team["+l"]
    for defeat in DEFEATS:
        assert solved(theory, logic="classic", defeat=defeat)["+d"] < team["+l"]


@SETTINGS
def test_conclusions_are_consistent_and_coherent(logic, defeat):
    found = solved(joined(range(80)), logic=logic, defeat=defeat)
    clashes = {literal for literal in found["+d"] if literal.opposite in found["+d"]}
    assert clashes
    assert clashes <= found["+D"]
    for letter in "Ddl":
        assert not found["+" + letter] & found["-" + letter]


@SETTINGS
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        pytest.param("p -> p", set(), id="A"),
        pytest.param("=> p\np -> p", {"+l", "+d"}, id="B"),
        pytest.param("-> p", {"+D", "+l", "+d"}, id="C"),
        pytest.param("=> p", {"-D", "+l", "+d"}, id="D"),
        pytest.param("p => p", {"-D"}, id="E"),
        pytest.param("p => q", {"-D", "-l", "-d"}, id="F"),
    ],
)
def test_the_six_outcomes(text, expected, logic, defeat):
    assert tags_of(P, solved(parse(text), logic=logic, defeat=defeat)) == expected


def test_a_priority_between_rules_without_bodies_decides():
    found = solved(parse("r1: => p\nr2: => -p\nr1 > r2"))
    assert tags_of(P, found) == {"-D", "+l", "+d"}
    assert tags_of(P.opposite, found) == {"-D", "+l", "-d"}


@pytest.mark.parametrize("logic", LOGICS)
def test_depth_is_no_obstacle(logic):
    depth = 3_000
    steps = (f"a{n} => a{n + 1}\nnot b{n} => b{n + 1}\n" for n in reversed(range(depth)))
    found = solved(parse("a0\n" + "".join(steps)), logic=logic, negative=False)
    expected = {f"a{n}" for n in range(depth + 1)} | {f"b{n}" for n in range(1, depth + 1, 2)}
    assert {literal.predicate for literal in found["+d"]} == expected


def test_an_empty_theory_has_no_conclusions():
    assert not any(solved(parse("# nothing")).values())


def test_a_program_survives_pickling_and_describes_itself():
    (program,) = partition(parse("a\na, not b => c(1)"), {}).programs
    program = pickle.loads(pickle.dumps(program))
    assert str(program) == "1 rule and 1 fact, without variables"
    assert [program.defines(name) for name in "abcd"] == [True, True, True, False]
