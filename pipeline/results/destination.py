"""Where a run's result goes: checked before the run, staged during it, and put in place after."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress

import pyarrow.parquet as pq

from defeasible.rules.errors import InputError, RunError
from defeasible.transforms.io import files
from defeasible.transforms.io.writers import Format, Receipt
from defeasible.transforms.io.writers.formats import empty_table
from defeasible.transforms.io.writers.receipt import TRACED, Part, Section
from defeasible.transforms.io.writers.recording import part_name
from defeasible.transforms.io.writers.selection import SHARED
from .folder import STAGING, Folder, placed
from .manifest import Description, Manifest
from .result import Result


class Destination:
    """Refuses at once a folder that the result could not go to.

    `run_id` names one run, and is the same only when that run is resumed. A result that is not
    `lasting` ends with its run, so it need not reach the disk.
    """

    def __init__(
        self, out: str, overwrite: bool = False, run_id: str | None = None, lasting: bool = True
    ) -> None:
        self.out = out
        self._run_id = run_id or files.unique_name()
        self._folder = Folder(os.path.realpath(out) if files.is_local(out) else out, lasting)
        self._new_parents = _missing_parents(self._folder.path)
        try:
            self._check(overwrite)
        except OSError as error:
            raise InputError(f"cannot write the result to {out}: {_cause(error)}") from error
        self._all_staging = _staging_for(self._folder.path)
        self.staging = files.join(self._all_staging, self._run_id)

    def commit(self, receipt: Receipt, description: Description) -> Result:
        """Put in place the files that `receipt` names, and delete all else that was staged."""
        try:
            parts = [*receipt.parts, *self._empty_tables(receipt, description)]
            if description.set_aside:
                parts.append(self._keep_set_aside(description.set_aside))
            manifest = self._manifest(receipt, description, sorted(parts))
            staged = {
                part.path: files.join(self.staging, part.path.rpartition("/")[2])
                for part in manifest.parts
            }
            self._folder.publish(staged, manifest.to_bytes(), self.staging)
            files.delete_folder(self._all_staging)
        except OSError as error:
            raise RunError(f"cannot write the result to {self.out}: {_cause(error)}") from error
        return Result(self._folder.path, manifest)

    def places_of(self, parts: Iterable[Part]) -> dict[Part, str]:
        """Where staged files are now, since a run may have died while putting them in place."""
        found = (*files.listing(self._folder.path), *files.listing(self.staging))
        by_name = {os.path.basename(path): path for path in found}
        return {part: by_name.get(part.path, files.join(self.staging, part.path)) for part in parts}

    def abandon(self) -> None:
        """Leave things as they were before the run."""
        with suppress(OSError):
            self._folder.roll_back()
        files.delete_folder(self.staging)
        if files.is_local(self.staging):
            for folder in (self._all_staging, *self._new_parents):
                with suppress(OSError):
                    os.rmdir(folder)

    def _check(self, overwrite: bool) -> None:
        if files.is_local(self.out):
            self._check_writable()
        try:
            earlier = self._folder.manifest()
        except InputError as error:
            raise InputError(f"{self.out} is not overwritten, because {error}") from error
        if foreign := self._folder.contents() - self._folder.owned(earlier):
            raise InputError(
                f"{self.out} holds {min(foreign)!r}, which is no part of a result, so it is never "
                "overwritten. Give --out a new or empty folder."
            )
        if earlier and not overwrite and earlier.run != self._run_id:
            raise InputError(f"{self.out} holds an earlier result. Add --overwrite to replace it.")

    def _check_writable(self) -> None:
        path = self._folder.path
        nearest = path if os.path.exists(path) else os.path.dirname([path, *self._new_parents][-1])
        if not self.out:
            raise InputError("--out is empty. Give it the name of a folder.")
        if not os.path.isdir(nearest):
            raise InputError(f"cannot write the result to {self.out}: {nearest} is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot write the result to {self.out}: {nearest} is read-only")

    def _manifest(self, receipt: Receipt, description: Description, parts: list[Part]) -> Manifest:
        return Manifest(
            self._run_id,
            description,
            receipt.counts.by_tag(description.options.selection),
            receipt.contradictions,
            receipt.unresolved,
            list(receipt.counts.by_name(TRACED)),
            placed(parts),
            receipt.remarks,
        )

    def _empty_tables(self, receipt: Receipt, description: Description) -> Iterator[Part]:
        """So that a reader of a predicate with no conclusions finds no rows, not no folder."""
        file_format = Format(description.options.format)
        selection = description.options.selection
        written = {part.predicate for part in receipt.parts if part.section is Section.CONCLUSIONS}
        for predicate, arity in description.arities.items():
            if arity and selection.touches(predicate) and predicate not in written:
                rows = empty_table(arity, description.declared.of(predicate))
                content = bytes(file_format.serialize(rows))
                name = part_name(file_format)
                files.write(files.join(self.staging, name), content)
                yield Part(Section.CONCLUSIONS, predicate, arity, name, 0)

    def _keep_set_aside(self, path: str) -> Part:
        name = part_name(Format.PARQUET)
        with files.open_bytes(path) as source, files.create(files.join(self.staging, name)) as copy:
            rows = pq.read_metadata(source).num_rows
            source.seek(0)
            shutil.copyfileobj(source, copy)
        return Part(Section.SET_ASIDE, SHARED, 0, name, rows)


def _staging_for(out: str) -> str:
    """Beside the folder where possible, so that the folder itself can be swapped in one step."""
    if files.is_local(out):
        parent, name = os.path.split(out)
        is_movable = os.access(parent, os.W_OK) and not os.path.ismount(out)
        if is_movable or not os.path.exists(out):
            return os.path.join(parent, f".{name}{STAGING}")
    return files.join(out, STAGING)


def _missing_parents(path: str) -> list[str]:
    missing = []
    while files.is_local(path) and not os.path.exists(path := os.path.dirname(path)):
        missing.append(path)
    return missing


def _cause(error: OSError) -> str:
    return error.strerror or str(error)
