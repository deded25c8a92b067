import itertools
import json
import random

import pyarrow as pa
import pytest

from defeasible.config.job import load_inputs
from defeasible.rules.errors import InputError
from defeasible.rules.logic.functions import calculate
from defeasible.rules.logic.model import Signed
from defeasible.transforms.io.readers import Tally
from defeasible.transforms.io.readers.queries import guarded_sql
from defeasible.transforms.io.readers.queries.shortcuts import holds, shortcut_of
from defeasible.transforms.io.readers.spelling import plain_decimal
from tests.support.tables import load, load_content, survey

PEOPLE = "id,Full Name,age,born,case\n1,Ann,9,2015-01-31,x\n2,Bob,18.5,20000229,7\n3,Cy,,,\n"
TYPES = {"age": "number", "born": "date"}


def people(folder, **options):
    return load_content(folder, PEOPLE, types=TYPES, **options)


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ("age > 10", "2"),
        ("not age > 10", "1"),
        ("AGE is null -- unknown", "3"),
        ("born < date '2001-01-01'", "2"),
        ("date '2015-02-01' - born between 0 and 15", "1"),
        ("born >= '2015-01-31'", "1"),
        ("lower(\"full name\") like '%y' or id in ('1')", "13"),
        ("full_name = \u2018Bob\u2019", "2"),
        ("regexp_matches(\"case\", '[0-9]')", "2"),
        ("year(born + interval 1 year) = 2016", "1"),
        ("true", "123"),
    ],
)
def test_where(tmp_path, where, ids):
    assert people(tmp_path, select=["id"], where=where).rows == [(each,) for each in ids]


@pytest.mark.parametrize(
    ("item", "texts"),
    [
        ("Full Name", ["Ann", "Bob", "Cy"]),
        ("case", ["x", "7"]),
        ("born", ["2015-01-31", "2000-02-29"]),
        ("age * 1.2", ["10.8", "22.2"]),
        ("age / 7", ["1.285714285714", "2.642857142857"]),
        ("age * age * age * 1e3", ["729000", "6331625"]),
        ("1 / 3 * age", ["2.999999999997", "6.16666666666"]),
        ("age / 2 || ' ' || 7 // 2", ["4.5 3", "9.25 3"]),
        ("1 / (age - 9)", ["0.105263157895"]),
        ("born + interval 1 day * 2", ["2015-02-02", "2000-03-02"]),
        ("left(full_name, 1 * 2) || sqrt(age * age) / 2", ["An4.5", "Bo9.25"]),
        ("0.1 + 0.2", ["0.3"] * 3),
        ("coalesce(age, 0) > 10", ["false", "true", "false"]),
        ("'it''s ' || id", ["it's 1", "it's 2", "it's 3"]),
        ("if(age is null, 'a', nullif(split_part(id, '-', 1), '1'))", ["2", "a"]),
    ],
)
def test_select(tmp_path, item, texts):
    assert people(tmp_path, select=[item]).rows == [(text,) for text in texts]


def test_a_minus_sign_keeps_all_the_digits_of_a_factor(tmp_path):
    content = "a,b\n0.0000000000005,1000000000000\n-0.0000000000005,2000000000000\n0,3"
    settings = {"types": dict.fromkeys("ab", "number"), "select": ["-a * b", "-b", "-7 // 2"]}
    rows = load_content(tmp_path, content, **settings).rows
    assert [row[0] for row in rows] == ["-0.5", "1", "0"]
    assert rows[-1] == ("0", "-3", "-3")


def test_products_and_quotients_are_those_of_rules(tmp_path):
    rng = random.Random(0)

    def number():
        return plain_decimal(f"{rng.randint(1, 10 ** rng.randint(1, 8))}e{rng.randint(-16, 0)}")

    rows = [(number(), f"-{number()}", number()) for _ in range(200)]
    rows += [("100", "3", "0.2"), ("9" * 20, "1000", "7"), (f"0.{'1' * 45}", "3", "1")]
    content = "\n".join(map(",".join, ["abf", *rows]))
    settings = {"types": dict.fromkeys("abf", "number"), "select": ["a * b * f", "a / f"]}
    loaded = load_content(tmp_path, content, **settings)
    assert loaded.rows == [
        (calculate("*", calculate("*", a, b), f), calculate("/", a, f)) for a, b, f in rows
    ]
    assert not loaded.messages


def test_a_number_that_sql_sees_rounded_is_a_warning(tmp_path):
    settings = {"types": {"a": "number"}, "select": ["a", "a + 1"]}
    loaded = load_content(tmp_path, "a\n0.0000000000019", **settings)
    assert loaded.rows == [("0.0000000000019", "1.000000000002")]
    assert "saw 1 cell rounded to 12 decimal places" in loaded.messages


def test_an_argument_is_not_computed_for_a_rejected_row(tmp_path):
    loaded = people(tmp_path, select=['cast("case" as int) + 1'], where="id = '2'")
    assert (loaded.rows, loaded.messages) == ([("8",)], "")


def test_a_query_with_no_arguments_holds_if_a_row_passes(tmp_path):
    assert people(tmp_path, select=[], where="age > 10").rows == [()]
    assert people(tmp_path, select=[]).rows == [()] * 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"select": ["agee"]},
            r"job.yaml:\d+:\d+: .*t.csv has no column `agee`. Did you mean `age`",
        ),
        ({"where": "zzz is null"}, "no column `zzz`. Its columns are id, Full Name"),
        (
            {"where": "id = 1"},
            r"`id` is text, but is compared with a number.*types: \{id: number\}",
        ),
        ({"where": "id in (1.5, 2.5)"}, "`id` is text"),
        ({"where": "id + 1 > 2"}, "Columns are text unless"),
        ({"where": "id"}, "must be true or false"),
        ({"where": "id = "}, "is not an SQL expression"),
        ({"select": ["1 +"]}, "is not an SQL expression.* Nor is it a column"),
        ({"select": ["[id]"]}, "Cast it to text"),
        ({"select": ['cast("case" as int)']}, r"the SQL fails: .*'x'.*\(in .*t.csv\)"),
        ({"where": "age * 1e25 * 10 > 0"}, "a result has over 26 digits"),
        ({"select": ["id * 2"]}, "Columns are text unless"),
        ({"select": ["dfl_text(id)"]}, "is not allowed"),
        ({"select": ["lowr(id)"]}, "Did you mean `lower`"),
        ({"where": "not " * 150 + "true"}, "nested deeper than the limit"),
    ],
    ids=range(15),
)
def test_a_mistake_names_its_query(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        people(tmp_path, **options)


@pytest.mark.parametrize(
    "text",
    [
        "(select content from read_text('t.csv')) = ''",
        "id in (from 't.csv')",
        "exists (select 1)",
        "true from read_csv('t.csv')",
        "true; copy (select 1) to 'out.csv'",
        "true; load json",
        "true union select false",
        "true) or (true",
        "count(*) > 0",
        "row_number() over () = 1",
        "random() < 0.5",
        "now() is null",
        "current_date is null",
        "current_setting('threads') = '1'",
        "getenv('HOME') = ''",
        "unnest([true, false])",
        "columns('.*') is null",
        "$1",
    ],
)
def test_sql_that_is_not_row_wise_is_refused(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"job\.yaml"):
        people(tmp_path, where=text)
    assert not (tmp_path / "out.csv").exists()


def test_the_database_is_locked_even_without_the_check_of_the_tree(tmp_path):
    (tmp_path / "t.csv").write_text(PEOPLE)
    with pytest.raises(ValueError, match="disabled"):
        guarded_sql.evaluate(
            [f"(select 1 from read_text('{tmp_path}/t.csv'))"], pa.table({"a": [1]})
        )
    with pytest.raises(Exception, match="locked"):
        guarded_sql._database().cursor().execute("set enable_external_access = true")


def random_condition(rng, depth):
    if depth == 0 or rng.random() < 0.2:
        tests = ["is null", "is not null", "= 'x'", "<> 'é'", "in ('x', 'X')", "not in ('x', '')"]
        return f"{rng.choice('abc')} {rng.choice(tests)}"
    one, other = random_condition(rng, depth - 1), random_condition(rng, depth - 1)
    return rng.choice([f"not ({one})", f"({one} and {other})", f"({one} or {other})"])


def test_conditions_in_arrow_agree_with_the_database():
    columns = zip(*itertools.product(["x", "X", "é", None], repeat=3), strict=True)
    table = pa.table(list(columns), names=list("abc"))
    rng = random.Random(0)
    expressions = [guarded_sql.parse(random_condition(rng, 3), "test") for _ in range(80)]
    expected = guarded_sql.evaluate([expression.sql for expression in expressions], table)
    for expression, values in zip(expressions, expected, strict=True):
        condition = shortcut_of(expression.tree, "abc".index)
        got = holds(condition, dict(enumerate(table.columns)), {})
        assert got.to_pylist() == values.to_pylist(), expression.sql


JOB = """
tables:
  people: t.csv
  absent: nowhere.csv
facts:
  aged: {from: people, select: [id], where: age is not null}
  -aged:
    - {from: people, select: [id], where: age is null}
    - {from: people, select: [id], where: id = '1'}
  named: {from: people, select: [id, nonsense]}
  other: {from: absent}
"""


@pytest.fixture
def job(tmp_path):
    (tmp_path / "t.csv").write_text(PEOPLE)
    (tmp_path / "job.yaml").write_text(JOB)
    return load_inputs([str(tmp_path / "job.yaml")])


def test_only_what_is_wanted_is_looked_at_and_read_once(tmp_path, job):
    loaded = load(job, tmp_path, wanted={"aged"})
    assert loaded.facts == {"aged": [("1",), ("2",)], "-aged": [("1",), ("3",)]}
    assert loaded.tally.rows_read == 3
    (source,) = survey(job, {"aged"})
    assert source.literals == {Signed("aged"): 1, Signed("aged", True): 1}
    assert [(file.path, file.size) for file in source.files] == [(f"{tmp_path}/t.csv", len(PEOPLE))]


def test_a_table_must_have_the_arity_of_its_predicate(tmp_path, job):
    job = load_inputs([], [f"p={tmp_path}/t.csv"])
    with pytest.raises(InputError, match="`p` has 2 arguments, but gets 5 columns here: id, Full"):
        survey(job, arities={"p": 2})


def test_a_misspelt_type_is_not_ignored(tmp_path):
    with pytest.raises(InputError, match=r"no column `agee`\. Did you mean `age`"):
        load_content(tmp_path, PEOPLE, types={"agee": "number"})


def test_a_name_that_two_columns_share_is_refused(tmp_path):
    assert load_content(tmp_path, "a,A\n1,2\n").rows == [("1", "2")]
    with pytest.raises(InputError, match="2 columns named `a`"):
        load_content(tmp_path, "a,A\n1,2\n", select=["a"])


def test_a_tally_survives_json(tmp_path):
    content = b"a,b\n1,\xe9\n2\n"
    tally = load_content(tmp_path, content, types={"b": "date"}, bad_rows="skip").tally
    assert Tally.from_json(json.loads(json.dumps(tally.to_json()))) == tally
    assert (tally + tally).summary() == {
        "rows_read": 4,
        "rows_used": 2,
        "rows_set_aside": 2,
        "null_arguments": {"p": 2},
        "junk_cells": {"b": 2},
        "recoded_lines": 2,
    }
