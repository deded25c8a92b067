"""What sets Spark and Flink apart from each other."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

from apache_beam.options.pipeline_options import FlinkRunnerOptions, JobServerOptions

from . import jars
from .address import Address
from .jars import Libraries
from .options import BeamOptions

# The job API is stable, so the server need not have the version of Beam's Python package.
SERVER_VERSION = "2.77.0"

# A job server loads this as it starts. It is large, and on Spark's executors it would clash.
GOOGLE_CLOUD = "org.apache.beam:beam-sdks-java-extensions-google-cloud-platform-core"
FOR_SERVER = Libraries("beam-google-cloud", (f"{GOOGLE_CLOUD}:{SERVER_VERSION}",))


@dataclass(frozen=True)
class ClassPath:
    engine: list[Path]
    """What a cluster has already."""

    beam: list[Path]
    """What is sent to a cluster."""

    server_only: list[Path] = field(default_factory=list)

    @property
    def jars(self) -> list[Path]:
        return [*self.engine, *self.beam, *self.server_only]


class JavaEngine(ABC):
    name: ClassVar[str]
    server_class: ClassVar[str]

    masters: list[Address]
    """Empty in local mode."""

    def __init__(self, options: BeamOptions) -> None:
        self.options = options
        self._parallelism: int = options.view_as(FlinkRunnerOptions).parallelism

    def class_path(self) -> ClassPath:
        """A jar that the user names; else Maven's libraries; else Beam's self-contained jar."""
        chosen = self.options.view_as(JobServerOptions).jar_cache_dir
        cache = Path(chosen).expanduser().absolute() if chosen else jars.default_cache()
        if jar := self.named_jar():
            return ClassPath([], [jars.download(jar, cache) if "://" in jar else Path(jar)])
        parts = self.libraries()
        if parts and (jars.has_maven() or all(part.folder(cache).exists() for part in parts)):
            return ClassPath(*(jars.resolve(part, cache) for part in parts))
        return ClassPath([], [jars.published_jar(self.published_server(), cache)])

    def slots(self) -> int:
        """How many bundles are to run at once."""
        return self._parallelism if self._parallelism > 0 else self._default_slots()

    def server_variables(self) -> dict[str, str]:
        return {}

    def cancel(self, job_name: str) -> None:  # noqa: B027
        """End a job that would outlive its job server."""

    @abstractmethod
    def named_jar(self) -> str | None: ...

    @abstractmethod
    def libraries(self) -> tuple[Libraries, ...]:
        """The parts of the class path, unless the options ask for another version."""

    @abstractmethod
    def published_server(self) -> str: ...

    @abstractmethod
    def server_flags(self, slots: int) -> list[str]: ...

    @abstractmethod
    def server_arguments(self, scratch: Path) -> list[str]: ...

    @abstractmethod
    def _default_slots(self) -> int: ...
