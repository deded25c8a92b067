"""Turns verdicts into counts and files."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import starmap
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules.arrays import Strengths
from defeasible.rules.logic.conflict import Rivalry
from defeasible.rules.logic.model import Signed
from defeasible.rules.logic.tiers import Tier
from .. import files
from .columns import Columns, Declared, as_declared
from .formats import Format
from .receipt import Counts, Part, Receipt, Section
from .selection import (
    GROUND_VERDICTS,
    SHARED,
    Selection,
    Verdicts,
    by_predicate,
    ground_rows,
    ground_tables,
    literal_rows,
    predicate_rows,
    tagged,
    tagged_rows,
    with_strengths,
)

# Batches are pooled and cut to about this size, which bounds the memory of writers and of readers.
BYTES_PER_FILE = 64 << 20

_Key = TypeVar("_Key")


@dataclass(frozen=True)
class Output:
    """Counts the selected conclusions, and writes them under `folder` if there is one.

    With `explainable` it writes a whole result: also the other literals, and the table that gave
    each fact. Without, the files serve only to print lines, and `GROUND_VERDICTS` share one, since
    a file for each of very many predicates would take longer than the reasoning.
    """

    selection: Selection
    folder: str | None = None
    format: Format = Format.PARQUET
    explainable: bool = False
    rivalry: Rivalry = field(default_factory=Rivalry)
    keeps_unrefuted: bool = False
    """Whether to write a further row for each literal that is unrefuted and not `+d`."""
    declared: Declared = field(default_factory=Declared)

    def record(self, batches: Iterable[Verdicts]) -> Receipt:
        """Record batches that are all about the same predicates."""
        if self.folder is None:
            return Receipt(
                Counts.merge(Counts.of(batch, self.selection, self.rivalry) for batch in batches)
            )
        return Receipt.merge(
            Receipt(
                Counts.of(pool, self.selection, self.rivalry), tuple(self._write_verdicts(pool))
            )
            for pool in _pooled(batches)
        )

    def record_ground(self, ground: pa.Table) -> Receipt:
        """Record `GROUND_VERDICTS`, in which an atom has the rows of both its signs."""
        parts = () if self.folder is None else tuple(self._write_ground(ground))
        return Receipt(Counts.of_ground(ground, self.selection, self.rivalry), parts)

    def tables(self, verdicts: Verdicts) -> Iterator[tuple[str, pa.Table]]:
        """In place of files, the table of each predicate that has a selected conclusion."""
        assert verdicts.arguments is not None
        listed = {n: self.selection.listed(n, held) for n, held in verdicts.strengths.items()}
        for predicates, rows in _distinct_tables(verdicts.arguments, listed):
            yield from (self._table(predicate, rows) for predicate in predicates)

    def ground_tables(self, ground: pa.Table) -> Iterator[tuple[str, pa.Table]]:
        """`tables` for `GROUND_VERDICTS`. Each proposition has a table to itself."""
        ground = with_strengths(ground, tagged(np.asarray(ground["strength"])))
        for predicate, rows in ground_tables(ground, self.selection.listed_rows(ground)):
            each = by_predicate(rows) if "predicate" in rows.column_names else [(predicate, rows)]
            yield from starmap(self._table, each)

    def _table(self, predicate: str, rows: pa.Table) -> tuple[str, pa.Table]:
        plain = rows.set_column(rows.num_columns - 1, "tag", rows["tag"].cast(pa.string()))
        return predicate, as_declared(plain, self.declared.of(predicate))

    def _write_verdicts(self, verdicts: Verdicts) -> Iterator[Part]:
        arguments, strengths = verdicts.arguments, verdicts.strengths
        assert arguments is not None
        if arguments:
            yield from self._write_predicates(arguments, strengths)
        else:
            yield from self._write_ground(_as_ground(strengths))
        for (name, table), stated in verdicts.given.items() if self.explainable else ():
            rows = literal_rows(arguments, name.negated, stated)
            source = pa.DictionaryArray.from_arrays(np.zeros(len(rows), np.int8), [table])
            rows = rows.append_column("table", source)
            yield from self._write(rows, Section.GIVEN, [name.predicate])

    def _write_predicates(
        self, arguments: Sequence[pa.Array], strengths: Mapping[Signed, Strengths]
    ) -> Iterator[Part]:
        listed = {name: self.selection.listed(name, held) for name, held in strengths.items()}
        for predicates, rows in _distinct_tables(arguments, listed):
            yield from self._write(rows, Section.CONCLUSIONS, predicates)
        if self.explainable:
            withheld = {name: tagged(held) - listed.pop(name) for name, held in strengths.items()}
            unrefuted = {
                n: _only_unrefuted(x) for n, x in strengths.items() if self.keeps_unrefuted
            }
            for columns in withheld, unrefuted:
                for predicates, rows in _distinct_tables(arguments, columns):
                    yield from self._write(rows, Section.WITHHELD, predicates)

    def _write_ground(self, ground: pa.Table) -> Iterator[Part]:
        strengths = np.asarray(ground["strength"])
        if self.explainable and self.keeps_unrefuted:
            unrefuted = _only_unrefuted(strengths)
            for predicate, rows in ground_tables(with_strengths(ground, unrefuted), unrefuted != 0):
                yield from self._write(rows, Section.WITHHELD, [predicate])
        ground = with_strengths(ground, tagged(strengths))
        listed = self.selection.listed_rows(ground)
        if self.explainable:
            withheld = ~listed & (np.asarray(ground["strength"]) != 0)
            for section, chosen in ((Section.CONCLUSIONS, listed), (Section.WITHHELD, withheld)):
                for predicate, rows in ground_tables(ground, chosen):
                    yield from self._write(rows, section, [predicate])
        else:
            yield from self._write(
                tagged_rows(ground.filter(listed)), Section.CONCLUSIONS, [SHARED]
            )
        if self.selection.negative:
            rows = _negative_rows(ground, self.selection)
            yield from self._write(rows, Section.NEGATIVE, [SHARED])

    def _write(self, rows: pa.Table, section: Section, predicates: list[str]) -> Iterator[Part]:
        """Encode the rows once for all predicates of the same columns, and give each its copy."""
        assert self.folder is not None
        if not rows:
            return
        file_format = Format(self.format) if section.is_public else Format.PARQUET
        arity = sum(name.startswith("arg") for name in rows.column_names)
        alike: defaultdict[Columns, list[str]] = defaultdict(list)
        for predicate in predicates:
            alike[section.columns(predicate, self.declared)].append(predicate)
        for columns, sharing in alike.items():
            content = file_format.serialize(as_declared(rows, columns))
            for predicate in sharing:
                name = part_name(file_format)
                with files.create(files.join(self.folder, name)) as file:
                    file.write(memoryview(content))
                yield Part(section, predicate, arity, name, len(rows))


def part_name(file_format: Format) -> str:
    return "part-" + files.unique_name(f".{file_format}")


def _only_unrefuted(strengths: Strengths) -> Strengths:
    return np.asarray(strengths & np.uint8(Tier.UNREFUTED) * (strengths < Tier.DEFEASIBLE))


def _distinct_tables(
    arguments: Sequence[pa.Array], strengths: Mapping[Signed, Strengths]
) -> Iterator[tuple[list[str], pa.Table]]:
    """Each table that has rows, with all the predicates that have exactly those rows."""
    held = {name: column for name, column in strengths.items() if column.any()}
    alike = defaultdict(list)
    for predicate in dict.fromkeys(name.predicate for name in held):
        signs = (held.get(Signed(predicate, negated)) for negated in (False, True))
        alike[tuple(b"" if sign is None else sign.tobytes() for sign in signs)].append(predicate)
    for key, predicates in alike.items():
        columns = [np.frombuffer(sign, np.uint8) if sign else None for sign in key]
        yield predicates, predicate_rows(arguments, columns)


def _negative_rows(ground: pa.Table, selection: Selection) -> pa.Table:
    """A row for each literal and tag, since one negative tag need not imply another."""
    literals, included = ground_rows(ground), selection.included_rows(ground)
    tables = []
    for tag in sorted(selection.tags):
        rows = literals.filter(included & ((np.asarray(ground["refuted"]) & int(tag)) != 0))
        tables.append(rows.append_column("tag", pa.repeat(tag.word, len(rows))))
    return pa.concat_tables(tables)


def _as_ground(propositions: Mapping[Signed, Strengths]) -> pa.Table:
    rows: list[dict[str, object]] = [
        name._asdict() | {"args": [], "strength": strength, "refuted": 0}
        for name, strengths in propositions.items()
        for strength in strengths.tolist()
    ]
    return pa.Table.from_pylist(rows, GROUND_VERDICTS)


def _pooled(batches: Iterable[Verdicts]) -> Iterator[Verdicts]:
    pool: list[Verdicts] = []
    pooled_bytes = 0
    for batch in batches:
        for piece, size in _cut(batch):
            if pool and pooled_bytes + size > BYTES_PER_FILE:
                yield _joined(pool)
                pool, pooled_bytes = [], 0
            pool.append(piece)
            pooled_bytes += size
    if pool:
        yield _joined(pool)


def _cut(batch: Verdicts) -> Iterator[tuple[Verdicts, int]]:
    """Equal slices that each fit in a file, with their sizes."""
    assert batch.arguments is not None
    rows = max(map(len, batch.strengths.values()), default=0)
    size = rows * len(batch.strengths) + sum(map(_decoded_size, batch.arguments))
    pieces = min(rows, 1 + size // BYTES_PER_FILE)
    for piece in range(pieces):
        part = slice(rows * piece // pieces, rows * (piece + 1) // pieces)
        sliced = replace(
            batch,
            arguments=tuple(column[part] for column in batch.arguments),
            strengths={name: column[part] for name, column in batch.strengths.items()},
            given={source: column[part] for source, column in batch.given.items()},
        )
        yield sliced, size // pieces


def _decoded_size(column: pa.Array) -> int:
    if not pa.types.is_dictionary(column.type):
        return int(column.nbytes)
    lengths = pc.binary_length(column.dictionary).take(column.indices)
    return int(pc.sum(lengths, min_count=0).as_py()) + 4 * len(column)


def _joined(pool: Sequence[Verdicts]) -> Verdicts:
    columns = zip(*(batch.arguments or () for batch in pool), strict=True)
    sizes = [max(map(len, batch.strengths.values())) for batch in pool]
    return Verdicts(
        tuple(
            pa.concat_arrays([chunk.cast(pa.string()) for chunk in column]) for column in columns
        ),
        _joined_columns([batch.strengths for batch in pool], sizes, np.uint8),
        _joined_columns([batch.given for batch in pool], sizes, np.bool_),
    )


def _joined_columns(
    batches: Sequence[Mapping[_Key, np.ndarray]], sizes: Sequence[int], kind: type[np.generic]
) -> dict[_Key, np.ndarray]:
    """Columns end to end, with zeros where a batch lacks one."""
    blanks = [np.zeros(size, kind) for size in sizes]
    return {
        key: np.concatenate([b.get(key, blank) for b, blank in zip(batches, blanks, strict=True)])
        for key in dict.fromkeys(key for batch in batches for key in batch)
    }
