"""The three file formats of a result. Each gives back exactly the table that it was given."""

import io
import json
from collections.abc import Callable
from enum import StrEnum

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from defeasible.rules.arrays import concatenated
from .selection import argument_names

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
        """A file's content, for a table of text columns and the Boolean `negated`."""
        sink = pa.BufferOutputStream()
        if self is Format.PARQUET:
            _write_parquet(table, sink)
        elif self is Format.CSV:
            _write_csv(table, sink)
        else:
            _write_jsonl(table, sink)
        return sink.getvalue()

    def parse(self, content: bytes) -> pa.Table:
        if self is Format.PARQUET:
            return pq.ParquetFile(pa.BufferReader(content)).read()
        return _read_csv(content) if self is Format.CSV else _read_jsonl(content)


def schema_of(columns: list[str]) -> pa.Schema:
    return pa.schema({name: pa.bool_() if name == "negated" else pa.string() for name in columns})


def empty_table(arity: int) -> pa.Table:
    return schema_of([*argument_names(arity), "negated", "tag"]).empty_table()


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
    from pyarrow import csv

    plain = table.cast(schema_of(table.column_names))
    options = csv.WriteOptions(quoting_header="none")
    csv.write_csv(_change_arguments(plain, _escape_formulas), sink, options)


def _read_csv(content: bytes) -> pa.Table:
    from pyarrow import csv

    header = io.BytesIO(content).readline().decode().strip().split(",")
    table = csv.read_csv(
        pa.BufferReader(content),
        csv.ReadOptions(block_size=len(content) + 1),
        csv.ParseOptions(newlines_in_values=True),
        csv.ConvertOptions(
            column_types=schema_of(header),
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )
    return _change_arguments(table, _unescape_formulas)


def _change_arguments(table: pa.Table, change: Callable[[pa.Array], pa.Array]) -> pa.Table:
    names = table.column_names
    return pa.table({n: change(table[n]) if n.startswith("arg") else table[n] for n in names})


def _escape_formulas(texts: pa.Array) -> pa.Array:
    risky = pc.match_substring_regex(texts, _FORMULA)
    if not pc.any(risky).as_py():
        return texts
    risky = pc.and_not(risky, pc.match_substring_regex(texts, _NEGATIVE_NUMBER))
    return pc.if_else(risky, pc.binary_join_element_wise("'", texts, ""), texts)


def _unescape_formulas(texts: pa.Array) -> pa.Array:
    return pc.if_else(pc.starts_with(texts, "'"), pc.utf8_slice_codeunits(texts, 1), texts)


def _write_jsonl(table: pa.Table, sink: pa.NativeFile) -> None:
    for batch in table.to_batches(max_chunksize=1 << 16):
        pieces: list[str | pa.Array] = []
        for name, column in zip(batch.column_names, batch.columns, strict=True):
            value = column.cast(pa.string())
            if name != "negated":
                value = quoted(value, _JSON_ESCAPED, _json_text).fill_null("null")
            pieces += [f'{"," if pieces else "{"}"{name}":', value]
        sink.write(concatenated(pc.binary_join_element_wise(*pieces, "}\n", "")))


def _json_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _read_jsonl(content: bytes) -> pa.Table:
    from pyarrow import json as arrow_json

    schema = schema_of(list(json.loads(io.BytesIO(content).readline())))
    return arrow_json.read_json(
        pa.BufferReader(content),
        arrow_json.ReadOptions(block_size=len(content) + 1),
        arrow_json.ParseOptions(explicit_schema=schema),
    )
