import json
import random
from collections import Counter
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from defeasible.pipeline.results import Description, Destination, Options, Result, listing
from defeasible.pipeline.results.queries import queries
from defeasible.rules.errors import InputError
from defeasible.rules.syntax.printing import format_literal
from defeasible.transforms.io.writers import Output
from tests.support.stored import (
    DEFEASIBLE,
    DEFINITE,
    POTENTIAL,
    as_ground,
    literal,
    selection,
    store,
)

FORMATS = ["parquet", "csv", "jsonl"]
AWKWARD = [
    *("", " ", "a", "007", "-7", "-1.5", "-x", "1e5", "NA", "null", "true", "Blue Car", "a,b"),
    *("=1+1", "+1", "@x", "\t=1", " =1", "'", "'=1", "''", '"', 'a"b', "\\", "a\n", "\r", "\r\n"),
    *("\0", "a\0b", "\x1b[2J", "é", "\u2028", "\u202e", "\ufeff", "😀", "2020-01-01", "\uff1d1"),
]
BIRDS = {
    literal("bird", "tweety"): DEFINITE,
    literal("bird", "eddie"): DEFINITE,
    literal("fly", "eddie"): DEFEASIBLE,
    literal("fly", "tweety"): POTENTIAL,
    literal("-fly", "tweety"): DEFEASIBLE,
    literal("sunny"): DEFEASIBLE,
}


def random_strengths(rng):
    arities = {"p": 1, "P": 1, "q": 2, "r": 3, "s": 0, "t": 0}
    constants = rng.sample(AWKWARD, 6)
    return {
        literal(rng.choice(["", "-"]) + name, *rng.choices(constants, k=arity)): rng.choice(
            [0, POTENTIAL, POTENTIAL, DEFEASIBLE, DEFINITE]
        )
        for name, arity in rng.choices(list(arities.items()), k=60)
    }


def tagged(sign, strengths, chosen):
    return [
        (sign + tag.letter, each)
        for each, strength in strengths.items()
        for tag in chosen.tags
        if strength & tag and chosen.includes(each.signed)
    ]


@pytest.mark.parametrize("seed", range(36))
def test_what_is_written_is_read_back(tmp_path, seed, monkeypatch):
    rng = random.Random(seed)
    strengths = random_strengths(rng)
    refuted = {each: rng.randrange(8) for each in random_strengths(rng)} if seed % 2 else None
    only = rng.choice([None, None, ["p", "-q", "s"]])
    chosen = selection(rng.choice(["Dd", "D", "d", "l", "Dl", "Ddl"]), only, refuted is not None)
    if seed % 5 == 0:
        monkeypatch.setattr(listing, "MOST_ROWS_SORTED_IN_MEMORY", 0)
        monkeypatch.setattr("defeasible.transforms.io.writers.recording.BYTES_PER_FILE", 200)
    store(tmp_path / "out [1]", strengths, chosen, FORMATS[seed % 3], refuted)
    result = Result.open(str(tmp_path / "out [1]"))

    expected = tagged("+", strengths, chosen) + tagged("-", refuted or {}, chosen)
    assert list(result.lines()) == sorted(f"{mark} {format_literal(q)}" for mark, q in expected)
    assert result.counts == {
        mark: Counter(str(q.signed) for each, q in expected if each == mark)
        for mark in chosen.marks
    }
    both = [(q, s, strengths.get(q.opposite, 0)) for q, s in strengths.items() if q.negated]
    assert result.manifest.unresolved == Counter(q.predicate for q, a, b in both if a == b == 1)
    assert result.manifest.contradictions == Counter(
        q.predicate for q, a, b in both if a == b == DEFINITE
    )
    with queries(result) as sql, duckdb.connect() as db:
        for predicate, arity in {(q.predicate, len(q.args)) for q in strengths}:
            assert sorted(db.sql(sql.literals(predicate, arity)).fetchall()) == sorted(
                (*q.args, q.negated, s) for q, s in strengths.items() if s and q[0] == predicate
            )


@pytest.mark.parametrize("form", FORMATS)
def test_every_awkward_constant_is_exact(tmp_path, form):
    strengths = {literal("p", text, "x" * 2_000_000 * (text == "a")): DEFINITE for text in AWKWARD}
    result = store(tmp_path / "out", strengths, selection("D"), form)
    assert result.table("p")["arg1"].to_pylist() == AWKWARD
    assert list(result.lines()) == sorted(f"+D {format_literal(each)}" for each in strengths)


def test_many_long_constants_with_a_nul_come_back_from_csv(tmp_path):
    texts = sorted(f"a rather long constant {n}{'x' * (n % 9)}\0" for n in range(20_000))
    strengths = {literal("p", text): DEFINITE for text in texts}
    result = store(tmp_path / "out", strengths, selection("D"), "csv")
    assert sorted(result.table("p")["arg1"].to_pylist()) == texts


def test_csv_escapes_formulas_and_leaves_numbers_alone(tmp_path):
    texts = ["=1+1", "+1", "-x", "@x", " =1", "\tx", "'a", "-7", "-1.5", "007", "a=b"]
    store(tmp_path / "out", {literal("p", text): DEFINITE for text in texts}, None, "csv")
    [file] = (tmp_path / "out" / "p").iterdir()
    assert list(pd.read_csv(file, dtype=str)["arg1"]) == ["'" + t for t in texts[:7]] + texts[7:]


def test_pandas_and_duckdb_open_a_folder(tmp_path):
    store(tmp_path / "out", BIRDS, arities={"fly": 1, "swim": 2, "sunny": 0})
    rows = [("eddie", False, "defeasible"), ("tweety", True, "defeasible")]
    frame = pd.read_parquet(tmp_path / "out" / "fly")
    assert list(frame.columns) == ["arg1", "negated", "tag"]
    assert list(frame.itertuples(index=False)) == rows
    assert duckdb.sql(f"from read_parquet('{tmp_path}/out/fly')").fetchall() == rows
    assert pd.read_parquet(tmp_path / "out" / "swim").shape == (0, 4)
    assert list(pd.read_parquet(tmp_path / "out" / "_propositions")["predicate"]) == ["sunny"]


@pytest.mark.parametrize("form", FORMATS)
def test_tables(tmp_path, form):
    result = store(tmp_path / "out", BIRDS, None, form, arities={"swim": 1})
    sizes = {name: len(table) for name, table in result.tables.items()}
    assert sizes == {"bird": 2, "fly": 2, "sunny": 1, "swim": 0}
    assert result.table("sunny").to_pylist() == [{"negated": False, "tag": "defeasible"}]
    with pytest.raises(KeyError):
        result.table("absent")


def test_odd_names_get_folders_of_their_own(tmp_path):
    names = ["fly", "Fly", "FLY", "hasAge", "con", "x" * 300, "é", "e\u0301", "_why", "../up"]
    result = store(tmp_path / "out", {literal(name, name): DEFINITE for name in names})
    folders = [path.name for path in (tmp_path / "out").iterdir() if path.is_dir()]
    assert len({folder.lower() for folder in folders}) == len(names)
    assert set(folders) & set(names) == {"fly", "hasAge"}
    assert [result.table(name)["arg1"][0].as_py() for name in names] == names


def test_rows_set_aside_are_kept(tmp_path):
    pq.write_table(pa.table({"line": [3], "reason": ["too wide"]}), tmp_path / "bad.parquet")
    store(tmp_path / "out", BIRDS, set_aside=str(tmp_path / "bad.parquet"))
    assert list(pd.read_parquet(tmp_path / "out" / "_set_aside")["reason"]) == ["too wide"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda manifest: {"format": 4}, "has format 4.*Upgrade"),
        (lambda manifest: {"name": "an app"}, "not the manifest of a result"),
        (lambda manifest: [], "not the manifest of a result"),
        (lambda m: m | {"files": [m["files"][0] | {"path": "../x"}]}, "outside its folder"),
    ],
)
def test_a_manifest_that_cannot_be_used(tmp_path, change, message):
    store(tmp_path / "out", BIRDS)
    path = tmp_path / "out" / "manifest.json"
    path.write_text(json.dumps(change(json.loads(path.read_text()))))
    with pytest.raises(InputError, match=message):
        Result.open(str(tmp_path / "out"))


def test_a_folder_without_a_result(tmp_path):
    with pytest.raises(InputError, match="holds no result"):
        Result.open(str(tmp_path))


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("damage", [Path.unlink, lambda file: file.write_bytes(b"")])
def test_a_damaged_file_is_named(tmp_path, form, damage):
    result = store(tmp_path / "out", BIRDS, None, form)
    [file] = (tmp_path / "out" / "fly").iterdir()
    damage(file)
    with pytest.raises(InputError, match=f"damaged.*{file.name}"):
        list(result.lines())
    with queries(result) as sql, pytest.raises(InputError, match="damaged"):
        sql.literals("fly", 1)


@pytest.mark.parametrize("only", [None, ["absent"]])
def test_variable_free_conclusions_that_are_only_printed_share_a_file(tmp_path, only):
    strengths, chosen = random_strengths(random.Random(0)), selection("Dl", only)
    destination = Destination(str(tmp_path / "out"))
    receipt = Output(chosen, destination.staging).record_ground(as_ground(strengths))
    result = destination.commit(receipt, Description(options=Options(chosen)))
    assert len(receipt.parts) == (only is None)
    expected = tagged("+", strengths, chosen)
    assert list(result.lines()) == sorted(f"{mark} {format_literal(q)}" for mark, q in expected)
