"""Input tables, as facts.

`survey` runs once, in the driver, and settles how each file is written. `read` runs on workers,
once for each split that the survey made.
"""

from .facts import FactBatch as FactBatch, as_table as as_table, facts_of as facts_of
from .reading import Split as Split, read as read
from .set_aside import combine_set_aside as combine_set_aside
from .sources import Source as Source, check_queries as check_queries, survey as survey
from .tally import Tally as Tally, totals as totals, warnings as warnings
