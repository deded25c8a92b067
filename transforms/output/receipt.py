"""What a bundle counted and wrote. Only files that a receipt names are part of a result."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, Self

import pyarrow as pa

from .counts import CONTRADICTORY, UNRESOLVED, Counts


class Section(StrEnum):
    """The kinds of table in a result. `WITHHELD` and `GIVEN` serve explanations."""

    CONCLUSIONS = "conclusions"
    NEGATIVE = "negative"
    WITHHELD = "withheld"
    GIVEN = "given"
    SET_ASIDE = "set_aside"

    @property
    def is_public(self) -> bool:
        """Whether its files have the format that the user chose. The others are Parquet."""
        return self in (Section.CONCLUSIONS, Section.NEGATIVE)


class Part(NamedTuple):
    """One file of a table. Its `path` is relative to the folder that it was written under."""

    section: Section
    predicate: str
    arity: int
    path: str
    rows: int


@dataclass(frozen=True)
class Receipt:
    counts: Counts
    parts: tuple[Part, ...] = ()

    @property
    def contradictions(self) -> dict[str, int]:
        """By predicate, the atoms of which both signs are definite."""
        return self.counts.by_name(CONTRADICTORY)

    @property
    def unresolved(self) -> dict[str, int]:
        """By predicate, the atoms of which both signs are potential and neither is defeasible."""
        return self.counts.by_name(UNRESOLVED)

    @classmethod
    def merge(cls, receipts: Iterable[Self]) -> Self:
        many = list(receipts)
        parts = tuple(part for receipt in many for part in receipt.parts)
        return cls(Counts.merge(receipt.counts for receipt in many), parts)

    def to_bytes(self) -> bytes:
        table = self.counts.table.replace_schema_metadata({"parts": json.dumps(self.parts)})
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        return bytes(sink.getvalue())

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        table = pa.ipc.open_stream(content).read_all()
        rows = json.loads(table.schema.metadata[b"parts"])
        parts = tuple(Part(Section(section), *rest) for section, *rest in rows)
        return cls(Counts(table.replace_schema_metadata()), parts)
