"""Stored results: putting one in place, and reading it back."""

from .destination import Destination as Destination
from .manifest import (
    Description as Description,
    InputTable as InputTable,
    Options as Options,
    TheoryText as TheoryText,
)
from .result import Result as Result
