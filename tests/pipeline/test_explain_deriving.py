"""The ways to prove a literal in a large recursion, replayed against the oracle."""

from random import Random

import pytest

from defeasible.pipeline import reason, why
from defeasible.pipeline.explain import deriving, indexing, lookup, matching, proof_steps, search
from tests.support.marks import thorough
from tests.support.random_theories import exceptions, first_order, with_keys
from tests.support.replay import replay_all

CLOSURE = "first: e(X,Y) => r(X,Y)\nnext: r(X,Z), e(Z,Y) => r(X,Y)\n"
SHAPES = {
    "linear": CLOSURE,
    "non-linear": "e(X,Y) => r(X,Y)\nr(X,Z), r(Z,Y) => r(X,Y)\n",
    "strict": "r(0,1)\nr(3,2)\nr(X,Z), r(Z,Y) -> r(X,Y)\nr(X,Z), e(Z,Y) -> r(X,Y)\n",
    "mixed": "e(X,Y), f(Y,_) -> r(X,Y)\ne(X,Y) => r(X,Y)\nr(X,Z), r(Z,Y) -> r(X,Y)\n",
    "mutual": "e(X,Y) => r(X,Y)\nr(X,Z), f(Z,Y) => -s(Y,X,a)\n-s(Z,X,a), r(Z,Y) => r(X,Y)\n",
    "same variable": "e(X,_) => r(X,X)\nr(X,X), f(X,Y) => r(Y,X)\nr(X,Z), e(Z,X) => r(X,X)\n",
    "tests": "on\ne(X,Y) => r(X,Y)\nr(X,Z), e(Z,Y), on, not off, not f(Y,X), X < Y + 2 => r(X,Y)\n",
    "arithmetic": "e(X,Y) => r(Y + 1,X)\nr(X,N), e(X,Y), M = N + 1, f(M,_) => r(Y,N)\n",
    "typed": """
        declare r(place: integer)
        declare g(source: integer, target: integer)
        e(X,Y) => g(X,Y)
        f(X,Y), Y > 3 => r(X)
        r(X), g(X,Y) => r(Y)
    """,
    "denied": CLOSURE + "no: f(X,Y) => -r(X,Y)\nno > first, next\n",
    "overcome": CLOSURE + "no: f(X,Y) => -r(X,Y)\nnext > no > first\n",
    "feedback": CLOSURE + "no: r(X,Z), f(Z,Y) => -r(X,Y)\nnext > no > first\n",
    "keyed": """
        declare r(place, value) key(place)
        own: f(X,V), X > 2 => r(X,V)
        passed: r(X,V), e(X,Y), X > Y => r(Y,V)
        passed > own
    """,
}


def with_edges(rules, seed):
    random = Random(seed)
    edges = [(name, random.randrange(6), random.randrange(6)) for name in "e" * 9 + "f" * 6]
    return rules + "e(0,1)\n" + "".join(f"{name}({x},{y})\n" for name, x, y in edges)


@pytest.fixture(params=[1, 1000], ids=["backwards", "all at once"])
def searches(request, monkeypatch):
    """Calls the guide in at once, and lists whether each of its searches has found a witness."""
    monkeypatch.setattr(search.Search, "_forced", lambda *_: None)
    monkeypatch.setattr(search, "FEW_ASKS", 0)
    monkeypatch.setattr(deriving, "HEADS_PER_STEP", request.param)
    monkeypatch.setattr(indexing, "PIECE", 7)
    found, guided = [], deriving.Guide.search

    def watched(guide, goal):
        guided(guide, goal)
        found.append(guide.premises(goal) is not None)

    monkeypatch.setattr(deriving.Guide, "search", watched)
    return found


@pytest.mark.parametrize("shape", SHAPES)
def test_each_literal_of_a_shape_has_a_witness(tmp_path, searches, shape):
    for seed, defeat in enumerate(("team", "individual", "team")):
        replay_all(with_edges(SHAPES[shape], seed), tmp_path / str(seed), "parallel", defeat)
    assert searches
    assert all(searches)


def replay_random(folder, logic, seeds):
    texts = [make(seed) for seed in seeds for make in (first_order, exceptions)]
    texts += map(with_keys, texts[::2])
    texts += [with_edges(rules, 3) for rules in SHAPES.values()]
    for number, text in enumerate(texts):
        replay_all(text, folder / str(number), logic, ("team", "individual")[number % 3 == 0])


@pytest.mark.thorough
@pytest.mark.parametrize("logic", ["parallel", "well-founded", "propagating"])
def test_random_theories(tmp_path, searches, logic):
    replay_random(tmp_path, logic, range(8))
    assert any(searches)


@pytest.mark.parametrize("logic", ["parallel", thorough("well-founded"), thorough("propagating")])
def test_steps_that_leave_no_choice_mix_with_the_others(tmp_path, monkeypatch, logic):
    monkeypatch.setattr(search, "FEW_ASKS", 0)
    found, forced = [], search.Search._forced
    monkeypatch.setattr(search.Search, "_forced", lambda *x: found.append(forced(*x)) or found[-1])
    replay_random(tmp_path, logic, range(8, 16))
    assert any(found)
    assert not all(found)


def test_a_literal_that_takes_a_team_is_left_to_the_plain_search(tmp_path, searches):
    text = """
        => r(0)
        e(0,1).
        e(1,2).
        one: r(X), e(X,Y) => r(Y)
        two: r(X), e(X,Y) => r(Y)
        three: e(_,Y) => -r(Y)
        four: e(_,Y) => -r(Y)
        one > three
        two > four
        r(2) => goal
    """
    replay_all(text, tmp_path, "parallel", "team")
    assert searches == [False]


def test_premises_are_taken_in_the_order_of_their_matches(tmp_path, searches, monkeypatch):
    monkeypatch.setattr(lookup, "SMALL_TABLE", 0)
    monkeypatch.setattr(lookup, "MOST_SCANS", 0)
    monkeypatch.setattr(matching, "_FEW_MATCHES", 0)
    replay_all(with_edges(SHAPES["mutual"] + CLOSURE, 0), tmp_path, "parallel", "team")
    assert all(searches)


def test_facts_of_tables_start_a_strict_recursion(searches):
    tables = {"r": [(0,), (7,)], "e": [(n, (n + 1) % 10) for n in range(10)]}
    steps = why("r(9)", reason("r(X), e(X,Y) -> r(Y)", tables)).steps
    assert [x.literal.args for x in steps if x.literal.predicate == "r"] == [("9",), ("8",), ("7",)]
    assert searches == [True]


def test_an_aggregate_decides_which_instances_there_are(searches):
    text = "=> r(0)\nr(X), e(X,Y), count{e(X,_)} < 3 => r(Y)\nr(X), 1 = max{Y : f(X,Y)} => r(1)"
    tables = {"e": [(0, 4), (0, 5), (0, 6), (1, 2), (2, 3), (3, 4)], "f": [(0, 1), (3, 2)]}
    steps = why("r(4)", reason(text, tables)).steps
    assert [x.literal.args[0] for x in steps if x.literal.predicate == "r"] == list("43210")
    assert searches == [True]


def test_the_plain_search_gives_up_in_time_where_each_literal_has_many_instances(monkeypatch):
    tried, step = set(), proof_steps.Conditions.step
    monkeypatch.setattr(proof_steps.Conditions, "step", lambda *x: tried.add(x[1]) or step(*x))
    nodes = range(100, 140)
    edges = [(0, 1), (1, 100), *((x, y) for x in nodes for y in nodes)]
    steps = why("r(139)", reason("=> r(0)\nr(X), e(X,Y) => r(Y)", {"e": edges})).steps
    path = [x.literal.args[0] for x in steps if x.literal.predicate == "r"]
    assert path == ["139", "100", "1", "0"]
    assert len(tried) < len(nodes) / 2


def test_an_index_finds_texts_of_any_length():
    words = ["", "\0", "é", "12345678", "123456789", "1234567890123456", "a" * 40, "a" * 39 + "b"]
    column = indexing.as_column(["first", *words, *words])[1:]
    rows = indexing.IndexedRows([column])
    expected = [[n, n + len(words)] for n in range(len(words))]
    assert [rows.numbers(((0, word),)) for word in words] == expected
    [(keys, found)] = rows.join({0: indexing.as_column([*words, "other"])}, len(words) + 1)
    assert [sorted(found[keys == n]) for n in range(len(words) + 1)] == [*expected, []]
