"""Runs a command, and writes its seconds and peak bytes: `stopwatch.py REPORT COMMAND...`.

The kernel starts a child's peak memory at its parent's, so the parent has to be this small.
"""

import os
import sys
import time

_BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024


def main(report: str, command: list[str]) -> None:
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    seconds = time.perf_counter() - start
    with open(report, "w") as file:
        print(
            os.waitstatus_to_exitcode(status), seconds, usage.ru_maxrss * _BYTES_PER_UNIT, file=file
        )


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
