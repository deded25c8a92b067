"""Any other of Beam's file systems, through its public calls. Their errors are OSErrors."""

import re
import shutil
from collections.abc import Iterator, Sequence
from http import HTTPStatus
from typing import IO, Any

from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems

from defeasible.rules.errors import InputError
from .store import FileInfo, refusal

_AS_STORED = {"compression_type": CompressionTypes.UNCOMPRESSED}


class BeamStore:
    def __init__(self, scheme: str) -> None:
        try:
            self._system = FileSystems.get_filesystem(f"{scheme}://")
        except ValueError:
            raise InputError(
                f"Beam has no file system for {scheme}://. Use a local path, s3:// or gs://"
            ) from None

    def describe(self, path: str) -> FileInfo:
        found = _info(self._system.metadata(path)) if self._system.exists(path) else None
        # Beam shows a real folder as an empty file.
        if found is None or (self._system.has_dirs() and not found.size):
            raise refusal(path, HTTPStatus.NOT_FOUND, "")
        return found

    def describe_all(self, prefix: str) -> Iterator[FileInfo]:
        if self._system.has_dirs():
            raise InputError(
                f"{prefix.rstrip('/')} is not a file with content, and folders cannot be used on "
                f"{self._system.scheme()}://. Name each file, or mount the file system."
            )
        (found,) = self._system.match([re.sub(r"[*\[]", "?", prefix) + "**"])
        return (_info(each) for each in found.metadata_list if each.path.startswith(prefix))

    def read(self, path: str, start: int, size: int) -> bytes:
        with self._system.open(path, **_AS_STORED) as file:
            file.seek(start)
            return bytes(file.read(size))

    def upload(self, path: str, content: IO[bytes], size: int) -> None:
        with self._system.create(path, **_AS_STORED) as file:
            shutil.copyfileobj(content, file)

    def copy(self, source: str, target: str) -> None:
        self._system.copy([source], [target])

    def delete(self, paths: Sequence[str]) -> None:
        self._system.delete(list(paths))


def _info(metadata: Any) -> FileInfo:
    return FileInfo(metadata.path, metadata.size_in_bytes, metadata.last_updated_in_seconds)
