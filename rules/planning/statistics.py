"""What the first rows of a table tell of all of them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from .. import arrays
from .frames import Given

SAMPLE_ROWS = 1 << 16

# What a text column takes in memory, for a short constant.
BYTES_PER_ARGUMENT = 16


class Statistics(NamedTuple):
    rows: float
    values: tuple[float, ...]
    """For each argument: two rows agree in it once in so many times. A hub makes that few."""

    @classmethod
    def of(cls, sample: Sequence[pa.Array | pa.ChunkedArray], rows: float) -> "Statistics":
        """From the columns of the first of so many rows."""
        return cls(rows, tuple(_values(column, rows) for column in sample))


# None where the facts cannot be looked at before the run.
Sampler = Callable[[Given], Statistics | None]


def no_samples(_: Given) -> None:
    return None


def _values(column: pa.Array | pa.ChunkedArray, rows: float) -> float:
    """In a sorted table, the halves of a sample share no value, but each value has all its rows."""
    codes, distinct = arrays.encode(pa.chunked_array(column).combine_chunks())
    early, late = (np.bincount(x, minlength=len(distinct)) for x in np.array_split(codes, 2))
    repeats = np.square(early + late).sum() / len(codes)
    meetings = (early * late).sum() / max(1, early.sum() * late.sum())
    return max(1.0, float(1 / max(meetings, repeats / rows)))
