"""Input tables, as facts.

A `Survey`, in the driver, settles how each file is written. `read` runs on workers,
once for each split that the survey made.
"""

from .databases.copying import Snapshot as Snapshot, snapshot_of as snapshot_of
from .facts import FactBatch as FactBatch
from .memory import Intake as Intake
from .ordering import ArgumentOrders as ArgumentOrders
from .reading import Split as Split, read as read
from .shapes import Shape as Shape, shapes_of as shapes_of
from .surveying import Source as Source, Survey as Survey, read_of_databases as read_of_databases
from .tally import (
    Tally as Tally,
    combine_set_aside as combine_set_aside,
    totals as totals,
    warnings as warnings,
)
