"""A table's file, wherever it lies: plain, compressed or inside zips."""

from __future__ import annotations

import bz2
import errno
import gzip
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, BinaryIO, NamedTuple, cast

import pyarrow as pa

from defeasible.rules.errors import InputError, RunError
from defeasible.rules.messages import printable
from .. import files
from ..files import FileInfo

# Tables compress some 5 to 50 times, and a decompression bomb about 1,000 times.
MAX_EXPANSION = 250
EXPANSION_ALLOWANCE = 64 << 20
MAX_NESTING = 3

_USUAL_EXPANSION = 5
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError)


class Compression(NamedTuple):
    signature: bytes
    reader: Callable[[BinaryIO], Any]


# By their extensions.
_COMPRESSIONS = {
    "gz": Compression(rb"\x1f\x8b", lambda stream: gzip.GzipFile(fileobj=stream)),
    "bz2": Compression(rb"BZh[1-9](?:1AY&SY|\x17rE8P)", bz2.BZ2File),
    "zst": Compression(
        rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
        lambda stream: pa.CompressedInputStream(stream, "zstd"),
    ),
}
_COMPRESSED_NAME = re.compile(rf"\.(?:{'|'.join(_COMPRESSIONS)}|zstd)$")


@dataclass(frozen=True)
class TableFile:
    """`members` lead through zips to the file. `size` is an estimate if it is compressed.

    `partition` has the keys and values of the folders, such as `year=2024`, that it lies in.
    """

    stored: FileInfo
    size: int
    members: tuple[str, ...] = ()
    compression: str | None = None
    partition: tuple[tuple[str, str | None], ...] = field(default=(), compare=False)
    # Workers start elsewhere, but messages should give the path as the user did.
    working_folder: str = field(default_factory=os.getcwd)

    @property
    def location(self) -> str:
        path = self.stored.path
        return os.path.join(self.working_folder, path) if files.is_local(path) else path

    @property
    def name(self) -> str:
        return printable("/".join((self.stored.path, *self.members)))

    @property
    def suffix(self) -> str:
        """The extension in lower case, not counting one such as `.gz`."""
        base = uncompressed_name(self.name.lower()).rpartition("/")[2]
        return base[base.rindex(".") :] if "." in base else ""

    @property
    def is_plain(self) -> bool:
        return not (self.members or self.compression)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.name}: {message}")

    def decompressed(self, head: bytes) -> TableFile | None:
        """This file's content, if its first bytes show that it is compressed."""
        for name, compression in _COMPRESSIONS.items():
            if re.match(compression.signature, head):
                return replace(self, compression=name, size=self.size * _USUAL_EXPANSION)
        return None

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def whole(self, stream: BinaryIO) -> bytearray:
        """All of this file's open stream, for a format that must seek in it."""
        content = bytearray()
        while piece := stream.read(1 << 24):
            content += piece
            self.check_expansion(len(content))
        return content

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """The file's content. Nothing is unpacked to disk, so no member's name can do harm."""
        try:
            with ExitStack() as stack:
                stream = stack.enter_context(files.open_bytes(self.location))
                for member in self.members:
                    archive = stack.enter_context(archive_of(stream))
                    stream = stack.enter_context(self._open_member(archive, member))
                if self.compression:
                    stream = stack.enter_context(_COMPRESSIONS[self.compression].reader(stream))
                yield stream
        except _DAMAGE as error:
            raise self._damaged(error) from None
        except (FileNotFoundError, PermissionError) as error:
            raise self.error(f"cannot be read: {error.strerror}.") from None
        except OSError as error:
            if self.compression and self.is_damage(error):
                raise self._damaged(error) from None
            raise RunError(f"{self.name}: could not be read: {error}") from error

    def unzipped(self) -> list[TableFile]:
        """The files in this one, which is a zip."""
        if len(self.members) >= MAX_NESTING:
            raise self.error(f"is nested in zips past the limit of {MAX_NESTING}.")
        with self.open() as stream, archive_of(stream) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
        self.check_expansion(sum(entry.file_size for entry in entries))
        if len({entry.filename for entry in entries}) < len(entries):
            raise self.error("holds two files of the same name. Unpack the one that you want.")
        return [TableFile(self.stored, e.file_size, (*self.members, e.filename)) for e in entries]

    def check_expansion(self, size: int) -> None:
        if size > max(EXPANSION_ALLOWANCE, MAX_EXPANSION * self.stored.size):
            raise self.error(
                f"expands past the limit of {MAX_EXPANSION} times its size. "
                "If you trust it, unpack it first."
            )

    def is_damage(self, error: OSError) -> bool:
        """Arrow and bzip2 report bad data as a bare OSError. A store's own names the file."""
        return type(error) is OSError and not error.errno and self.location not in str(error)

    def _damaged(self, error: Exception) -> InputError:
        return self.error(f"is damaged or cut short ({printable(str(error))}). Fetch it again.")

    def _open_member(self, archive: zipfile.ZipFile, member: str) -> BinaryIO:
        if archive.getinfo(member).flag_bits & 1:
            raise self.error("is protected by a password. Unpack it first.")
        # The other methods expand a block without bound before any limit can be applied.
        if archive.getinfo(member).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise self.error("is compressed by a method other than deflate. Unpack it first.")
        with _as_damage():
            return cast(BinaryIO, archive.open(member))


def uncompressed_name(name: str) -> str:
    return _COMPRESSED_NAME.sub("", name)


def archive_of(stream: BinaryIO) -> zipfile.ZipFile:
    with _as_damage():
        return zipfile.ZipFile(stream)


@contextmanager
def _as_damage() -> Iterator[None]:
    """Nonsense in a zip's directory shows as an unknown feature, a bad name or a bad seek."""
    try:
        yield
    except (NotImplementedError, ValueError, OSError) as error:
        if isinstance(error, OSError) and error.errno != errno.EINVAL:
            raise
        raise zipfile.BadZipFile(str(error)) from None
