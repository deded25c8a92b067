"""SQLite, through Python's own module. Each cell has a type of its own."""

import os
import sqlite3
from collections.abc import Collection, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules.messages import shown
from ..formats.layout import Pick
from ..spelling import text_of
from .database import BATCH_CELLS, CatalogEntry, ChangedError, Database, DataSource

LOCK_SECONDS = 10.0

_ARROW_TYPES = {int: pa.int64(), float: pa.float64(), str: pa.string(), bytes: pa.binary()}
_FLAGS = ("BOOL", "BOOLEAN")
# In the header, the byte that is 2 for a write-ahead log.
_JOURNAL_BYTE = 18
_CAUSES = {
    "SQLITE_BUSY": "is locked by a program that writes to it. Try again when that has committed.",
    "SQLITE_READONLY_ROLLBACK": "has the journal of a write that never finished. "
    "Open it once with a program that may write to it.",
}


class Sqlite(Database):
    @classmethod
    @contextmanager
    def opened(
        cls, origin: DataSource, locking: Collection[CatalogEntry] = (), is_busy: bool = False
    ) -> Iterator[Self]:
        path = origin.location
        before = _stamp(path)
        # To lock such a file, even a reader has to make two files beside it, which then stay.
        is_unlocked = not is_busy and _lacks_its_log(path)
        uri = f"{Path(path).as_uri()}?mode=ro&immutable={is_unlocked:d}"
        try:
            connection = sqlite3.connect(
                uri, LOCK_SECONDS, isolation_level=None, check_same_thread=False, uri=True
            )
            with closing(connection):
                connection.execute("BEGIN")
                yield cls(connection)
        except sqlite3.Error as error:
            if not is_unlocked or _stamp(path) == before:
                cause = _CAUSES.get(getattr(error, "sqlite_errorname", ""))
                raise origin.error(cause or f"cannot be read: {shown(str(error), 200)}") from None
        if is_unlocked and _stamp(path) != before:
            raise ChangedError

    def entries(self) -> list[CatalogEntry]:
        rows = self._connection.execute(
            "SELECT name, type = 'view' FROM sqlite_master "
            "WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'"
        )
        return [CatalogEntry("main", name, bool(is_view)) for name, is_view in rows]

    def columns(self, entry: CatalogEntry) -> dict[str, str]:
        query = "SELECT name, upper(type) FROM pragma_table_xinfo(?) WHERE hidden != 1"
        return dict(self._connection.execute(query, [entry.name]))

    def size(self, entry: CatalogEntry) -> int:
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return int(self._connection.execute(query).fetchone()[0])

    def expression(self, column: str, kind: str) -> str:
        if kind in _FLAGS:
            return f"CASE {column} WHEN 0 THEN 'false' WHEN 1 THEN 'true' ELSE {column} END"
        return column

    def batches(self, query: str, width: int) -> Generator[Sequence[Any], None, None]:
        with closing(self._connection.execute(query)) as cursor:
            while rows := cursor.fetchmany(BATCH_CELLS // width):
                yield list(np.array(rows, object).T)

    def text(self, cells: Any, kind: str, pick: Pick) -> pa.Array:
        def spelled(some: Any, own: type) -> pa.Array:
            return text_of(pa.array(some, _ARROW_TYPES[own]), pick.point)

        present = _ARROW_TYPES.keys() & map(type, cells)
        if len(present) == 1:
            return spelled(cells, *present)
        types = np.fromiter(map(type, cells), object, len(cells))
        text = pa.nulls(len(cells), pa.string())
        for own in present:
            chosen = types == own
            text = pc.replace_with_mask(text, chosen, spelled(cells[chosen], own))
        return text


def _lacks_its_log(path: str) -> bool:
    """Whether it is in WAL mode and no program has it open, so that it alone has all its rows."""
    with suppress(OSError), open(path, "rb") as file:
        return file.read(_JOURNAL_BYTE + 1).endswith(b"\2") and not os.path.exists(f"{path}-wal")
    return False


def _stamp(path: str) -> tuple[int, ...]:
    with suppress(OSError):
        status = os.stat(path)
        return status.st_ino, status.st_size, status.st_mtime_ns
    return ()
