"""Tables of a real PostgreSQL, which these tests start."""

import itertools
import os
import pickle
import socket
import sys
from concurrent.futures import Future
from pathlib import Path
from urllib.parse import quote

import pytest

from defeasible.config.database_urls import without_passwords
from defeasible.config.job import load_inputs
from defeasible.pipeline import Result, driver, reason
from defeasible.rules.errors import InputError, RunError
from defeasible.run.benchmark import postgres
from defeasible.transforms import import_
from defeasible.transforms.io.readers.databases.postgres import Postgres
from tests.support.tables import load, load_path

pytestmark = [
    pytest.mark.thorough,
    pytest.mark.skipif(bool(postgres.lacking()), reason=f"needs {postgres.lacking()}"),
]

PASSWORD = "s3@c/r?e&t=%zz #[x]"
SALES = """
CREATE TABLE sale(id int, who text, amount numeric, tags text[]);
INSERT INTO sale VALUES (1, 'ann', 1.50), (1, 'ann', 1.50), (2, 'bob', 7), (3, 'NA', 1)
"""
SPENT = "declare sale(who, amount: number)\nS = sum{A : sale(who: W, amount: A)} => spent(W, S)"
TOTALS = ["+d spent(ann,3)", "+d spent(bob,7)"]

numbers = itertools.count()


class Shop:
    """A new database, and a user who may only read it."""

    def __init__(self, server):
        self.server, self.name = server, f"shop{next(numbers)}"
        self.address = f"{postgres.HOST}:{server.port}/{self.name}"
        self.url = f"postgresql://reader:{PASSWORD}@{self.address}"
        assert without_passwords(self.url) == f"postgresql://reader@{self.address}"
        run_sql(server.url(), f"CREATE DATABASE {self.name}")

    def run(self, script):
        run_sql(self.server.url(self.name), script)


def connect(url):
    from adbc_driver_postgresql import dbapi

    return dbapi.connect(url, autocommit=True)


def run_sql(url, script):
    with connect(url) as connection:
        run_in(connection, script)


def run_in(connection, script):
    with connection.cursor() as cursor:
        for statement in script.split(";"):
            cursor.executescript(statement)


@pytest.fixture(scope="module")
def server():
    with postgres.started() as started:
        role = f"CREATE ROLE reader LOGIN PASSWORD '{PASSWORD}' IN ROLE pg_read_all_data"
        run_sql(started.url(), role)
        yield started


@pytest.fixture
def shop(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PGPASSWORD", raising=False)
    monkeypatch.setenv("PGPASSFILE", str(tmp_path / "pgpass"))
    Path("spent.dfl").write_text(SPENT)
    return Shop(server)


def test_values(shop, tmp_path):
    constants = {
        "1.500::numeric(10, 3)": "1.5",
        "100::numeric": "100",
        "-0.000::numeric": "0",
        "1e-50::numeric": "0." + "0" * 49 + "1",
        "1e90::numeric": "1" + "0" * 90,
        "1234.50::money": "1234.5",
        "2.50::price": "2.5",
        "0.1::float4": "0.1",
        "1e-7::float8": "0.0000001",
        "-9223372036854775807": "-9223372036854775807",
        "true": "true",
        "date '2020-03-04'": "2020-03-04",
        "timestamp '2020-03-04'": "2020-03-04",
        "timestamp '1920-03-04 05:06:07.50'": "1920-03-04 05:06:07.5",
        "timestamptz '2020-03-04 02:00+02'": "2020-03-04 00:00:00Z",
        "time '05:06:07.50'": "05:06:07.5",
        "'0000000000000000000000000000000A'::uuid": "00000000-0000-0000-0000-00000000000a",
        "'glad'::mood": "glad",
        "'{\"a\":1}'::json": '{"a":1}',
        "'{\"a\":1}'::jsonb": '{"a": 1}',
        "'é'::char(4)": "é",
        "'hi'::bytea": "hi",
        "'10.1.0.0/16'::cidr": "10.1.0.0/16",
    }
    nulls = [f"'{x}'::{kind}" for x in ("NaN", "-Infinity") for kind in ("numeric", "float8")]
    nulls += ["'infinity'::date", "'-infinity'::timestamp", "'infinity'::timestamptz", "''::text"]
    shop.run(
        "CREATE TYPE mood AS ENUM ('glad'); CREATE DOMAIN amount AS numeric;"
        f"CREATE DOMAIN price AS amount; ALTER DATABASE {shop.name} SET TimeZone = 'Asia/Tokyo';"
        f"ALTER DATABASE {shop.name} SET client_encoding = 'LATIN1'"
    )
    for name, values in ("constants", constants), ("nulls", nulls):
        columns = ", ".join(f"{value} AS c{at}" for at, value in enumerate(values))
        shop.run(f"SET client_encoding = 'UTF8'; CREATE TABLE {name} AS SELECT {columns}")
    assert load_path(tmp_path, shop.url, table="constants").rows == [tuple(constants.values())]
    anything = f"coalesce({', '.join(f'c{at}' for at in range(len(nulls)))}, 'none')"
    assert load_path(tmp_path, shop.url, table="nulls", select=[anything]).rows == [("none",)]
    typed = {"select": ["c0"], "types": {"c0": "number"}, "decimal": "comma"}
    assert load_path(tmp_path, shop.url, table="constants", **typed).rows == [("1.5",)]


@pytest.mark.parametrize("value", ["ARRAY[1]", "interval '1 day'", "'\\xff'::bytea"])
def test_what_is_no_constant(shop, tmp_path, value):
    shop.run(f"CREATE TABLE t AS SELECT {value} AS odd, 1 AS id")
    assert load_path(tmp_path, shop.url, select=["id"]).rows == [("1",)]
    with pytest.raises(InputError, match="the column `odd` holds values of type"):
        load_path(tmp_path, shop.url)


def test_names_schemas_views_and_partitions(shop, tmp_path):
    shop.run(
        'CREATE SCHEMA "E.U"; CREATE TABLE "E.U"."a""b" AS SELECT 1 AS "x"" $1";'
        "CREATE TABLE part(n int) PARTITION BY LIST (n);"
        "CREATE TABLE one PARTITION OF part DEFAULT; INSERT INTO part VALUES (2);"
        'CREATE VIEW "Part" AS SELECT 3; CREATE MATERIALIZED VIEW kept AS SELECT 4'
    )
    names = {'E.U.a"b': "1", '"E.U"."a""b"': "1", "public.part": "2", "Part": "3", "KEPT": "4"}
    for name, value in names.items():
        assert load_path(tmp_path, shop.url, table=name).rows == [(value,)]


def test_only_the_needed_columns_are_asked_for_and_nothing_can_be_written(shop, tmp_path):
    shop.run(
        f"{SALES}; CREATE ROLE clerk LOGIN PASSWORD 'x'; GRANT SELECT (who) ON sale TO clerk;"
        "CREATE SEQUENCE s; CREATE VIEW writing AS SELECT nextval('s')"
    )
    url = f"postgresql://clerk:x@{shop.address}"
    assert len(load_path(tmp_path, url, select=["who"]).rows) == 4
    with pytest.raises(InputError, match=r"permission denied for table sale$"):
        load_path(tmp_path, url, select=["id"])
    with pytest.raises((InputError, RunError), match="read-only transaction"):
        load_path(tmp_path, shop.server.url(shop.name), table="writing")


def test_plan_and_check_fetch_no_rows_and_a_failure_midway_is_no_short_table(shop, cli):
    shop.run(
        "CREATE VIEW sale AS SELECT 'ann' AS who, 1 / (i - 900000) AS amount "
        "FROM generate_series(1, 900000) i"
    )
    for command, status in ("check", 0), ("plan", 0), ("run", 1):
        done = cli(command, "spent.dfl", f"--facts=sale={shop.url}")
        assert done.status == status, done.err
    assert done.err.endswith(f"reader@{shop.address}: division by zero\n")


def test_a_wild_estimate_does_not_decide_the_plan(shop, cli):
    shop.run(
        "CREATE FUNCTION one() RETURNS SETOF int ROWS 1e15 LANGUAGE sql AS 'SELECT 1';"
        "CREATE VIEW sale AS SELECT 'ann' AS who, one() AS amount"
    )
    done = cli("run", "spent.dfl", f"--facts=sale={shop.url}")
    assert (done.out, "warning" in done.err) == ("+d spent(ann,1)\n", False)


def test_tables_come_from_one_snapshot(shop, tmp_path, monkeypatch):
    shop.run("CREATE TABLE a AS SELECT 1 AS n; CREATE TABLE b AS SELECT 1 AS n")
    query = Postgres.query

    def meddling(self, entry, columns):
        shop.run("BEGIN; UPDATE a SET n = n + 1; UPDATE b SET n = n + 1; COMMIT")
        with pytest.raises(Exception, match="lock timeout"):
            shop.run("SET lock_timeout = 1; TRUNCATE b")
        return query(self, entry, columns)

    monkeypatch.setattr(Postgres, "query", meddling)
    loaded = load(load_inputs([], [f"{x}[table={x}]={shop.url}" for x in "ab"]), tmp_path)
    assert loaded.facts == {"a": [("1",)], "b": [("1",)]}


def test_a_repeated_bundle_reads_the_same_rows(shop, monkeypatch):
    shop.run(SALES)
    read = import_.read

    def twice(split, folder):
        list(read(split, folder))
        shop.run("DELETE FROM sale")
        return read(split, folder)

    monkeypatch.setattr(import_, "read", twice)
    assert list(reason(SPENT, {"sale[nulls=NA]": shop.url}).lines()) == TOTALS


def everything_in(*folders):
    paths = (path for folder in folders for path in Path(folder).rglob("*") if path.is_file())
    return b"".join(path.read_bytes() for path in paths)


@pytest.mark.parametrize("is_damaged", [False, True])
def test_a_resumed_run_has_one_state(shop, cli, monkeypatch, is_damaged):
    shop.run(SALES)
    command = ["run", "spent.dfl", f"--facts=sale[nulls=NA]={shop.url}", "--work-dir=work"]
    command += ["--buckets=2", "--gather-limit=0"]
    start = driver.Driver.start

    def fail(*args):
        start(*args)
        raise RunError("the cluster went away")

    with monkeypatch.context() as patch:
        patch.setattr(driver.Driver, "start", fail)
        assert cli(*command).status == 1
    assert b"bob" in everything_in("work")
    assert b"s3@" not in everything_in("work")
    shop.run("INSERT INTO sale SELECT i, 'bob', 1 FROM generate_series(1, 1000) i; ANALYZE")
    if is_damaged:
        next(Path("work").rglob("*.arrows")).unlink()
    done = cli(*command, "--resume")
    assert done.out.splitlines() == [TOTALS[0], "+d spent(bob,1007)" if is_damaged else TOTALS[1]]
    assert ("resuming after" in done.err, "copied again" in done.err) == (
        not is_damaged,
        is_damaged,
    )
    assert not everything_in("work")


@pytest.mark.parametrize(
    "written",
    [
        f"postgresql://reader:{PASSWORD}@{{}}",
        f"postgres://reader:{quote(PASSWORD, '')}@{{}}",
        f"postgresql://{{}}?password={PASSWORD}&user=reader",
        f"postgresql://{{}}?user=reader&password={quote(PASSWORD, '')}",
    ],
)
def test_the_password_reaches_nothing(shop, cli, monkeypatch, caplog, written):
    shop.run(SALES)
    url, graphs, expand = written.format(shop.address), [], import_.Import.expand

    def recording(self, inputs):
        graphs.append(pickle.dumps(self._splits))
        return expand(self, inputs)

    monkeypatch.setattr(import_.Import, "expand", recording)
    caplog.set_level("DEBUG")
    given = ["spent.dfl", f"--facts=sale[nulls=NA]={url}", "--verbose"]
    said = [
        cli("run", *given, "--out=kept/result"),
        cli("plan", *given),
        cli("why", "spent(ann, 3)", "--from=kept/result"),
        cli("report", "kept/result", "--out=kept/report.html"),
    ]
    assert [each.status for each in said] == [0] * 4, said
    assert list(Result.open("kept/result").lines()) == TOTALS
    wrong = {
        url.replace("s3", "s3x"): "password authentication failed",
        url.replace(shop.name, "none"): 'database "none" does not exist',
        url.replace("?", "?colour=red&", 1) if "{}?" in written else f"{url}?colour=red": "URI",
    }
    for other, message in wrong.items():
        said.append(cli("run", "spent.dfl", f"--facts=sale={other}", "--verbose"))
        assert (said[-1].status, message in said[-1].err) == (2, True), said[-1].err
    seen = f"{said}{caplog.text}".encode() + everything_in("kept") + b"".join(graphs)
    assert graphs
    assert shop.address.encode() in seen
    assert not [x for x in (b"s3@", b"s3%40", b"s3x", b"%zz", b"%25zz") if x in seen]


def test_libpqs_own_places_for_a_password(shop, tmp_path, monkeypatch):
    shop.run("CREATE TABLE t AS SELECT 1")
    url = without_passwords(shop.url)
    with pytest.raises(InputError, match=r"no password supplied\. Set PGPASSWORD"):
        load_path(tmp_path, url)
    with monkeypatch.context() as patch:
        patch.setenv("PGPASSWORD", PASSWORD)
        assert load_path(tmp_path, url).rows == [("1",)]
    Path("pgpass").write_text(f"{postgres.HOST}:{shop.server.port}:*:reader:{PASSWORD}")
    os.chmod("pgpass", 0o600)
    assert load_path(tmp_path, url).rows == [("1",)]


def test_no_server_and_no_driver(tmp_path, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind((postgres.HOST, 0))
        url = f"postgresql://me:s3cret@{postgres.HOST}:{deaf.getsockname()[1]}/shop"
        with pytest.raises(InputError, match=r"^postgresql://me@.*Connection refused"):
            load_path(tmp_path, url)
        monkeypatch.setitem(sys.modules, "adbc_driver_postgresql", None)
        with pytest.raises(InputError, match=r"installed with \[postgres\]"):
            load_path(tmp_path, url)


def test_ctrl_c_ends_a_query_that_would_not_end(shop, tmp_path, monkeypatch):
    shop.run("CREATE VIEW slow AS SELECT pg_sleep(3600)::text")
    result = Future.result

    def interrupted(future):
        with connect(shop.server.url()) as connection, connection.cursor() as cursor:
            while not future.done():
                cursor.execute("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'")
                if cursor.fetchall():
                    raise KeyboardInterrupt
        return result(future)

    monkeypatch.setattr(Future, "result", interrupted)
    with pytest.raises(KeyboardInterrupt):
        load_path(tmp_path, shop.url)
