"""Files on a disk or in an object store.

Local paths bypass Beam, so that they can be mapped into memory and read without importing it.
"""

import errno
import io
import os
import shutil
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import lru_cache, partial
from importlib.util import find_spec
from typing import Any, BinaryIO, cast
from uuid import uuid4

import pyarrow as pa

from defeasible.rules.errors import InputError
from .store import (
    PART_SIZE,
    FileInfo as FileInfo,
    ObjectStore,
    RangeReader,
    ShortFileError,
    bucket_and_key,
    in_parallel,
)

# For each scheme, a module that it needs and the extra that installs it.
_EXTRAS = {"s3": ("boto3", "s3"), "gs": ("google_crc32c", "dataflow")}

_connecting = threading.Lock()


def is_local(path: str) -> bool:
    return "://" not in path


def join(folder: str, *names: str) -> str:
    if is_local(folder):
        return os.path.join(folder, *names)
    return "/".join((folder.rstrip("/"), *names))


def unique_name(suffix: str = "") -> str:
    """A name that no other attempt at the same work can choose."""
    return uuid4().hex + suffix


def exists(path: str) -> bool:
    """Whether there is a file at `path`."""
    if is_local(path):
        return os.path.isfile(path)
    store = _store_of(path)
    with suppress(FileNotFoundError):
        return bool(bucket_and_key(path)[1] and store.describe(path))
    return False


def listing(folder: str) -> list[str]:
    """The paths of all files at any depth in `folder`, which need not exist."""
    if is_local(folder):
        return sorted(join(root, name) for root, _, names in os.walk(folder) for name in names)
    return [file.path for file in describe_all(folder)]


def describe(path: str) -> FileInfo:
    """Raises FileNotFoundError when there is no such file."""
    if is_local(path):
        status = os.stat(path)
        return FileInfo(path, status.st_size, status.st_mtime)
    return _store_of(path).describe(path)


def describe_all(folder: str) -> list[FileInfo]:
    """The files of `listing`, with one request for each thousand of them."""
    if is_local(folder):
        return [describe(path) for path in listing(folder)]
    found = _store_of(folder).describe_all(join(folder, ""))
    # Consoles mark a folder with an empty object whose name ends in a slash.
    return sorted(file for file in found if not file.path.endswith("/"))


def open_bytes(path: str) -> BinaryIO:
    """The stored bytes, seekable, and not decompressed whatever the name."""
    if is_local(path):
        return open(path, "rb")
    return io.BufferedReader(RangeReader(partial(read_range, path), describe(path).size))


def create(path: str) -> AbstractContextManager[BinaryIO]:
    if is_local(path):
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        return open(path, "wb")
    return _uploaded(path)


@contextmanager
def _uploaded(path: str) -> Iterator[BinaryIO]:
    """Sent only when it is complete, so that a failure leaves nothing in the store."""
    store = _store_of(path)
    with tempfile.SpooledTemporaryFile(PART_SIZE) as draft:
        yield cast(BinaryIO, draft)
        size = draft.tell()
        draft.seek(0)
        store.upload(path, draft, size)


def read(path: str) -> bytes:
    with open_bytes(path) as file:
        return file.read()


def read_range(path: str, start: int, size: int) -> bytes:
    """Exactly these bytes, or a ShortFileError."""
    if is_local(path):
        with open(path, "rb") as file:
            file.seek(start)
            content = file.read(size)
    else:
        content = _store_of(path).read(path, start, size) if size else b""
    _require_end(path, start + len(content), start + size)
    return content


def map_range(path: str, start: int, size: int) -> pa.Buffer:
    """`read_range` of a local file, with no copy. The map lasts as long as the buffer."""
    with pa.memory_map(path) as mapped:
        _require_end(path, mapped.size(), start + size)
        mapped.seek(start)
        return mapped.read_buffer(size)


def _require_end(path: str, reached: int, wanted: int) -> None:
    if reached < wanted:
        raise ShortFileError(f"{path} is cut short")


def write(path: str, content: bytes) -> None:
    with create_whole(path) as file:
        file.write(content)


@contextmanager
def create_whole(path: str) -> Iterator[BinaryIO]:
    """A file that readers see whole or not at all."""
    if not is_local(path):
        with create(path) as file:
            yield file
        return
    draft = f"{path}.{unique_name('.tmp')}"
    try:
        with create(draft) as file:
            yield file
        os.replace(draft, path)
    except BaseException:
        with suppress(OSError):
            os.remove(draft)
        raise


def sync(paths: Iterable[str]) -> None:
    """Return when these files, or the names in these folders, would outlast a loss of power."""
    in_parallel(_sync, filter(is_local, paths))


def _sync(path: str) -> None:
    # Windows opens no folder, and flushes only what is open for writing.
    if os.name == "nt" and os.path.isdir(path):
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        # Some network file systems have nothing to flush for a folder.
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


def move(sources: Sequence[str], targets: Sequence[str]) -> None:
    """Within one file system or bucket."""
    pairs = list(zip(sources, targets, strict=True))
    if sources and not is_local(sources[0]):
        store = _store_of(sources[0])
        in_parallel(lambda pair: store.copy(*pair), pairs)
        store.delete(sources)
        return
    for source, target in pairs:
        os.makedirs(os.path.dirname(target), exist_ok=True)
        os.replace(source, target)


def delete(paths: Sequence[str]) -> None:
    if paths and not is_local(paths[0]):
        _store_of(paths[0]).delete(paths)
        return
    for path in paths:
        with suppress(FileNotFoundError):
            os.remove(path)


def delete_folder(folder: str) -> None:
    if is_local(folder):
        with suppress(FileNotFoundError):
            shutil.rmtree(folder)
    else:
        delete(listing(folder))


def _store_of(path: str) -> ObjectStore:
    from apache_beam.io.filesystems import FileSystems

    scheme = path.partition("://")[0]
    if scheme in _EXTRAS and not find_spec(_EXTRAS[scheme][0]):
        raise InputError(f"{path}: needs this package installed with [{_EXTRAS[scheme][1]}]")
    with _connecting:
        # Beam puts a job's options here, on the driver and on each worker, and has no getter.
        return _connected(scheme, bucket_and_key(path)[0], FileSystems._pipeline_options)


@lru_cache(maxsize=16)
def _connected(scheme: str, bucket: str, options: Any) -> ObjectStore:
    """One client for all threads, because making it takes far longer than most requests."""
    if scheme == "s3":
        from .s3 import S3

        return S3(bucket, options)
    if scheme == "gs":
        from .gcs import CloudStorage

        return CloudStorage(bucket, options)
    from .beam_store import BeamStore

    return BeamStore(scheme)
