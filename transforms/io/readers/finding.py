"""From a table's paths to its files. A zip counts as a folder, and globs ignore case."""

import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cache
from urllib.parse import unquote

from defeasible.config.database_urls import is_database_url
from defeasible.config.job_tables import Table
from defeasible.rules.errors import InputError
from defeasible.rules.messages import and_more, did_you_mean, printable
from .. import files
from ..files import FileInfo
from .stored import TableFile, uncompressed_name

_TABLE_SUFFIXES = {"", ".csv", ".tsv", ".tab", ".psv", ".txt", ".dat", ".xlsx", ".xlsm"}
_TABLE_SUFFIXES |= {".parquet", ".pq", ".jsonl", ".ndjson", ".json", ".xls", ".ods"}
_TABLE_SUFFIXES |= {".arrow", ".arrows", ".feather", ".ipc"}
_DOCUMENT_SUFFIXES = {".pdf", ".doc", ".docx", ".htm", ".html", ".md", ".xml"}
# What operating systems, spreadsheets and cluster jobs leave beside tables.
_LITTER = re.compile(r"\.[^.].*|~\$.*|__macosx|_(success|temporary|(common_)?metadata)")
_GLOB = re.compile(r"[*?\[]")
_PARTITION = re.compile("([^=]+)=([^=]*)")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"

Parts = tuple[str, ...]


class Finder:
    """Lists each folder and zip once, however many tables lie in it."""

    def __init__(self) -> None:
        self._listing = cache(_listing)
        self._unzipped = cache(TableFile.unzipped)

    def files_of(self, table: Table, notices: list[str]) -> list[TableFile]:
        if table.base is None:
            raise InputError("This job needs --data: the folder or zip where its tables are.")
        if table.base and files.is_local(table.base) and not os.path.exists(table.base):
            raise InputError(f"{table.base}: no such folder or zip.{_nearest(table.base)}")
        found: dict[TableFile, None] = {}
        for path in table.paths:
            matches = self._matches(table.base, path, notices)
            if not matches and "\\" in path:
                matches = self._matches(table.base, path.replace("\\", "/"), notices)
            if not matches and not table.optional:
                raise InputError(self._no_match(table.place, table.base, path))
            found |= dict.fromkeys(matches)
        return list(found)

    def _matches(self, base: str, path: str, notices: list[str]) -> list[TableFile]:
        if is_database_url(path):
            return [TableFile(FileInfo(path, 0, 0), 0)]
        root, pattern = _root_and_pattern(base, path)
        reached = list(self._reach(root, pattern))
        # A name such as `data [1].csv` is a name before it is a pattern.
        literal = tuple(re.sub(r"\[", "[[]", part) for part in pattern)
        return _select(reached, literal, notices) or _select(reached, pattern, notices)

    def _reach(self, root: str, pattern: Parts) -> Iterator[tuple[Parts, TableFile]]:
        """The files under `root` that the pattern might match, each with its path from there."""
        for parts, stored in self._listing(root, () if "**" in pattern else pattern):
            yield from self._opened(parts, TableFile(stored, stored.size), pattern)

    def _opened(
        self, parts: Parts, file: TableFile, pattern: Parts
    ) -> Iterator[tuple[Parts, TableFile]]:
        if not (file.name.lower().endswith(".zip") and _may_enter(parts, pattern)):
            yield parts, file
            return
        for member in self._unzipped(file):
            yield from self._opened(parts + _parts(member.members[-1]), member, pattern)

    def _no_match(self, place: str, base: str, path: str) -> str:
        whole = _joined(base, path)
        hint = _nearest(whole) if files.is_local(whole) else ""
        if base.lower().endswith(".zip") and "**" not in path:
            hint = f" To look in all of the zip's folders, write `**/{path}`."
        what = "no file matches" if _GLOB.search(path) else "there is no table at"
        return f"{place + ': ' if place else ''}{what} {printable(whole)}.{hint}"


def _select(
    reached: Sequence[tuple[Parts, TableFile]], pattern: Parts, notices: list[str]
) -> list[TableFile]:
    """The files that match, and the tables in the folders and zips that match."""
    any_suffix = bool(pattern) and pattern[-1].endswith("*")
    chosen: list[TableFile] = []
    others: list[TableFile] = []
    for parts, file in reached:
        if _fits(parts, pattern):
            is_table = not (any_suffix and file.suffix in _DOCUMENT_SUFFIXES)
        elif _fits(parts, (*pattern, "**", "*")):
            is_table = file.suffix in _TABLE_SUFFIXES
        else:
            continue
        (chosen if is_table else others).append(_with_partition(file, len(parts)))
    if others:
        names = and_more([file.name for file in others])
        notices.append(f"passed over {names}, not being named like a table.")
    return chosen


def _with_partition(file: TableFile, depth: int) -> TableFile:
    """Only folders below the table's own path count, which are the last `depth` names but one."""
    names = _names("/".join((file.stored.path, *file.members)))
    found = filter(None, map(_PARTITION.fullmatch, names[len(names) - depth : -1]))
    values = {unquote(each[1]): unquote(each[2]) for each in found}
    partition = ((key, None if v in ("", _NULL_PARTITION) else v) for key, v in values.items())
    return replace(file, partition=tuple(partition))


def _fits(parts: Parts, pattern: Parts) -> bool:
    if not pattern or not parts:
        return not pattern and not parts
    if pattern[0] == "**":
        deeper = not _LITTER.fullmatch(parts[0]) and _fits(parts[1:], pattern)
        return deeper or _fits(parts, pattern[1:])
    return _fits_name(parts[0], pattern[0]) and _fits(parts[1:], pattern[1:])


def _fits_name(name: str, glob: str) -> bool:
    if _LITTER.fullmatch(name) and not _LITTER.fullmatch(glob):
        return False
    return name == glob or fnmatchcase(name, glob) or fnmatchcase(uncompressed_name(name), glob)


def _may_enter(parts: Parts, pattern: Parts) -> bool:
    """Whether a folder or zip at `parts` could hold a match."""
    for index, name in enumerate(parts):
        if index >= len(pattern) or pattern[index] == "**":
            return not any(map(_LITTER.fullmatch, parts[index:]))
        glob = pattern[index]
        if not (_fits_name(name, glob) or _fits_name(name, glob.replace("[", "[[]"))):
            return False
    return True


def _parts(path: str) -> Parts:
    return _names(unicodedata.normalize("NFC", path).casefold())


def _names(path: str) -> Parts:
    return tuple(name for name in re.split(r"[/\\]", path) if name not in ("", "."))


def _joined(base: str, path: str) -> str:
    if not files.is_local(path):
        return path
    path = os.path.expanduser(path)
    return files.join(base, path) if base and not os.path.isabs(path) else path


def _root_and_pattern(base: str, path: str) -> tuple[str, Parts]:
    """The longest start of the path that can be taken as it stands, and the rest."""
    root, rest = _joined(base, path), ""
    while not _is_there(root, base):
        parent, _, name = root.rpartition("/")
        root, rest = parent or ("/" if root.startswith("/") else ""), f"{name}/{rest}"
    return root, _parts(rest)


def _is_there(path: str, base: str) -> bool:
    if files.is_local(path):
        return not path or os.path.exists(path)
    if path.rstrip("/") == base.rstrip("/") or path.count("/") <= 2:
        return True
    if ".zip/" in path.lower():
        return False
    return not _GLOB.search(path) or files.exists(path)


def _listing(root: str, pattern: Parts) -> list[tuple[Parts, FileInfo]]:
    if files.is_local(root):
        try:
            return list(_walk(root, (), pattern, frozenset()))
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}.") from None
    is_file = root.rstrip("/").count("/") > 2 and files.exists(root.rstrip("/"))
    found = [files.describe(root)] if is_file else files.describe_all(root)
    return [(_parts(f.path[len(root) :]), f) for f in found]


def _walk(
    path: str, parts: Parts, pattern: Parts, above: frozenset[int]
) -> Iterator[tuple[Parts, FileInfo]]:
    status = os.stat(path or ".")
    if os.path.isfile(path):
        yield parts, FileInfo(path, status.st_size, status.st_mtime)
    elif os.path.isdir(path or "."):
        # A link to a folder above would lead round for ever.
        for name in [] if status.st_ino in above else sorted(os.listdir(path or ".")):
            child, below = os.path.join(path, name), parts + _parts(name)
            if not os.path.exists(child):
                # A broken link is an error, but only if it is to be read.
                yield below, FileInfo(child, 0, 0)
            elif _may_enter(below, pattern):
                yield from _walk(child, below, pattern, above | {status.st_ino})
    elif not parts:
        raise InputError(f"{path}: is a pipe or a device. Save the table to a file first.")


def _nearest(path: str) -> str:
    folder, name = os.path.split(path)
    beside = os.listdir(folder or ".") if os.path.isdir(folder or ".") else []
    return f" {printable(did_you_mean(name, beside))}".rstrip()
