"""A child process that cannot outlive this one."""

import logging
import math
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, cast

from defeasible.rules.errors import RunError
from .address import Address
from .failures import cause_in

# Where Beam's images and manuals expect the worker pool of each machine.
POOL_PORT = 50000
POLL_SECONDS = 0.1

logger = logging.getLogger(__name__)


class Service:
    """Its output goes to the log, and its `scratch` folder goes away when it ends."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.scratch = Path(tempfile.mkdtemp(prefix="defeasible-service-"))
        self._last_lines: deque[str] = deque(maxlen=200)
        self._reader = threading.Thread(target=self._read_output, daemon=True)
        self._process: subprocess.Popen[str] | None = None

    def start(self, command: Sequence[str], variables: Mapping[str, str] | None = None) -> None:
        tether = Path(__file__).with_name("tether.py")
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", str(tether), str(self.scratch), *command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            env={**os.environ, **(variables or {})},
            # Out of the reach of Ctrl-C, so that the driver can first cancel its job.
            start_new_session=True,
        )
        self._reader.start()

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def check(self) -> None:
        if not self.is_running:
            raise RunError(f"{self.name} has stopped: {self._last_words()}")

    def wait_until(self, is_ready: Callable[[], object], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not is_ready():
            self.check()
            if time.monotonic() > deadline:
                raise RunError(f"{self.name} was not ready in {seconds:g} s: {self._last_words()}")
            time.sleep(POLL_SECONDS)

    def wait_for_success(self, seconds: float) -> None:
        assert self._process
        try:
            status = self._process.wait(seconds)
        except subprocess.TimeoutExpired:
            raise RunError(f"{self.name} did not finish in {seconds:g} s") from None
        if status:
            raise RunError(f"{self.name} failed: {self._last_words()}")

    def close(self) -> None:
        if self._process is None:
            shutil.rmtree(self.scratch, ignore_errors=True)
            return
        # Not a bare close: a forked copy of this process may hold the pipe open.
        with suppress(BrokenPipeError, ValueError), cast(IO[str], self._process.stdin) as pipe:
            pipe.write("\n")
        self._process.wait()

    def _read_output(self) -> None:
        assert self._process
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                self._last_lines.append(line)
                logger.info("%s: %s", self.name, line.rstrip())

    def _last_words(self) -> str:
        self._reader.join(1)
        return cause_in("".join(self._last_lines.copy())) or "it gave no reason"


def start_worker_pool(pool: Service, port: int) -> None:
    """Its workers import what this process would."""
    command = [sys.executable, "-P", "-m", f"{__package__}.worker_pool", f"--port={port}"]
    search_path = os.pathsep.join(map(os.path.abspath, sys.path))
    pool.start(command, {"PYTHONPATH": search_path, "TMPDIR": str(pool.scratch)})


SECONDS_BETWEEN_CALLS = 5
# Long enough for a master to start again.
SECONDS_WITHOUT_MASTER = 30


class Watch:
    """Notices, while a job runs, that it can no longer finish."""

    def __init__(self, master_name: str, masters: list[Address]) -> None:
        self.masters = masters
        self.services: list[Service] = []
        self._master_name = master_name
        self._called = self._answered = time.monotonic()
        self._deadline = self._allowed = math.inf

    def check_masters(self) -> None:
        if self.masters and not any(each.is_listening() for each in self.masters):
            addresses = ", ".join(map(str, self.masters))
            raise RunError(f"cannot reach {self._master_name} at {addresses}; is it running?")

    def check_services(self) -> None:
        for service in self.services:
            service.check()

    def look(self) -> None:
        self.check_services()
        now = time.monotonic()
        if now > self._deadline:
            raise RunError(f"no answer in {self._allowed:g} s (--job_server_timeout)")
        if now - self._called > SECONDS_BETWEEN_CALLS:
            self._call_masters(now)

    @contextmanager
    def deadline(self, seconds: float) -> Iterator[None]:
        self._deadline, self._allowed = time.monotonic() + seconds, seconds
        try:
            yield
        finally:
            self._deadline = math.inf

    def _call_masters(self, now: float) -> None:
        last_call_failed, self._called = self._answered < self._called, now
        try:
            self.check_masters()
        except RunError:
            if last_call_failed and now - self._answered > SECONDS_WITHOUT_MASTER:
                raise
        else:
            self._answered = now
