"""A run's own folder for blocks and checkpoints, and whether a later run may take it over."""

import glob
import json
import os
import re
import shutil
import stat
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from defeasible.rules.errors import InputError
from defeasible.transforms.engine.context import BLOCKS, SET_ASIDE
from defeasible.transforms.io import files
from .checkpoint import CHECKPOINTS
from .fingerprint import digest_of

# Format 1 had no checksums, so such a folder is known, but never continued.
FORMAT = 2

_RECORD = "run.json"
_PREFIX = "defeasible-run-"
_RECORD_PATH = re.compile(rf"{_PREFIX}([0-9a-f]{{32}})[/\\]{re.escape(_RECORD)}$")

_UNLISTED = 0o711
_LISTED = stat.S_IRGRP | stat.S_IROTH


@dataclass(frozen=True)
class Workspace:
    parent: str
    run_id: str
    is_new_parent: bool = False
    is_resumed: bool = False

    @classmethod
    def create(cls, parent: str | None) -> Self:
        if parent and not files.is_local(parent):
            return cls(parent, files.unique_name())
        parent = parent or os.path.join(tempfile.gettempdir(), f"defeasible-{files.unique_name()}")
        workspace = cls(os.path.abspath(parent), files.unique_name(), not os.path.exists(parent))
        try:
            os.makedirs(workspace.parent, _UNLISTED, exist_ok=True)
            os.mkdir(workspace.path, 0o700)
        except OSError as error:
            raise InputError(f"cannot use {parent} as a work folder: {error.strerror}") from error
        return workspace

    def share(self, staging: str | None) -> None:
        """Let in workers that run as another user, here and where they write the result.

        Whoever may use the parent may use these. In a parent that others may enter and not list, as
        one made here is, that is whoever has been told the run's name.
        """
        if not files.is_local(self.path):
            return
        if self.is_new_parent:
            os.chmod(self.parent, _UNLISTED)
        parent = os.stat(self.parent)
        mode = stat.S_IMODE(parent.st_mode) if parent.st_mode & _LISTED else 0o777
        # The driver makes each folder, or it could not delete the workers' files.
        folders = [os.path.join(self.path, name) for name in ("", BLOCKS, CHECKPOINTS, SET_ASIDE)]
        if staging and files.is_local(staging):
            os.makedirs(os.path.dirname(staging), exist_ok=True)
            os.chmod(os.path.dirname(staging), _UNLISTED)
            folders.append(staging)
        for folder in folders:
            os.makedirs(folder, exist_ok=True)
            # The driver need not be in the parent's group, and some disks keep no permissions.
            with suppress(OSError, LookupError):
                shutil.chown(folder, group=parent.st_gid)
            with suppress(OSError):
                os.chmod(folder, mode | stat.S_IRWXU)

    @classmethod
    def claim(
        cls, parent: str, digests: Mapping[str, str], resume: bool, say: Callable[[str], None]
    ) -> Self:
        """The folder of the run that is to be resumed, or else a new one that can be."""
        earlier = {}
        for run in cls._unfinished(parent):
            if (changes := run._changes(digests)) is None:
                say(f"note: {run.path} has a damaged record, so it is of no use and may be deleted")
            else:
                earlier[run] = changes
        if resume and earlier:
            nearest = min(earlier, key=lambda run: len(earlier[run]))
            if not earlier[nearest]:
                return nearest
            if changed := [part for part in earlier[nearest] if part != "plan"]:
                raise InputError(
                    f"cannot resume the run in {parent}: its {' and '.join(changed)} changed. "
                    "Give the same command on the same files, or leave out --resume."
                )
            say("note: this release or machine plans the run in another way, so it starts over")
            nearest.delete()
        elif resume:
            say(f"note: {parent} has no unfinished run, so this one starts from the beginning")
        elif earlier:
            say(f"note: {parent} has an unfinished run, which is left alone without --resume")
        workspace = cls.create(parent)
        record = json.dumps({"format": FORMAT, **digests, "check": digest_of(digests)}, indent=2)
        files.write(files.join(workspace.path, _RECORD), record.encode())
        return workspace

    @classmethod
    def _unfinished(cls, parent: str) -> list[Self]:
        if files.is_local(parent):
            parent = os.path.abspath(parent)
            paths = glob.glob(os.path.join(glob.escape(parent), f"{_PREFIX}*", _RECORD))
        else:
            paths = files.listing(parent)
        found = (match for path in sorted(paths) if (match := _RECORD_PATH.search(path)))
        runs = (cls(parent, match[1], is_resumed=True) for match in found)
        return [run for run in runs if files.exists(files.join(run.path, _RECORD))]

    @property
    def path(self) -> str:
        return files.join(self.parent, _PREFIX + self.run_id)

    def _changes(self, digests: Mapping[str, str]) -> list[str] | None:
        """The parts of the fingerprint that differ from the record, unless that is damaged."""
        path = files.join(self.path, _RECORD)
        try:
            recorded = dict(json.loads(files.read(path)))
            age = FORMAT - recorded["format"]
        except (ValueError, TypeError, KeyError):
            return None
        if age < 0:
            raise InputError(f"{path} is from a later release. Upgrade defeasible-beam to resume.")
        if age:
            recorded.pop("plan", None)
        elif recorded.get("check") != digest_of({part: recorded.get(part) for part in digests}):
            return None
        return [part for part, digest in digests.items() if recorded.get(part) != digest]

    def delete(self) -> None:
        # The record goes first, so that no half-deleted run can be resumed.
        if files.exists(record := files.join(self.path, _RECORD)):
            files.delete([record])
        files.delete_folder(self.path)
        if self.is_new_parent:
            with suppress(OSError):
                os.rmdir(self.parent)
