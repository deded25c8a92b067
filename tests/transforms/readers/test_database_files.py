"""SQLite and DuckDB, and what is the same for all databases."""

import gzip
import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import duckdb
import pytest

from defeasible.config.job import load_inputs
from defeasible.rules.errors import InputError
from defeasible.transforms.io.readers import read_of_databases, snapshot_of
from defeasible.transforms.io.readers.databases import duck, sqlite
from tests.support.marks import thorough
from tests.support.tables import load, load_for, load_path, survey

SHOP = """
CREATE TABLE sale(id INTEGER, who TEXT, photo BLOB);
INSERT INTO sale VALUES (1, 'ann', unhex_ff), (1, 'ann', NULL), (2, 'NA', NULL);
"""


def in_sqlite(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script.replace("unhex_ff", "x'ff'"))


def in_duckdb(path, script):
    with duckdb.connect(path) as database:
        database.execute(script.replace("unhex_ff", "unhex('ff')"))


@pytest.fixture(params=[in_sqlite, thorough(in_duckdb)])
def make(request, tmp_path):
    """Makes a database whose name does not tell its kind."""
    return lambda script: request.param(tmp_path / "shop #1.bin", script) or "shop #1.bin"


def test_an_input_takes_the_only_table_by_name_with_repeated_rows(tmp_path, make):
    job = load_inputs([], [f"sale[nulls=NA]={tmp_path / make(SHOP)}"])
    loaded = load_for("N = count{sale(who: W)} => bought(W, N)", job, tmp_path)
    rows = loaded.facts["sale(who)#"]
    assert [who for who, _ in rows] == ["ann", "ann"]
    assert len(set(rows)) == 2
    assert loaded.tally.rows_read == 3


def test_what_is_no_constant_is_an_error_only_if_it_is_read(tmp_path, make):
    path = make(SHOP + "CREATE VIEW photos AS SELECT photo, id FROM sale")
    assert load_path(tmp_path, path, table="photos", select=["id"], where="id = '2'").rows == [
        ("2",)
    ]
    assert load_path(tmp_path, path, table="photos", select=["'x'"]).tally.rows_read == 3
    with pytest.raises(InputError, match=r"\(photos\): the column `photo` holds .* not text"):
        load_path(tmp_path, path, table="photos")


def test_names_are_quoted(tmp_path, make):
    name = 'a"; DROP TABLE sale; --.b'
    quoted = '"' + name.replace('"', '""') + '"'
    path = make(
        f'CREATE TABLE {quoted}({quoted} TEXT, "select" INT);INSERT INTO {quoted} SELECT 1, 2'
    )
    for written in (name, name.lower(), quoted, f"main.{quoted}"):
        assert load_path(tmp_path, path, table=written).rows == [("1", "2")]


def test_choosing_a_table(tmp_path, make):
    path = make("CREATE TABLE sale AS SELECT 1 AS id; CREATE VIEW big AS SELECT 2 AS id")
    loaded = load_path(tmp_path, path)
    assert loaded.rows == [("1",)]
    assert "took its only table, `sale`" in loaded.messages
    make("CREATE TABLE stock(id INT)")
    assert load_path(tmp_path, path, table="stock").rows == []
    with pytest.raises(
        InputError, match=r"big, sale, stock\. State .* 'NAME\[table=\.\.\.\]=PATH'"
    ):
        survey(load_inputs([], [f"p={tmp_path / path}"]))
    with pytest.raises(InputError, match=r"no table `sales`\. Did you mean `sale`"):
        load_path(tmp_path, path, table="sales")


def test_schemas(tmp_path):
    made = (f"CREATE SCHEMA {x}; CREATE TABLE {x}.sale AS SELECT '{x}' AS a;" for x in ("eu", "us"))
    in_duckdb(tmp_path / "t.db", "".join(made))
    (tmp_path / "t.db").rename(tmp_path / "eu.db")
    assert load_path(tmp_path, "eu.db", table="EU.sale").rows == [("eu",)]
    with pytest.raises(InputError, match=r"several tables named `sale`: eu\.sale, us\.sale"):
        load_path(tmp_path, "eu.db", table="sale")


def test_rows_come_in_batches_that_are_split(tmp_path, make, monkeypatch):
    for module in (sqlite, duck):
        monkeypatch.setattr(module, "BATCH_CELLS", 100)
    rows = ", ".join(f"({i})" for i in range(300))
    loaded = load_path(
        tmp_path, make(f"CREATE TABLE t(i INT); INSERT INTO t VALUES {rows}"), split_size=1
    )
    assert (loaded.rows, loaded.splits) == ([(str(i),) for i in range(300)], 3)


def test_a_survey_fetches_no_row_and_a_failing_view_is_explained(tmp_path, make):
    path = make("CREATE TABLE t AS SELECT '{' AS a; CREATE VIEW v AS SELECT json(a) AS a FROM t")
    assert survey(load_inputs([], [f"p[table=v]={tmp_path / path}"]))[0].splits
    with pytest.raises(InputError, match=r"cannot be read: .*alformed JSON"):
        load_path(tmp_path, path, table="v")


def test_a_table_that_is_given_twice_is_warned_of(tmp_path, make, cli):
    (theory := tmp_path / "t.dfl").write_text("N = count{sale(who: _)} => sales(N)")
    path = tmp_path / make(SHOP + "CREATE TABLE old AS SELECT * FROM sale")

    def plan(*tables):
        return cli("plan", theory, *(f"--facts=sale[table={x}]={path}" for x in tables)).err

    assert "(sale) twice" in plan("sale", "main.sale")
    assert "twice" not in plan("sale", "old")


def test_shards_in_folders(tmp_path):
    for year in (2023, 2024):
        (tmp_path / f"year={year}").mkdir()
        in_sqlite(tmp_path / f"year={year}" / "shop.db", SHOP)
    rows = load_path(tmp_path, "*/shop.db", select=["year", "id"], where="who = 'NA'").rows
    assert rows == [("2023", "2"), ("2024", "2")]


def test_refusals(tmp_path, make):
    content = (tmp_path / make(SHOP)).read_bytes()
    (tmp_path / "packed.gz").write_bytes(gzip.compress(content, 1))
    (tmp_path / "cut.db").write_bytes(content[:200])
    (tmp_path / "t.csv").write_text("a\n1\n")
    for path, message in [
        ("packed.gz", "Unpack it first"),
        ("cut.db", "cannot be read"),
        ("t.csv", "is not a database"),
    ]:
        with pytest.raises(InputError, match=message):
            load_path(tmp_path, path, table="sale")


def test_each_cell_of_sqlite_is_spelled_by_its_own_type(tmp_path):
    cells = {
        "9007199254740993": "9007199254740993",
        "7.0": "7",
        "1e-7": "0.0000001",
        "0.1 + 0.2": "0.30000000000000004",
        "'007'": "007",
        "x'6869'": "hi",
    }
    rows = ", ".join(f"({cell}, 1)" for cell in (*cells, "9e999", "''", "NULL"))
    in_sqlite(tmp_path / "t.db", f"CREATE TABLE t(a, b BOOLEAN); INSERT INTO t VALUES {rows}")
    assert load_path(tmp_path, "t.db").rows == [(text, "true") for text in cells.values()]


def test_a_stored_number_is_not_read_by_the_tables_decimal_mark(tmp_path):
    in_sqlite(tmp_path / "t.db", "CREATE TABLE t(a); INSERT INTO t VALUES (1.234), ('1.234,5')")
    loaded = load_path(tmp_path, "t.db", decimal="comma", types={"a": "number"})
    assert loaded.rows == [("1.234",), ("1234.5",)]


def test_duckdb_gives_the_constants_that_parquet_does(tmp_path):
    values = [
        "1.50::DECIMAL(38, 20), 0.1::FLOAT, 1e-7::DOUBLE, true, 18446744073709551615::UBIGINT",
        "DATE '2020-03-04', TIMESTAMP '2020-03-04', TIMESTAMP_NS '2020-03-04 05:06:07.000000001'",
        "TIMESTAMPTZ '2020-03-04 05:06:07.5+02', TIME '05:06:07.5', 'b'::ENUM('a', 'b')",
        "'00000000-0000-0000-0000-00000000000a'::UUID, '{\"a\": 1}'::JSON, 'hi'::BLOB",
    ]
    script = f"CREATE TABLE t AS SELECT {', '.join(values)}; COPY t TO '{tmp_path}/t.parquet'"
    in_duckdb(tmp_path / "t.db", script)
    (row,) = load_path(tmp_path, "t.db").rows
    assert [row] == load_path(tmp_path, "t.parquet").rows


def test_duckdbs_own_values(tmp_path):
    nulls = ["'nan'::DOUBLE", "'infinity'::DATE", "'-infinity'::TIMESTAMPTZ"]
    columns = ", ".join(f"{value} AS c{at}" for at, value in enumerate(nulls))
    script = f"CREATE TABLE t AS SELECT {2**127 - 1} AS big, [DATE '2020-01-01'] AS days, {columns}"
    in_duckdb(tmp_path / "t.db", script)
    loaded = load_path(tmp_path, "t.db", select=["big"], where="coalesce(c0, c1, c2) IS NULL")
    assert loaded.rows == [(str(2**127 - 1),)]
    with pytest.raises(InputError, match="`days` holds values of type list"):
        load_path(tmp_path, "t.db")


def test_a_view_of_duckdb_reads_no_other_file(tmp_path):
    (tmp_path / "other.csv").write_text("a\n1\n")
    in_duckdb(tmp_path / "t.db", f"CREATE VIEW v AS FROM read_csv('{tmp_path}/other.csv')")
    with pytest.raises(InputError, match="may read nothing outside its database"):
        load_path(tmp_path, "t.db")


@pytest.mark.parametrize("mode", ["delete", "wal", "duckdb"])
def test_nothing_is_written_in_or_beside_the_file(tmp_path, mode):
    (folder := tmp_path / "kept").mkdir()
    if mode == "duckdb":
        in_duckdb(folder / "t.db", SHOP)
    else:
        in_sqlite(folder / "t.db", f"PRAGMA journal_mode = {mode}; {SHOP}")
    for path in (folder, folder / "t.db"):
        os.utime(path, (0, 0))
        path.chmod(0o555)
    assert len(load_path(tmp_path, "kept/t.db", select=["id"]).rows) == 3
    assert [path.stat().st_mtime for path in (folder, *folder.iterdir())] == [0, 0]


def test_a_writer_that_keeps_readers_out(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite, "LOCK_SECONDS", 0.01)
    in_sqlite(tmp_path / "t.db", SHOP)
    with closing(sqlite3.connect(tmp_path / "t.db")) as writer:
        writer.execute("BEGIN EXCLUSIVE")
        with pytest.raises(InputError, match="is locked by a program that writes"):
            load_path(tmp_path, "t.db")
    with duckdb.connect(tmp_path / "d.db"), pytest.raises(InputError, match="another connection"):
        load_path(tmp_path, "d.db")


@pytest.mark.thorough
def test_duckdb_that_another_process_writes(tmp_path):
    hold = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    command = [sys.executable, "-c", hold, tmp_path / "t.db"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        with pytest.raises(InputError, match="another connection"):
            load_path(tmp_path, "t.db")
        writer.stdin.write(b"\n")


@pytest.mark.parametrize("is_open", [True, False], ids=["with its log", "without"])
def test_tables_come_from_one_state_while_a_writer_commits(tmp_path, monkeypatch, is_open):
    path = tmp_path / "t.db"
    in_sqlite(path, "PRAGMA journal_mode = wal; CREATE TABLE a(n); CREATE TABLE b(n)")
    os.utime(path, (0, 0))
    add = "BEGIN; INSERT INTO a VALUES (1); INSERT INTO b VALUES (1); COMMIT"
    query, commits = sqlite.Sqlite.query, [add]

    def meddling(self, entry, columns):
        if entry.name == "b" and commits:
            in_sqlite(path, commits.pop())
        return query(self, entry, columns)

    monkeypatch.setattr(sqlite.Sqlite, "query", meddling)
    with closing(sqlite3.connect(path)) as other:
        if is_open:
            other.executescript(add)
        loaded = load(load_inputs([], [f"{x}[table={x}]={path}" for x in "ab"]), tmp_path)
    assert not commits
    assert loaded.facts == {"a": [("1",)], "b": [("1",)]}


def test_a_copy_is_used_again_only_while_it_is_whole(tmp_path):
    in_sqlite(tmp_path / "t.db", "CREATE TABLE t AS SELECT 'first' AS a")
    wanted = read_of_databases(survey(load_inputs([], [f"p={tmp_path / 't.db'}"])))

    def snapshot():
        return snapshot_of(wanted, str(tmp_path / "copy"), print)

    first = snapshot()
    in_sqlite(tmp_path / "t.db", "UPDATE t SET a = 'later'")
    assert snapshot() == first._replace(is_reused=True)
    (part,) = (tmp_path / "copy").rglob("*.arrows")
    part.write_bytes(part.read_bytes().replace(b"first", b"worst"))
    assert not snapshot().is_reused
    assert b"later" in part.read_bytes()
