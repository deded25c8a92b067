"""Reading plain variable-free lines all at once.

A pattern picks out the lines that are sure to be whole and right. In those, what a word is shows in
the signs around it, so a few passes over the bytes do the parsing. Every other line, and so every
mistake, is left to the general parser.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .. import arrays
from ..arrays import Flags, Ints
from ..logic.clauses import DEFEASIBLE, DEFEATER, FACT, SEPARATOR, STRICT
from . import limits
from .batch import ABSENT, HEAD, PRESENT, Batch

Bytes = NDArray[np.uint8]

# The patterns are over bytes. Each space in them stands for any amount of blank.
_NAME = r"(?:[A-Za-mo-z_]\w*|n(?:[^o\W]\w*)?|no(?:[^t\W]\w*)?|not\w+)"
# Without escapes, non-breaking spaces or surrogates.
_TEXT = r'"(?:[^"\\\xc2\xed]|\xc2[^\xa0]|\xed[\x80-\x9f])*"'
_CONSTANT = rf"(?:[a-z]\w*|-?\d+(?:\.\d+)?|{_TEXT})"
_LITERAL = rf"(?:-|~ |\xc2\xac )?{_NAME}(?:\( {_CONSTANT} (?:, {_CONSTANT} )*\))?"
_PART = rf"(?:not[\x20\t] )?{_LITERAL}"
_ARROW = r"(?:[-=~]>|\xe2\x86\x92|\xe2\x87\x92|\xe2\x86\x9d)"
_CLAUSE = rf"(?:{_NAME} : )?(?:>> |(?:{_PART} (?:, {_PART} )*)?{_ARROW} )?{_LITERAL} \.?"
_RANKING = rf"{_NAME} [<>] {_NAME} \.?"
_BEFORE_COMMENT = r'^((?:[^"#]|"[^"]*")*)#.*'

# A line no longer than this cannot exceed any limit.
_LONGEST_LINE = 2 * limits.ARITY

_IS_WORD = np.array(
    [chr(byte).isalnum() or byte == ord("_") for byte in range(128)] + [False] * 128
)
# By their last two bytes.
_ARROWS = {
    int.from_bytes(arrow.encode()[-2:]): kind
    for kind, arrows in {STRICT: "-> →", DEFEASIBLE: "=> ⇒", DEFEATER: "~> ↝"}.items()
    for arrow in arrows.split()
}


class PlainLines:
    """The lines of a text, sorted into plain clauses, plain priorities, blanks and the rest."""

    def __init__(self, texts: Iterable[str]) -> None:
        content = "".join(f"{text}\n" for text in texts).encode(errors="surrogatepass")
        ends = np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n"))
        lengths = np.diff(ends, prepend=-1)
        self._lines = arrays.slices(content, lengths)
        if b"#" in content:
            self._lines = pc.replace_substring_regex(self._lines, _BEFORE_COMMENT, r"\1")
        short = lengths <= _LONGEST_LINE
        self._clauses = short & self._matches(_CLAUSE)
        self._rankings = short & self._matches(_RANKING)
        blank = short & self._matches("")
        self.others: list[int] = np.flatnonzero(~(self._clauses | self._rankings | blank)).tolist()

    def read(self, continuations: Iterable[int]) -> Batch:
        """The plain statements, but for lines that only continue one of `others`."""
        whole = ~arrays.marked(len(self._lines), list(continuations))
        clause_lines = np.flatnonzero(self._clauses & whole).astype(np.int32)
        pair_lines = np.flatnonzero(self._rankings & whole).astype(np.int32)
        return Batch(
            clause_lines,
            *_clauses(_Words.of(arrays.take(self._lines, clause_lines))),
            pair_lines,
            *_pairs(_Words.of(arrays.take(self._lines, pair_lines))),
        )

    def _matches(self, pattern: str) -> Flags:
        spaced = f"^ {pattern} \\n$".replace(" ", r"[ \t]*")
        return arrays.to_flags(pc.match_substring_regex(self._lines, spaced))


class _Words(NamedTuple):
    """The labels, atoms and `not`s of some lines, and the signs between them."""

    values: pa.Array
    # For each byte of a sign or line end: that byte, and the index of the next word.
    signs: Bytes
    following: Ints

    @staticmethod
    def of(lines: pa.Array) -> "_Words":
        size = arrays.to_numpy(pc.binary_length(lines)).sum()
        data = np.frombuffer(lines.buffers()[2] or b"", np.uint8, size)
        blank = (data == ord(" ")) | (data == ord("\t"))
        in_word = kept = _IS_WORD[data]
        has_arguments = (data == ord("(")).any()
        if has_arguments:
            data, bracketed, dropped = _arguments(data, blank)
            in_word |= bracketed
            kept = in_word & ~dropped
        starts, stops = np.flatnonzero(np.diff(in_word, prepend=False)).reshape(-1, 2).T
        lengths = np.add.reduceat(kept, starts, dtype=np.int32) if has_arguments else stops - starts
        places = np.flatnonzero(~(in_word | blank))
        values = arrays.slices(data[kept], lengths)
        return _Words(values, data[places], np.searchsorted(starts, places))

    def after(self, sign: str) -> Ints:
        return self.following.compress(self.signs == ord(sign))


def _arguments(data: Bytes, blank: Flags) -> tuple[Bytes, Flags, Flags]:
    """The bytes with separators put in, those in brackets, and those that are not part of a key."""
    quotes = data == ord('"')
    bare = ~np.logical_xor.accumulate(quotes)
    opening, closing = bare & (data == ord("(")), bare & (data == ord(")"))
    bracketed = np.logical_xor.accumulate(opening | closing) | closing
    data = data.copy()
    data[opening | (bracketed & bare & (data == ord(",")))] = ord(SEPARATOR)
    return data, bracketed, quotes | closing | (bare & blank)


def _clauses(words: _Words) -> tuple[Ints, pa.Array, pa.Array, Flags, Ints]:
    """The kinds, labels, keys, signs and roles of a Batch."""
    size, signs = len(words.values), words.signs
    heads, labels = words.after("\n") - 1, words.after(":") - 1
    couples = signs[:-1].astype(np.uint16) << 8 | signs[1:]
    negates = np.isin(signs[:-1], list(b"-~\xac"))
    kinds = np.full(size, FACT, np.int8)
    for couple, kind in _ARROWS.items():
        is_arrow = couples == couple
        kinds[words.following[:-1][is_arrow]] = kind
        negates &= ~is_arrow
    negated = arrays.marked(size, words.following[:-1][negates])

    nots = np.flatnonzero(arrays.to_flags(pc.is_in(words.values, arrays.texts(["not"]))))
    roles = np.full(size, PRESENT, np.int8)
    roles[nots + 1], roles[heads] = ABSENT, HEAD
    atoms = np.flatnonzero(~arrays.marked(size, np.concatenate([labels, nots])))

    label_of = np.full(len(heads), size)
    label_of[np.searchsorted(heads, labels)] = labels
    written = arrays.take(pa.concat_arrays([words.values, arrays.texts([""])]), label_of)
    return kinds[heads], written, arrays.take(words.values, atoms), negated[atoms], roles[atoms]


def _pairs(words: _Words) -> tuple[pa.Array, pa.Array]:
    """The winners and losers."""
    winners = np.arange(0, len(words.values), 2)
    winners[words.after("<") // 2] += 1
    return arrays.take(words.values, winners), arrays.take(words.values, winners ^ 1)
