"""`gs://` through Google's client, with the credentials that Beam's options choose.

Beam's own file system makes a client for each call, and fetches 16 MB for the smallest read.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any

from apache_beam.io.gcp.gcsio import create_storage_client
from apache_beam.options.pipeline_options import PipelineOptions
from google.api_core.exceptions import GoogleAPIError
from google.auth.exceptions import GoogleAuthError
from google.cloud.storage.retry import DEFAULT_RETRY
from requests.adapters import HTTPAdapter

from defeasible.rules.errors import InputError
from .store import CONNECTIONS, PART_SIZE, FileInfo, bucket_and_key, in_parallel, refusal


class CloudStorage:
    def __init__(self, bucket: str, options: Any) -> None:
        # An emulator needs no credentials, and the search for them would ask a metadata server.
        is_real = not os.environ.get("STORAGE_EMULATOR_HOST")
        client = create_storage_client(options or PipelineOptions([]), use_credentials=is_real)
        if not client._http.is_mtls:
            client._http.mount("https://", HTTPAdapter(pool_maxsize=CONNECTIONS))
        self._bucket = client.bucket(bucket)

    def describe(self, path: str) -> FileInfo:
        with _as_os_error(path):
            (blob := self._blob(path)).reload()
        return self._info(blob)

    def describe_all(self, prefix: str) -> Iterator[FileInfo]:
        try:
            with _as_os_error(prefix):
                yield from map(
                    self._info, self._bucket.list_blobs(prefix=bucket_and_key(prefix)[1])
                )
        except FileNotFoundError:
            raise InputError(f"gs://{self._bucket.name}: there is no such bucket") from None

    def read(self, path: str, start: int, size: int) -> bytes:
        span = {"start": start, "end": start + size - 1}
        with _as_os_error(path):
            # The store has no checksum of a range, and would unpack a file that is marked as gzip.
            return bytes(
                self._blob(path).download_as_bytes(**span, raw_download=True, checksum=None)
            )

    def upload(self, path: str, content: IO[bytes], size: int) -> None:
        blob = self._blob(path)
        blob.chunk_size = PART_SIZE
        with _as_os_error(path):
            blob.upload_from_file(content, size=size, retry=DEFAULT_RETRY)

    def copy(self, source: str, target: str) -> None:
        original, copy, token = self._blob(source), self._blob(target), None
        with _as_os_error(source):
            while token := copy.rewrite(original, token=token, retry=DEFAULT_RETRY)[0]:
                pass

    def delete(self, paths: Sequence[str]) -> None:
        in_parallel(self._delete, paths)

    def _delete(self, path: str) -> None:
        with suppress(FileNotFoundError), _as_os_error(path):
            self._blob(path).delete(retry=DEFAULT_RETRY)

    def _blob(self, path: str) -> Any:
        return self._bucket.blob(bucket_and_key(path)[1])

    def _info(self, blob: Any) -> FileInfo:
        path = f"gs://{self._bucket.name}/{blob.name}"
        return FileInfo(path, blob.size, blob.updated.timestamp())


@contextmanager
def _as_os_error(path: str) -> Iterator[None]:
    try:
        yield
    except (GoogleAPIError, GoogleAuthError) as error:
        raise refusal(path, getattr(error, "code", None), str(error)) from error
