"""The Beam transforms, each a thin layer over pure functions on Arrow data."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .apply import Apply
    from .import_ import Import
    from .infer import Infer

__all__ = ["Apply", "Import", "Infer"]

# Loaded on first use, because reading a result needs the kernels and not Beam.
_HOMES = {"Apply": ".apply", "Import": ".import_", "Infer": ".infer"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
