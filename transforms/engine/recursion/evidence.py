"""A frame's evidence between the kernel's passes, as columns of ids."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from defeasible.rules.arrays import Flags, to_arrow, to_flags
from defeasible.rules.logic.model import Signed
from defeasible.rules.logic.tiers import ALTERNATING, Tier
from defeasible.rules.planning.frames import is_fact
from ..database import text
from ..kernels import sql
from ..vm.layout import Words
from .constants import Constants
from .planes import PADDING, Planes

# With so many places for each contest that is open, few others share a place with one.
_SPARE_PLACES = 32
_SAMPLE_ROWS = 1024
_MIXER, _WIDE_MIXER = np.uint32(0x9E3779B1), np.uint64(0x9E3779B97F4A7C15)


@dataclass
class Evidence:
    """`rows` has for each plane the columns of some rows' paths, and then of their bits.

    A rule is *open* on a row if its body is unrefuted there but not `+d`.
    """

    planes: Planes
    rows: dict[int, Sequence[Words]]

    @classmethod
    def of(cls, planes: Planes, seeds: str | None, constants: Constants) -> Self:
        if not seeds:
            return cls(planes, {})
        path = planes.path(sql.arguments(planes.frame.arity), text(PADDING))
        query = sql.select(sql.named([*path, *planes.from_mask()], "c"), seeds)
        columns = constants.add_rows(query)
        ids, words = columns[: len(path)], columns[len(path) :]
        return cls(planes, {plane: [*ids, bits] for plane, bits in enumerate(words) if bits.any()})

    def columns(self, plane: int) -> Sequence[Words]:
        return self.rows.get(plane) or [np.zeros(0, np.uint32)] * (len(self.planes.places) + 1)

    def replace_by(self, planes: Iterable[Words]) -> None:
        self.rows.clear()
        self.rows |= ((plane, [*columns]) for plane, columns in enumerate(planes) if columns.size)

    def sample(self, argument: int) -> list[int]:
        """Some of the ids in one of the arguments."""
        columns = (each[self.planes.places.index(argument)] for each in self.rows.values())
        return [x for ids in columns for x in ids[:: len(ids) // _SAMPLE_ROWS + 1].tolist()]

    def led_by(self, arguments: Sequence[int]) -> Self:
        planes = replace(self.planes, leading=arguments)
        order = [*map(self.planes.places.index, planes.places), -1]
        return type(self)(planes, {n: [x[i] for i in order] for n, x in self.rows.items()})

    def open_on(self, label: str) -> list[Words]:
        """The paths of the rows on which the rule is open. There are no columns if none is."""
        ((plane, unrefuted),) = self.planes.bits([label], Tier.UNREFUTED).items()
        return self._paths(plane, unrefuted | unrefuted << 1, unrefuted)

    def holding(self, literal: Signed) -> list[Words]:
        """The paths of the rows for which it has been announced as `+d`."""
        plane, bit = self.planes.announcement(literal, Tier.DEFEASIBLE)
        return self._paths(plane, bit, bit)

    def split_off_decided(self, labels: Sequence[str]) -> Self:
        """Give up most contests in which no such rule is open, and no literal merely unrefuted."""
        marks = self.planes.bits(labels, Tier.UNREFUTED), self.planes.announcements(Tier.UNREFUTED)
        # Rivals share a hash, in whatever plane.
        depth = self.planes.key_depth
        hashes = {plane: _hashed(columns[:depth], _MIXER) for plane, columns in self.rows.items()}
        opened = [
            hashes[plane][_merely_unrefuted(bits, _bits_in(plane, marks)) != 0]
            for plane, (*_, bits) in self.rows.items()
        ]
        shift = max(32 - (sum(map(len, opened)) * _SPARE_PLACES).bit_length(), 4)
        is_open = np.zeros(1 << 32 - shift, np.bool_)
        for each in opened:
            is_open[each >> shift] = True
        decided = type(self)(self.planes, {})
        for plane, columns in self.rows.items():
            kept = is_open[hashes[plane] >> shift]
            decided.rows[plane], self.rows[plane] = _chosen(columns, ~kept), _chosen(columns, kept)
        return decided

    def reopen(self, labels: Sequence[str]) -> None:
        """For another turn: these rules are unrefuted only where `+d`, and nothing is announced."""
        unrefuted = self.planes.bits(labels, Tier.UNREFUTED)
        announced = [
            self.planes.announcements(tier) for tier in ALTERNATING if tier in self.planes.tiers
        ]
        for plane, (*_, bits) in self.rows.items():
            bits ^= _merely_unrefuted(bits, unrefuted.get(plane, 0))
            bits &= ~_bits_in(plane, announced)

    def digests(self) -> dict[int, pa.Array]:
        """For each plane, a hash of each row with its evidence."""
        announced = [self.planes.announcements(tier) for tier in self.planes.tiers]
        return {
            plane: to_arrow(_hashed([*ids, bits & ~_bits_in(plane, announced)], _WIDE_MIXER))
            for plane, (*ids, bits) in self.rows.items()
        }

    def drop_unchanged(self, earlier: Mapping[int, pa.Array]) -> None:
        """Since it had these `digests`. By rare chance another row is dropped too."""
        for plane, digests in self.digests().items():
            if plane in earlier:
                is_old = to_flags(pc.is_in(digests, earlier[plane]))
                self.rows[plane] = _chosen(self.rows[plane], ~is_old)

    def has_open_slots(self) -> bool:
        return any(_merely_unrefuted(*each).any() for each in self._unrefuted_bits())

    def promote(self) -> None:
        """Make `+d` all evidence that is unrefuted."""
        for bits, unrefuted in self._unrefuted_bits():
            bits |= (bits & unrefuted) << 1

    def _unrefuted_bits(self) -> Iterator[tuple[Words, int]]:
        slots = (slot for slot in self.planes.frame.slots if not is_fact(slot))
        unrefuted = self.planes.bits(slots, Tier.UNREFUTED)
        return ((bits, unrefuted.get(plane, 0)) for plane, (*_, bits) in self.rows.items())

    def _paths(self, plane: int, mask: int, value: int) -> list[Words]:
        *ids, bits = self.columns(plane)
        return _chosen(ids, found) if (found := bits & mask == value).any() else []


def _hashed(columns: Sequence[Words], mixer: np.unsignedinteger) -> NDArray[Any]:
    """As wide as the `mixer`."""
    first, *others = columns
    hashes: NDArray[Any] = first.astype(mixer.dtype) * mixer
    for column in others:
        hashes ^= hashes >> 4 * mixer.itemsize - 1
        hashes += column
        hashes *= mixer
    return hashes


def _bits_in(plane: int, marks: Iterable[Mapping[int, int]]) -> np.uint32:
    return np.uint32(sum(each.get(plane, 0) for each in marks))


def _merely_unrefuted(bits: Words, unrefuted: int | np.uint32) -> Words:
    """Those of the bits `unrefuted` that are set without the next one, which is for `+d`."""
    return np.asarray(bits & ~(bits >> 1) & unrefuted, np.uint32)


def _chosen(columns: Iterable[Words], flags: Flags) -> list[Words]:
    return [column[flags] for column in columns]
