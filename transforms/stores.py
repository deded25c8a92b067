"""Beam's remote file systems, with quick and clear errors."""

from functools import lru_cache
from importlib.util import find_spec
from typing import Any

from ..rules.errors import InputError

_EXTRAS = {"s3": ("boto3", "s3"), "gs": ("google_crc32c", "dataflow")}


def store_of(path: str) -> Any:
    """The Beam file system that holds `path`."""
    from apache_beam.io.filesystems import FileSystems

    scheme, _, rest = path.partition("://")
    if scheme in _EXTRAS and not find_spec(_EXTRAS[scheme][0]):
        raise InputError(f"{path}: needs this package installed with [{_EXTRAS[scheme][1]}]")
    try:
        store = FileSystems.get_filesystem(path)
    except ValueError:
        raise InputError(
            f"{path}: Beam has no file system for {scheme}://. Use a local path, s3:// or gs://"
        ) from None
    if scheme == "s3":
        _check_bucket(rest.partition("/")[0], store._options)
    return store


@lru_cache(maxsize=64)
def _check_bucket(bucket: str, options: Any) -> None:
    """Beam takes a missing bucket for an empty one, and retries a wrong address for minutes."""
    from apache_beam.io.aws.clients.s3.boto3_client import Client
    from botocore.exceptions import BotoCoreError, ClientError

    try:
        Client(options or {}).client.head_bucket(Bucket=bucket)
    except ClientError as error:
        # Any other refusal may be of a key that is good for a part of the bucket.
        if error.response["Error"]["Code"] in ("404", "NoSuchBucket"):
            raise InputError(f"s3://{bucket}: there is no such bucket") from None
    except (BotoCoreError, ValueError) as error:
        raise InputError(
            f"s3://{bucket}: {error}. Check the credentials and --s3_endpoint_url"
        ) from None


def allow_empty(file: Any) -> Any:
    """Let a new file stay empty. Beam would complete an upload of no parts, which S3 refuses."""
    uploader = getattr(getattr(file, "raw", None), "_uploader", None)
    if uploader and hasattr(uploader, "_write_to_s3"):
        finish = uploader.finish

        def finish_with_a_part() -> None:
            if not uploader.parts and not uploader.buffer:
                uploader._write_to_s3(b"")
            finish()

        uploader.finish = finish_with_a_part
    return file
