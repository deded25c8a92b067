"""A run reads its databases from copies in its work folder, and is planned for their sizes."""

from defeasible.transforms.io import files
from defeasible.transforms.io.readers import read_of_databases, snapshot_of
from .checkpoint import Checkpoints
from .fingerprint import structure
from .preparation import Prepared
from .request import Observer
from .workspace import Workspace

_FOLDER = "databases"
_BASIS = "basis"


def with_snapshot(
    prepared: Prepared, workspace: Workspace, observer: Observer, dry_run: bool
) -> Prepared:
    if prepared.reading is None or dry_run:
        return prepared
    folder = files.join(workspace.path, _FOLDER)
    snapshot = snapshot_of(read_of_databases(prepared.sources), folder, observer.work)
    prepared = prepared.reading(snapshot)
    if snapshot.is_reused:
        observer.warn("note: the rows of databases are those that the interrupted run had copied")
    # The run's record was written before either was known, and checkpoints depend on both.
    path = files.join(workspace.path, _BASIS)
    basis = f"{snapshot.checksum} {structure(prepared.plan)}".encode()
    checkpoints = Checkpoints(workspace.path)
    if workspace.is_resumed and checkpoints.milestones():
        if files.exists(path) and files.read(path) == basis:
            return prepared
        cause = "the plan has changed" if snapshot.is_reused else "the databases were copied again"
        observer.warn(f"note: {cause}, so the run starts over")
        checkpoints.keep_only(None, ())
    files.write(path, basis)
    return prepared
