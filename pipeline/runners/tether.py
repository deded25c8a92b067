"""Runs a command for as long as standard input stays open: `tether.py SCRATCH COMMAND...`.

The kernel closes the pipe however its owner ends, so no server outlives a killed driver. The
command's own children end with it, and the scratch folder is removed.
"""

import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress

SECONDS_TO_STOP = 5


def main(scratch: str, command: list[str]) -> int:
    over = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=over.set).start())
    try:
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL, process_group=0)
    except OSError as error:
        print(error)
        shutil.rmtree(scratch, ignore_errors=True)
        return 1

    def watch_input() -> None:
        os.read(0, 1)
        over.set()

    def watch_child() -> None:
        child.wait()
        over.set()

    for watch in (watch_input, watch_child):
        threading.Thread(target=watch, daemon=True).start()
    over.wait()
    for ending in (signal.SIGTERM, signal.SIGKILL):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, ending)
        with suppress(subprocess.TimeoutExpired):
            child.wait(SECONDS_TO_STOP)
    shutil.rmtree(scratch, ignore_errors=True)
    return child.wait()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:]))
