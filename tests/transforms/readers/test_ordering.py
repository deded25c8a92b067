"""Which column is which argument, where names or folders have a say."""

from collections import namedtuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from defeasible.config.job import load_inputs
from defeasible.rules.errors import InputError
from tests.support.tables import IN_MEMORY, load, load_path

FILES = {
    "first.csv": "payer,payee\na,b\n",
    "swapped.csv": "Payee;PAYER\nd;c\n",
    "other.csv": "from,to\ne,f\n",
    "clashing.csv": "payee,amount\ng,h\n",
    "bare.csv": "i,j\n",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        (tmp_path / name).write_text(content)
    return tmp_path


def pairs(loaded):
    return {name: sorted(map("".join, rows)) for name, rows in loaded.facts.items()}


@pytest.mark.parametrize(
    ("options", "facts", "note"),
    [
        ("p=first.csv p=swapped.csv", {"p": ["ab", "cd"]}, "order of first.csv: (payer, payee)"),
        ("p=swapped.csv -p=first.csv", {"p": ["dc"], "-p": ["ba"]}, "order of swapped.csv"),
        ("p=first.csv p=other.csv", {"p": ["ab", "ef"]}, None),
        ("p=first.csv p=clashing.csv", {"p": ["ab", "gh"]}, "by position, as (payee, amount)"),
        ("p[header=false]=bare.csv p=first.csv p=swapped.csv", {"p": ["ab", "cd", "ij"]}, "name"),
        ("p=first.csv q=swapped.csv q=first.csv", {"p": ["ab"], "q": ["ba", "dc"]}, "`q` by name"),
        ("p=[fs]*.csv", {"p": ["ab", "cd"]}, "swapped.csv: took the columns by name"),
    ],
)
def test_the_first_source_with_names_fixes_the_order(folder, options, facts, note):
    loaded = load(load_inputs([], options.split()), folder)
    assert pairs(loaded) == facts
    assert note in loaded.messages if note else "took the columns" not in loaded.messages


@pytest.mark.parametrize(
    ("queries", "rows"),
    [
        ("{from: f, select: [payee, payer]}, {from: s}", ["ba", "dc"]),
        ("{from: f, select: [payer, payee]}, {from: s}", ["ab", "cd"]),
        ("{from: f}, {from: s, select: [payee, payer]}", ["ab", "dc"]),
        ("{from: f, select: [payee, payer]}, {from: f}", ["ab", "ba"]),
    ],
)
def test_a_select_keeps_its_order(folder, queries, rows):
    tables = "{f: first.csv, s: swapped.csv}"
    (folder / "job.yaml").write_text(f"tables: {tables}\nfacts: {{p: [{queries}]}}")
    assert pairs(load(load_inputs(["job.yaml"]), folder)) == {"p": rows}


def test_rows_in_memory_meet_by_name():
    backwards = namedtuple("Backwards", "b a")
    rows = [(0, 1), {"a": 2, "b": 3}, backwards(5, 4), pd.Series({"b": 7, "a": 6})]
    assert IN_MEMORY.table(rows).to_pydict() == {"a": list("0246"), "b": list("1357")}
    tables = IN_MEMORY.tables([*rows, pd.DataFrame({"x": [8], "y": [9]})])
    assert ["".join(table.column_names) for table in tables] == ["xy", "", "ab", "ba"]
    with pytest.raises(InputError, match="is a set"):
        IN_MEMORY.table([{"a", "b"}])


@pytest.fixture
def data_set(tmp_path):
    columns = {"name": ["ann", "ann", "bob", "cy"], "year": [2023, 2024, 2023, None]}
    table = pa.table(columns | {"land": ["A/B é"] * 4})
    pq.write_to_dataset(table, tmp_path / "run=1" / "d", partition_cols=["year", "land"])
    return tmp_path / "run=1"


def test_folders_give_columns(data_set):
    rows = [("ann", "2023", "A/B é"), ("bob", "2023", "A/B é"), ("ann", "2024", "A/B é")]
    loaded = load_path(data_set, "d")
    assert (loaded.rows, loaded.tally.nulls) == (rows, {"p": 1})
    query = {"select": ["year"], "where": "year < 2024", "types": {"year": "number"}}
    assert load_path(data_set, "d/*/*/*.parquet", **query).rows == [("2023",)] * 2


def test_a_predicate_with_no_argument_for_a_folder_goes_without(data_set):
    loaded = load(load_inputs([], [f"p={data_set}/d"]), data_set, arities={"p": 1})
    assert loaded.rows == [("ann",), ("bob",), ("ann",), ("cy",)]
    assert "`p` has no argument for `year, land`" in loaded.messages


def test_a_files_own_column_comes_before_its_folders(tmp_path):
    for name, content in {"k=1/a.csv": "v\nx", "k=2/b.csv": "k,v\n3,y"}.items():
        (tmp_path / "d" / name).parent.mkdir(parents=True)
        (tmp_path / "d" / name).write_text(content)
    loaded = load_path(tmp_path, "d", select=["k", "v"])
    assert loaded.rows == [("1", "x"), ("3", "y")]
    assert "b.csv: took `k` from the file's own column" in loaded.messages


def test_a_named_index_is_not_dropped_in_silence(caplog):
    frame = pd.DataFrame({"who": ["ann"], "claim": [7]})
    assert (IN_MEMORY.table(frame).num_columns, caplog.text) == (2, "")
    assert IN_MEMORY.table(frame.set_index("who")).column_names == ["claim"]
    assert "index `who`" in caplog.text


def test_a_declaration_goes_before_the_first_source(cli, folder):
    (folder / "paid.dfl").write_text("declare p(payer, payee)\np(X,Y) -> q(X,Y)\n")
    run = cli("run", "paid.dfl", "--facts", "p=swapped.csv", "--only", "q", "--tags", "D")
    assert (run.out, "took" in run.err) == ("+D q(c,d)\n", False)
