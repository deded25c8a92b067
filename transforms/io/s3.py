"""`s3://` through boto3, set up by Beam's options.

Beam's own file system makes a client for each call, asks for a file's size before each read, and
ends a listing at its first empty page.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from http import HTTPStatus
from typing import IO, Any

import boto3
from apache_beam.io.aws.clients.client_options import get_client_kwargs, view_options
from apache_beam.options.pipeline_options import S3Options
from boto3.s3.transfer import TransferConfig
from botocore import exceptions
from botocore.config import Config

from defeasible.rules.errors import InputError
from .store import CONNECTIONS, PART_SIZE, FileInfo, bucket_and_key, in_parallel, refusal

_KEYS_IN_A_DELETE = 1000
_TRANSFER = TransferConfig(multipart_threshold=PART_SIZE, multipart_chunksize=PART_SIZE)

# boto3 repeats a request that fails, but not one whose answer breaks off.
_BROKEN_OFF = (
    exceptions.IncompleteReadError,
    exceptions.ReadTimeoutError,
    exceptions.ResponseStreamingError,
)
_READ_ATTEMPTS = 3


class S3:
    def __init__(self, bucket: str, options: Any) -> None:
        self._bucket = bucket
        try:
            self._client = boto3.Session().client(
                "s3",
                api_version=view_options(options or {}, S3Options).s3_api_version,
                config=Config(max_pool_connections=CONNECTIONS),
                **get_client_kwargs(options or {}, S3Options),
            )
            self._client.head_bucket(Bucket=bucket)
        except exceptions.ClientError as error:
            # Any other refusal may be of a key that is good for a part of the bucket.
            if _status(error) == HTTPStatus.NOT_FOUND:
                raise InputError(f"s3://{bucket}: there is no such bucket") from None
        except (exceptions.BotoCoreError, ValueError) as error:
            raise InputError(
                f"s3://{bucket}: {error}. Check the credentials and --s3_endpoint_url"
            ) from None

    def describe(self, path: str) -> FileInfo:
        with _as_os_error(path):
            found = self._client.head_object(**_address(path))
        return FileInfo(path, found["ContentLength"], found["LastModified"].timestamp())

    def describe_all(self, prefix: str) -> Iterator[FileInfo]:
        pages = self._client.get_paginator("list_objects_v2")
        with _as_os_error(prefix):
            for page in pages.paginate(Bucket=self._bucket, Prefix=bucket_and_key(prefix)[1]):
                for each in page.get("Contents", ()):
                    path = f"s3://{self._bucket}/{each['Key']}"
                    yield FileInfo(path, each["Size"], each["LastModified"].timestamp())

    def read(self, path: str, start: int, size: int) -> bytes:
        def attempt() -> bytes:
            span = f"bytes={start}-{start + size - 1}"
            return bytes(self._client.get_object(**_address(path), Range=span)["Body"].read())

        with _as_os_error(path):
            for _ in range(_READ_ATTEMPTS - 1):
                with suppress(*_BROKEN_OFF):
                    return attempt()
            return attempt()

    def upload(self, path: str, content: IO[bytes], size: int) -> None:
        with _as_os_error(path):
            self._client.upload_fileobj(content, **_address(path), Config=_TRANSFER)

    def copy(self, source: str, target: str) -> None:
        with _as_os_error(source):
            self._client.copy_object(CopySource=_address(source), **_address(target))

    def delete(self, paths: Sequence[str]) -> None:
        starts = range(0, len(paths), _KEYS_IN_A_DELETE)
        in_parallel(self._delete, (paths[at : at + _KEYS_IN_A_DELETE] for at in starts))

    def _delete(self, paths: Sequence[str]) -> None:
        keys = {"Objects": [{"Key": bucket_and_key(path)[1]} for path in paths], "Quiet": True}
        with _as_os_error(paths[0]):
            answer = self._client.delete_objects(Bucket=self._bucket, Delete=keys)
        for kept in answer.get("Errors", ()):
            if kept["Code"] != "NoSuchKey":
                raise OSError(f"s3://{self._bucket}/{kept['Key']}: {kept['Message']}")


def _address(path: str) -> dict[str, str]:
    return dict(zip(("Bucket", "Key"), bucket_and_key(path), strict=True))


def _status(error: Any) -> int:
    return int(error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0))


@contextmanager
def _as_os_error(path: str) -> Iterator[None]:
    try:
        yield
    except exceptions.ClientError as error:
        raise refusal(path, _status(error), str(error)) from error
    except exceptions.BotoCoreError as error:
        raise OSError(f"{path}: {error}") from error
