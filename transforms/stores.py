"""Beam's remote file systems, with clear errors for one that is missing."""

from importlib.util import find_spec
from typing import Any

from ..rules.errors import InputError

# For each scheme, a module that it needs and the extra that installs it.
_EXTRAS = {"s3": ("boto3", "s3"), "gs": ("google_crc32c", "dataflow")}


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
