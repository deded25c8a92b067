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
from functools import cache

import duckdb

from defeasible.transforms.engine.database import Connection, text
from defeasible.transforms.engine.kernels import sql
from defeasible.transforms.io.writers.receipt import Part
from ..results import Result
from ..results.queries import Queries
from .indexing import PIECE, IndexedRows, Probe, Row

# The places of some columns, each with the texts that it may hold.
_Cover = Mapping[int, frozenset[str]]

# Reading this many rows takes no longer than starting a few scans.
SMALL_TABLE = 20_000
# To read a table whole and index it takes about as long as this many scans.
MOST_SCANS = 4
# A scan that finds this many rows gives way to a narrower one.
MOST_SCANNED = 500_000
# What limited patience allows to be read whole.
MOST_READ_IN_HASTE = 2_000_000

_SAMPLE = 100_000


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
    """The named columns of some files of a result. The last of them has one of `words`.

    `database` is called only for a scan. The table of a recursion has a `pivot`, though maybe of
    no places. Each question then leads to many more with the same constants there.
    """

    def __init__(
        self,
        result: Result,
        parts: Sequence[Part],
        columns: list[str],
        words: Iterable[str],
        database: Callable[[], tuple[Connection, Queries]],
        patience: Patience | None = None,
        pivot: Sequence[int] | None = None,
    ) -> None:
        self._result, self._parts, self._columns = result, parts, columns
        self._words, self._pivot = sorted(set(words)), pivot
        self._database, self._patience = database, patience
        self._size, self._scans_left = sum(part.rows for part in parts), MOST_SCANS
        self._scanned: list[tuple[_Cover, IndexedRows]] = []
        self._small = cache(lambda: _Tuples(list(self._all_rows())))

    def find(self, probe: Probe) -> Iterable[Row]:
        if self._size <= SMALL_TABLE:
            return self._small().find(probe)
        if not probe:
            return self._all_rows()
        if (rows := self._covering(probe)) is not None:
            return rows.find(probe)
        if self._pivot is not None and not self._patience:
            return self.indexed(tuple(x for x in probe if x[0] in self._pivot)).find(probe)
        is_too_large = self._patience and self._size > MOST_READ_IN_HASTE
        if (self._scans_left or is_too_large) and any(map(self._scan, self._covers(probe))):
            return self.find(probe)
        if is_too_large:
            raise TooCostlyError
        return self.indexed(()).find(probe)

    def indexed(self, probe: Probe) -> IndexedRows:
        """At least the rows that fit the probe."""
        if (rows := self._covering(probe)) is None:
            self._scan(_narrow(probe) if self._scans_left else {}, is_limited=False)
            _, rows = self._scanned[-1]
        return rows

    def fanout(self, places: Sequence[int]) -> float:
        """How many rows agree with a typical row in these places, going by the first rows."""
        if self._size <= SMALL_TABLE:
            return 1
        connection, queries = self._database()
        sample = f"from ({queries.rows(self._parts, self._columns)}) limit {_SAMPLE}"
        keys = ", ".join(self._columns[place] for place in places)
        groups = f"select count(*) as n from ({sample}) group by {keys}"
        return float(connection.sql(f"select sum(n * n) / sum(n) from ({groups})").fetchall()[0][0])

    def _covering(self, probe: Probe) -> IndexedRows | None:
        asked = dict(probe)
        for cover, rows in reversed(self._scanned):
            if all(asked.get(place) in values for place, values in cover.items()):
                return rows
        return None

    def _covers(self, probe: Probe) -> Iterator[_Cover]:
        """A scan that will answer the probes that are likely to follow, and then a narrow one."""
        narrow = _narrow(probe)
        expected = self._patience.constants if self._patience else frozenset()
        last = self._scanned[-1][0] if self._scanned else {}
        wide = {place: expected for place, value in probe if value in expected}
        wide = wide or {place: own for place, own in narrow.items() if last.get(place) == own}
        yield from [wide] if wide and wide != narrow else []
        yield narrow

    def _scan(self, cover: _Cover, is_limited: bool = True) -> bool:
        """Keep the rows that match, unless they are too many."""
        if self._patience:
            self._patience.check()
        self._scans_left = max(self._scans_left - 1, 0)
        connection, queries = self._database()
        *others, last = (f'"{name}"' for name in self._columns)
        chosen = [*others, f"{last}::enum({', '.join(map(text, self._words))})"]
        wanted = [
            f"{self._columns[place]} in ({', '.join(map(text, sorted(values)))})"
            for place, values in cover.items()
        ]
        query = sql.select(chosen, f"({queries.rows(self._parts, self._columns)})", wanted)
        found = connection.sql(f"{query} limit {MOST_SCANNED}" if is_limited else query)
        with self._patience.watching(connection) if self._patience else nullcontext():
            rows = found.to_arrow_table()
        if is_kept := len(rows) < MOST_SCANNED or not is_limited:
            self._scanned.append((cover, IndexedRows([x.combine_chunks() for x in rows.columns])))
        return is_kept

    def _all_rows(self) -> Iterator[Row]:
        for part in (part for part in self._parts if part.rows):
            for batch in self._result.read(part).select(self._columns).to_batches(PIECE):
                yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _narrow(probe: Probe) -> _Cover:
    return {place: frozenset([value]) for place, value in probe}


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
