"""Files on any of Beam's file systems.

Local paths bypass Beam, so that they can be mapped into memory and read without importing it.
"""

import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, BinaryIO, cast
from uuid import uuid4

import pyarrow as pa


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
    return os.path.isfile(path) if is_local(path) else bool(_beam().exists(path))


def listing(folder: str) -> list[str]:
    """The paths of all files at any depth in `folder`, which need not exist."""
    if is_local(folder):
        return sorted(join(root, name) for root, _, names in os.walk(folder) for name in names)
    prefix = join(folder, "")
    return sorted(file.path for file in _beam().get_filesystem(prefix)._list(prefix))


def open_bytes(path: str) -> BinaryIO:
    """The stored bytes, seekable, and not decompressed whatever the name."""
    if is_local(path):
        return open(path, "rb")
    return cast(BinaryIO, _beam().open(path, compression_type="uncompressed"))


def create(path: str) -> BinaryIO:
    if is_local(path):
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        return open(path, "wb")
    return cast(BinaryIO, _beam().create(path, compression_type="uncompressed"))


def read(path: str) -> bytes:
    with open_bytes(path) as file:
        return file.read()


def read_range(path: str, start: int, size: int) -> pa.Buffer:
    if is_local(path):
        with pa.memory_map(path) as mapped:
            mapped.seek(start)
            return mapped.read_buffer(size)
    with open_bytes(path) as file:
        file.seek(start)
        return pa.py_buffer(file.read(size))


def write(path: str, content: bytes) -> None:
    """Write a file that readers see whole or not at all."""
    # An object store shows an object only when its upload is complete.
    draft = f"{path}.{unique_name('.tmp')}" if is_local(path) else path
    with create(draft) as file:
        file.write(content)
    if draft != path:
        os.replace(draft, path)


def move(sources: Sequence[str], targets: Sequence[str]) -> None:
    if sources and not is_local(sources[0]):
        _beam().rename(list(sources), list(targets))
        return
    for source, target in zip(sources, targets, strict=True):
        os.makedirs(os.path.dirname(target), exist_ok=True)
        os.replace(source, target)


def delete(paths: Sequence[str]) -> None:
    if paths and not is_local(paths[0]):
        _beam().delete(list(paths))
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


def _beam() -> Any:
    from apache_beam.io.filesystems import FileSystems

    return FileSystems
