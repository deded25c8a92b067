"""The types of declared columns. A type gives each of its values one spelling."""

from enum import StrEnum

# Stands before the text of a cell that is filled, and does not fit its column's type. Unicode keeps
# this code point for a program's own use.
MISFIT = "\uffff"


class Type(StrEnum):
    TEXT = "text"
    INTEGER = "integer"
    NUMBER = "number"
    DATE = "date"
    TIMESTAMP = "timestamp"
