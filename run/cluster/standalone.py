"""What the two clusters have in common."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import yaml

from defeasible.config.profile import Engine
from defeasible.pipeline.runners.address import Address
from defeasible.pipeline.runners.java import find_java, java_command
from defeasible.pipeline.runners.service import Service, start_worker_pool
from defeasible.rules.errors import RunError

WORKERS = 2
SECONDS_TO_START = 180


class Cluster:
    def __init__(self, engine: Engine, master: Address, pool: Address) -> None:
        for address in (master, pool):
            if address.is_listening():
                raise RunError(f"port {address.port} is in use; choose another, or 0 for any")
        self.engine = engine
        self.master = master
        self.pool = pool
        self.services: list[Service] = []
        self.workers: list[Service] = []
        self.options: dict[str, object] = {
            "environment_config": str(pool),
            "parallelism": WORKERS,
            "sdk_worker_parallelism": 1,
        }
        self._java = find_java()
        self._started = ExitStack()

    def service(self, name: str) -> Service:
        self.services.append(self._started.enter_context(closing(Service(name))))
        return self.services[-1]

    def new_workers(self, kind: str) -> list[Service]:
        self.workers = [self.service(f"{kind} {number + 1}") for number in range(WORKERS)]
        return self.workers

    def java(
        self, service: Service, jars: Sequence[Path], main_class: str, *flags: str
    ) -> list[str]:
        return java_command(self._java, jars, service.scratch, flags, main_class)

    def start_pool(self) -> None:
        pool = self.service("the Python worker pool")
        start_worker_pool(pool, self.pool.port)
        pool.wait_until(self.pool.is_listening, SECONDS_TO_START)

    def wait_for_workers(self, count_workers: Callable[[], int]) -> None:
        def have_joined() -> bool:
            for service in self.services:
                service.check()
            with suppress(RunError):
                return count_workers() == WORKERS
            return False

        self.workers[0].wait_until(have_joined, SECONDS_TO_START)

    def check(self) -> None:
        """A cluster goes on without a worker, but not without its master or its pool."""
        for service in self.services:
            if service not in self.workers:
                service.check()

    def write_profile(self, path: Path) -> None:
        profile: Mapping[str, object] = {"engine": self.engine.value, "options": self.options}
        path.write_text(yaml.safe_dump(profile))

    def close(self) -> None:
        self._started.close()
