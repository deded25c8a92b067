"""The cores and memory that this process may use, in a container as on a whole machine."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

# Where Linux tells of this process's control groups.
PROCESS = Path("/proc/self")

# For a system that does not say how much it has.
_USUAL_MEMORY = 8 << 30


@cache
def cores() -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    present = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    quotas = (_numbers(folder, *names) for folder in _groups("cpu"))
    return min([present, *(math.ceil(each[0] / each[1]) for each in quotas if len(each) == 2)])


@cache
def memory() -> int:
    """In bytes."""
    try:
        physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):
        physical = _USUAL_MEMORY
    names = ("memory.max", "memory.high", "memory.limit_in_bytes")
    return min([physical, *(limit for at in _groups("memory") for limit in _numbers(at, *names))])


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of all above it, in either version of cgroups."""
    own = {}
    for line in _text(PROCESS / "cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in _text(PROCESS / "mountinfo").splitlines():
        root, mount_point = line.split()[3:5]
        kind, *_, options = line.partition(" - ")[2].split()
        if kind in own and (kind == "cgroup2" or controller in options.split(",")):
            # A container may be shown only its own part of the tree.
            below = own[kind].relative_to(root if own[kind].is_relative_to(root) else own[kind])
            yield from (Path(mount_point, step) for step in (below, *below.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """Those in the files that exist. No limit is spelt `max` or -1."""
    words = (word for name in names for word in _text(folder / name).split())
    return [int(word) for word in words if word.isdigit()]


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(errors="replace")
    return ""
