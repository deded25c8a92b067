"""Counts conclusions and writes them to files, one bucket at a time and without Beam."""

from .columns import Declared as Declared
from .formats import Format as Format
from .receipt import Receipt as Receipt
from .recording import Output as Output
from .selection import Selection as Selection
