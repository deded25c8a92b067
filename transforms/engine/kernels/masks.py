"""How a frame's evidence is packed: three bits for each slot, in as many words as it takes.

Evidence about one row is then folded by a bitwise or, in any order and any number of times.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.frames import Frame, Slot
from .sql import nested

_BITS = len(Tier)
_SLOTS_PER_WORD = 64 // _BITS


def words(frame: Frame) -> list[str]:
    return [f"m{word}" for word in range(-(-len(frame.slots) // _SLOTS_PER_WORD))]


def word_type(frame: Frame) -> str:
    """The narrowest that will do, by a name that DuckDB and NumPy share."""
    bits = _BITS * len(frame.slots)
    return f"uint{next((width for width in (8, 16, 32) if bits <= width), 64)}"


def pack(frame: Frame, strengths: Mapping[Slot, str]) -> list[str]:
    """SQL for each word, given SQL for the strength in some of the slots."""
    kind = word_type(frame)
    parts: list[list[str]] = [[] for _ in words(frame)]
    for slot, strength in strengths.items():
        word, shift = _place(frame, slot)
        parts[word].append(f"(({strength})::{kind} << {shift})")
    return [f"{nested('|', each, '0')}::{kind}" for each in parts]


def unpack(frame: Frame, slot: Slot, table: str = "") -> str:
    word, shift = _place(frame, slot)
    return f"(({table}m{word} >> {shift}) & {Tier.DEFINITE.strength})::uint8"


def pack_facts(
    frame: Frame, rows: int, holds: Mapping[Slot, NDArray[np.bool_] | None]
) -> list[NDArray[np.unsignedinteger]]:
    """Each word as an array, given the rows for which each slot is a fact (None for all)."""
    kind = np.dtype(word_type(frame))
    packed = [np.zeros(rows, kind) for _ in words(frame)]
    for slot, chosen in holds.items():
        word, shift = _place(frame, slot)
        bits = kind.type(Tier.DEFINITE.strength << shift)
        packed[word] |= bits if chosen is None else chosen * bits
    return packed


def _place(frame: Frame, slot: Slot) -> tuple[int, int]:
    word, place = divmod(frame.slot_numbers[slot], _SLOTS_PER_WORD)
    return word, _BITS * place
