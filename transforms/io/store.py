"""What `files` needs of an object store, and a seekable file made of a store's range requests."""

import errno
import io
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus
from typing import IO, Any, NamedTuple, Protocol, TypeVar

# A request waits some tens of milliseconds for its first byte, so each worker has several open.
REQUESTS_AT_ONCE = 8
# Kept open by the one client that all the workers of a process share.
CONNECTIONS = 512
# The most that one request of a long upload or download carries.
PART_SIZE = 16 << 20

# Enough for a table's header or footer.
_FIRST_READ = 256 << 10

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")


class FileInfo(NamedTuple):
    path: str
    size: int
    modified: float
    """Seconds since 1970."""


class ShortFileError(OSError):
    """A file ends before the bytes that were asked of it."""


class ObjectStore(Protocol):
    """Paths are whole addresses. Failures are OSErrors, and FileNotFoundError for a lost file."""

    def describe(self, path: str) -> FileInfo: ...

    def describe_all(self, prefix: str) -> Iterator[FileInfo]: ...

    def read(self, path: str, start: int, size: int) -> bytes:
        """One request for just these bytes, of which there is at least one."""
        ...

    def upload(self, path: str, content: IO[bytes], size: int) -> None:
        """The file appears whole or not at all."""
        ...

    def copy(self, source: str, target: str) -> None: ...

    def delete(self, paths: Sequence[str]) -> None:
        """A file that is gone already is no failure."""
        ...


def bucket_and_key(path: str) -> tuple[str, str]:
    bucket, _, key = path.partition("://")[2].partition("/")
    return bucket, key


def refusal(path: str, status: int | None, message: str) -> OSError:
    """The error for a store's answer."""
    if status == HTTPStatus.NOT_FOUND:
        return FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path)
    if status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
        return ShortFileError(f"{path} is cut short")
    return OSError(f"{path}: {message}")


def in_parallel(request: Callable[[_Item], _Outcome], items: Iterable[_Item]) -> list[_Outcome]:
    """For work that waits on a store or a disk. The first failure cancels what has not begun."""
    if len(items := list(items)) < 2:
        return list(map(request, items))
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        return list(pool.map(request, items))


class RangeReader(io.RawIOBase):
    """Reads ahead, twice as far each time, for as long as the file is read in order."""

    def __init__(self, fetch: Callable[[int, int], bytes], size: int) -> None:
        self._fetch, self._size = fetch, size
        self._position = self._held_from = 0
        self._held = memoryview(b"")

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        wanted = min(len(buffer), self._size - self._position)
        if wanted <= 0:
            return 0
        skipped = self._position - self._held_from
        if not 0 <= skipped < len(self._held):
            ahead = min(2 * skipped, PART_SIZE) if skipped == len(self._held) else 0
            size = min(max(wanted, ahead, _FIRST_READ), self._size - self._position)
            self._held = memoryview(self._fetch(self._position, size))
            self._held_from, skipped = self._position, 0
        piece = self._held[skipped : skipped + wanted]
        buffer[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)

    def readall(self) -> bytes:
        start, self._position = self._position, max(self._position, self._size)
        return self._fetch(start, self._size - start) if start < self._size else b""
