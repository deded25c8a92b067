"""What every worker has to know about a run."""

from dataclasses import dataclass, field

from ..rules.planning.plan import Strategy
from . import files
from .output import Output, Selection


@dataclass(frozen=True)
class Context:
    strategy: Strategy
    output: Output = field(default_factory=lambda: Output(Selection()))
    work_dir: str | None = None
    """Without one, all blocks travel through the runner's shuffle."""
    threads: int = 1
    """For each bucket."""
    streams: bool = False
    """Whether conclusions go on down the pipeline, and not to `output`."""
    hash_sample: int | None = None
    """What the driver's hash function makes of a fixed text."""

    @property
    def block_dir(self) -> str | None:
        return self.work_dir and files.join(self.work_dir, "blocks")

    @property
    def set_aside_dir(self) -> str | None:
        return self.work_dir and files.join(self.work_dir, "set-aside")
