"""What each check for a warning hands back, and the order in which it points at a theory."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from ..syntax.diagnostics import Fault
from ..theory import Theory


class Found(NamedTuple):
    """A large theory may have very many, so only the `faults` that are taken get their words."""

    faults: Iterable[Fault]
    total: int


def listed(faults: Sequence[Fault]) -> Found:
    return Found(faults, len(faults))


def parts_in_order(theory: Theory, parts: Ints) -> Ints:
    """Literals of bodies, by their lines."""
    return parts[np.argsort(theory.lines[theory.clauses.owners[parts]], kind="stable")]
