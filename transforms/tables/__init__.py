"""Input tables, as facts.

`survey` runs once, in the driver, and settles how each file is written. `read` runs on workers,
once for each split that the survey made.
"""

from .facts import FactBatch, as_table, facts_of
from .reading import Split, read
from .set_aside import combine_set_aside
from .sources import Source, check_queries, survey
from .tally import Tally, totals, warnings

__all__ = [
    "FactBatch",
    "Source",
    "Split",
    "Tally",
    "as_table",
    "check_queries",
    "combine_set_aside",
    "facts_of",
    "read",
    "survey",
    "totals",
    "warnings",
]
