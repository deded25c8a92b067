"""What every kind of database provides."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Generator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import pyarrow as pa

from defeasible.config.database_urls import Secrets
from defeasible.rules.errors import InputError
from ..formats.layout import Pick
from ..spelling import text_of

# Where a driver counts in rows, a batch has about this many cells.
BATCH_CELLS = 1 << 19


class ChangedError(Exception):
    """A file that was read without a lock has been written meanwhile."""


class CatalogEntry(NamedTuple):
    """A table or a view. A partition counts as a view, since its table has the same rows.

    One that `is_visible` is what its name means without the schema.
    """

    schema: str
    name: str
    is_view: bool = False
    is_visible: bool = True

    def __str__(self) -> str:
        return self.name if self.is_visible else f"{self.schema}.{self.name}"


@dataclass(frozen=True)
class DataSource:
    """Where a database is: a real path or a URL. `name` is that as the user wrote it."""

    kind: type["Database"]
    location: str
    name: str = field(compare=False)
    secrets: Secrets = field(default_factory=Secrets, compare=False)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.name}: {message}")


class Database(ABC):
    """One read-only transaction."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection

    @classmethod
    @abstractmethod
    def opened(
        cls, origin: DataSource, locking: Collection[CatalogEntry] = (), is_busy: bool = False
    ) -> AbstractContextManager[Self]:
        """Within the context, the driver's errors become ours.

        `locking` are the tables whose rows will be read. `is_busy` rules out a ChangedError.
        """

    @abstractmethod
    def entries(self) -> list[CatalogEntry]: ...

    @abstractmethod
    def columns(self, entry: CatalogEntry) -> dict[str, str]:
        """Each column's type, by its name."""

    @abstractmethod
    def size(self, entry: CatalogEntry) -> int:
        """A guess at the bytes of its rows, none of which is read."""

    @abstractmethod
    def expression(self, column: str, kind: str) -> str:
        """The SQL that fetches a column of this type."""

    @abstractmethod
    def batches(self, query: str, width: int) -> Generator[Sequence[Any], None, None]:
        """The cells of each of the query's columns, some rows at a time."""

    def text(self, cells: Any, kind: str, pick: Pick) -> pa.Array:
        return text_of(cells, pick.point, pick.is_day)

    def interrupt(self) -> None:
        """Stop the query that another thread waits for."""
        self._connection.interrupt()

    def sql(self, entry: CatalogEntry) -> str:
        return f"{identifier(entry.schema)}.{identifier(entry.name)}"

    def query(self, entry: CatalogEntry, columns: Mapping[str, str]) -> str:
        # SQLite would take an unknown name with no table before it for a string.
        listed = (self.expression(f"t.{identifier(x)}", kind) for x, kind in columns.items())
        return f"SELECT {', '.join(listed) or 1} FROM {self.sql(entry)} AS t"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def finite(column: str) -> str:
    """An infinite date is null, as an infinite number is."""
    return f"CASE WHEN isfinite({column}) THEN {column} END"
