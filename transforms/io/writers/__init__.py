"""Counts conclusions and writes them to files, one bucket at a time and without Beam."""

from .formats import Format as Format
from .receipt import Receipt as Receipt
from .recording import Output as Output
from .selection import (
    Selection as Selection,
    conclusion_tables as conclusion_tables,
    ground_conclusion_tables as ground_conclusion_tables,
)
