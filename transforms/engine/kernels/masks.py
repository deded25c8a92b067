"""How a frame's evidence is packed: a bit for a fact and a strength for any other slot, in words.

Evidence about one row is then folded by a bitwise or, in any order and any number of times.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from defeasible.rules.arrays import Flags, Ints
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.frames import Frame, Slot, is_fact
from .sql import any_of, nested

WORD_BITS = 64
_ALL_TIERS = Tier.DEFINITE.strength


def words(frame: Frame, prefix: str = "") -> list[str]:
    return [f"{prefix}m{word}" for word in range(-(-frame.mask_bits // WORD_BITS))]


def word_type(frame: Frame) -> str:
    """The narrowest that will do, by a name that DuckDB and NumPy share."""
    return f"uint{next((bits for bits in (8, 16, 32) if frame.mask_bits <= bits), WORD_BITS)}"


def place(frame: Frame, slot: Slot) -> tuple[int, int]:
    """The slot's word, and its shift in that word."""
    return divmod(frame.slot_numbers[slot], WORD_BITS)


def pack(frame: Frame, strengths: Mapping[Slot, str]) -> list[str]:
    """SQL for each word, given SQL for the strength in some slots that are not those of facts."""
    kind = word_type(frame)
    parts: list[list[str]] = [[] for _ in words(frame)]
    for slot, strength in strengths.items():
        word, shift = place(frame, slot)
        parts[word].append(f"(({strength})::{kind} << {shift})")
    return [f"{nested('|', each, '0')}::{kind}" for each in parts]


def unpack(frame: Frame, slot: Slot, source: Sequence[str] = ()) -> str:
    """The slot's strength. `source` has SQL for each word, if those are not plain columns."""
    word, shift = place(frame, slot)
    shifted = f"({source[word] if source else f'm{word}'} >> {shift})"
    if is_fact(slot):
        return f"(({shifted} & 1)::uint8 * {_ALL_TIERS})"
    return f"({shifted} & {_ALL_TIERS})::uint8"


def has_any(frame: Frame, slots: Iterable[Slot]) -> str:
    """Whether a row has evidence in one of these slots, all of which has their lowest bit."""
    chosen = zip(words(frame), pack_facts(frame, 1, dict.fromkeys(slots)), strict=True)
    return any_of(
        [f"({word} & {bits}::{word_type(frame)}) <> 0" for word, (bits,) in chosen if bits]
    )


def rows_with_any(frame: Frame, slots: Iterable[Slot], columns: Sequence[Ints]) -> Flags:
    """What `has_any` gives, from an array for each word."""
    found = np.zeros(len(columns[0]), np.bool_)
    for column, bits in zip(columns, pack_facts(frame, 1, dict.fromkeys(slots)), strict=True):
        if bits.any():
            found |= column.view(bits.dtype) & bits != 0
    return found


def read(frame: Frame, slot: Slot, columns: Sequence[Ints]) -> Ints:
    """What `unpack` gives, from an array for each word."""
    word, shift = place(frame, slot)
    shifted = (columns[word] >> shift & _ALL_TIERS).astype(np.int64)
    return (shifted & 1) * _ALL_TIERS if is_fact(slot) else shifted


def unsettled(frame: Frame, labels: Iterable[str]) -> list[str]:
    """SQL for each word: the bits that say that one of these rules is unrefuted, but not `+d`."""
    bits = pack(frame, dict.fromkeys(labels, str(Tier.UNREFUTED.value)))
    step = Tier.DEFEASIBLE.bit_length() - Tier.UNREFUTED.bit_length()
    return [f"({m} & ~({m} >> {step}) & {b})" for m, b in zip(words(frame), bits, strict=True)]


def pack_facts(
    frame: Frame, rows: int, holds: Mapping[Slot, NDArray[np.bool_] | None]
) -> list[NDArray[np.unsignedinteger]]:
    """Each word as an array, given the rows for which each slot is a fact (None for all)."""
    kind = np.dtype(word_type(frame))
    packed = [np.zeros(rows, kind) for _ in words(frame)]
    for slot, chosen in holds.items():
        word, shift = place(frame, slot)
        bit = kind.type(1 << shift)
        packed[word] |= bit if chosen is None else chosen * bit
    return packed
