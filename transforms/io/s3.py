"""Beam's S3 layer on one client.

Beam's own file system makes a client for every call, which takes far longer than most requests.
"""

import copy
import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from apache_beam.io.aws.clients.s3.boto3_client import Client
from apache_beam.io.aws.clients.s3.messages import S3ClientError
from apache_beam.io.aws.s3io import S3IO, S3Uploader
from apache_beam.io.filesystem import FileMetadata
from apache_beam.io.filesystemio import UploaderStream
from botocore.exceptions import BotoCoreError, ClientError

from defeasible.rules.errors import InputError

# Beam's size suits a whole file, and not the footer of a table or one split of it.
READ_AHEAD = 1 << 20


class S3:
    """The calls of a Beam file system that `files` makes."""

    def __init__(self, bucket: str, options: Any) -> None:
        # A copy shares the connections, and has its own place in a download.
        self._io = S3IO(client=copy.copy(_client(bucket, options)))

    def exists(self, path: str) -> bool:
        with _as_os_error(path):
            return bool(path.partition("://")[2].partition("/")[2] and self._io.exists(path))

    def metadata(self, path: str) -> FileMetadata:
        with _as_os_error(path):
            status = self._io._status(path)
        return FileMetadata(path, status["size"], status["last_updated"])

    def _list(self, prefix: str) -> Iterator[FileMetadata]:
        with _as_os_error(prefix):
            for path, (size, modified) in self._io.list_files(prefix, with_metadata=True):
                yield FileMetadata(path, size, modified)

    def open(self, path: str, compression_type: str) -> Any:
        with _as_os_error(path):
            return self._io.open(path, "rb", read_buffer_size=READ_AHEAD)

    def create(self, path: str, compression_type: str) -> Any:
        with _as_os_error(path):
            return io.BufferedWriter(UploaderStream(_Uploader(self._io.client, path), mode="wb"))

    def rename(self, sources: list[str], targets: list[str]) -> None:
        moves = self._io.rename_files(list(zip(sources, targets, strict=True)))
        _raise_first((source, error) for source, _, error in moves)

    def delete(self, paths: list[str]) -> None:
        _raise_first(self._io.delete_files(paths))


class _Uploader(S3Uploader):
    def finish(self) -> None:
        with _as_os_error(self._path):
            # Beam would complete an empty file with no parts, which S3 refuses.
            if not self.parts and not self.buffer:
                self._write_to_s3(b"")
            super().finish()


@lru_cache(maxsize=16)
def _client(bucket: str, options: Any) -> Client:
    """Beam takes a missing bucket for an empty one, and retries a wrong address for minutes."""
    try:
        client = Client(options or {})
        client.client.head_bucket(Bucket=bucket)
    except ClientError as error:
        # Any other refusal may be of a key that is good for a part of the bucket.
        if error.response["Error"]["Code"] in ("404", "NoSuchBucket"):
            raise InputError(f"s3://{bucket}: there is no such bucket") from None
    except (BotoCoreError, ValueError) as error:
        raise InputError(
            f"s3://{bucket}: {error}. Check the credentials and --s3_endpoint_url"
        ) from None
    return client


@contextmanager
def _as_os_error(path: str) -> Iterator[None]:
    try:
        yield
    except S3ClientError as error:
        raise OSError(f"{path}: {error.message}") from error


def _raise_first(outcomes: Iterable[tuple[str, Exception | None]]) -> None:
    for path, error in outcomes:
        if error:
            with _as_os_error(path):
                raise error
