"""Counts conclusions and writes them to files, one bucket at a time and without Beam."""

from .formats import Format
from .receipt import Receipt
from .recording import Output
from .selection import Selection, conclusion_tables, ground_conclusion_tables

__all__ = [
    "Format",
    "Output",
    "Receipt",
    "Selection",
    "conclusion_tables",
    "ground_conclusion_tables",
]
