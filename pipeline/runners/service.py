"""A child process that cannot outlive this one."""

import logging
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, cast

from ...rules.errors import RunError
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
