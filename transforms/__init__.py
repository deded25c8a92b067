"""The Beam transforms, each a thin layer over pure functions on Arrow data."""

from typing import TYPE_CHECKING

from defeasible.rules.exports import on_first_use

if TYPE_CHECKING:
    from .apply import Apply
    from .import_ import Import
    from .infer import Infer

__all__ = ["Apply", "Import", "Infer"]

# Loaded on first use, because reading a result needs the kernels and not Beam.
_HOMES = {"Apply": ".apply", "Import": ".import_", "Infer": ".infer"}
__getattr__ = on_first_use(__name__, _HOMES)
