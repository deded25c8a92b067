"""PostgreSQL's driver by itself: it streams the columns that the rules read, and drops them."""

import sys
from pathlib import Path

_TABLE = "tx(id bigint, person bigint, day date, amount numeric(12, 2), kind text)"


def load(url: str, folder: Path) -> None:
    import pyarrow.parquet as pq
    from adbc_driver_postgresql import dbapi

    with dbapi.connect(url, autocommit=True) as connection, connection.cursor() as cursor:
        cursor.execute(f"CREATE UNLOGGED TABLE {_TABLE}")
        cursor.adbc_ingest("tx", pq.read_table(folder / "tx.parquet"), mode="append")
        # Or else the first to read it would also have to mark its rows as committed.
        cursor.executescript("VACUUM (FREEZE, ANALYZE) tx")


def fetch(url: str) -> int:
    from adbc_driver_postgresql import dbapi

    with dbapi.connect(url, autocommit=True) as connection, connection.cursor() as cursor:
        cursor.execute("SELECT person, day, amount, kind FROM tx")
        return sum(batch.num_rows for batch in cursor.fetch_record_batch())


if __name__ == "__main__":
    print(fetch(sys.argv[1]))
