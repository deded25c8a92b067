"""Texts that stand for an empty cell: those that a table states, and those that it may have."""

import pyarrow as pa
import pyarrow.compute as pc

from defeasible.config.job_tables import Table
from defeasible.rules.arrays import texts
from defeasible.rules.messages import shown
from .cells import NO_TEXT

# As R, pandas, databases, SAS, Stata and spreadsheets write nothing.
_WORDS = ("NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null", "None")
_SIGNS = ("\\N", "-", ".", "?")


def without_nulls(text: pa.Array, table: Table) -> pa.Array:
    if not table.nulls:
        return text
    listed = _among(text, table.nulls)
    return pc.if_else(listed, NO_TEXT, text) if listed.true_count else text


def null_hint(text: pa.Array, column: str, table: Table) -> str | None:
    """A sentence about `nulls`, if the table states none and the column holds a usual word."""
    if table.nulls is not None or not (found := _among(text, _WORDS + _SIGNS)).true_count:
        return None
    word = text.filter(found)[0].as_py()
    written = word if word.isalpha() else f"'{word}'"
    return table.explained(
        f"`{shown(column)}` holds `{word}`. If that means empty, state `nulls: {written}`."
    )


def _among(text: pa.Array, words: tuple[str, ...]) -> pa.Array:
    return pc.is_in(text, texts(words).cast(pa.string()))
