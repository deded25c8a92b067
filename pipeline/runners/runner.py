"""What the driver needs from an engine."""

import signal
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import apache_beam as beam

from defeasible.transforms.engine.allowance import Allowance
from .failures import explained


class Runner(ABC):
    workers: int
    """How many bundles run at once."""

    memory: int | None = None
    """What a worker's machine has for the run, if that is known here."""

    in_process: bool = False
    """Whether the workers are threads of the driver."""

    shares_disk: bool = False
    """Whether the workers see the driver's temporary folder."""

    temp_location: str | None = None
    """A folder that all workers can reach, when the options name one."""

    dry_run: bool = False
    """Whether jobs are built and not run."""

    def run(self, build: Callable[[beam.Pipeline], object]) -> None:
        """Build one job and run it to its end.

        A worker's InputError comes back as one. Any other failure of the job is a RunError.
        """
        pipeline = self._new_pipeline()
        build(pipeline)
        with explained():
            self._execute(pipeline)

    def allowance(self, buckets: int) -> Allowance:
        return Allowance(self.memory, buckets_at_once=1 if buckets == 1 else None)

    def close(self) -> None:  # noqa: B027
        """Stop whatever was started for the jobs."""

    @abstractmethod
    def _new_pipeline(self) -> beam.Pipeline: ...

    @abstractmethod
    def _execute(self, pipeline: beam.Pipeline) -> None: ...


@contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """SIGTERM as an exception, so that `finally` blocks run. Any handler is set stays."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
