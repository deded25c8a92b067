"""A frame's evidence between the kernel's passes, as columns of ids."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from defeasible.rules.arrays import Flags, to_arrow
from defeasible.rules.logic.model import Signed
from defeasible.rules.logic.tiers import ALTERNATING, Tier
from ..database import text
from ..kernels import masks, sql
from ..kernels.bucket import Bucket
from ..vm.layout import Words
from .constants import Constants
from .planes import PADDING, PLANE_BITS, Planes

# With so many places for each contest that is open, few others share a place with one.
_SPARE_PLACES = 32
_SAMPLE_ROWS = 1024
_MIXER = np.uint32(0x9E3779B1)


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

    def sample(self, argument: int) -> set[int]:
        """Some of the ids in one of the arguments."""
        columns = (each[self.planes.places.index(argument)] for each in self.rows.values())
        return {x for ids in columns for x in ids[:: len(ids) // _SAMPLE_ROWS + 1].tolist()}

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
        hashes = {plane: self._contests(columns) for plane, columns in self.rows.items()}
        opened = [
            hashes[plane][_merely_unrefuted(bits, sum(each.get(plane, 0) for each in marks)) != 0]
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
            bits &= ~np.uint32(sum(each.get(plane, 0) for each in announced))

    def _paths(self, plane: int, mask: int, value: int) -> list[Words]:
        *ids, bits = self.rows.get(plane, [np.zeros(0, np.uint32)])
        return _chosen(ids, found) if (found := bits & mask == value).any() else []

    def _contests(self, columns: Sequence[Words]) -> Words:
        """A hash that rivals share, in whatever plane."""
        first, *others = columns[: self.planes.key_depth]
        hashes = first * _MIXER
        for column in others:
            hashes ^= hashes >> 15
            hashes += column
            hashes *= _MIXER
        return hashes


def evidence_sql(
    parts: Sequence[Evidence], constants: Constants, bucket: Bucket, is_final: bool
) -> str:
    """Of parts that share no key, with each row once. If `is_final`, perhaps `with_others` too.

    The ids are Arrow dictionaries, so a text costs nothing unless a later step reads it.
    """
    planes = parts[0].planes
    args, queries = sql.arguments(planes.frame.arity), []
    present = sorted({plane for part in parts for plane in part.rows}) or [0]
    has_others = is_final and planes.frame.has_rival_rows and len(present) == 1

    def table(plane: int, *columns: Words) -> pa.Table:
        named = {
            args[place]: pa.DictionaryArray.from_arrays(to_arrow(ids), constants.texts, safe=False)
            for place, ids in zip(planes.places, columns, strict=False)
            if place is not None
        }
        if has_others:
            named[f"other_p{plane}"] = to_arrow(
                _of_others(columns[: planes.key_depth], columns[-1])
            )
        return pa.table({**named, f"p{plane}": to_arrow(columns[-1])})

    nothing = [np.zeros(0, np.uint32)] * (len(planes.places) + 1)
    for plane in present:
        tables = (table(plane, *part.rows.get(plane, nothing)) for part in parts)
        words = [
            word
            for prefix in ("", "other_")[: 1 + has_others]
            for word in sql.named(planes.to_mask(plane, prefix), f"{prefix}m")
        ]
        queries.append(sql.select([*args, *words], bucket.register(pa.concat_tables(tables))))
    if len(queries) == 1:
        return f"({queries[0]})"
    return bucket.table(sql.fold(args, masks.words(planes.frame), sql.union(queries)))


def _of_others(key: Sequence[Words], bits: Words) -> Words:
    """The bits of the other rows of each key, which a trie has left side by side."""
    follows = np.zeros(len(bits) + 1, np.bool_)
    follows[1:-1] = np.logical_and.reduce([ids[1:] == ids[:-1] for ids in key])
    rows, others = np.flatnonzero(follows[:-1] | follows[1:]), np.zeros_like(bits)
    own, keys = bits[rows], np.cumsum(~follows[rows])
    for bit in map(np.uint32, (1 << n for n in range(PLANE_BITS))):
        if (has := own & bit != 0).any():
            others[rows[np.bincount(keys, has)[keys] > has]] |= bit
    return others


def _merely_unrefuted(bits: Words, unrefuted: int) -> Words:
    """Those of the bits `unrefuted` that are set without the next one, which is for `+d`."""
    return np.asarray(bits & ~(bits >> 1) & unrefuted, np.uint32)


def _chosen(columns: Iterable[Words], flags: Flags) -> list[Words]:
    return [column[flags] for column in columns]
