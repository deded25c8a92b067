"""Inputs and declared predicates, which take their columns by name."""

import gzip
import json
import zipfile
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from defeasible.config.job import load_inputs, named_table
from defeasible.rules import parse
from defeasible.rules.errors import InputError
from defeasible.rules.logic.types import MISFIT
from defeasible.transforms.io.readers import Intake, Survey, converting, shapes_of
from tests.support.tables import load_for, rows_of, spoken

WIDE = "Note,AMOUNT,note,Person,Paid On\nx,12.50,y,ann,2024-01-31\n,7,,bob,\n,7,,bob,\n"
RULES = (
    "tx(person: P, amount: A) => big(P, A)\ntx(person: P), not tx(person: P, paid_on: _) => owes(P)"
)
TYPED = "declare tx(person, amount: number, paid_on: date, unread)\n" + RULES
SUM = "T = sum{A : tx(person: P, amount: A)} => total(P, T)"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tx.csv").write_text(WIDE)


def given(theory, *options, **more):
    return load_for(theory, load_inputs([], options), Path(), **more)


def queried(theory, facts, table="tx.csv"):
    Path("job.yaml").write_text(f"tables: {{t: {table}}}\nfacts: {{{facts}}}")
    return load_for(theory, load_inputs(["job.yaml"]), Path())


def in_memory(theory, value, key="tx"):
    literal, settings = named_table(key, None, f'facts["{key}"]')
    intake = Intake(literal, settings, shapes_of(parse(theory), [literal])[literal])
    batches, _ = intake.facts(intake.table(value))
    return {spoken(str(name)): rows_of(batch, name) for batch in batches for name in batch.holds}


def test_a_view_has_the_rows_in_which_its_columns_are_filled():
    loaded = given(TYPED, "tx=tx.csv")
    assert loaded.facts == {
        "tx(person, amount)": [("ann", "12.5"), ("bob", "7"), ("bob", "7")],
        "tx(person)": [("ann",), ("bob",), ("bob",)],
        "tx(person, paid_on)": [("ann", "2024-01-31")],
    }
    assert (loaded.messages, loaded.tally.rows_read) == ("", 3)


def test_a_column_is_converted_once_and_only_for_a_view_that_is_wanted(monkeypatch):
    kinds, typed = [], converting.typed
    monkeypatch.setattr(converting, "typed", lambda *args: kinds.append(args[1]) or typed(*args))
    theory = f"{TYPED}\n{SUM}\ntx(amount: A) => seen(A)"
    given(theory, "tx=tx.csv")
    assert sorted(kinds) == ["date", "number"]
    view = next(each for each in parse(theory).inputs["tx"] if each.columns == ("amount",))
    loaded = given(theory, "tx=tx.csv", wanted={view.literal.predicate})
    assert (list(loaded.facts), kinds[2:]) == (["tx(amount)"], ["number"])


@pytest.mark.parametrize("name", ["t.parquet", "t.arrow", "t.jsonl"])
def test_unread_columns_may_be_anything(name):
    table = pa.table([[[1]], ["ann"], [{"a": 1}], [7.0]], ["x", "person", "x", "amount"])
    pq.write_table(table, "t.parquet")
    with pa.ipc.new_file("t.arrow", table.schema) as writer:
        writer.write_table(table)
    Path("t.jsonl").write_text('{"x": [1], "person": "ann", "amount": 7.0, "x": {}}\n')
    theory, facts = RULES.splitlines()[0], {"tx(person, amount)": [("ann", "7")]}
    assert given(theory, f"tx={name}").facts == facts
    assert in_memory(theory, table) == facts


@pytest.mark.parametrize(
    ("theory", "message"),
    [
        (
            "\ntx(persn: P) => q(P)",
            "<theory>:2: tx.csv has no column `persn`. Did you mean `Person`",
        ),
        ("tx(note: N) => q(N)", "<theory>:1: tx.csv has 2 columns named `note`"),
        ("\ndeclare tx(person, fee)\ntx(P, F) => q(P)", ":2: tx.csv has no column `fee`. Its col"),
    ],
)
def test_a_missing_column_is_blamed_on_its_statement(theory, message):
    with pytest.raises(InputError, match=message):
        given(theory, "tx=tx.csv")


def test_each_sign_and_mode_has_its_own_table():
    modal = given("declare tx(amount: number, person)\n[O]tx(A, P) => q(A)", "[O]tx=tx.csv")
    assert modal.facts["[O]tx"][0] == ("12.5", "ann")
    signed = given("tx(amount: A), -tx(person: P) => q(A, P)", "-tx=tx.csv")
    assert list(signed.facts) == ["-tx(person)"]


def test_two_predicates_read_one_column_with_different_types():
    theory = "declare a(amount: integer)\ndeclare b(amount: number)\ndeclare c(amount)"
    loaded = given(theory, "a=tx.csv", "b=tx.csv", "c=tx.csv")
    assert [rows[0] for rows in loaded.facts.values()] == [
        (MISFIT + "12.50",),
        ("12.5",),
        ("12.50",),
    ]
    assert "1 cell did not fit `amount: integer`, such as `12.50`" in loaded.messages
    assert loaded.tally.rows_read == 3


def test_what_has_no_names_goes_by_position():
    Path("bare.csv").write_text("ann,1.0,20240131,x\n")
    facts = given(TYPED, "tx[header=false]=bare.csv").facts
    assert facts["tx(person, paid_on)"] == [("ann", "2024-01-31")]
    assert in_memory(TYPED, [("ann", "1.0", 20240131, [])]) == facts
    with pytest.raises(InputError, match="declared with 4 columns, but gets 5 here"):
        given(TYPED, "tx[header=false]=tx.csv")
    with pytest.raises(InputError, match=r"have none. Name them, or .* `declare tx\("):
        given(RULES, "tx[header=false]=bare.csv")
    with pytest.raises(InputError, match="have none"):
        in_memory(RULES, [("ann", 1, 2)])


def test_a_select_goes_by_position_if_declared_and_else_by_name():
    query = "tx: {from: t, select: [upper(person), amount, paid_on, '1'], where: person = 'ann'}"
    assert queried(TYPED, query).facts["tx(person, amount)"] == [("ANN", "12.5")]
    query = "tx: {from: t, select: [Paid On, amount, upper(person) AS person]}"
    assert queried(RULES, query).facts["tx(person, paid_on)"] == [("ANN", "2024-01-31")]
    with pytest.raises(InputError, match=r"<theory>:1: the `select` at job.yaml:2:9 has no col"):
        queried(RULES, "tx: {from: t, select: [paid_on, amount, upper(person)]}")


def test_a_row_that_fails_the_condition_is_not_converted():
    Path("t.csv").write_text('amount,kind\n1.50,a\nnone,b\n"1,234",b\n')
    loaded = queried("declare p(amount: number)", "p: {from: t, where: kind = 'a'}", "t.csv")
    assert (loaded.rows, loaded.messages) == ([("1.5",)], "")


def test_a_computed_number_has_a_point_whatever_the_table_has():
    Path("t.csv").write_text("a;b\n1,5;2,50\n")
    table = "{path: t.csv, decimal: comma, types: {a: number}}"
    query = "p: {from: t, select: [a * 0.823, trim(b)]}"
    assert queried("declare p(a: number, b: number)", query, table).rows == [("1.2345", "2.5")]


def test_each_counted_row_has_an_id_of_its_own():
    Path("long.csv").write_text("person,amount\n" + "ann,1\n" * 300)
    options = ["tx=long.csv", "tx=long.csv", "tx[trim=no]=long.csv"]
    loaded, again = (given(SUM, *options, split_size=500) for _ in range(2))
    (rows,) = loaded.facts.values()
    assert (len(set(rows)), loaded.splits, loaded.facts) == (900, 8, again.facts)
    (others,) = in_memory(SUM, {"person": ["ann"] * 9, "amount": [1] * 9}).values()
    assert len({*rows, *others}) == 909


@pytest.mark.parametrize(
    ("theory", "options", "warning"),
    [
        (SUM, ["tx=d"], "gets both d/a.csv and d/z.zip/a.csv, which seem to be the same file."),
        (SUM, ["tx=d/a.csv", "tx=a.csv.gz"], "gets both d/a.csv and a.csv.gz"),
        (SUM, ["tx=tx.csv", "tx=tx.csv"], "gets tx.csv twice"),
        (SUM, ["tx=d/*.csv"], None),
        (RULES, ["tx=d"], None),
    ],
)
def test_a_file_whose_rows_count_twice(theory, options, warning):
    Path("d").mkdir()
    Path("d/a.csv").write_text(WIDE)
    Path("d/b.csv").write_text(WIDE.replace("ann", "eve"))
    Path("a.csv.gz").write_bytes(gzip.compress(WIDE.encode()))
    with zipfile.ZipFile("d/z.zip", "w") as archive:
        archive.write("d/a.csv", "a.csv")
    job = load_inputs([], options)
    survey = Survey(job, shapes=shapes_of(parse(theory), [job.facts[0].literal]))
    survey.sources()
    assert [warning in each for each in survey.repeats()] == [True] * bool(warning)


@pytest.mark.parametrize(
    "value",
    [
        pd.DataFrame({"Paid On": [None, ""], "x": [[1], {}], "person": "bob", "amount": 7.0}),
        {"paid_on": [None, ""], "x": [[1], {}], "person": ["bob"] * 2, "amount": [7, "7.0"]},
        [{"person": "bob", "amount": 7, "x": []}, {"amount": 7, "paid_on": None, "person": "bob"}],
    ],
)
def test_tables_in_memory(value):
    facts = {"tx(person, amount)": [("bob", "7")] * 2, "tx(person)": [("bob",)] * 2}
    assert in_memory(TYPED, value) == facts
    with pytest.raises(InputError, match=r'<theory>:1: facts\["tx"\] has no column `amont`. Did'):
        in_memory("tx(amont: A) => q(A)", value)


def test_a_moment_has_the_day_of_its_own_zone_in_every_format():
    late = datetime(2024, 1, 31, 23, 30, tzinfo=timezone(timedelta(hours=-5)))
    row = {"day": late, "at": late, "n": Decimal("1.50")}
    theory = "declare tx(day: date, at: timestamp, n: number)"
    facts = {"tx": [("2024-01-31", "2024-02-01 04:30:00Z", "1.5")]}
    frame = pd.DataFrame([row])
    frame.to_csv("t.csv", index=False)
    frame.to_parquet("t.parquet")
    Path("t.json").write_text(json.dumps([row], default=str))
    assert all(given(theory, f"tx=t.{x}").facts == facts for x in ("csv", "parquet", "json"))
    assert all(in_memory(theory, x) == facts for x in (frame, [row], pa.Table.from_pylist([row])))


@pytest.mark.parametrize(
    ("kind", "cell", "value", "warning"),
    [
        ("integer", " 007.0", "7", ""),
        ("integer", str(-(2**63)), str(-(2**63)), ""),
        ("integer", str(2**63), None, "did not fit"),
        ("number", "-$1,200.50", "-1200.5", ""),
        ("number", "(5 €)", "-5", ""),
        ("number", "$5$", None, "did not fit"),
        ("number", "-0.0000000000001", "0", "rounded 1 cell to the 12 decimal places"),
        ("number", MISFIT + "5", None, "did not fit"),
        ("text", MISFIT + "5", MISFIT + "5", ""),
        ("date", "2017-04", None, "did not fit `v: date`, such as `2017-04`"),
        ("timestamp", "24.04.2017", "2017-04-24 00:00:00Z", ""),
        ("timestamp", "4/24/2017 12:05 AM", "2017-04-24 00:05:00Z", ""),
        ("timestamp", "2017-04-24T10:00:00.1000009Z", "2017-04-24 10:00:00.1Z", "cut the time"),
        ("timestamp", "2017-04-24 13:00 PM", None, "did not fit"),
        ("timestamp", "9999-12-31 23:00-05", None, "did not fit"),
    ],
)
def test_declared_types(kind, cell, value, warning):
    Path("t.tsv").write_text(f"v\tn\n{cell}\t1\n", encoding="utf-8")
    loaded = given(f"declare p(v: {kind})", "p[trim=no]=t.tsv")
    assert loaded.rows == [(value or MISFIT + cell,)]
    assert warning in loaded.messages if warning else not loaded.messages


def test_a_job_has_integers_and_timestamps_too():
    Path("t.csv").write_text("n,at\n7.0,2020-01-01T00:30+01\n8,2020-01-01 00:30\n")
    table = "{path: t.csv, types: {n: integer, at: timestamp}}"
    query = """p: {from: t, select: [n / 2, n, at], where: 'year("at") = 2019'}"""
    assert queried("", query, table).rows == [("3.5", "7", "2019-12-31 23:30:00Z")]


def test_amounts_in_two_currencies_are_warned_of():
    Path("t.csv").write_text("v\n$1\n€2\n", encoding="utf-8")
    assert "`v` has amounts in $ and €" in given("declare p(v: number)", "p=t.csv").messages


def test_an_ambiguous_cell_says_how_to_settle_it():
    theory = "declare tx(n: number, day: date)"
    Path("t.csv").write_text('n,day\n"1,234",03/04/2020\n')
    with pytest.raises(InputError, match=r"--facts 'NAME\[decimal=point\]=PATH'"):
        given(theory, "tx=t.csv")
    with pytest.raises(InputError, match=r"--facts 'NAME\[date_order=dmy\]=PATH'"):
        given(theory, "tx[decimal=,]=t.csv")
    with pytest.raises(InputError, match=r"the key 'NAME\[decimal=point\]'"):
        in_memory(theory, [("1,234", None)])
    facts = {"tx": [("1.234", "2020-04-03")]}
    assert given(theory, "tx[decimal=,,date_order=dmy]=t.csv").facts == facts
    assert in_memory(theory, [(1.234, "03/04/2020")], "tx[decimal=comma,date_order=dmy]") == facts


@pytest.mark.parametrize("setting", ["nulls=NA,-", "nulls=NA,nulls=-", """nulls=[NA, "-"]"""])
def test_nulls_are_empty(setting):
    Path("t.csv").write_text("person,amount,paid_on\nann,NA,-\n-,2,20240131\nna, NA ,NA\n")
    loaded = given(TYPED, f"tx[{setting},trim=no]=t.csv")
    assert (loaded.facts, loaded.messages) == ({"tx(person)": [("ann",), ("na",)]}, "")


HINT = "`paid_on` holds `NA`. If that means empty, state `nulls: NA`."
UNPAID = "p: {from: t, select: [person], where: paid_on is null%s}"


@pytest.mark.parametrize(
    ("theory", "query", "table", "warning"),
    [
        ("", UNPAID % "", "t.csv", f"`where` of `p` at job.yaml:2:9, so it gave no fact. {HINT}"),
        ("", UNPAID % " and true", "{path: t.csv, nulls: x}", "give the query `optional: true`"),
        ("", UNPAID % ", optional: true", "t.csv", ""),
        ("", UNPAID % "", "{path: t.csv, nulls: NA}", ""),
        ("", UNPAID % "", "header.csv", "t: has no rows, and so gave no fact."),
        ("", UNPAID % "", "header.parquet", "t: has no rows, and so gave no fact."),
        ("", UNPAID % "", "{path: header.csv, optional: true}", ""),
        (TYPED, "tx: {from: t}", "t.csv", f"a rule that needs its value fails. {HINT}"),
        (
            RULES,
            "tx: {from: t}",
            "t.csv",
            f"`paid_on: _` asks whether a cell is filled, and {HINT}",
        ),
        ("count{tx(paid_on: _)} > 1 => q", "tx: {from: t}", "t.csv", HINT),
        (RULES, "tx: {from: t}", "{path: t.csv, nulls: []}", ""),
        ("tx(paid_on: D) => q(D)", "tx: {from: t}", "t.csv", ""),
    ],
)
def test_slips_about_empty_cells(theory, query, table, warning):
    Path("t.csv").write_text("person,amount,paid_on\nann,1,NA\n")
    Path("header.csv").write_text("person,paid_on\n")
    schema = pa.schema({"person": pa.string(), "paid_on": pa.string()})
    pq.ParquetWriter("header.parquet", schema).close()
    messages = queried(theory, query, table).messages
    assert len(messages.splitlines()) == bool(warning)
    assert warning in messages
