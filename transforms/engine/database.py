"""The embedded database that works inside a bucket, and how text enters its SQL."""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import duckdb

Connection = duckdb.DuckDBPyConnection

# Past this DuckDB spills to disk, so that a hot key or a large closure cannot exhaust memory.
MEMORY_PER_THREAD = 1 << 30

_owners: dict[Connection, threading.Thread] = {}


@contextmanager
def connect(threads: int = 1, spill_in: str | None = None) -> Iterator[Connection]:
    """A private database that never reaches the network."""
    with tempfile.TemporaryDirectory(prefix="defeasible-spill-", dir=spill_in) as spill:
        memory = f"{threads * MEMORY_PER_THREAD}B"
        settings = {
            "threads": str(threads),
            "memory_limit": memory,
            # The next statement needs the memory again, and fresh pages cost a tenth of the time.
            "allocator_flush_threshold": memory,
            "allocator_bulk_deallocation_flush_threshold": memory,
            "temp_directory": spill,
            "preserve_insertion_order": "false",
            "autoinstall_known_extensions": "false",
            "autoload_known_extensions": "false",
            "python_enable_replacements": "false",
        }
        with duckdb.connect(config={**settings}) as connection:
            connection.execute("set enable_progress_bar = false")
            try:
                _owners[connection] = threading.current_thread()
                yield connection
            finally:
                _owners.pop(connection, None)


def interrupt(thread: threading.Thread) -> None:
    """Stop the queries of the databases that a thread has open."""
    for connection, owner in _owners.copy().items():
        if owner is thread:
            with suppress(duckdb.Error):
                connection.interrupt()


def cores() -> int:
    """The processors that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def text(value: str) -> str:
    """An SQL expression for exactly this text."""
    quoted = "'" + value.replace("'", "''") + "'"
    # A NUL would end the statement.
    return "(" + quoted.replace("\0", "' || chr(0) || '") + ")" if "\0" in value else quoted
