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
from ..logic.modes import DUALS, OBLIGATION, PLAIN, STATES, spelled_mode, spellings_of
from . import limits
from .batch import ABSENT, HEAD, PRESENT, Batch
from .bulk_chains import ModalLines, Rows, unchained

Bytes = NDArray[np.uint8]

# The patterns are over bytes. Each space in them stands for any amount of blank.
_NAME = r"(?:[A-Za-mo-z_]\w*|n(?:[^o\W]\w*)?|no(?:[^t\W]\w*)?|not\w+)"
# Without escapes, non-breaking spaces or surrogates.
_TEXT = r'"(?:[^"\\\xc2\xed]|\xc2[^\xa0]|\xed[\x80-\x9f])*"'
_CONSTANT = rf"(?:[a-z]\w*|-?\d+(?:\.\d+)?|{_TEXT})"
_PLAIN = rf"(?:-|~ |\xc2\xac )?{_NAME}(?:\( {_CONSTANT} (?:, {_CONSTANT} )*\))?"
_DUAL, _OBLIGATION, _STATE = (
    f"(?i:{'|'.join(spellings_of(*modes))})" for modes in (DUALS, [OBLIGATION], STATES)
)
_MODE = rf"\[ (?:{_NAME}|[-~]{_DUAL}) \]"
# Compiling takes time, so lines without a mode get a pattern in which this stands for nothing.
_ANY_MODE = f"(?:{_MODE} )?"
_LITERAL = rf"{_ANY_MODE}{_PLAIN}"
_PART = rf"(?:not[\x20\t] )?{_LITERAL}"
_BODY = rf"(?:{_PART} (?:, {_PART} )*)?"
_ARROW = r"(?:[-=~]>|\xe2\x86\x92|\xe2\x87\x92|\xe2\x86\x9d)"
_LEAD = rf"(?:>> |{_BODY}{_ARROW} )?"
_CLAUSE = rf"(?:{_NAME} : )?{_LEAD}{_LITERAL} \.?"
_WITH_MODE_IN_LABEL = rf"(?:{_NAME} )?{_MODE} : {_LEAD}{_PLAIN} \.?"
_LINK = rf"\[ {_OBLIGATION} \] {_PLAIN}"
_CHAIN = (
    rf"(?:{_NAME} : )?{_BODY}(?:=>|\xe2\x87\x92) {_LINK}"
    rf"(?: (?:[\x20\t]otherwise|\xe2\x8a\x97) {_LINK})+ \.?"
)
_STATING_A_STATE = rf".*\[ {_STATE} \] (?::.*|{_PLAIN} \.?)"
_RANKING = rf"{_NAME} [<>] {_NAME} (?:, {_NAME} )*\.?"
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
        modal = short & (self._count("[") > 0 if b"[" in content else False)
        self._clauses = self._matches(_CLAUSE.replace(_ANY_MODE, ""), short & ~modal)
        if modal.any():
            modal &= ~self._matches(_STATING_A_STATE, modal)
            modal &= self._count("otherwise") + self._count("⊗") < limits.LINKS
            for pattern in _CLAUSE, _WITH_MODE_IN_LABEL, _CHAIN:
                self._clauses |= self._matches(pattern, modal & ~self._clauses)
        self._rankings = self._matches(_RANKING, short & ~self._clauses)
        blank = self._matches("", short & ~(self._clauses | self._rankings))
        self.others: list[int] = np.flatnonzero(~(self._clauses | self._rankings | blank)).tolist()

    def read(self, continuations: Iterable[int]) -> Batch:
        """The plain statements, but for lines that only continue one of `others`."""
        whole = ~arrays.marked(len(self._lines), list(continuations))
        clause_lines = np.flatnonzero(self._clauses & whole).astype(np.int32)
        pair_lines = np.flatnonzero(self._rankings & whole).astype(np.int32)
        rows = _clauses(_Words.of(arrays.take(self._lines, clause_lines)), clause_lines)
        return Batch(*rows, *_pairs(_Words.of(arrays.take(self._lines, pair_lines)), pair_lines))

    def _count(self, text: str) -> Ints:
        return arrays.to_numpy(pc.count_substring(self._lines, text))

    def _matches(self, pattern: str, among: Flags) -> Flags:
        spaced, found = f"^ {pattern} \\n$".replace(" ", r"[ \t]*"), among.copy()
        if among.any():
            lines = self._lines if among.all() else arrays.take(self._lines, np.flatnonzero(among))
            found[among] = arrays.to_flags(pc.match_substring_regex(lines, spaced))
        return found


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

    def or_empty(self, indices: Ints) -> pa.Array:
        """These words, with an empty one for the index past the last."""
        return arrays.take(pa.concat_arrays([self.values, arrays.texts([""])]), indices)


class _Parts(NamedTuple):
    """What the words are. The first two give a word for each line, and the others go by word."""

    heads: Ints
    labels: Ints
    is_atom: Flags
    kinds: Ints
    negated: Flags
    roles: Ints


def _arguments(data: Bytes, blank: Flags) -> tuple[Bytes, Flags, Flags]:
    """The bytes with separators put in, those in brackets, and those that are not part of a key."""
    quotes = data == ord('"')
    bare = ~np.logical_xor.accumulate(quotes)
    opening, closing = bare & (data == ord("(")), bare & (data == ord(")"))
    bracketed = np.logical_xor.accumulate(opening | closing) | closing
    data = data.copy()
    data[opening | (bracketed & bare & (data == ord(",")))] = ord(SEPARATOR)
    return data, bracketed, quotes | closing | (bare & blank)


def _clauses(words: _Words, lines: Ints) -> Rows:
    size, signs = len(words.values), words.signs
    heads, labels, modes = words.after("\n") - 1, words.after(":") - 1, words.after("[")
    couples = signs[:-1].astype(np.uint16) << 8 | signs[1:]
    negates = np.isin(signs[:-1], list(b"-~\xac"))
    kinds = np.full(size, FACT, np.int8)
    for couple, kind in _ARROWS.items():
        is_arrow = couples == couple
        kinds[words.following[:-1][is_arrow]] = kind
        negates &= ~is_arrow
    negated = arrays.marked(size, words.following[:-1][negates])

    nots = np.flatnonzero(arrays.to_flags(pc.is_in(words.values, arrays.texts(["not"]))))
    is_atom = ~arrays.marked(size, np.concatenate([labels, nots, modes]))
    roles = np.full(size, PRESENT, np.int8)
    roles[nots + 1], roles[heads] = ABSENT, HEAD
    label_of = np.full(len(heads), size)
    label_of[np.searchsorted(heads, labels)] = labels
    parts = _Parts(heads, label_of, is_atom, kinds, negated, roles)
    if len(modes):
        return unchained(_with_modes(words, lines, parts))
    atoms = np.flatnonzero(is_atom)
    keys = arrays.take(words.values, atoms)
    return lines, kinds[heads], words.or_empty(label_of), keys, negated[atoms], roles[atoms]


def _with_modes(words: _Words, lines: Ints, parts: _Parts) -> ModalLines:
    """`parts` takes each mode for the word that it belongs to, which is put right here."""
    heads, label_of, is_atom, kinds, negated, roles = parts
    size, modes = len(words.values), words.after("[")
    # A mode stands before its atom, or else before a colon and for the head.
    line_of, in_label = np.searchsorted(heads, modes), arrays.marked(size + 1, label_of)[modes]
    atom_of = np.where(in_label, heads[line_of], modes + 1)
    starts = np.append(0, heads + 1)[line_of[in_label]]
    label_of[line_of[in_label]] = np.where(starts < modes[in_label], starts, size)
    is_atom[starts] = False
    own = modes[~in_label]
    roles[own[roles[own] == ABSENT] + 1] = ABSENT
    # What has a mode after the arrow is a link, and any other word between two is `otherwise`.
    arrows = np.flatnonzero(kinds != FACT)
    arrow_of = heads.copy()
    arrow_of[np.searchsorted(heads, arrows)] = arrows
    later = np.flatnonzero(np.arange(size) > np.repeat(arrow_of, np.diff(heads, prepend=-1)))
    is_atom[later] = arrays.marked(size, atom_of)[later]
    roles[later] = HEAD

    numbers, spellings = arrays.encode(arrays.take(words.values, modes))
    used, numbers = np.unique(2 * numbers + negated[modes], return_inverse=True)
    spelled = [spelled_mode(spellings[x // 2].as_py().decode(), x % 2 == 1) for x in used.tolist()]
    negated[atom_of] ^= np.array([flips for _, flips in spelled])[numbers]
    mode_of = np.zeros(size, np.int32)
    mode_of[atom_of] = numbers + 1
    atoms = np.flatnonzero(is_atom)
    return ModalLines(
        lines,
        kinds[arrow_of],
        words.or_empty(label_of),
        np.searchsorted(heads, atoms),
        arrays.take(words.values, atoms),
        mode_of[atoms],
        negated[atoms],
        roles[atoms],
        [PLAIN, *(mode for mode, _ in spelled)],
    )


def _pairs(words: _Words, lines: Ints) -> tuple[Ints, pa.Array, pa.Array]:
    """The line, the winner and the loser of each. A line ranks its first label against the rest."""
    size, ends = len(words.values), words.after("\n")
    counts = np.diff(ends, prepend=0) - 1
    firsts = np.repeat(ends - counts - 1, counts)
    others = np.flatnonzero(~arrays.marked(size, firsts))
    loses = arrays.marked(size, words.after("<") - 1)[firsts]
    winners, losers = np.where(loses, others, firsts), np.where(loses, firsts, others)
    return (
        np.repeat(lines, counts),
        arrays.take(words.values, winners),
        arrays.take(words.values, losers),
    )
