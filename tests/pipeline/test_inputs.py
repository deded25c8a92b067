"""Inputs from end to end: what the commands and the Python calls make of their tables."""

import json
from pathlib import Path

import apache_beam as beam
import pandas as pd
import pyarrow as pa
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to

from defeasible.config.job import load_inputs
from defeasible.pipeline import Reason, reason
from defeasible.pipeline.preparation import Inputs, prepare
from defeasible.pipeline.request import Request
from defeasible.rules import parse
from defeasible.rules.logic.inputs import View
from defeasible.rules.planning.frames import Given

RULES = """\
declare tx(person, amount: number, day: date)
T = sum{A : tx(person: P, amount: A)} => total(P, T)
tx(person: P), not tx(person: P, day: _) => undated(P)
"""
TX = "id,day,amount,person\n1,2024-01-31,1.50,ann\n2,NA,2,bob\n2,NA,2,bob\n"
LINES = ["+d total(ann,1.5)", "+d total(bob,4)", "+d undated(bob)"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tx.csv").write_text(TX)
    Path("tx.dfl").write_text(RULES)


@pytest.mark.thorough
def test_a_run_speaks_of_the_input_by_its_own_name(cli):
    arguments = ("tx.dfl", "--facts", "tx[nulls=NA]=tx.csv")
    run = cli("run", *arguments, "--out", "out")
    assert (run.status, "warning" in run.err) == (0, False)
    (table,) = json.loads(Path("out/manifest.json").read_text())["inputs"]
    assert (table["predicates"], table["rows_read"]) == (["tx"], 3)
    assert "tx.csv" in cli("why", "undated(bob)", "--from", "out").out
    assert "$input" not in cli("plan", *arguments).out
    assert cli("check", *arguments).err == ""
    for refused in (cli("run", *arguments, "--only", "tx"), cli("why", "tx(a)", *arguments)):
        assert (refused.status, "`tx` is an input" in refused.err) == (2, True)


def test_a_table_of_the_sign_that_no_rule_reads_is_warned_of(cli):
    for command in ("check", "plan"):
        assert "no rule reads `-tx`" in cli(command, "tx.dfl", "--facts=-tx=tx.csv").err


@pytest.mark.thorough
def test_a_declared_predicate_takes_its_columns_from_a_wider_table():
    rules = "declare tx(person, amount: integer)\ntx(P, A) => paid(P, A)\nother(X) => more(X)"
    for value in ("tx.csv", pd.read_csv("tx.csv")):
        assert list(reason(rules, {"tx": value}, only=["paid"]).lines()) == ["+d paid(bob,2)"]


def test_only_the_views_that_the_plan_loads_are_built():
    inputs = Inputs(parse(RULES), load_inputs([], ["tx=tx.csv"]))
    prepared = prepare(inputs, Request.parse(only="undated"), 1)
    ((split,),) = (source.splits for source in prepared.sources)
    assert [each.name for each in split.extraction.columns] == ["person", "day"]
    slots = (slot for load in prepared.plan.loads for slot in load.frame.slots)
    views = {View.named(slot.literal.predicate) for slot in slots if isinstance(slot, Given)}
    assert {view.columns for view in views if view} == {("person",), ("person", "day")}


@pytest.mark.parametrize(
    "value",
    [
        lambda: pd.read_csv("tx.csv", keep_default_na=False),
        pytest.param(lambda: "tx.csv", marks=pytest.mark.thorough),
    ],
)
def test_reason_takes_settings_beside_the_name(value):
    assert sorted(reason(RULES, {"tx[nulls=NA]": value()}).lines()) == LINES


@pytest.mark.thorough
def test_modal_facts_from_python():
    result = reason("[O]-smoke(X), smoke(X) => fined(X)", {"[F]smoke": ["a"], "smoke": ["a", "b"]})
    assert result.table("fined")["arg1"].to_pylist() == ["a"]


@pytest.mark.thorough
def test_a_collection_is_read_by_name_and_its_repeated_rows_count():
    rows = [
        {"amount": 2, "day": "-", "person": "bob", "other": []},
        {"amount": 2, "day": "-", "person": "bob", "other": []},
        beam.Row(person="ann", day="2024-01-31", amount="1.0"),
        ("ann", 0.25, None),
        pa.table({"Amount": [0.25], "Person": ["ann"], "Day": ["20240131"]}),
    ]
    with beam.Pipeline(FnApiRunner()) as pipeline:
        facts = {"tx[nulls=-]": pipeline | beam.Create(rows).with_output_types(object)}
        tables = facts | Reason(RULES, buckets=2)
        assert sorted(tables) == ["total", "undated"]
        values = beam.FlatMap(lambda table: [tuple(row.values())[:-2] for row in table.to_pylist()])
        both = list(tables.values()) | beam.Flatten() | values
        assert_that(both, equal_to([("ann", "1.5"), ("bob", "4"), ("bob",)]))
