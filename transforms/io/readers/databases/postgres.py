"""PostgreSQL, through its ADBC driver, which turns a binary COPY into Arrow batches."""

import json
import os
import re
from collections.abc import Collection, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Self

import pyarrow as pa

from defeasible.config.database_urls import without_passwords
from defeasible.rules.errors import RunError
from defeasible.rules.messages import shown
from ..formats.layout import Pick
from ..spelling import NotAConstantError, decimals_text
from .database import CatalogEntry, Database, DataSource, finite

_CONNECT_SECONDS = 30
_STREAMED = {"adbc.postgresql.batch_size_hint_bytes": str(4 << 20)}
_AT_ONCE = {"adbc.postgresql.use_copy": "false"}

# Any other type is fetched as the text that the server gives it.
_NATIVE = ("bool", "int2", "int4", "int8", "float4", "float8", "text", "varchar", "bytea")
_MOMENTS = ("date", "timestamp", "timestamptz")
_DECIMALS = ("numeric", "money")
_NO_CONSTANTS = ("array", "record", "interval")

_ENTRIES = """
SELECT nspname::text, relname::text, relkind IN ('v', 'm') OR relispartition,
    pg_table_is_visible(c.oid)
FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
WHERE relkind IN ('r', 'p', 'f', 'v', 'm') AND nspname !~ '^(pg_|information_schema$)'
"""
# A domain has the type that it is based on, at any depth.
_COLUMNS = """
WITH RECURSIVE typed AS (
    SELECT attnum, attname, atttypid AS type
    FROM pg_catalog.pg_attribute
        JOIN pg_catalog.pg_class c ON c.oid = attrelid
        JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
    WHERE nspname = $1 AND relname = $2 AND attnum > 0 AND NOT attisdropped
    UNION ALL
    SELECT attnum, attname, typbasetype
    FROM typed JOIN pg_catalog.pg_type t ON t.oid = type WHERE typtype = 'd'
)
SELECT attname::text, CASE
    WHEN typcategory = 'A' THEN 'array'
    WHEN typtype = 'c' THEN 'record'
    WHEN typnamespace = 'pg_catalog'::regnamespace THEN typname::text
    ELSE '' END
FROM typed JOIN pg_catalog.pg_type t ON t.oid = type WHERE typtype != 'd' ORDER BY attnum
"""


class Postgres(Database):
    _streaming: Any = None

    @classmethod
    @contextmanager
    def opened(
        cls, origin: DataSource, locking: Collection[CatalogEntry] = (), is_busy: bool = False
    ) -> Iterator[Self]:
        try:
            from adbc_driver_postgresql import dbapi
        except ImportError:
            raise origin.error(
                "needs this package installed with [postgres]: "
                "pip install 'defeasible-beam[postgres]'"
            ) from None
        try:
            with dbapi.connect(_url(origin), autocommit=True) as connection:
                database = cls(connection)
                database._begin(locking)
                yield database
        except dbapi.Error as error:
            raise origin.error(_cause(error)) from None
        except ConnectionAbortedError as error:
            raise RunError(f"{origin.name}: {_cause(error)}") from None

    def _begin(self, locking: Collection[CatalogEntry]) -> None:
        self._rows("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        for setting in ("client_encoding = 'UTF8'", "TimeZone = 'UTC'", "DateStyle = 'ISO'"):
            self._rows(f"SET LOCAL {setting}")
        # To a snapshot taken before it, TRUNCATE leaves a table empty. The first query takes ours.
        for entry in locking:
            self._attempt(f"LOCK TABLE {self.sql(entry)} IN ACCESS SHARE MODE")

    def entries(self) -> list[CatalogEntry]:
        return [CatalogEntry(*row) for row in self._rows(_ENTRIES)]

    def columns(self, entry: CatalogEntry) -> dict[str, str]:
        return dict(self._rows(_COLUMNS, entry.schema, entry.name))

    def size(self, entry: CatalogEntry) -> int:
        rows = self._attempt(f"EXPLAIN (FORMAT JSON) SELECT * FROM {self.sql(entry)}")
        plans = (json.loads(text)[0]["Plan"] for (text,) in rows)
        return sum(int(plan["Plan Rows"] * plan["Plan Width"]) for plan in plans)

    def expression(self, column: str, kind: str) -> str:
        if kind in _NO_CONSTANTS:
            return f"{column} IS NULL"
        if kind in _DECIMALS:
            return f"{column}::numeric::text"
        if kind in _MOMENTS:
            return finite(column)
        return column if kind in _NATIVE else f"{column}::text"

    def batches(self, query: str, width: int) -> Generator[Sequence[Any], None, None]:
        with self._connection.cursor(adbc_stmt_kwargs=_STREAMED) as self._streaming:
            self._streaming.execute(query)
            try:
                yield from (batch.columns for batch in self._streaming.fetch_record_batch())
            except (OSError, pa.ArrowException) as error:
                raise ConnectionAbortedError(str(error)) from None

    def text(self, cells: Any, kind: str, pick: Pick) -> pa.Array:
        if kind in _NO_CONSTANTS:
            raise NotAConstantError(f"holds values of type {kind}")
        if kind in _DECIMALS:
            return decimals_text(cells, pick.point)
        return super().text(cells, kind, pick)

    def interrupt(self) -> None:
        with suppress(self._connection.Error, AttributeError):
            self._streaming.adbc_cancel()

    def _rows(self, query: str, *parameters: str) -> list[Any]:
        with self._connection.cursor(adbc_stmt_kwargs=_AT_ONCE) as cursor:
            cursor.execute(query, parameters or None)
            return list(cursor.fetchall())

    def _attempt(self, query: str) -> list[Any]:
        """For what not every kind of table allows, nor a user who may read only some columns."""
        self._rows("SAVEPOINT attempt")
        try:
            return self._rows(query)
        except self._connection.Error:
            return self._rows("ROLLBACK TO attempt")


def _url(origin: DataSource) -> str:
    """Without a limit, libpq waits for ever for a server that does not answer."""
    url = origin.location
    if "connect_timeout=" not in url and "PGCONNECT_TIMEOUT" not in os.environ:
        url += f"{'&' if '?' in url else '?'}connect_timeout={_CONNECT_SECONDS}"
    return origin.secrets.added_to(url)


def _cause(error: Exception) -> str:
    """The server's own words. Of a malformed URL, libpq quotes all."""
    message = " ".join(without_passwords(str(error)).split())
    message = re.sub(r"^(?:\w+: )?\[libpq\] |\W* (?:Query was|SQLSTATE):.*", "", message)
    message = shown(message.rpartition("ERROR: ")[2], 400)
    return message + ". Set PGPASSWORD, or use ~/.pgpass." * ("no password supplied" in message)
