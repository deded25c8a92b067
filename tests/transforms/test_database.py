"""A database that serves one bucket after another keeps nothing of the one before."""

import duckdb
import pyarrow as pa
import pytest

from defeasible.rules.logic.functions import arithmetic, install
from defeasible.transforms.engine import database
from defeasible.transforms.engine.allowance import Allowance

ALLOWANCE = Allowance(cores=1)


@pytest.fixture(autouse=True)
def idle(monkeypatch):
    monkeypatch.setattr(database, "_BRIEF_SECONDS", 1e9)
    monkeypatch.setattr(database, "_idle", found := [])
    return found


def test_tables_and_functions_end_with_each_use(idle):
    for _ in range(2):
        with database.borrow(ALLOWANCE, None) as connection:
            assert not connection.sql("show tables").fetchall()
            connection.execute("create temp table own as select 1")
            connection.register("given", pa.table({"n": [1]}))
            install(connection)
            added = connection.sql(f"select {arithmetic.FALLBACK}('+', ['1', '2'])")
            assert added.fetchall() == [("3",)]
        assert len(idle) == 1


def test_one_that_has_failed_is_not_kept(idle):
    with pytest.raises(duckdb.Error), database.borrow(ALLOWANCE, None) as connection:
        connection.execute("from nowhere")
    assert not idle


def test_one_that_has_spilled_is_not_kept(idle, monkeypatch, tmp_path):
    monkeypatch.setattr(Allowance, "spill_limit", 20 << 20)
    with database.borrow(ALLOWANCE, str(tmp_path)) as connection:
        connection.execute("create temp table large as select hash(n) from range(4000000) t(n)")
        assert [*tmp_path.glob("*/*")]
    assert not idle
    assert not [*tmp_path.iterdir()]


def test_other_limits_take_another(idle):
    for cores in 1, 2:
        with database.borrow(Allowance(cores=cores, buckets_at_once=1), None) as connection:
            assert connection.sql("select current_setting('threads')").fetchall() == [(cores,)]
    assert len(idle) == 1
