"""Stored results: putting one in place, and reading it back."""

from .destination import Destination
from .manifest import Description, Finding, InputTable, Options, TheoryText
from .result import Result

__all__ = [
    "Description",
    "Destination",
    "Finding",
    "InputTable",
    "Options",
    "Result",
    "TheoryText",
]
