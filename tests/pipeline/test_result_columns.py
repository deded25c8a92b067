"""Declared columns, modes and hidden predicates in a stored result."""

import json
import random
from collections import Counter
from contextlib import ExitStack
from datetime import UTC, date, datetime
from decimal import Decimal

import duckdb
import pandas as pd
import pyarrow as pa
import pytest

from defeasible.pipeline.explain import lookup
from defeasible.pipeline.explain.knowledge import Knowledge
from defeasible.pipeline.results import InputTable, Result
from defeasible.pipeline.results.queries import conflicts, queries
from defeasible.rules import RunError, parse
from defeasible.rules.logic.inputs import View
from defeasible.rules.logic.model import Literal, Signed
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.logic.types import MISFIT
from defeasible.rules.syntax.printing import format_literal
from defeasible.transforms.io.writers import Declared, Output
from tests.support.marks import thorough
from tests.support.stored import (
    DEFEASIBLE,
    DEFINITE,
    POTENTIAL,
    as_ground,
    as_verdicts,
    literal,
    selection,
    store,
)

FORMATS = ["parquet", "csv", "jsonl"]
VALUES = {
    "text": ["", "007", "=1", "'", 'a"b,\n', "é", "-7", "NA"],
    "integer": ["0", "-7", "100", str(2**63 - 1), str(-(2**63))],
    "number": ["0", "100", "-0.5", "0.000000000001", "0.0000001", f"-{'9' * 26}.{'9' * 12}"],
    "date": ["0001-01-01", "1969-12-31", "2024-02-29", "9999-12-31"],
    "timestamp": [
        *("0001-01-01 00:00:00Z", "1969-12-31 23:59:59.5Z", "2013-01-01 10:00:00Z"),
        *("2013-01-01 00:00:00.00001Z", "9999-12-31 23:59:59.999999Z"),
    ],
}
NAMES = ["a", "A", "Tag", "NEGATED", "arg2", "arg1", "select", "table", "predicate", "größe", "日"]
FEE = "declare fee(person, n: integer, euros: number, day: date, at: timestamp)"
ANN = ("=ann", "7", "22.5", "2013-01-01", "2013-01-01 10:00:00Z")


def declared(text):
    return Declared.by(parse(text))


def random_result(rng):
    """`p` and `q` have the same rows under different columns, and `r` is not declared."""
    kinds = rng.sample(list(VALUES), 3)
    typed = ", ".join(map("{}: {}".format, rng.sample(NAMES, 3), kinds))
    text = f"declare p({typed})\ndeclare q({', '.join(rng.sample(NAMES, 3))})"
    strengths = {}
    for _ in range(20):
        args = [rng.choice(VALUES[kind]) for kind in kinds]
        prefix = rng.choice(["", "[O]", "[open]", "[OPEN]"]) + rng.choice(["", "-"])
        strength = rng.choice([POTENTIAL, DEFEASIBLE, DEFINITE])
        strengths |= {literal(prefix + name, *args): strength for name in "pqr"}
        strengths[literal(prefix + rng.choice("st"))] = strength
    return strengths, declared(text)


@pytest.mark.parametrize("seed", [0, 1, 2, *map(thorough, range(3, 12))])
def test_each_reader_gets_the_constants_back(tmp_path, seed):
    strengths, columns = random_result(random.Random(seed))
    ground = {} if seed % 2 else None
    store(tmp_path / "out", strengths, selection("d"), FORMATS[seed % 3], ground, declared=columns)
    result = Result.open(str(tmp_path / "out"))

    held = [each for each, strength in strengths.items() if strength >= DEFEASIBLE]
    assert list(result.lines()) == sorted(f"+d {format_literal(each)}" for each in held)
    assert result.counts == {"+d": Counter(str(each.signed) for each in held)}
    with queries(result) as sql, duckdb.connect() as db:
        db.execute("set timezone = 'Asia/Kolkata'")
        for predicate, arity in {(q.predicate, len(q.args)) for q in strengths}:
            assert sorted(db.sql(sql.literals(predicate, arity)).fetchall()) == sorted(
                (*q.args, q.negated, s) for q, s in strengths.items() if q.predicate == predicate
            )
    for predicate in result.arities:
        names = [column.name for column in columns.of(predicate)] or ["arg1", "arg2", "arg3"]
        assert result.table(predicate).column_names == [*names, "negated", "tag"]


@pytest.mark.parametrize("form", FORMATS)
def test_tables_have_the_declared_types_with_rows_or_without(tmp_path, form):
    about = {"declared": declared(FEE), "arities": {"fee": 5, "[O]fee": 5}}
    result = store(tmp_path / "out", {literal("fee", *ANN): DEFINITE}, None, form, **about)
    values = ["=ann", 7, Decimal("22.5"), date(2013, 1, 1), datetime(2013, 1, 1, 10, tzinfo=UTC)]
    assert list(result.table("fee").to_pylist()[0].values()) == [*values, False, "definite"]
    types = [pa.string(), pa.int64(), pa.decimal128(38, 12), pa.date32(), pa.timestamp("us", "UTC")]
    for table in result.tables["fee"], result.tables["[O]fee"]:
        assert table.schema.types == [*types, pa.bool_(), pa.string()]


def test_the_text_formats_quote_only_what_they_must(tmp_path):
    def content(form):
        store(tmp_path / form, {literal("fee", *ANN): DEFINITE}, None, form, declared=declared(FEE))
        return next((tmp_path / form / "fee").iterdir()).read_text()

    assert content("csv") == (
        "person,n,euros,day,at,negated,tag\n"
        '"\'=ann",7,22.5,2013-01-01,2013-01-01 10:00:00Z,false,"definite"\n'
    )
    assert content("jsonl") == (
        '{"person":"=ann","n":7,"euros":22.5,"day":"2013-01-01","at":"2013-01-01 10:00:00Z",'
        '"negated":false,"tag":"definite"}\n'
    )


@pytest.mark.parametrize("form", FORMATS)
def test_a_typed_result_joins_to_its_source(tmp_path, form):
    store(tmp_path / "out", {literal("fee", *ANN): DEFINITE}, None, form, declared=declared(FEE))
    at = pd.Timestamp("2013-01-01 11:00", tz="Europe/Paris").tz_convert("UTC")
    source = pd.DataFrame({"n": [7, 8], "euros": 22.5, "day": date(2013, 1, 1), "at": at})
    fees = f"'{tmp_path}/out/fee/*.{form}'"
    assert duckdb.sql(f"select n from source natural join {fees}").fetchall() == [(7,)]
    frame = Result.open(str(tmp_path / "out")).table("fee").to_pandas()
    assert list(source.merge(frame, on=["n", "day", "at"])["person"]) == ["=ann"]


def test_streamed_tables_are_the_stored_ones(tmp_path):
    strengths, columns = random_result(random.Random(0))
    stored = store(tmp_path / "out", strengths, declared=columns).tables
    output = Output(selection(), declared=columns)
    relational = [each for batch in as_verdicts(strengths) for each in output.tables(batch)]
    for streamed in dict(relational), dict(output.ground_tables(as_ground(strengths))):
        assert streamed.keys() == stored.keys()
        for name, table in streamed.items():
            assert table.schema == stored[name].schema
            assert sorted(map(str, table.to_pylist())) == sorted(map(str, stored[name].to_pylist()))


def test_a_value_that_does_not_fit_is_never_listed_as_another(tmp_path):
    strengths = {literal("p", "0.0000000000001"): DEFINITE}
    with pytest.raises(RunError, match="cannot store the column `x` as number"):
        store(tmp_path / "out", strengths, declared=declared("declare p(x: number)"))


@pytest.mark.parametrize("refuted", [None, {}])
def test_modal_conclusions_are_stored_apart(tmp_path, refuted):
    names = ["pay", "[O]pay", "[O]-pay", "[violated]pay", "[CON]pay", "[Ü]pay"]
    strengths = {literal(name, name): DEFEASIBLE for name in names}
    strengths |= {literal("rain"): DEFINITE, literal("[O]-smoke"): DEFINITE}
    result = store(tmp_path / "out", strengths, refuted=refuted)

    def column(folder, name="arg1"):
        return list(pd.read_parquet(tmp_path / "out" / folder)[name])

    assert column("pay") == ["pay"]
    assert column("_modes/O/pay") == ["[O]pay", "[O]-pay"]
    assert column("_modes/violated/pay") == ["[violated]pay"]
    assert column("_propositions", "predicate") == ["rain"]
    assert column("_modes/O/_propositions", "predicate") == ["[O]smoke"]
    odd = {path.name for path in (tmp_path / "out" / "_modes").iterdir()} - {"O", "violated"}
    assert sorted(name.partition("-")[0] for name in odd) == ["CON", "predicate"]
    assert result.table("[O]-pay")["arg1"].to_pylist() == ["[O]-pay"]
    assert result.table("[O]-smoke").to_pylist() == [{"negated": True, "tag": "definite"}]


def test_modal_names_select_and_print_in_a_shared_table(tmp_path):
    strengths = {literal(name): DEFEASIBLE for name in ("[O]-a", "[O]b", "-a")}
    refuted = {literal(name, "x"): Tier.DEFEASIBLE for name in ("[P]-c", "[P]c")}
    chosen = selection("d", ["[O]-a", "[P]-c"], negative=True)
    store(tmp_path / "out", strengths, chosen, "csv", refuted)
    result = Result.open(str(tmp_path / "out"))
    assert list(result.lines()) == ["+d [O]-a", "-d [P]-c(x)"]
    assert result.counts == {"+d": {"[O]-a": 1}, "-d": {"[P]-c": 1}}
    assert result.description.options.selection == chosen


@pytest.mark.parametrize("scans", [False, True])
@pytest.mark.parametrize("only", [None, []])
def test_views_and_misfits_are_withheld_and_found_again(tmp_path, monkeypatch, only, scans):
    monkeypatch.setattr(lookup, "SMALL_TABLE", 0 if scans else 100)
    view = View(Signed("tx", True), ("Dep Time", "a/b"), counted=True).literal
    row, other = (Literal(view.predicate, (x, "'", "1")) for x in "ab")
    misfits = [] if only is None else [literal(name, MISFIT + "x") for name in ("p", "-p")]
    result = store(
        tmp_path / "out",
        dict.fromkeys([row, other, *misfits], DEFINITE),
        selection(only=only),
        given={"one": {row}, "two": {other}},
        inputs=tuple(InputTable(x, (f"{x}.csv",), (Signed("tx", True),)) for x in ("one", "two")),
        declared=declared("declare p(x: integer)"),
        arities={view.predicate: 3},
    )
    manifest = json.loads((tmp_path / "out" / "manifest.json").read_text())
    assert manifest["counts"] == {"+D": {}, "+d": {}}
    assert manifest["conflicts"] == {"contradictory": {}, "unresolved": {}}
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"_why", "manifest.json"}
    with ExitStack() as resources:
        knowledge = Knowledge(Result.open(result.folder), (), {}, lambda _: None, resources)
        assert all(knowledge.has(each, Tier.DEFINITE) for each in (row, *misfits))
        assert [origin.table for origin in knowledge.sources(other)] == ["two"]


# By case: the literals and their strengths, and the name that a conflict is counted under.
TIES = {
    "duties": ("[O]p [O]-p [P]p [P]-p", "", "[O]p"),
    "ban_and_permission": ("[O]-p [P]-p [P]p", "", "[P]p"),
    "duty_and_exemption": ("[O]p [P]p [P]-p", "", "[O]p"),
    "intention": ("[INT]p [O]-p [P]-p", "", "[INT]p"),
    "permission_won": ("[O]-p [P]-p", "[P]p", None),
    "duty_won": ("[P]-p", "[O]p [P]p", None),
    "two_permissions": ("[P]p [P]-p", "", None),
    "two_states": ("[open]p [open]-p", "", None),
    "fact_and_duty": ("-p [O]p [P]p", "", None),
}


@pytest.mark.parametrize("refuted", [None, {}])
@pytest.mark.parametrize("tag", [Tier.POTENTIAL, Tier.DEFINITE])
def test_a_conflict_of_modes_is_counted_once(tmp_path, refuted, tag):
    strengths, expected = {}, {}
    for case, (tied, winners, name) in TIES.items():
        if tag is Tier.POTENTIAL or not winners:
            strengths |= {literal(each, case): tag.strength for each in tied.split()}
            strengths |= {literal(each, case): DEFEASIBLE for each in winners.split()}
        if name:
            expected.setdefault(name, []).append(literal(name, case))
    rivalry = parse("O != INT").rivalry
    result = store(tmp_path / "out", strengths, refuted=refuted, rivalry=rivalry)
    counts = result.manifest.unresolved if tag is Tier.POTENTIAL else result.manifest.contradictions
    assert counts == {name: len(atoms) for name, atoms in expected.items()}
    for name, atoms in expected.items():
        assert conflicts(result, rivalry, name, tag, 9) == sorted(atoms)


def test_examples_of_conflicts_are_sought_among_a_bounded_number(tmp_path, monkeypatch):
    monkeypatch.setattr("defeasible.pipeline.results.queries.MOST_CANDIDATES", 2)
    tied = {literal(x, str(n)): Tier.POTENTIAL.strength for x in ("p", "-p") for n in range(9)}
    result = store(tmp_path / "out", tied | {literal("p", f"a{n}"): DEFEASIBLE for n in range(99)})
    found = conflicts(result, parse("a").rivalry, "p", Tier.POTENTIAL, 9)
    assert len(found) == 2
    assert set(found) <= set(tied)
