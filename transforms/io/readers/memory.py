"""Tables in memory: data frames, Arrow tables, columns and rows."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import pyarrow as pa

from defeasible.config.job import Query
from defeasible.config.job_tables import Table
from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed
from defeasible.rules.messages import counted, shown
from .cells import empty_as_null
from .columns import column_error
from .converting import Converter
from .facts import FactBatch
from .formats.header import positions_of
from .formats.layout import Pick
from .ordering import order_by_name
from .queries.compiler import Compiler
from .shapes import Field, Shape
from .spelling import NotAConstantError, spell, text_of
from .tally import Tally


class _Columns(NamedTuple):
    """Each column as it was given. One that was given no name has the empty one."""

    names: Sequence[str]
    cells: Sequence[Any]
    rows: int


class Intake(NamedTuple):
    """How what is given in memory for one literal becomes facts. `settings` has no paths."""

    literal: Signed
    settings: Table
    shape: Shape | None = None

    def narrowed(self, wanted: Collection[str]) -> "Intake":
        """Without the views that are not wanted."""
        is_input = self.shape and self.shape.is_input
        return self._replace(shape=self.shape.narrowed(wanted)) if self.shape and is_input else self

    def table(self, value: Any) -> pa.Table:
        """From a data frame, a mapping of columns, or rows. A lone value is a row.

        With a shape, it has just the columns of the fields, under their names.
        """
        given = _columns(value)
        if given is None and self.shape:
            return self._shaped(list(map(_of_rows, _by_keys(value))), self.shape)
        given = given or _of_rows(list(value))
        if self.shape:
            return self._shaped([given], self.shape)
        return _table(given.names, [_array(cells, Pick(0)) for cells in given.cells], given.rows)

    def tables(self, items: Iterable[Any]) -> Iterator[pa.Table]:
        """From tables and rows in any mix. Rows with the same fields in one order share one."""
        rows = []
        for item in items:
            is_frame = hasattr(item, "iloc") and hasattr(item, "columns")
            if is_frame or isinstance(item, pa.Table | pa.RecordBatch):
                yield self.table(item)
            else:
                rows.append(item)
        yield from map(self.table, _by_keys(rows))

    def facts(
        self, table: pa.Table, series: int = 0, rows_before: int = 0
    ) -> tuple[list[FactBatch], Tally]:
        """Of one of those tables, or of a slice. Its rows are in the series from `series` on."""
        settings, names, tally = self.settings, table.column_names, Tally(str(self.literal))
        query, shape = Query(self.literal, settings.name), self.shape
        compiler = Compiler(settings, [query], {self.literal: shape} if shape else {})
        taken = [names.index(each.name) for each in shape.fields] if shape else range(len(names))
        extraction, cells = compiler.finish(names, {query: taken}), {}
        for at, column in enumerate(extraction.columns):
            position = names.index(column.name) if column.ordinal is None else column.ordinal
            pick = Pick.of(position, column.kind, settings)
            try:
                text = text_of(table[position], pick.point, pick.is_day)
            except NotAConstantError as error:
                label = f"`{shown(column.name)}`" if column.name else position + 1
                raise InputError(f"The column {label} for `{self.literal}` {error}.") from None
            cells[at] = empty_as_null(text) if shape and shape.is_input else text
        converter = Converter(
            settings, extraction, tally, settings.name, series, False, rows_before
        )
        return list(converter.facts(cells, table.num_rows)), tally

    def _shaped(self, parts: Sequence[_Columns], shape: Shape) -> pa.Table:
        """A row of an input may lack a key that another has, and that cell is then empty."""
        parts = [part for part in parts if part.rows or part.names]
        if not (parts and shape.fields):
            return _table([], [], sum(part.rows for part in parts))
        places = [self._places(part.names, shape) for part in parts]
        columns = []
        for field, positions in zip(shape.fields, zip(*places, strict=True), strict=True):
            lacking = [part for part, at in zip(parts, positions, strict=True) if at is None]
            if len(lacking) == len(parts) or (lacking and not shape.is_input):
                raise column_error(field.name, 0, field.place, self.settings.name, lacking[0].names)
            pick = Pick.of(0, field.type, self.settings)
            chunks = [
                pa.nulls(part.rows, pa.string()) if at is None else _array(part.cells[at], pick)
                for part, at in zip(parts, positions, strict=True)
            ]
            columns.append(chunks[0] if len(chunks) == 1 else pa.chunked_array(chunks))
        return _table([field.name for field in shape.fields], columns, 0)

    def _places(self, names: Sequence[str], shape: Shape) -> Sequence[int | None]:
        if not any(names):
            return shape.by_position(names, self.settings.name)
        return [self._place(field, names) for field in shape.fields]

    def _place(self, field: Field, names: Sequence[str]) -> int | None:
        found = positions_of(field.name, names, self.settings)
        if len(found) > 1:
            raise column_error(field.name, len(found), field.place, self.settings.name, names)
        return found[0] if found else None


def _columns(value: Any) -> _Columns | None:
    """None for rows."""
    if hasattr(value, "iloc"):
        frame = value.to_frame() if value.ndim == 1 else value
        if named := [str(name) for name in frame.index.names if name is not None]:
            logging.getLogger("defeasible").warning(
                "note: left out a data frame's index `%s`. To keep it, call reset_index().",
                shown(", ".join(named)),
            )
        return _Columns(list(map(_name, frame)), [each for _, each in frame.items()], len(frame))
    if isinstance(value, pa.Array | pa.ChunkedArray):
        return _Columns([""], [value], len(value))
    if hasattr(value, "__arrow_c_stream__"):
        table = value if isinstance(value, pa.Table) else pa.table(value)
        return _Columns(table.column_names, table.columns, table.num_rows)
    if isinstance(value, Mapping):
        cells = list(map(list, value.values()))
        if len(set(map(len, cells))) > 1:
            raise InputError("The columns of a table of facts differ in length.")
        return _Columns(list(map(_name, value)), cells, len(cells[0]) if cells else 0)
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        raise InputError(f"Facts must be a table or rows, not of type {type(value).__name__}.")
    return None


def _by_keys(rows: Iterable[Any]) -> Iterable[list[Any]]:
    groups = defaultdict(list)
    for row in rows:
        groups[_keys(row)].append(row)
    return groups.values()


def _of_rows(given: list[Any]) -> _Columns:
    """The first row that has keys names the columns, and fixes their order."""
    keys = next(filter(None, map(_keys, given)), ())
    orders = cache(lambda own: _order(own, keys))
    rows = [row if type(row) is tuple else _row(row, orders(_keys(row))) for row in given]
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"Row {number} of the facts has {counted(len(row), 'value')}, "
                f"but row 1 has {len(rows[0])}."
            )
    cells = list(zip(*rows, strict=True))
    return _Columns(list(map(_name, keys or [""] * len(cells))), cells, len(rows))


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


def _table(names: Sequence[str], columns: Sequence[pa.Array], rows: int) -> pa.Table:
    if not columns:
        return pa.table({"none": pa.nulls(rows)}).select([])
    return pa.table(list(columns), names=list(names))


def _array(cells: Any, pick: Pick) -> pa.Array:
    if isinstance(cells, pa.Array | pa.ChunkedArray):
        return cells
    if hasattr(cells, "iloc"):
        with suppress(pa.ArrowException):
            if cells.dtype != object:
                return pa.array(cells, from_pandas=True)
        cells = cells.tolist()
    try:
        # Arrow would make one type of a mixed column, and so change some of its values.
        plain = set(map(type, cells)) <= {str, type(None)}
        texts = cells if plain else [spell(cell, pick.point, pick.is_day) for cell in cells]
        return pa.array(texts, pa.string())
    except NotAConstantError as error:
        raise InputError(f"A row of facts {error}, which cannot be a constant.") from None
    except UnicodeError:
        raise InputError("A row of facts holds text that is not valid Unicode.") from None
