"""Facts in columns, and how tables in memory become them."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules.arrays import Flags, to_flags
from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed
from defeasible.rules.messages import counted, shown
from .ordering import order_by_name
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
    for number, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True), 1):
        try:
            arguments.append(text_of(column))
        except NotAConstantError as error:
            label = f"`{shown(name)}`" if name else number
            raise InputError(f"The column {label} for `{literal}` {error}.") from None
    return batch_of(arguments, table.num_rows, {literal: None}, tally), tally


def as_table(value: Any) -> pa.Table:
    """An Arrow table from a data frame, a mapping of columns, or rows. A lone value is a row.

    A column that was given no name has the empty one.
    """
    if hasattr(value, "iloc"):
        frame = value.to_frame() if value.ndim == 1 else value
        if named := [str(name) for name in frame.index.names if name is not None]:
            logging.getLogger("defeasible").warning(
                "note: left out a data frame's index `%s`. To keep it, call reset_index().",
                shown(", ".join(named)),
            )
        return _table([(_name(key), _series(series)) for key, series in frame.items()], len(frame))
    if isinstance(value, pa.Array | pa.ChunkedArray):
        return pa.table({"": value})
    if hasattr(value, "__arrow_c_stream__"):
        return value if isinstance(value, pa.Table) else pa.table(value)
    if isinstance(value, Mapping):
        columns = [(_name(key), _column(list(cells))) for key, cells in value.items()]
        if len({len(column) for _, column in columns}) > 1:
            raise InputError("The columns of a table of facts differ in length.")
        return _table(columns, 0)
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        raise InputError(f"Facts must be a table or rows, not of type {type(value).__name__}.")
    keys, rows = _rows(list(value))
    cells = list(zip(*rows, strict=True))
    names = map(_name, keys or [""] * len(cells))
    return _table(list(zip(names, map(_column, cells), strict=True)), len(rows))


def as_tables(items: Iterable[Any]) -> Iterator[pa.Table]:
    """Tables and rows in any mix, as tables. Rows with the same fields in one order share one."""
    rows = defaultdict(list)
    for item in items:
        is_frame = hasattr(item, "iloc") and hasattr(item, "columns")
        if is_frame or isinstance(item, pa.Table | pa.RecordBatch):
            yield as_table(item)
        else:
            rows[_keys(item)].append(item)
    yield from map(as_table, rows.values())


def _rows(given: list[Any]) -> tuple[tuple[Any, ...], list[tuple[Any, ...]]]:
    """The keys of the first row that has any, and each row's values in their order."""
    keys = next(filter(None, map(_keys, given)), ())
    orders = cache(lambda own: _order(own, keys))
    rows = [row if type(row) is tuple else _row(row, orders(_keys(row))) for row in given]
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"Row {number} of the facts has {counted(len(row), 'value')}, "
                f"but row 1 has {len(rows[0])}."
            )
    return keys, rows


def _keys(row: Any) -> tuple[Any, ...]:
    """Those of a mapping, or the fields of a named tuple or a `beam.Row`."""
    if hasattr(row, "_asdict"):
        return tuple(row._asdict())
    return tuple(row.keys()) if hasattr(row, "keys") else ()


def _order(own: tuple[Any, ...], keys: tuple[Any, ...]) -> tuple[int, ...] | None:
    return order_by_name(list(map(str, own)), list(map(str, keys))) if own else None


def _row(row: Any, order: Sequence[int] | None) -> tuple[Any, ...]:
    if isinstance(row, str | bytes) or not isinstance(row, Iterable):
        return (row,)
    if isinstance(row, Mapping):
        if row and order is None:
            keys = shown(", ".join(map(str, row)), 200)
            raise InputError(
                "Rows of facts that are mappings must all have the same keys. "
                f"One has `{keys}`, unlike the first."
            )
        row = row.values()
    elif isinstance(row, Set) and len(row) > 1:
        raise InputError("A row of facts is a set, whose values have no order. Use a tuple.")
    values = tuple(row)
    return values if order is None else tuple(values[at] for at in order)


def _name(key: object) -> str:
    """A data frame numbers the columns that have no name."""
    return key if isinstance(key, str) else ""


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
