"""Names for the data that flows between steps, and for how it is spread over the buckets.

A relation has text columns for its arguments and is one of three things:

- *evidence* for a frame, whose masks say which facts and rules speak of each row;
- a *frame*, which has each row once, with a strength for each of its literals;
- *bindings* of a partly joined body, with one strength.
"""

from enum import Enum
from typing import NamedTuple


class Spread(Enum):
    ANYWHERE = "anywhere"
    """Each row stays in the bucket that made it."""

    EVERYWHERE = "everywhere"
    """Each bucket has a copy of all rows."""


# A key lists the argument positions whose hash chooses a row's bucket.
Key = tuple[int, ...]
Placement = Key | Spread

# With nothing to hash, all rows meet in the first bucket.
GATHERED: Key = ()


class Dataset(NamedTuple):
    """A relation in one placement. `column` keeps one strength, and the rows that have it."""

    relation: str
    placement: Placement
    column: int | None = None

    def at(self, placement: Placement) -> "Dataset":
        return self._replace(placement=placement)

    @property
    def name(self) -> str:
        place = self.placement.value if isinstance(self.placement, Spread) else list(self.placement)
        return f"{self.relation}/{'all' if self.column is None else self.column}@{place}"
