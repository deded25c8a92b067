"""What the benchmarks run on."""

import os
import platform

import psutil


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def heap_megabytes() -> int:
    """The heap for a peer in Java, whose own default would starve it."""
    return int(psutil.virtual_memory().total * 0.6) // 2**20


def description() -> str:
    memory = psutil.virtual_memory().total / 1e9
    return f"{cores()} cores, {memory:.0f} GB, {platform.system()} {platform.machine()}"
