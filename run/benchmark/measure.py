"""The time and peak memory of a whole process, with all that it starts."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

_STOPWATCH = (sys.executable, "-I", "-S", str(Path(__file__).with_name("stopwatch.py")))

# Each sample lists all the machine's processes, and takes that time from the one being measured.
_SECONDS_BETWEEN_SAMPLES = 0.25


class Failed(Exception):
    """The process timed out or died."""


@dataclass(frozen=True)
class Measurement:
    seconds: float
    peak_bytes: int
    output: str


def measure(command: Sequence[str], scratch: Path, timeout: float) -> Measurement:
    """Run in a new folder under `scratch`, which also takes the process's temporary files.

    The kernel gives the exact peak of one process. Samples add up those of a family, such as
    Python and its JVM. The larger of the two is the peak.
    """
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        report, output, errors = (Path(folder, name) for name in ("report", "output", "errors"))
        with output.open("wb") as stdout, errors.open("wb") as stderr:
            stopwatch = subprocess.Popen(
                [*_STOPWATCH, str(report), *command],
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                cwd=folder,
                env={**os.environ, "TMPDIR": folder},
                process_group=0,
            )
        sampled = _watch(stopwatch, timeout)
        if stopwatch.returncode:
            raise Failed(f"died: {_last_line(errors)}")
        status, seconds, peak = report.read_text().split()
        if int(status) < 0:
            raise Failed(f"died: {signal.strsignal(-int(status))}")
        if int(status):
            raise Failed(f"died with status {status}: {_last_line(errors)}")
        return Measurement(
            float(seconds), max(int(peak), sampled), output.read_text(errors="replace")
        )


def _watch(stopwatch: subprocess.Popen[bytes], timeout: float) -> int:
    """Wait for the end, leave none of the family alive, and return the most that it held."""
    deadline = time.monotonic() + timeout
    root = psutil.Process(stopwatch.pid)
    family: set[psutil.Process] = set()
    peak = 0
    try:
        while (left := deadline - time.monotonic()) > 0:
            with suppress(subprocess.TimeoutExpired):
                stopwatch.wait(min(left, _SECONDS_BETWEEN_SAMPLES))
                return peak
            living = root.children(recursive=True)
            family.update(living)
            peak = max(peak, sum(map(_resident_bytes, living)))
        raise Failed(f"timed out after {timeout:g} s")
    finally:
        if stopwatch.returncode is None:
            os.killpg(stopwatch.pid, signal.SIGKILL)
            stopwatch.wait()
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        # A process that is still dying would weigh on the next one's time.
        psutil.wait_procs(family, timeout=1)


def _resident_bytes(process: psutil.Process) -> int:
    try:
        return int(process.memory_info().rss)
    except psutil.NoSuchProcess:
        return 0


def _last_line(path: Path) -> str:
    """The last line that is not a frame of a stack trace."""
    lines = path.read_text(errors="replace").splitlines()
    return next((line[:200] for line in reversed(lines) if line[:1].strip()), "no message")
