"""What a file is if it is not a table, by its content."""

import re
from zipfile import ZipFile

from ..stored import TableFile

OLE = b"\xd0\xcf\x11\xe0"

_NO_TABLE = "{}, not a table"
_PACKED = "{}. Unpack it first"
_FOREIGN = "{}, which cannot be read. Save it as Parquet or CSV"

# Each of these has a byte that no text has, or is too long to start a table by chance.
_BINARY = {
    rb"%PDF-": _NO_TABLE.format("a PDF"),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a.{0,9}\0|II\*\0|MM\0\*": _NO_TABLE.format("an image"),
    rb"RIFF.{4}(?:WEBP|WAVE|AVI )|\0\0\0.ftyp|ID3[\x02-\x04]\0|OggS\0": _NO_TABLE.format(
        "a media file"
    ),
    rb"\x7fELF|MZ\x90\0|\xcf\xfa\xed\xfe": _NO_TABLE.format("a program"),
    rb"\0\x05\x16\x07": _NO_TABLE.format("what macOS keeps beside a file"),
    rb"\xfd7zXZ\0": _PACKED.format("compressed with xz"),
    rb"\x04\x22\x4d\x18": _PACKED.format("compressed with LZ4"),
    rb"\xff\x06\0\0sNaPpY|\x82SNAPPY": _PACKED.format("compressed with Snappy"),
    rb"\x1f\x8b|\x28\xb5\x2f\xfd|BZh[1-9]1AY&SY": _PACKED.format("compressed twice"),
    rb"7z\xbc\xaf": _PACKED.format("a 7-Zip archive"),
    rb"Rar!\x1a": _PACKED.format("a RAR archive"),
    rb".{257}ustar[\0 ][0 ][0\0]": _PACKED.format("a tar archive"),
    rb"\0\x01\0\0Standard (?:Jet|ACE)": _FOREIGN.format("an Access database"),
    rb"Obj\x01": _FOREIGN.format("an Avro file"),
    rb"ORC[\0-\x08\x0b-\x0c\x0e-\x1f]|ORC\n.{0,4}\0": _FOREIGN.format("an ORC file"),
    rb"FEA1\0": _FOREIGN.format("a Feather file of version 1"),
    rb"PARE.*\0": _FOREIGN.format("encrypted Parquet"),
    rb"\x89HDF": _FOREIGN.format("an HDF5 file"),
    rb"\x93NUMPY": _FOREIGN.format("a NumPy array"),
    rb"\x80[\x02-\x05]": _FOREIGN.format("a Python pickle"),
    rb"\$FL[23]@\(#\)": _FOREIGN.format("an SPSS file"),
    rb"<stata_dta>": _FOREIGN.format("a Stata file"),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": _FOREIGN.format("a SAS file"),
}
_TAG = r"[a-z_][\w.:-]*"
_PROLOGUE = r"(?:(?:<\?xml[^>]*>|<!--.*?-->)\s*)*+"
# A column may be named `<id>`, so one tag is not enough unless it can only start a document.
_TEXT = {
    rf"{_PROLOGUE}<(?:!doctype\s+html|html[\s>]|(?:head|body|meta|script|title|table|div|h1|p)\b"
    rf"[^<>]*>[^<,;\t|]*<[/a-z!])": "a web page, not a table. If it was downloaded, fetch it again",
    rf"<\?xml|<!doctype\s|{_PROLOGUE}<{_TAG}(?:\s[^<>]*)?>\s*<{_TAG}[\s/>]": _NO_TABLE.format(
        "XML"
    ),
    r"\{\\rtf1": _NO_TABLE.format("an RTF document"),
    r"version \S+git-lfs\S+\s+oid ": "a Git LFS pointer. Fetch the table itself: git lfs pull",
}
# By the name of a part, in a zip or in the container of the old Office formats.
_CONTAINERS = {
    "word/document.xml": _NO_TABLE.format("a Word document"),
    "WordDocument": _NO_TABLE.format("a Word document"),
    "ppt/presentation.xml": _NO_TABLE.format("a presentation"),
    "PowerPoint Document": _NO_TABLE.format("a presentation"),
    "xl/workbook.bin": "a binary Excel workbook. Save it as .xlsx",
    "Index/Document.iwa": "a Numbers or Pages document. Export it as .xlsx or CSV",
    "EncryptedPackage": "protected by a password. Save it without one",
}
_ODS_MANIFEST = "META-INF/manifest.xml"


def check_bytes(file: TableFile, head: bytes) -> None:
    for pattern, what in _BINARY.items():
        if re.match(pattern, head, re.DOTALL):
            raise file.error(f"is {what}.")


def check_text(file: TableFile, head: str) -> None:
    for pattern, what in _TEXT.items():
        if re.match(pattern, head.lstrip("\ufeff \t\r\n"), re.DOTALL | re.IGNORECASE):
            raise file.error(f"is {what}.")


def check_container(file: TableFile, container: ZipFile | bytes) -> None:
    """Refuse what starts like a workbook and is something else."""
    if isinstance(container, ZipFile):
        parts = container.namelist()
        if "mimetype" in parts and b"spreadsheet" not in container.read("mimetype"):
            raise file.error(f"is {_NO_TABLE.format('a text document, drawing or presentation')}.")
        if _ODS_MANIFEST in parts and b"encryption-data" in container.read(_ODS_MANIFEST):
            parts = ["EncryptedPackage"]
        if not {"[Content_Types].xml", "_rels/.rels", "content.xml", *_CONTAINERS} & set(parts):
            raise file.error("is a zip, not a workbook. Name it .zip to read the tables in it.")
    elif any(f"{name}\0".encode("utf-16-le") in container for name in ("Workbook", "Book")):
        parts = []
    else:
        parts = [name for name in _CONTAINERS if f"{name}\0".encode("utf-16-le") in container]
    for name in filter(_CONTAINERS.__contains__, parts):
        raise file.error(f"is {_CONTAINERS[name]}.")
