"""What the reasoner has decided, in the two shapes in which it hands conclusions over."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..rules.model import Signed


@dataclass(frozen=True)
class Verdicts:
    """Distinct argument tuples, and how strongly each of several predicates holds of them.

    `arguments` has one text column for each argument, possibly dictionary-encoded, and is None
    when only counts are wanted. `given` says, for a literal and the name of a table, which rows
    that table stated as facts. It leaves out a predicate that only one table and no rule supplies.
    """

    arguments: tuple[pa.Array, ...] | None
    strengths: Mapping[Signed, NDArray[np.uint8]]
    given: Mapping[tuple[Signed, str], NDArray[np.bool_]]


# Variable-free rules settle a few literals each of very many predicates, so these are rows.
# `strength` holds the bits of the positive tags, and `refuted` those of the negative ones.
GROUND_VERDICTS = pa.schema(
    {
        "predicate": pa.string(),
        "args": pa.list_(pa.string()),
        "negated": pa.bool_(),
        "strength": pa.uint8(),
        "refuted": pa.uint8(),
    }
)
