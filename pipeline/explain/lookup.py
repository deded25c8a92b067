"""Finds rows of a stored table, at a cost that follows the number of questions.

A proof about one case asks a huge table once or twice, and a scan answers that. A deep proof asks
the same table again and again, so after a while it is read and indexed.
"""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from defeasible.transforms.engine.database import Connection, text
from defeasible.transforms.io.writers.receipt import Part
from ..results import Result
from ..results.queries import Queries

Row = tuple[Any, ...]
# The places of some columns, each with the text that it must hold.
Probe = tuple[tuple[int, str], ...]

# The places of some columns, each with the texts that it may hold.
_Cover = Mapping[int, frozenset[str]]

# Reading this many rows takes no longer than starting a few scans.
SMALL_TABLE = 20_000
# A scan passes over a row about this many times faster than an index takes it in.
MOST_SCANS = 24
# Python tuples are the quickest to look up, and take some 300 bytes each.
MOST_TUPLES = 500_000
# What limited patience allows to be read whole.
MOST_READ_IN_HASTE = 2_000_000

_BATCH = 1 << 16


class TooCostlyError(Exception):
    """A proof was given up, because it would take more than the asker's `Patience`."""


@dataclass
class Patience:
    """For proofs that are not worth any cost. No huge table is read whole for them.

    `constants` are those of all the literals that will be asked about, so that one scan can serve
    them all. `deadline` is by `time.monotonic`.
    """

    deadline: float
    constants: frozenset[str]

    def check(self) -> None:
        if time.monotonic() > self.deadline:
            raise TooCostlyError

    @contextmanager
    def watching(self, connection: Connection) -> Iterator[None]:
        """One scan of a huge table may outlast the deadline, and is then broken off."""
        alarm = threading.Timer(self.deadline - time.monotonic(), connection.interrupt)
        alarm.start()
        try:
            yield
        except (duckdb.Error, OSError):
            self.check()
            raise
        finally:
            alarm.cancel()
            alarm.join()


class StoredTable:
    """The named columns of some files of a result. `database` is called only for a scan."""

    def __init__(
        self,
        result: Result,
        parts: Sequence[Part],
        columns: list[str],
        database: Callable[[], tuple[Connection, Queries]],
        patience: Patience | None = None,
    ) -> None:
        self._result, self._parts, self._columns = result, parts, columns
        self._database, self._patience = database, patience
        self._size = sum(part.rows for part in parts)
        self._scans_left = MOST_SCANS if self._size > SMALL_TABLE else 0
        self._scanned: list[tuple[_Cover, _Tuples]] = []
        self._whole: _Tuples | _ArrowRows | None = None

    def find(self, probe: Probe) -> Iterable[Row]:
        if self._whole is not None:
            return self._whole.find(probe)
        asked = dict(probe)
        for cover, rows in self._scanned:
            if all(asked.get(place) in values for place, values in cover.items()):
                return rows.find(probe)
        is_too_large = self._patience and self._size > MOST_READ_IN_HASTE
        if self._scans_left or is_too_large:
            if not probe:
                self._scans_left = max(self._scans_left - 1, 0)
                return (row for part in self._parts for row in _rows(self._read(part)))
            if any(map(self._scan, self._covers(probe))):
                return self.find(probe)
        if is_too_large:
            raise TooCostlyError
        tables = [self._read(part) for part in self._parts if part.rows]
        if self._size > MOST_TUPLES:
            self._whole = _ArrowRows(pa.concat_tables(tables))
        else:
            self._whole = _Tuples([row for table in tables for row in _rows(table)])
        return self._whole.find(probe)

    def _covers(self, probe: Probe) -> Iterator[_Cover]:
        """A scan that will answer the probes that are likely to follow, and then a narrow one."""
        narrow = {place: frozenset([value]) for place, value in probe}
        expected = self._patience.constants if self._patience else frozenset()
        last = self._scanned[-1][0] if self._scanned else {}
        wide = {place: expected for place, value in probe if value in expected}
        wide = wide or {place: own for place, own in narrow.items() if last.get(place) == own}
        yield from [wide] if wide and wide != narrow else []
        yield narrow

    def _scan(self, cover: _Cover) -> bool:
        """Keep the rows that match, unless they are too many."""
        if self._patience:
            self._patience.check()
        self._scans_left = max(self._scans_left - 1, 0)
        connection, queries = self._database()
        wanted = " and ".join(
            f"{self._columns[place]} in ({', '.join(map(text, sorted(values)))})"
            for place, values in cover.items()
        )
        stored = queries.rows(self._parts, self._columns)
        found = connection.sql(f"from ({stored}) where {wanted} limit {MOST_TUPLES}")
        with self._patience.watching(connection) if self._patience else nullcontext():
            rows = found.to_arrow_table()
        if len(rows) < MOST_TUPLES:
            self._scanned.append((cover, _Tuples(list(_rows(rows)))))
        return len(rows) < MOST_TUPLES

    def _read(self, part: Part) -> pa.Table:
        return self._result.read(part).select(self._columns)


class _Tuples:
    def __init__(self, rows: list[Row]) -> None:
        # Sorted, so that an explanation does not depend on how the run was split.
        self._rows = sorted(rows)
        self._indexes: dict[tuple[int, ...], dict[Row, list[Row]]] = {}

    def find(self, probe: Probe) -> Iterable[Row]:
        if not probe or not self._rows:
            return self._rows
        places, values = zip(*probe, strict=True)
        if places not in self._indexes:
            index = self._indexes[places] = defaultdict(list)
            for row in self._rows:
                index[tuple([row[place] for place in places])].append(row)
        return self._indexes[places].get(values, ())


class _ArrowRows:
    """Rows that stay in Arrow, found by the sorted hashes of their keys."""

    def __init__(self, table: pa.Table) -> None:
        self._table = table
        self._indexes: dict[tuple[int, ...], tuple[np.ndarray, np.ndarray]] = {}

    def find(self, probe: Probe) -> Iterable[Row]:
        if not probe:
            return _rows(self._table)
        places, values = zip(*probe, strict=True)
        if places not in self._indexes:
            keys = _rows(self._table.select(places))
            hashes = np.fromiter(map(hash, keys), np.int64, len(self._table))
            order = hashes.argsort()
            self._indexes[places] = hashes[order], order
        hashes, order = self._indexes[places]
        start, stop = hashes.searchsorted((hash(values), hash(values) + 1))
        columns = self._table.columns
        rows = (tuple([each[n].as_py() for each in columns]) for n in sorted(order[start:stop]))
        return (row for row in rows if all(row[place] == value for place, value in probe))


def _rows(table: pa.Table) -> Iterator[Row]:
    for batch in table.to_batches(_BATCH):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)
