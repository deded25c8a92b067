"""Settings for a process that does nothing but the command. A library has no right to make them."""

import ctypes
import gc
import os
import sys
from collections.abc import Sequence
from importlib.abc import MetaPathFinder

# Beam and Arrow import these wherever they are installed, which doubles the time to start.
_NEVER_USED = ("pandas", "pymongo")
_UNUSED_LOCALLY = ("apache_beam.io.gcp.bigquery",)

# By default glibc hands each chunk of a file and each NumPy temporary back to the kernel, and the
# next one faults its pages in again. These are `M_TRIM_THRESHOLD` and `M_MMAP_THRESHOLD`.
_MALLOC_OPTIONS = {-1: 64 << 20, -3: 16 << 20}


class _Hider(MetaPathFinder):
    """Makes some modules look as if they were not installed."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names

    def find_spec(self, fullname: str, *_: object, **__: object) -> None:
        if fullname in self._names:
            raise ModuleNotFoundError(f"No module named {fullname!r}", name=fullname)


def tune(argv: Sequence[str]) -> None:
    # Beam and Numba make many objects and no garbage, and to visit them takes a tenth of a second.
    gc.set_threshold(1_000_000, 4, 100)
    # NumPy would start threads for linear algebra, which spin while the rest is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's allocator would return its free pages after each split, and have them cleared again.
    os.environ.setdefault("MIMALLOC_PURGE_DELAY", "5000")
    is_local = not any(arg == "--" or arg.startswith("--runner") for arg in argv)
    sys.meta_path.insert(0, _Hider(_NEVER_USED + _UNUSED_LOCALLY * is_local))
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, value in _MALLOC_OPTIONS.items():
            mallopt(option, value)
