"""From the bytes of a theory or job file to its text."""

import codecs
from typing import NamedTuple

from .errors import InputError
from .printing import printable

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_SAMPLE_BYTES = 4096


class Decoded(NamedTuple):
    """`text` has no byte-order mark and only `\\n` line ends. `notice` is usually None."""

    text: str
    notice: str | None


def decode(content: bytes, name: str) -> Decoded:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1252. `name` is the file's, for messages."""
    name = printable(name)
    encoding = _encoding_of(content)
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


def _encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    sample = content[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) // 8:
        return "UTF-16BE" if even > odd else "UTF-16LE"
    # Windows-1252 all but never forms a UTF-8 sequence. A file that holds one beside stray bytes
    # is damaged UTF-8, and to read it otherwise would garble the sound characters.
    if content.isascii() or not content.decode("utf-8", "ignore").isascii():
        return "UTF-8"
    return "Windows-1252"
