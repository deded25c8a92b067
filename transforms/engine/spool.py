"""Holds on a local disk what would be too much for memory."""

import mmap
import tempfile
import threading
import weakref
from collections import defaultdict

import pyarrow as pa


class Spool:
    """Buffers in a temporary file that has no name, so that not even a crash leaves it behind."""

    def __init__(self, folder: str | None) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._close = weakref.finalize(self, self._file.close)
        self._ranges: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        self._lock = threading.Lock()

    def add(self, content: pa.Buffer, bucket: int = 0) -> None:
        with self._lock:
            self._ranges[bucket].append((self._file.tell(), len(content)))
            self._file.write(content)

    def close(self) -> dict[int, list[pa.Buffer]]:
        """Each bucket's buffers, as parts of one memory map that lasts as long as they do."""
        self._file.flush()
        whole = pa.py_buffer(mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ))
        self._close()
        return {n: [whole.slice(*each) for each in ranges] for n, ranges in self._ranges.items()}
