"""A run's own folder for blocks and checkpoints, and whether a later run may take it over."""

import glob
import hashlib
import json
import os
import re
import tempfile
from collections.abc import Callable, Mapping, Set
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from typing import Self

import duckdb

from defeasible.rules.errors import InputError
from defeasible.rules.planning.partition.program import GroundProgram
from defeasible.transforms.io import files
from .preparation import Prepared
from .request import Delivery, Request

FORMAT = 1

_RECORDED_TAGS = {"l": 1, "d": 2, "D": 4}
_RECORD = "run.json"
_PREFIX = "defeasible-run-"
_RECORD_PATH = re.compile(rf"{_PREFIX}([0-9a-f]{{32}})[/\\]{re.escape(_RECORD)}$")


@dataclass(frozen=True)
class Workspace:
    parent: str
    run_id: str
    is_new_parent: bool = False
    is_resumed: bool = False

    @classmethod
    def create(cls, parent: str | None) -> Self:
        parent = parent or tempfile.gettempdir()
        if not files.is_local(parent):
            return cls(parent, files.unique_name())
        workspace = cls(os.path.abspath(parent), files.unique_name(), not os.path.exists(parent))
        try:
            os.makedirs(workspace.path, mode=0o700)
        except OSError as error:
            raise InputError(f"cannot use {parent} as a work folder: {error.strerror}") from error
        return workspace

    @classmethod
    def claim(
        cls, parent: str, digests: Mapping[str, str], resume: bool, say: Callable[[str], None]
    ) -> Self:
        """The folder of the run that is to be resumed, or else a new one that can be."""
        earlier = {run: run._changes(digests) for run in cls._unfinished(parent)}
        if resume and earlier:
            nearest = min(earlier, key=lambda run: len(earlier[run]))
            if not earlier[nearest]:
                return nearest
            if changed := [part for part in earlier[nearest] if part != "plan"]:
                raise InputError(
                    f"cannot resume the run in {parent}: its {' and '.join(changed)} changed. "
                    "Give the same command on the same files, or leave out --resume."
                )
            say("note: this release or runner plans the run in another way, so it starts over")
            nearest.delete()
        elif resume:
            say(f"note: {parent} has no unfinished run, so this one starts from the beginning")
        elif earlier:
            say(f"note: {parent} has an unfinished run, which is left alone without --resume")
        workspace = cls.create(parent)
        record = json.dumps({"format": FORMAT, **digests}, indent=2)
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

    def _changes(self, digests: Mapping[str, str]) -> list[str]:
        """The parts of the fingerprint that differ from those of the recorded run."""
        path = files.join(self.path, _RECORD)
        try:
            recorded = dict(json.loads(files.read(path)))
        except (ValueError, TypeError) as error:
            raise InputError(f"{path} is damaged. Delete its folder to start again.") from error
        if recorded.get("format") != FORMAT:
            raise InputError(f"{path} is from a later release. Upgrade defeasible-beam to resume.")
        return [part for part, digest in digests.items() if recorded.get(part) != digest]

    def delete(self) -> None:
        # The record goes first, so that no half-deleted run can be resumed.
        if files.exists(record := files.join(self.path, _RECORD)):
            files.delete([record])
        files.delete_folder(self.path)
        if self.is_new_parent:
            with suppress(OSError):
                os.rmdir(self.parent)


def fingerprint(prepared: Prepared, request: Request, delivery: Delivery) -> dict[str, str]:
    """Digests of what a checkpoint depends on. `plan` changes with the release or the workers."""
    job, selection = prepared.inputs.job, request.selection
    out = delivery.out
    parts = {
        "theory": [text for _, text in prepared.inputs.theory.sources],
        "options": [
            sorted(_RECORDED_TAGS[tag.letter] for tag in selection.tags),
            sorted(selection.only or ()),
            selection.negative,
            request.defeat.value,
            prepared.plan.strategy.logic.value,
            request.buckets,
            request.gather_limit,
            os.path.realpath(out) if out and files.is_local(out) else out,
            delivery.format.value,
            delivery.listed,
            job.bad_rows,
        ],
        "inputs": [
            [(query.literal, query.table, query.select, query.where) for query in job.facts],
            [repr(table) for table in job.tables.values()],
            [source.files for source in prepared.sources],
        ],
        # Ground programs are pickled, so the shape of their class is part of what is stored.
        "plan": [
            duckdb.__version__,
            _structure(prepared.plan),
            [GroundProgram.__module__, *GroundProgram.__annotations__],
        ],
    }
    return {
        name: hashlib.sha256(json.dumps(part).encode()).hexdigest() for name, part in parts.items()
    }


def _structure(value: object) -> str:
    """A digest of a plan or a part of it, which is the same in every process."""
    digests: dict[int, tuple[object, str]] = {}

    def digest(part: object) -> str:
        # Steps share their frames, which can be large.
        if id(part) not in digests:
            digests[id(part)] = part, hashlib.sha256(repr(contents(part)).encode()).hexdigest()
        return digests[id(part)][1]

    def contents(part: object) -> object:
        if is_dataclass(part):
            return [digest(getattr(part, each.name)) for each in fields(part) if each.compare]
        if isinstance(part, Mapping | Set):
            return sorted(map(digest, part.items() if isinstance(part, Mapping) else part))
        return list(map(digest, part)) if isinstance(part, tuple | list) else part

    return digest(value)
