"""Facts in columns, and how tables in memory become them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules.arrays import Flags, to_flags
from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed
from defeasible.rules.messages import counted, shown
from .spelling import NotAConstantError, spell, text_of
from .tally import Tally


@dataclass(frozen=True)
class FactBatch:
    """Argument tuples as text without nulls, and of which rows each literal holds (None: all)."""

    arguments: tuple[pa.Array, ...]
    rows: int
    holds: Mapping[Signed, Flags | None]


def batch_of(
    arguments: Sequence[pa.Array], rows: int, holds: Mapping[Signed, Flags | None], tally: Tally
) -> FactBatch:
    """Drop the rows with a null argument, counting those that would have given a fact."""
    gaps = [column.is_valid() for column in arguments if column.null_count]
    if not gaps:
        return FactBatch(tuple(arguments), rows, holds)
    complete = reduce(pc.and_, gaps)
    kept = to_flags(complete)
    for literal, mask in holds.items():
        if lost := int(np.count_nonzero(~kept if mask is None else mask & ~kept)):
            tally.nulls[str(literal)] += lost
    return FactBatch(
        tuple(column.filter(complete) for column in arguments),
        complete.true_count,
        {literal: None if mask is None else mask[kept] for literal, mask in holds.items()},
    )


def facts_of(literal: Signed, table: pa.Table) -> tuple[FactBatch, Tally]:
    """Each row of a table in memory as a fact."""
    tally, arguments = Tally(str(literal), rows_used=table.num_rows), []
    for name, column in zip(table.column_names, table.columns, strict=True):
        try:
            arguments.append(text_of(column))
        except NotAConstantError as error:
            raise InputError(f"The column `{shown(name)}` for `{literal}` {error}.") from None
    return batch_of(arguments, table.num_rows, {literal: None}, tally), tally


def as_table(value: Any) -> pa.Table:
    """An Arrow table from a data frame, a mapping of columns, or rows. A lone value is a row."""
    if hasattr(value, "iloc"):
        frame = value.to_frame() if value.ndim == 1 else value
        return _table([(str(name), _series(series)) for name, series in frame.items()], len(frame))
    if isinstance(value, pa.Array | pa.ChunkedArray):
        return pa.table({"arg1": value})
    if hasattr(value, "__arrow_c_stream__"):
        return value if isinstance(value, pa.Table) else pa.table(value)
    if isinstance(value, Mapping):
        columns = [(str(name), _column(list(cells))) for name, cells in value.items()]
        if len({len(column) for _, column in columns}) > 1:
            raise InputError("The columns of a table of facts differ in length.")
        return _table(columns, 0)
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        raise InputError(f"Facts must be a table or rows, not of type {type(value).__name__}.")
    rows = _rows(list(value))
    cells = enumerate(zip(*rows, strict=True), 1)
    return _table([(f"arg{number}", _column(column)) for number, column in cells], len(rows))


def _rows(given: list[Any]) -> list[tuple[Any, ...]]:
    keys = list(given[0]) if given and isinstance(given[0], Mapping) else []
    rows = [row if type(row) is tuple else _row(row, keys) for row in given]
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"Row {number} of the facts has {counted(len(row), 'value')}, "
                f"but row 1 has {len(rows[0])}."
            )
    return rows


def _row(row: Any, keys: Sequence[Any]) -> tuple[Any, ...]:
    if isinstance(row, Mapping):
        if row.keys() != set(keys):
            raise InputError("Rows of facts that are mappings must all have the same keys.")
        return tuple(row[key] for key in keys)
    return (row,) if isinstance(row, str | bytes) or not isinstance(row, Iterable) else tuple(row)


def _table(columns: Sequence[tuple[str, pa.Array]], rows: int) -> pa.Table:
    if not columns:
        return pa.table({"none": pa.nulls(rows)}).select([])
    return pa.table([column for _, column in columns], names=[name for name, _ in columns])


def _series(series: Any) -> pa.Array:
    if series.dtype != object:
        try:
            return pa.array(series, from_pandas=True)
        except pa.ArrowException:
            pass
    return _column(series.tolist())


def _column(cells: Sequence[object]) -> pa.Array:
    try:
        # Arrow would make one type of a mixed column, and so change some of its values.
        plain = set(map(type, cells)) <= {str, type(None)}
        return pa.array(cells if plain else [spell(cell) for cell in cells], pa.string())
    except NotAConstantError as error:
        raise InputError(f"A row of facts {error}, which cannot be a constant.") from None
    except UnicodeError:
        raise InputError("A row of facts holds text that is not valid Unicode.") from None
