"""The three file formats of a result. Each gives back exactly the table that it was given."""

import io
import json
from collections.abc import Callable, Sequence
from enum import StrEnum

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from defeasible.rules.arrays import concatenated, owned
from defeasible.rules.logic.types import Type
from .columns import ARROW_TYPES, Columns, argument_names, as_declared, spelled

# A spreadsheet runs a cell that starts with one of these signs, in either width, even after blanks.
# An apostrophe is escaped too, so that dropping one leading apostrophe undoes every escape.
_FORMULA = r"^(['\t\r\n]|[\pZ\pC]*[=+\-@\x{FF1D}\x{FF0B}\x{FF0D}\x{FF20}])"
_NEGATIVE_NUMBER = r"^-[0-9]+(\.[0-9]+)?$"
_JSON_ESCAPED = r'["\\\x00-\x1f]'
_FEW_VALUES = ["tag", "table"]


class Format(StrEnum):
    PARQUET = "parquet"
    CSV = "csv"
    JSONL = "jsonl"

    def serialize(self, table: pa.Table) -> pa.Buffer:
        sink = pa.BufferOutputStream()
        if self is Format.PARQUET:
            _write_parquet(table, sink)
        elif self is Format.CSV:
            _write_csv(table, sink)
        else:
            _write_jsonl(table, sink)
        return sink.getvalue()

    def parse(self, content: bytes, columns: Columns = ()) -> pa.Table:
        if self is Format.PARQUET:
            return pq.ParquetFile(pa.BufferReader(owned(content))).read()
        return (_read_csv if self is Format.CSV else _read_jsonl)(content, columns)


def schema_of(names: list[str], columns: Columns = ()) -> pa.Schema:
    """All is text but `negated`, and what `columns` give a type."""
    types = {name: ARROW_TYPES[kind] for name, kind in columns} | {"negated": pa.bool_()}
    return pa.schema({name: types.get(name, pa.string()) for name in names})


def empty_table(arity: int, columns: Columns = ()) -> pa.Table:
    return as_declared(schema_of([*argument_names(arity), "negated", "tag"]).empty_table(), columns)


def quoted(texts: pa.Array, awkward: str, quote: Callable[[str], str]) -> pa.Array:
    """Each text in double quotes. `quote` spells the few that match the pattern `awkward`."""
    plain = pc.binary_join_element_wise('"', texts, '"', "")
    needs_care = pc.match_substring_regex(texts, awkward).fill_null(False)
    if not needs_care.true_count:
        return plain
    rest = texts.filter(needs_care).dictionary_encode()
    spelled = pa.array([quote(text) for text in rest.dictionary.to_pylist()], pa.string())
    return pc.replace_with_mask(plain, needs_care, spelled.take(rest.indices))


def _write_parquet(table: pa.Table, sink: pa.NativeFile) -> None:
    # Arguments are distinct and unsorted, so dictionaries and statistics would only cost time.
    # Zstandard takes a quarter longer than Snappy, for little over half the size.
    pq.write_table(
        table,
        sink,
        compression="zstd",
        use_dictionary=_FEW_VALUES,
        write_statistics=False,
        store_schema=False,
    )


def _write_csv(table: pa.Table, sink: pa.NativeFile) -> None:
    # Arrow's own writer would pad a decimal with zeros, or give it an exponent.
    sink.write(f"{','.join(table.column_names)}\n".encode())
    _write_lines(table, sink, ["", *"," * (table.num_columns - 1)], _csv_cells, "\n")


def _csv_cells(values: pa.Array) -> pa.Array:
    if not pa.types.is_string(values.type):
        return spelled(values)
    texts = pc.replace_substring(_escape_formulas(values), '"', '""')
    return pc.binary_join_element_wise('"', texts, '"', "").fill_null("")


def _write_lines(
    table: pa.Table,
    sink: pa.NativeFile,
    prefixes: Sequence[str],
    cells: Callable[[pa.Array], pa.Array],
    end: str,
) -> None:
    for batch in table.to_batches(max_chunksize=1 << 16):
        pieces: list[str | pa.Array] = []
        for prefix, values in zip(prefixes, batch.columns, strict=True):
            if pa.types.is_dictionary(values.type):
                pieces += [prefix, cells(values.dictionary).take(values.indices)]
            else:
                pieces += [prefix, cells(values)]
        sink.write(concatenated(pc.binary_join_element_wise(*pieces, end, "")))


def _read_csv(content: bytes, columns: Columns) -> pa.Table:
    from pyarrow import csv

    from ..arrow_csv import read_csv

    header = io.BytesIO(content).readline().decode().strip().split(",")
    table = read_csv(
        owned(content),
        csv.ReadOptions(block_size=len(content) + 1),
        csv.ParseOptions(newlines_in_values=True),
        csv.ConvertOptions(
            column_types=schema_of(header, columns),
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )
    return pa.table([_unescape_formulas(each) for each in table.columns], table.schema)


def _escape_formulas(texts: pa.Array) -> pa.Array:
    risky = pc.match_substring_regex(texts, _FORMULA)
    if not pc.any(risky).as_py():
        return texts
    risky = pc.and_not(risky, pc.match_substring_regex(texts, _NEGATIVE_NUMBER))
    return pc.if_else(risky, pc.binary_join_element_wise("'", texts, ""), texts)


def _unescape_formulas(values: pa.Array) -> pa.Array:
    if not pa.types.is_string(values.type):
        return values
    return pc.if_else(pc.starts_with(values, "'"), pc.utf8_slice_codeunits(values, 1), values)


def _write_jsonl(table: pa.Table, sink: pa.NativeFile) -> None:
    first, *others = map(_json_text, table.column_names)
    _write_lines(table, sink, [f"{{{first}:", *(f",{key}:" for key in others)], _json_cells, "}\n")


def _json_cells(values: pa.Array) -> pa.Array:
    if pa.types.is_string(values.type) or pa.types.is_temporal(values.type):
        return quoted(spelled(values), _JSON_ESCAPED, _json_text).fill_null("null")
    return spelled(values)


def _json_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _read_jsonl(content: bytes, columns: Columns) -> pa.Table:
    from pyarrow import json as arrow_json

    names = list(json.loads(io.BytesIO(content).readline()))
    # Arrow expects a date in JSON to be a count of days.
    undated = tuple(column for column in columns if column.type is not Type.DATE)
    table = arrow_json.read_json(
        pa.BufferReader(owned(content)),
        arrow_json.ReadOptions(block_size=len(content) + 1),
        arrow_json.ParseOptions(explicit_schema=schema_of(names, undated)),
    )
    return table.cast(schema_of(names, columns))
