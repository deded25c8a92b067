"""The embedded database that works inside a bucket, and how text enters its SQL."""

import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Protocol

import duckdb

from defeasible.rules.logic.functions import uninstall
from .allowance import Allowance

Connection = duckdb.DuckDBPyConnection

OFFLINE = {
    "autoinstall_known_extensions": "false",
    "autoload_known_extensions": "false",
    "python_enable_replacements": "false",
}


class Interruptible(Protocol):
    def interrupt(self) -> None: ...


_owners: dict[Interruptible, threading.Thread] = {}
_idle: list[tuple[tuple[int, int], Connection]] = []

# After longer work a database is closed, which then costs little and gives its memory back.
_BRIEF_SECONDS = 1


@contextmanager
def connect(threads: int = 1) -> Iterator[Connection]:
    """A private database that never reaches the network, and shares no memory."""
    alone = Allowance(cores=threads, buckets_at_once=1)
    with _spill(None) as folder, _open(alone) as database, _session(database, folder) as connection:
        yield connection


@contextmanager
def borrow(allowance: Allowance, spill_in: str | None) -> Iterator[Connection]:
    """Like `connect`, but its tables have to be temporary, and it may serve the next caller too.

    To open and close one takes 30 ms, which is more than most buckets do in a round.
    """
    started, limits = time.monotonic(), (allowance.threads, allowance.spill_limit)
    with _spill(spill_in) as folder, ExitStack() as closing:
        database = closing.enter_context(_take_idle(limits) or _open(allowance))
        with _session(database, folder) as connection:
            yield connection
            uninstall(connection)
        if time.monotonic() - started < _BRIEF_SECONDS:
            # One that has spilled is tied to its folder.
            with suppress(duckdb.NotImplementedException):
                _idle.append((limits, database.execute("set temp_directory = ''")))
                closing.pop_all()


def _take_idle(limits: tuple[int, int]) -> Connection | None:
    """Those with other limits are dropped, so no more are kept than have run at once."""
    with suppress(IndexError):
        while True:
            own, database = _idle.pop()
            if own == limits:
                return database
    return None


def _open(allowance: Allowance) -> Connection:
    memory = f"{allowance.spill_limit}B"
    settings = {"memory_limit": memory, "preserve_insertion_order": "false", **retaining(memory)}
    return duckdb.connect(config={"threads": allowance.threads, **settings, **OFFLINE})


def _spill(parent: str | None) -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="defeasible-spill-", dir=parent)


@contextmanager
def _session(database: Connection, folder: str) -> Iterator[Connection]:
    with database.cursor() as connection, interruptible(connection):
        yield connection.execute(
            f"set temp_directory = {text(folder)}; set enable_progress_bar = false"
        )


def retaining(memory: str) -> dict[str, str]:
    """The next statement needs the memory again, and fresh pages cost a tenth of the time."""
    return dict.fromkeys(
        ("allocator_flush_threshold", "allocator_bulk_deallocation_flush_threshold"), memory
    )


@contextmanager
def interruptible(work: Interruptible) -> Iterator[None]:
    """For native code, in which a thread meets no exception."""
    try:
        _owners[work] = threading.current_thread()
        yield
    finally:
        _owners.pop(work, None)


def interrupt(thread: threading.Thread) -> None:
    """Stop the queries and the kernels that a thread has running."""
    for work, owner in _owners.copy().items():
        if owner is thread:
            with suppress(duckdb.Error):
                work.interrupt()


@cache
def hasher() -> Connection:
    """One database for the process, because opening it costs more than hashing a small table."""
    return duckdb.connect(config={"threads": 1})


@cache
def hash_sample() -> int:
    """The same wherever rows are sent to the same buckets. Short text is hashed in its own way."""
    with hasher().cursor() as cursor:
        sample = "hash(hash('logic', 'rules with exceptions over billions of facts'))"
        return int(cursor.sql(f"select {sample}").fetchall()[0][0])


def text(value: str) -> str:
    """An SQL expression for exactly this text."""
    quoted = "'" + value.replace("'", "''") + "'"
    # A NUL would end the statement.
    return "(" + quoted.replace("\0", "' || chr(0) || '") + ")" if "\0" in value else quoted
