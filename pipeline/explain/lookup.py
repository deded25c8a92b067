"""Finds rows of a stored table, at a cost that follows the number of questions.

A proof about one case asks a huge table once or twice, and a scan answers that. A deep proof asks
the same table again and again, so after a while it is read and indexed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from defeasible.transforms.engine.database import Connection, text
from defeasible.transforms.io.writers.receipt import Part
from ..results import Result
from ..results.queries import Queries

Row = tuple[Any, ...]
# The places of some columns, each with the text that it must hold.
Probe = tuple[tuple[int, str], ...]

# Reading this many rows takes no longer than starting a few scans.
SMALL_TABLE = 20_000
# A scan passes over a row about this many times faster than an index takes it in.
MOST_SCANS = 24
# Python tuples are the quickest to look up, and take some 300 bytes each.
MOST_TUPLES = 500_000

_BATCH = 1 << 16


class StoredTable:
    """The named columns of some files of a result. `database` is called only for a scan."""

    def __init__(
        self,
        result: Result,
        parts: Sequence[Part],
        columns: list[str],
        database: Callable[[], tuple[Connection, Queries]],
    ) -> None:
        self._result, self._parts, self._columns = result, parts, columns
        self._database = database
        self._size = sum(part.rows for part in parts)
        self._scans_left = MOST_SCANS if self._size > SMALL_TABLE else 0
        self._scanned: list[tuple[frozenset[tuple[int, str]], _Tuples]] = []
        self._whole: _Tuples | _ArrowRows | None = None

    def find(self, probe: Probe) -> Iterable[Row]:
        if self._whole is not None:
            return self._whole.find(probe)
        for covered, rows in self._scanned:
            if covered.issubset(probe):
                return rows.find(probe)
        if not probe and self._scans_left:
            self._scans_left -= 1
            return (row for part in self._parts for row in _rows(self._read(part)))
        if self._scans_left and (self._scan(self._widened(probe)) or self._scan(probe)):
            return self.find(probe)
        tables = [self._read(part) for part in self._parts if part.rows]
        if self._size > MOST_TUPLES:
            self._whole = _ArrowRows(pa.concat_tables(tables))
        else:
            self._whole = _Tuples([row for table in tables for row in _rows(table)])
        return self._whole.find(probe)

    def _widened(self, probe: Probe) -> Probe:
        """What the probe shares with the last one, since more of that kind are likely to follow."""
        last = self._scanned[-1][0] if self._scanned else frozenset()
        return tuple(each for each in probe if each in last) or probe

    def _scan(self, probe: Probe) -> bool:
        """Keep the rows that match, unless they are too many."""
        self._scans_left = max(self._scans_left - 1, 0)
        connection, queries = self._database()
        wanted = " and ".join(f"{self._columns[place]} = {text(value)}" for place, value in probe)
        stored = queries.rows(self._parts, self._columns)
        rows = connection.execute(f"from ({stored}) where {wanted} limit {MOST_TUPLES}").fetchall()
        if len(rows) < MOST_TUPLES:
            self._scanned.append((frozenset(probe), _Tuples(rows)))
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
