"""A result's folder: where each table goes, what is ours, and how one result replaces another.

Readers follow the manifest, and never the rules for names here.
"""

import ctypes
import hashlib
import json
import os
import re
import shutil
import sys
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

from defeasible.rules.logic.model import split_mode
from defeasible.transforms.io import files
from defeasible.transforms.io.writers.receipt import Part, Section
from defeasible.transforms.io.writers.selection import SHARED
from .manifest import Manifest

STAGING = ".defeasible-staging"

# While files are moved in one by one, this names them all, so that a later run may clear them.
_JOURNAL = ".defeasible-moving.json"

_AT_FDCWD = -100
_RENAME_EXCHANGE = 2


class Folder:
    """Files are named by their path from the folder, with `/` between its steps."""

    def __init__(self, path: str, is_lasting: bool = True) -> None:
        self.path, self._is_lasting = path, is_lasting

    def at(self, name: str) -> str:
        return files.join(self.path, *name.split("/"))

    def manifest(self) -> Manifest | None:
        path = self.at(MANIFEST)
        return Manifest.from_bytes(files.read(path), path) if files.exists(path) else None

    def contents(self) -> set[str]:
        """Files, links and, ending in `/`, empty folders. Staging folders are left out."""
        if files.is_local(self.path):
            names: Iterable[str] = _walk(self.path) if os.path.isdir(self.path) else ()
        else:
            prefix = files.join(self.path, "")
            names = (path.removeprefix(prefix) for path in files.listing(self.path))
        return {name for name in names if name and not name.startswith(f"{STAGING}/")}

    def owned(self, manifest: Manifest | None) -> set[str]:
        """The contents that a run of ours has put there."""
        names = {MANIFEST, *(part.path for part in manifest.parts)} if manifest else set()
        if files.exists(self.at(_JOURNAL)):
            names |= {_JOURNAL, *json.loads(files.read(self.at(_JOURNAL)))}
        return self.contents() & (names | {up for name in names for up in _ancestors(name)})

    def publish(self, staged: Mapping[str, str], manifest: bytes, scratch: str) -> None:
        """Make the `staged` files, by their new names, and their manifest the folder's result.

        This may be repeated after dying at any point, a loss of power included: nothing is
        replaced or deleted until what takes its place is on the disk.
        """
        owned = self.owned(self.manifest())
        if files.is_local(self.path):
            ready = Folder(files.join(scratch, "result"))
            ready.remove(ready.contents() - staged.keys())
            ready.gather({name: path for name, path in staged.items() if name not in owned})
            if not owned & staged.keys():
                files.write(ready.at(MANIFEST), manifest)
                self._sync(ready, {*staged, MANIFEST})
                if self._swap_with(ready, owned):
                    self._sync(Folder(os.path.dirname(self.path)), ())
                    return
            staged = {name: ready.at(name) for name in staged}
        # From here two results may share the folder, but the manifest always names a whole one.
        self._put(_JOURNAL, json.dumps(sorted({*owned, *staged})).encode(), scratch)
        self.gather(staged)
        self._sync(self, staged)
        self._put(MANIFEST, manifest, scratch)
        self.remove(owned - {*staged, MANIFEST, _JOURNAL})
        self.remove({_JOURNAL})

    def roll_back(self) -> None:
        """Clear away what a `publish` that failed has left beside the manifest's own files."""
        if files.exists(self.at(_JOURNAL)):
            manifest = self.manifest()
            whole = {MANIFEST, *(part.path for part in manifest.parts)} if manifest else set()
            self.remove(self.owned(manifest) - whole - {_JOURNAL})
            self.remove({_JOURNAL})

    def gather(self, sources: Mapping[str, str]) -> None:
        """Move in the files that have not arrived yet."""
        awaited = sorted(sources.keys() - self.contents())
        files.move([sources[name] for name in awaited], [self.at(name) for name in awaited])

    def _swap_with(self, ready: "Folder", owned: set[str]) -> bool:
        """Put a whole folder in this one's place in one step, if the system can."""
        if not os.path.exists(self.path):
            os.rename(ready.path, self.path)
            return True
        # A shell that stands in the folder would be left in the old one.
        if self.contents() != owned or os.path.samefile(self.path, os.curdir):
            return False
        shutil.copymode(self.path, ready.path)
        return _exchange(ready.path, self.path)

    def _put(self, name: str, content: bytes, scratch: str) -> None:
        """Write a file whole, with no draft left in the folder if the process dies."""
        draft = files.join(scratch, name) if files.is_local(self.path) else self.at(name)
        files.write(draft, content)
        if draft != self.at(name):
            self._sync(Folder(scratch), [name])
            os.replace(draft, self.at(name))
            self._sync(self, ())

    def _sync(self, folder: "Folder", names: Collection[str]) -> None:
        """These files, and the folders that name them."""
        if self._is_lasting:
            above = {up for name in names for up in _ancestors(name)}
            files.sync([*map(folder.at, (*names, *above)), folder.path])

    def remove(self, names: set[str]) -> None:
        """Delete these files, and the folders that this leaves empty."""
        local = files.is_local(self.path)
        files.delete([self.at(name) for name in names if not (local and name.endswith("/"))])
        if local:
            for folder in sorted({up for name in names for up in _ancestors(name)}, reverse=True):
                with suppress(OSError):
                    os.rmdir(self.at(folder))


def _ancestors(name: str) -> Iterator[str]:
    return (name[: end + 1] for end, character in enumerate(name) if character == "/")


def _walk(folder: str, prefix: str = "") -> Iterator[str]:
    entries = list(os.scandir(folder))
    if not entries:
        yield prefix
    for entry in entries:
        if entry.is_dir(follow_symlinks=False):
            yield from _walk(entry.path, f"{prefix}{entry.name}/")
        else:
            yield prefix + entry.name


def _exchange(first: str, second: str) -> bool:
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if rename is None:
        return False
    paths = (_AT_FDCWD, os.fsencode(first), _AT_FDCWD, os.fsencode(second))
    return bool(rename(*paths, _RENAME_EXCHANGE) == 0)


MANIFEST = "manifest.json"

# No predicate's folder starts with an underscore.
_PROPOSITIONS = "_propositions"
_MODES = "_modes"
_PREFIXES = {
    Section.CONCLUSIONS: "",
    Section.WITHHELD: "_why/withheld/",
    Section.GIVEN: "_why/given/",
}
_SINGLE_TABLES = {Section.NEGATIVE: "_negative", Section.SET_ASIDE: "_set_aside"}

_PORTABLE = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,99}")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def placed(parts: Sequence[Part]) -> list[Part]:
    """The staged parts, each with its path in the result.

    The propositions of a mode have their own folder, but are read as one table with the others.
    """
    split = [split_mode(part.predicate) for part in parts]
    modes = folder_names({mode for mode, _ in split if mode})
    names = folder_names({plain for _, plain in split} - {SHARED}) | {SHARED: _PROPOSITIONS}

    def place(part: Part, mode: str, plain: str) -> Part:
        table = f"{_MODES}/{modes[mode]}/{names[plain]}" if mode else names[plain]
        folder = _SINGLE_TABLES.get(part.section) or _PREFIXES[part.section] + table
        predicate = SHARED if plain == SHARED else part.predicate
        return part._replace(predicate=predicate, path=f"{folder}/{part.path}")

    return [place(part, *name) for part, name in zip(parts, split, strict=True)]


def folder_names(predicates: Iterable[str]) -> dict[str, str]:
    """A predicate's own name wherever every file system can hold it and tell it from the others."""
    predicates = list(predicates)
    spellings = Counter(predicate.lower() for predicate in predicates)

    def is_safe(name: str) -> bool:
        is_distinct = name.islower() or spellings[name.lower()] == 1
        return (
            is_distinct and bool(_PORTABLE.fullmatch(name)) and not _WINDOWS_DEVICE.fullmatch(name)
        )

    return {name: name if is_safe(name) else _with_digest(name) for name in predicates}


def _with_digest(name: str) -> str:
    stem = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:60] or "predicate"
    return f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:12]}"
