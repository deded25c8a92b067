"""What every worker has to know about a run."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from defeasible.rules.planning.plan import Strategy
from ..io import files
from ..io.writers import Output, Selection
from . import database
from .allowance import Allowance
from .ranges import Bounds

BLOCKS = "blocks"
SET_ASIDE = "set-aside"

_listeners: dict[str | None, Callable[[str], None]] = {}


@dataclass(frozen=True)
class Context:
    strategy: Strategy
    output: Output = field(default_factory=lambda: Output(Selection()))
    work_dir: str | None = None
    """Without one, all blocks travel through the runner's shuffle."""
    allowance: Allowance = field(default_factory=Allowance)
    streams: bool = False
    """Whether conclusions go on down the pipeline, and not to `output`."""
    hash_sample: int = 0
    """What the driver's hash function makes of a fixed text. One bucket needs none."""
    bounds: Bounds = ()
    """If there are any, keys are placed by these ranges, and not by their hash."""

    def __post_init__(self) -> None:
        if self.strategy.buckets > 1 and not self.hash_sample:
            object.__setattr__(self, "hash_sample", database.hash_sample())

    @property
    def threads(self) -> int:
        return self.allowance.threads

    @property
    def block_dir(self) -> str | None:
        return self.work_dir and files.join(self.work_dir, BLOCKS)

    @property
    def spill_dir(self) -> str | None:
        """The work folder if this worker has it on disk, and else its temporary folder."""
        if not (self.work_dir and os.path.isdir(self.work_dir)):
            return None
        # The driver could not clear away what a worker of another user left there when it died.
        is_own = os.name == "nt" or os.stat(self.work_dir).st_uid == os.geteuid()
        return self.work_dir if is_own else None

    @property
    def set_aside_dir(self) -> str | None:
        return self.work_dir and files.join(self.work_dir, SET_ASIDE)

    @contextmanager
    def listening(self, on_task: Callable[[str], None]) -> Iterator[None]:
        """Lets a driver hear of each task that starts, when the workers are its own threads."""
        _listeners[self.work_dir] = on_task
        try:
            yield
        finally:
            del _listeners[self.work_dir]

    def announce(self, label: str) -> None:
        if listener := _listeners.get(self.work_dir):
            listener(label)
