"""Telling a file's format, by its first bytes before its name."""

import re
from collections.abc import Sequence

from defeasible.config.database_urls import is_database_url
from defeasible.config.job_tables import Table
from defeasible.rules.syntax.decoding import encoding_of
from ..databases.relation import KINDS, Relation
from ..stored import TableFile
from .arrow import ARROW_FILE, ARROW_STREAM, ArrowIpc
from .encoding import Encoding
from .json_lines import JsonLines
from .layout import Layout
from .lines import TextFile
from .parquet import Parquet
from .signatures import OLE, check_bytes, check_text
from .sniffing import sniff
from .workbook import Workbook

JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")

_HEAD = 4096
_SIGNATURES = {
    b"PAR1\x15": "parquet",
    b"PK\x03\x04": "xlsx",
    OLE: "xls",
    ARROW_FILE: "arrow",
    ARROW_STREAM: "arrow",
    b"SQLite format 3\0": "sqlite",
    b".{8}DUCK..\0\0": "duckdb",
}
_SUFFIXES = {".parquet": "parquet"} | dict.fromkeys(JSON_SUFFIXES, "json")
_JSON_START = re.compile(r'\ufeff?\s*(?:\[\s*)?\{\s*"')


def layout_of(
    file: TableFile,
    table: Table,
    needed: Sequence[str],
    named: Sequence[str] | None,
    notices: list[str],
) -> Layout | None:
    """How a file is written, or None if it holds nothing.

    `named` are the columns that the job reads, or None for all, and `needed` those it must have.
    """
    is_server = is_database_url(file.location)
    head = b"" if is_server else file.head(_HEAD)
    if (unpacked := file.decompressed(head)) is not None:
        file, head = unpacked, unpacked.head(_HEAD)
    form = "postgres" if is_server else _format_of(file, head, table)
    if table.table is not None and form not in KINDS:
        raise file.error("is not a database, so it has no `table`.")
    if form in ("xlsx", "xls", "ods"):
        return Workbook.of(file, table, needed, notices)
    if table.sheet is not None:
        raise file.error("is not a workbook, so it has no `sheet`.")
    if form in KINDS:
        return Relation.of(file, form, table, notices)
    if form in ("parquet", "arrow"):
        return (Parquet if form == "parquet" else ArrowIpc).of(file, named is None)
    text = TextFile(file, Encoding(encoding_of(head, table.encoding)))
    if text.encoding.name and not table.encoding:
        notices.append(f"guessed that the encoding is {text.encoding.name.upper()}.")
    if form in ("json", "jsonl"):
        if not table.format and file.suffix in (".csv", ".tsv"):
            notices.append("holds JSON, whatever its name says, and was read as that.")
        return JsonLines.of(text, table, named or needed, named is None, notices)
    return sniff(text, table, needed, notices)


def _format_of(file: TableFile, head: bytes, table: Table) -> str:
    for signature, form in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return table.format or form
    check_bytes(file, head)
    start = head.decode(encoding_of(head, table.encoding) or "utf-8", "replace")
    # To state the format is the way to read a table whose first cell is markup.
    if table.format != "csv" or "<!doctype html" in start[:99].lower():
        check_text(file, start)
    by_content = "json" if _JSON_START.match(start) else "csv"
    return table.format or _SUFFIXES.get(file.suffix, by_content)
