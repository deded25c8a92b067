"""Files on any of Beam's file systems.

Local paths bypass Beam, so that they can be mapped into memory and read without importing it.
"""

import errno
import io
import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from typing import Any, BinaryIO, NamedTuple, cast
from uuid import uuid4

import pyarrow as pa

from defeasible.rules.errors import InputError

# For each scheme, a module that it needs and the extra that installs it.
_EXTRAS = {"s3": ("boto3", "s3"), "gs": ("google_crc32c", "dataflow")}


class FileInfo(NamedTuple):
    path: str
    size: int
    modified: float
    """Seconds since 1970."""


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
    return os.path.isfile(path) if is_local(path) else bool(store_of(path).exists(path))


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
    if not exists(path):
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path)
    return _info(store_of(path).metadata(path))


def describe_all(folder: str) -> list[FileInfo]:
    """The files of `listing`, with one request for each thousand of them."""
    if is_local(folder):
        return [describe(path) for path in listing(folder)]
    store, prefix = store_of(folder), join(folder, "")
    # Beam's public `match` would read brackets in the folder's name as a pattern.
    found = map(_info, store._list(prefix))
    # Consoles mark a folder with an empty object whose name ends in a slash.
    return sorted(file for file in found if not file.path.endswith("/"))


def _info(metadata: Any) -> FileInfo:
    return FileInfo(metadata.path, metadata.size_in_bytes, metadata.last_updated_in_seconds)


def open_bytes(path: str) -> BinaryIO:
    """The stored bytes, seekable, and not decompressed whatever the name."""
    if is_local(path):
        return open(path, "rb")
    return cast(BinaryIO, store_of(path).open(path, compression_type="uncompressed"))


def create(path: str) -> BinaryIO:
    if is_local(path):
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        return open(path, "wb")
    return cast(BinaryIO, store_of(path).create(path, compression_type="uncompressed"))


def read(path: str) -> bytes:
    with open_bytes(path) as file:
        return file.read()


def read_range(path: str, start: int, size: int) -> pa.Buffer:
    if is_local(path):
        with pa.memory_map(path) as mapped:
            mapped.seek(start)
            return mapped.read_buffer(size)
    with open_bytes(path) as file:
        # Beam's reader would fill its whole buffer for the smallest range.
        source = getattr(file, "raw", None)
        if not isinstance(source, io.RawIOBase):
            file.seek(start)
            return pa.py_buffer(file.read(size))
        source.seek(start)
        content = bytearray()
        while len(content) < size and (more := source.read(size - len(content))):
            content += more
        return pa.py_buffer(content)


def write(path: str, content: bytes) -> None:
    """Write a file that readers see whole or not at all."""
    if not is_local(path):
        # An object store shows an object only when its upload is complete.
        with create(path) as file:
            file.write(content)
        return
    draft = f"{path}.{unique_name('.tmp')}"
    try:
        with create(draft) as file:
            file.write(content)
        os.replace(draft, path)
    except BaseException:
        with suppress(OSError):
            os.remove(draft)
        raise


def move(sources: Sequence[str], targets: Sequence[str]) -> None:
    if sources and not is_local(sources[0]):
        store_of(sources[0]).rename(list(sources), list(targets))
        return
    for source, target in zip(sources, targets, strict=True):
        os.makedirs(os.path.dirname(target), exist_ok=True)
        os.replace(source, target)


def delete(paths: Sequence[str]) -> None:
    if paths and not is_local(paths[0]):
        store_of(paths[0]).delete(list(paths))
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


def store_of(path: str) -> Any:
    """The Beam file system that holds `path`."""
    from apache_beam.io.filesystems import FileSystems

    scheme, _, rest = path.partition("://")
    if scheme in _EXTRAS and not find_spec(_EXTRAS[scheme][0]):
        raise InputError(f"{path}: needs this package installed with [{_EXTRAS[scheme][1]}]")
    if scheme == "s3":
        from .s3 import S3

        return S3(rest.partition("/")[0], FileSystems._pipeline_options)
    try:
        return FileSystems.get_filesystem(path)
    except ValueError:
        raise InputError(
            f"{path}: Beam has no file system for {scheme}://. Use a local path, s3:// or gs://"
        ) from None
