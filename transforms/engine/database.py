"""The embedded database that works inside a bucket, and how text enters its SQL."""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Protocol

import duckdb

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


@contextmanager
def connect(
    threads: int = 1, spill_in: str | None = None, spill_limit: int | None = None
) -> Iterator[Connection]:
    """A private database that never reaches the network. By default it shares no memory."""
    if spill_limit is None:
        alone = Allowance(cores=threads, buckets_at_once=1)
        threads, spill_limit = alone.threads, alone.spill_limit
    with tempfile.TemporaryDirectory(prefix="defeasible-spill-", dir=spill_in) as spill:
        memory = f"{spill_limit}B"
        settings = {
            "threads": str(threads),
            "memory_limit": memory,
            **retaining(memory),
            "temp_directory": spill,
            "preserve_insertion_order": "false",
            **OFFLINE,
        }
        with duckdb.connect(config={**settings}) as connection, interruptible(connection):
            yield connection.execute("set enable_progress_bar = false")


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
