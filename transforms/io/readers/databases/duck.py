"""DuckDB's files."""

import os
import tempfile
from collections.abc import Collection, Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

import duckdb

from defeasible.rules.messages import shown
from .database import BATCH_CELLS, CatalogEntry, Database, DataSource, finite, identifier

# A view is someone's SQL, so it may reach no other file and bring in no extension.
_SETTINGS = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    # Or else it would keep all of the file that it has read.
    "memory_limit": "512MB",
}
# Arrow gets these as bytes, or without their last digits or their zone.
_AS_TEXT = ("HUGEINT", "UHUGEINT", "BIGNUM", "BIT", "UUID", "TIME WITH TIME ZONE")


class Duck(Database):
    @classmethod
    @contextmanager
    def opened(
        cls, origin: DataSource, locking: Collection[CatalogEntry] = (), is_busy: bool = False
    ) -> Iterator[Self]:
        # It would spill beside the file.
        with tempfile.TemporaryDirectory(prefix="defeasible-spill-") as spill:
            settings: dict[str, Any] = {**_SETTINGS, "temp_directory": spill}
            try:
                with duckdb.connect(origin.location, read_only=True, config=settings) as database:
                    database.sql("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
                    database.sql("SET enable_external_access = false; BEGIN")
                    yield cls(database)
            except duckdb.Error as error:
                raise origin.error(_cause(error)) from None

    def entries(self) -> list[CatalogEntry]:
        rows = self._connection.execute(
            "SELECT table_schema, table_name, table_type = 'VIEW', table_schema = 'main' "
            "FROM information_schema.tables WHERE table_catalog = current_database()"
        )
        return [CatalogEntry(*row) for row in rows.fetchall()]

    def columns(self, entry: CatalogEntry) -> dict[str, str]:
        rows = self._connection.execute(f"DESCRIBE SELECT * FROM {self.sql(entry)}").fetchall()
        return {name: kind for name, kind, *_ in rows}

    def size(self, entry: CatalogEntry) -> int:
        query = "SELECT path FROM duckdb_databases() WHERE database_name = current_database()"
        return os.path.getsize(self._connection.sql(query).fetchall()[0][0])

    def sql(self, entry: CatalogEntry) -> str:
        """A schema may have the name of the file, and is then ambiguous without it."""
        [(catalog,)] = self._connection.sql("SELECT current_database()").fetchall()
        return f"{identifier(catalog)}.{super().sql(entry)}"

    def expression(self, column: str, kind: str) -> str:
        if kind.startswith(("DATE", "TIMESTAMP")) and not kind.endswith("]"):
            return finite(column)
        return f"{column}::VARCHAR" if kind in _AS_TEXT else column

    def batches(self, query: str, width: int) -> Generator[Sequence[Any], None, None]:
        with self._connection.sql(query).to_arrow_reader(BATCH_CELLS // width) as reader:
            try:
                yield from (batch.columns for batch in reader)
            except OSError as error:
                raise duckdb.Error(str(error)) from None


def _cause(error: duckdb.Error) -> str:
    message = str(error).partition("\n")[0]
    if "Could not set lock" in message or isinstance(error, duckdb.ConnectionException):
        return (
            "is open in another connection, which keeps all others out if it may write. "
            "Close that first."
        )
    if isinstance(error, duckdb.PermissionException):
        return f"a view may read nothing outside its database. {shown(message, 300)}"
    return f"cannot be read: {shown(message, 300)}"
