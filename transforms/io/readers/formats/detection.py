"""Telling a file's format, by its first bytes before its name."""

import re
from collections.abc import Sequence

from defeasible.config.job_tables import Table
from defeasible.rules.syntax.decoding import encoding_of
from ..stored import TableFile
from .encoding import Encoding
from .json_lines import JsonLines
from .layout import Layout
from .lines import TextFile
from .parquet import Parquet
from .sniffing import sniff
from .workbook import Workbook

_GZIP = b"\x1f\x8b"
_SIGNATURES = {b"PAR1\x15": "parquet", b"PK\x03\x04": "xlsx"}
JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
_SUFFIXES = {".parquet": "parquet"} | dict.fromkeys(JSON_SUFFIXES, "jsonl")
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as .xlsx or CSV",
    b"%PDF-": "a PDF, not a table",
    b"<?xml": "XML, not a table",
    b"<!DOCTYPE": "a web page, not a table",
    b"BZh91AY": "compressed with bzip2. Unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip",
}
_JSON_START = re.compile(rb'(?:\xef\xbb\xbf)?\s*\{\s*"')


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
    head = file.head(4096)
    if head.startswith(_GZIP):
        file = file.gunzipped()
        head = file.head(4096)
    form = table.format or _format_of(file, head)
    if form == "xlsx":
        return Workbook.of(file, table, needed, notices)
    if table.sheet is not None:
        raise file.error("is not an .xlsx workbook, so it has no `sheet`.")
    if form == "parquet":
        return Parquet.of(file)
    text = TextFile(file, Encoding(encoding_of(head, table.encoding)))
    if text.encoding.name and not table.encoding:
        notices.append(f"guessed that the encoding is {text.encoding.name.upper()}.")
    if form == "jsonl":
        return JsonLines.of(text, table, named or needed, closed=named is None)
    return sniff(text, table, needed, notices)


def _format_of(file: TableFile, head: bytes) -> str:
    for signature, what in _UNREADABLE.items():
        if head.startswith(signature):
            raise file.error(f"is {what}.")
    for signature, form in _SIGNATURES.items():
        if head.startswith(signature):
            return form
    return _SUFFIXES.get(file.suffix, "jsonl" if _JSON_START.match(head) else "csv")
