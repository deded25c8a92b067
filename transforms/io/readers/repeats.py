"""Finding a file that an input gets twice, which matters where its rows are counted."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from hashlib import sha256

from defeasible.config.job import Query
from defeasible.rules.logic.model import Signed
from defeasible.rules.messages import counted
from .columns import Contents
from .databases.relation import Relation
from .formats.layout import Layout
from .formats.partitions import unpartitioned
from .shapes import Shape
from .stored import TableFile, uncompressed_name

_COMPARED_BYTES = 1 << 16


def repeat_warnings(
    queries: Sequence[Query], shapes: Mapping[Signed, Shape], contents: Mapping[str, Contents]
) -> Iterator[str]:
    """Other queries on one file, other sheets of it and other folders' values are other rows."""
    alike = defaultdict(list)
    for query in queries:
        shape = shapes.get(query.literal)
        if shape and query.table in contents and any(each.counted for each in shape.targets):
            for layout in contents[query.table].layouts:
                alike[query.literal, query.select, query.where, _part(layout)].append(layout.file)
    pairs: dict[Signed, list[tuple[TableFile, TableFile]]] = defaultdict(list)
    for (literal, *_, (_, within)), files in alike.items():
        is_relation = isinstance(within, Relation)
        pairs[literal] += [(files[0], x) for x in files[1:]] if is_relation else _copies(files)
    for literal, found in pairs.items():
        if found:
            (one, other), more = found[0], len(found) - 1
            what = f"{one.name} twice" if one == other else f"both {one.name} and {other.name}"
            yield (
                f"`{literal}` gets {what}"
                + ("" if one == other else ", which seem to be the same file")
                + (f", and {counted(more, 'more such pair')}" if more else "")
                + ". Its rows are counted, so each of them counts twice."
            )


def _part(layout: Layout) -> tuple[object, object]:
    own = unpartitioned(layout)
    return layout.file.partition, own if isinstance(own, Relation) else getattr(own, "sheet", None)


def _copies(files: Sequence[TableFile]) -> Iterator[tuple[TableFile, TableFile]]:
    """Only files of one size are opened, or of one name where compression hides the size."""
    packed = {_base_name(file) for file in files if file.compression}
    groups = defaultdict(list)
    for file in files:
        groups[_base_name(file) if _base_name(file) in packed else file.size].append(file)
    for group in groups.values():
        yield from _same_start(group) if len(group) > 1 else ()


def _same_start(files: Iterable[TableFile]) -> Iterator[tuple[TableFile, TableFile]]:
    seen: dict[bytes, TableFile] = {}
    for file in files:
        digest = sha256(file.head(_COMPARED_BYTES)).digest()
        if digest in seen:
            yield seen[digest], file
        seen.setdefault(digest, file)


def _base_name(file: TableFile) -> str:
    return uncompressed_name(file.name.lower()).rpartition("/")[2]
