"""Copying what a run reads of its databases to its work folder, once.

Bundles that are repeated and runs that are resumed then see the same rows in the same order,
and workers need neither a way to the database nor its password.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import Any, NamedTuple

import pyarrow as pa
import xxhash

from defeasible.rules.messages import shown
from ... import files
from ..formats.columnar import constants_of
from ..formats.layout import Pick
from .database import ChangedError, Database, DataSource
from .relation import Copy, Relation

_RECORD = "copies.json"

Wanted = Mapping[Relation, Sequence[Pick]]


class Snapshot(NamedTuple):
    """`checksum` covers the rows of all the copies."""

    copies: Mapping[Relation, Copy]
    checksum: str
    is_reused: bool


def snapshot_of(wanted: Wanted, folder: str, announce: Callable[[str], None]) -> Snapshot:
    """The one that an earlier attempt at the run left in the folder, if whole, or a new one."""
    places = {relation: files.join(folder, str(at)) for at, relation in enumerate(wanted)}
    headings = [[x.file.name, *map(x.heading, picks)] for x, picks in wanted.items()]
    with suppress(FileNotFoundError, ValueError, LookupError, TypeError):
        record = json.loads(files.read(files.join(folder, _RECORD)))
        recorded = zip(places.items(), record["sizes"], strict=True)
        copies = {relation: Copy(place, tuple(sizes)) for (relation, place), sizes in recorded}
        checksums = [_checksum(copy) for copy in copies.values()]
        if (record["headings"], record["checksums"]) == (headings, checksums):
            return Snapshot(copies, " ".join(checksums), is_reused=True)
    files.delete_folder(folder)
    by_origin: dict[DataSource, dict[Relation, Sequence[Pick]]] = defaultdict(dict)
    for relation, picks in wanted.items():
        by_origin[relation.origin][relation] = picks
    written: dict[Relation, tuple[Copy, str]] = {}
    for origin, own in by_origin.items():
        try:
            written |= _copied(origin, own, places, announce, is_busy=False)
        except ChangedError:
            written |= _copied(origin, own, places, announce, is_busy=True)
    copies = {relation: written[relation][0] for relation in wanted}
    checksums = [written[relation][1] for relation in wanted]
    sizes = [copy.sizes for copy in copies.values()]
    record = {"headings": headings, "sizes": sizes, "checksums": checksums}
    files.write(files.join(folder, _RECORD), json.dumps(record).encode())
    return Snapshot(copies, " ".join(checksums), is_reused=False)


def _checksum(copy: Copy) -> str:
    checksum = xxhash.xxh3_64()
    for part in range(len(copy.sizes)):
        checksum.update(files.read(copy.path(part)))
    return checksum.hexdigest()


def _copied(
    origin: DataSource,
    wanted: Wanted,
    places: Mapping[Relation, str],
    announce: Callable[[str], None],
    is_busy: bool,
) -> dict[Relation, tuple[Copy, str]]:
    """These tables of one database, from one transaction, each with its checksum."""
    written = {}
    with origin.kind.opened(origin, [each.entry for each in wanted], is_busy) as database:
        for relation, picks in wanted.items():
            announce(f"Copy {shown(str(relation.entry))}")
            with closing(_texts(database, relation, picks)) as batches:
                written[relation] = _written(batches, places[relation])
    return written


def _written(batches: Iterator[pa.RecordBatch], folder: str) -> tuple[Copy, str]:
    sizes, checksum = list[int](), xxhash.xxh3_64()
    for part, batch in enumerate(batches):
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, batch.schema) as writer:
            writer.write_batch(batch)
        content = sink.getvalue()
        with files.create(Copy(folder, ()).path(part)) as file:
            file.write(content)
        checksum.update(content)
        sizes.append(content.size)
    return Copy(folder, tuple(sizes)), checksum.hexdigest()


def _texts(
    database: Database, relation: Relation, picks: Sequence[Pick]
) -> Generator[pa.RecordBatch, None, None]:
    present = database.columns(relation.entry)
    names = [relation.names[pick.position] for pick in picks if pick.is_read]
    for name in sorted(set(names) - present.keys()):
        raise relation.file.error(f"has lost its column `{shown(name)}` since the run began.")
    kinds = {name: present[name] for name in names}
    order = list(kinds)

    def text(cells: Sequence[Any], pick: Pick) -> pa.Array:
        if not pick.is_read:
            return pa.nulls(len(cells[0]), pa.string())
        name = relation.names[pick.position]
        own = cells[order.index(name)]
        return constants_of(lambda: database.text(own, kinds[name], pick), name, relation.file)

    batches = database.batches(database.query(relation.entry, kinds), len(kinds) or 1)
    # A thread fetches the next batch meanwhile, which also leaves this one free to see Ctrl-C.
    with closing(batches), ThreadPoolExecutor(1) as fetcher:
        coming = fetcher.submit(next, batches, None)
        try:
            while (cells := coming.result()) is not None:
                coming = fetcher.submit(next, batches, None)
                yield pa.record_batch({relation.heading(x): text(cells, x) for x in picks})
        finally:
            if not coming.done():
                database.interrupt()
