"""A frame's evidence in the kernel: its mask is cut into *planes* of 32 bits, each with a trie.

Below the mask are bits of the kernel's own, which say of each literal that it has been announced in
the pass for a tier.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from defeasible.rules.logic.model import Signed
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.frames import Frame, Slot, is_fact
from ..kernels import masks, sql

PLANE_BITS = 32

# The first id of a row that has no arguments, or none in its key.
PADDING = ""

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Planes:
    frame: Frame
    tiers: Sequence[Tier]
    leading: Sequence[int] = ()
    """The arguments of the key that come first in a trie."""

    def __len__(self) -> int:
        return -(-(self._offset + self.frame.mask_bits) // PLANE_BITS)

    @cached_property
    def places(self) -> Sequence[int | None]:
        """The argument at each level of a trie. With the key first, rivals have one owner."""
        key: list[int | None] = [*dict.fromkeys([*self.leading, *self.frame.grouping])]
        return [*(key or [None]), *(p for p in range(self.frame.arity) if p not in key)]

    @property
    def key_depth(self) -> int:
        return len(self.frame.grouping) or 1

    def path(self, args: Sequence[_Item], padding: _Item) -> list[_Item]:
        return [padding if place is None else args[place] for place in self.places]

    def announcement(self, literal: Signed, tier: Tier) -> tuple[int, int]:
        """A plane, and a bit in it."""
        place = self.frame.columns.index(literal) * self._stride + self.tiers.index(tier)
        plane, shift = divmod(place, PLANE_BITS)
        return plane, 1 << shift

    def announcements(self, tier: Tier) -> Mapping[int, int]:
        """Of all literals, by plane."""
        found: defaultdict[int, int] = defaultdict(int)
        for plane, bit in (self.announcement(literal, tier) for literal in self.frame.columns):
            found[plane] |= bit
        return found

    def bits(self, slots: Iterable[Slot], strength: int) -> Mapping[int, int]:
        """By plane. A fact has all tiers in its one bit."""
        found: defaultdict[int, int] = defaultdict(int)
        for slot in slots:
            plane, shift = divmod(self._offset + self.frame.slot_numbers[slot], PLANE_BITS)
            found[plane] |= (1 if is_fact(slot) else strength) << shift
        return found

    def from_mask(self) -> list[str]:
        """SQL for each plane, over the words of a mask."""
        return [_cut(self._words, self._span(plane), "uint32") for plane in range(len(self))]

    def to_mask(self, plane: int, column: str) -> list[str]:
        """SQL for each word of a mask, over the column of one plane."""
        held, kind = {column: self._span(plane)}, masks.word_type(self.frame)
        return [_cut(held, span, kind) for span in self._words.values()]

    @property
    def _stride(self) -> int:
        """It divides a plane, so that a literal's announcements are all in one."""
        return len(self.tiers) and 1 << (len(self.tiers) - 1).bit_length()

    @cached_property
    def _offset(self) -> int:
        """A whole number of slots, so that none spans two planes."""
        return -(-len(self.frame.columns) * self._stride // len(Tier)) * len(Tier)

    @cached_property
    def _words(self) -> dict[str, range]:
        starts = range(0, self.frame.mask_bits, masks.WORD_BITS)
        spans = (range(n, min(n + masks.WORD_BITS, self.frame.mask_bits)) for n in starts)
        return dict(zip(masks.words(self.frame), spans, strict=True))

    def _span(self, plane: int) -> range:
        return range(start := plane * PLANE_BITS - self._offset, start + PLANE_BITS)


def _cut(columns: Mapping[str, range], wanted: range, kind: str) -> str:
    """Some bits of a mask, from columns that each have a range of them."""
    parts = []
    for name, held in columns.items():
        if shared := range(max(held.start, wanted.start), min(held.stop, wanted.stop)):
            bits = f"(({name} >> {shared.start - held.start})::uint64 & {(1 << len(shared)) - 1})"
            parts.append(f"({bits}::{kind} << {shared.start - wanted.start})")
    return f"{sql.nested('|', parts, '0')}::{kind}"
