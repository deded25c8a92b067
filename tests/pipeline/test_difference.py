import random
from collections import defaultdict

import pytest

from defeasible.pipeline.results.difference import difference
from defeasible.rules import parse
from defeasible.rules.logic.model import Literal
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.syntax.printing import format_literal
from defeasible.transforms.io.writers import Declared
from tests.support.stored import DEFEASIBLE, DEFINITE, POTENTIAL, literal, selection, store

MARKS = {0: None, POTENTIAL: "+l", DEFEASIBLE: "+d", DEFINITE: "+D"}


def random_strengths(rng):
    arities = {"p": rng.choice([0, 1, 1]), "q": 2, "[O]q": 2, "s": 0, "[O]s": 0}
    return {
        Literal(name, tuple(rng.choices(["a", "=(", "'", ""], k=arity)), rng.random() < 0.5): (
            rng.choice(list(MARKS))
        )
        for name, arity in rng.choices(list(arities.items()), k=40)
    }


@pytest.mark.parametrize("seed", range(16))
def test_changes_are_those_that_both_results_can_show(tmp_path, seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr("defeasible.pipeline.results.difference.ROWS_PER_QUERY", 10 ** (seed % 4))
    sides = [random_strengths(rng) for _ in "ab"]
    chosen = [
        selection(rng.choice(["Dd", "d", "D", "l", "l"]), rng.choice([None, None, ["p", "-q"]]))
        for _ in "ab"
    ]
    results = [
        store(tmp_path / name, side, asked, rng.choice(["parquet", "csv", "jsonl"]))
        for name, side, asked in zip("ab", sides, chosen, strict=True)
    ]
    weakest = max(min(asked.tags) for asked in chosen)
    expected = defaultdict(list)
    for each in {**sides[0], **sides[1]}:
        before, after = (side.get(each, 0) * bool(side.get(each, 0) & weakest) for side in sides)
        if before != after and all(asked.includes(each.signed) for asked in chosen):
            expected[str(each.signed), MARKS[before], MARKS[after]].append(format_literal(each))

    found = difference(*results, examples=2)
    assert {(c.name, c.before, c.after): (c.count, list(c.examples)) for c in found.changes} == {
        key: (len(texts), sorted(texts)[:2]) for key, texts in expected.items()
    }
    listed = {
        (name, before, after, format_literal(literal(name, *args)))
        for name, table in (found.tables.items() if seed % 8 == 0 else ())
        for *args, before, after in map(dict.values, table.to_pylist())
    }
    assert seed % 8 or listed == {(*key, text) for key in expected for text in expected[key]}
    assert any("--only" in note for note in found.notes) == (chosen[0].only != chosen[1].only)
    assert any("--tags" in note for note in found.notes) == (
        min(chosen[0].tags) != min(chosen[1].tags)
    )


def test_tables_of_one_size_are_not_taken_for_equal(tmp_path):
    same = {literal("q", "a"): DEFINITE}
    first, second = (store(tmp_path / x, same | {literal("p", x): DEFINITE}) for x in "ab")
    changes = difference(first, second).changes
    assert [(c.kind, c.examples) for c in changes] == [("gained", ("p(b)",)), ("lost", ("p(a)",))]


def test_negative_conclusions(tmp_path):
    p, q = literal("p", "a"), literal("q")
    chosen = selection("d", negative=True)
    first = store(tmp_path / "a", {}, chosen, refuted={p: Tier.DEFEASIBLE, q: Tier.DEFEASIBLE})
    second = store(tmp_path / "b", {p: DEFEASIBLE}, chosen, refuted={q: Tier.DEFEASIBLE})
    changes = difference(first, second).changes
    assert [(c.before, c.after, c.name) for c in changes] == [(None, "+d", "p"), ("-d", None, "p")]

    assert difference(first, second).table("p").to_pydict() == {
        "arg1": ["a", "a"],
        "tag_before": ["-d", None],
        "tag_after": [None, "+d"],
    }

    without = difference(first, store(tmp_path / "c", {}, selection("d")))
    assert not without.changes
    assert without.notes[0].startswith("Negative conclusions are compared only")


def compared(tmp_path, *sides):
    """Each side is a declaration and some rows of `[O]-p`, which `p` has refuted."""
    results = []
    for form, (text, rows) in zip(("csv", "parquet"), sides, strict=True):
        held = {literal("[O]-p", *row.split("|")): DEFEASIBLE for row in rows}
        refuted = {literal("p", *row.split("|")): Tier.DEFEASIBLE for row in rows}
        chosen, declared = selection("d", negative=True), Declared.by(parse(text))
        results.append(store(tmp_path / form, held, chosen, form, refuted, declared=declared))
    found = difference(*results)
    return [(change.kind, *change.examples) for change in found.changes], list(found.notes)


@pytest.mark.parametrize("backwards", [False, True])
def test_text_is_compared_with_a_typed_column_by_value(tmp_path, backwards):
    day = "2013-01-02"
    sides = [
        ("", ["007|7.0|2013/01/02|2013-01-02T01:00:00+01:00", "b|n/a|1/2/2013|x"]),
        (
            "declare p(id, euros: number, day: date, at: timestamp)",
            [f"007|7|{day}|{day} 00:00:00Z"],
        ),
    ]
    changes, notes = compared(tmp_path, *sides[:: -1 if backwards else 1])
    kind = "gained" if backwards else "lost"
    assert changes == [(kind, f'{name}(b,"n/a","1/2/2013",x)') for name in ("[O]-p", "p")]
    step = "number to text" if backwards else "text to number"
    assert len(notes) == 3
    assert notes[0].startswith(f"The column euros of p went from {step}, and is compared by value")


def test_reordered_columns_are_compared_by_name(tmp_path):
    changes, notes = compared(
        tmp_path,
        ("declare p(a, b, c)", ["x|1.0|y", "x|2|z"]),
        ("declare p(b: integer, c, a)", ["1|y|x"]),
    )
    assert changes == [("lost", "[O]-p(2,z,x)"), ("lost", "p(2,z,x)")]
    assert "from (a, b, c) to (b, c, a), and are compared by name" in notes[0]


def test_renamed_columns_are_compared_by_position(tmp_path):
    changes, notes = compared(tmp_path, ("declare p(a, b)", ["x|y"]), ("declare p(b, c)", ["x|y"]))
    assert changes == []
    assert notes == ["The columns of p went from (a, b) to (b, c), and are compared by position."]


def test_another_number_of_columns_leaves_no_literal_the_same(tmp_path):
    changes, notes = compared(tmp_path, ("", ["1|2"]), ("declare p(a: integer)", ["1"]))
    assert changes[:2] == [("gained", "[O]-p(1)"), ("lost", "[O]-p(1,2)")]
    assert notes == []
