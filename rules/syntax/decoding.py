"""Telling the encoding of a file, and decoding a theory or a job."""

import codecs
from typing import NamedTuple

from ..errors import InputError
from ..messages import printable

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_SAMPLE_BYTES = 4096


class Decoded(NamedTuple):
    """`text` has no byte-order mark and only `\\n` line ends. `notice` is usually None."""

    text: str
    notice: str | None


def decode(content: bytes, name: str) -> Decoded:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1252. `name` is the file's, for messages."""
    name = printable(name)
    wide = encoding_of(content[:_SAMPLE_BYTES])
    encoding = (
        wide.upper().replace("-LE", "LE").replace("-BE", "BE")
        if wide
        else _narrow_encoding(content)
    )
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = unify_lines(content[: error.start].decode(encoding, "replace")).count("\n") + 1
        raise InputError(
            f"{name}:{line}: the byte 0x{content[error.start]:02x} is not valid in {encoding}, "
            "which the rest of the file suggests. Save the file as UTF-8 text."
        ) from None
    notice = None if encoding == "UTF-8" else f"{name} is not UTF-8, and was read as {encoding}."
    return Decoded(unify_lines(text), notice)


def unify_lines(text: str) -> str:
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(head: bytes, stated: str | None = None) -> str | None:
    """None if it may be UTF-8 or Windows-1252. A byte-order mark beats what is stated."""
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    if head.startswith(codecs.BOM_UTF8):
        return stated and "utf-8"
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if stated == "utf-16" or (not stated and abs(even - odd) > len(head) // 8):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-32-le" if stated == "utf-32" else stated


def _narrow_encoding(content: bytes) -> str:
    # Windows-1252 all but never forms a UTF-8 sequence. A file that holds one beside stray bytes
    # is damaged UTF-8, and to read it otherwise would garble the sound characters.
    if content.isascii() or not content.decode("utf-8", "ignore").isascii():
        return "UTF-8"
    return "Windows-1252"
