"""Malformed rows, saved with their reasons.

A worker knows a row's line only within its own span. The driver adds the lines before the span.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...rules.printing import printable
from .. import files
from .layout import BadRow
from .tally import Tally, totals

SET_ASIDE = pa.schema(
    {
        "table": pa.string(),
        "file": pa.string(),
        "line": pa.int64(),
        "reason": pa.string(),
        "text": pa.string(),
    }
)


def save(rows: Sequence[BadRow], file: str, start: int, folder: str) -> str:
    """Write rows of the span at `start` under a name of their own, and return it."""
    lines, reasons, texts, _ = zip(*rows, strict=True)
    columns = {"line": lines, "reason": reasons, "text": texts}
    table = pa.table(columns, metadata={"file": file, "start": str(start)})
    path = files.join(folder, files.unique_name(".parquet"))
    with files.create(path) as stream:
        pq.write_table(table, stream)
    return path


def combine_set_aside(tallies: Iterable[Tally], path: str) -> int:
    """Write all the saved rows to one Parquet file, if there are any, and count them."""
    summed = [tally for tally in totals(tallies).values() if tally.saved]
    if not summed:
        return 0
    with files.create(path) as stream, pq.ParquetWriter(stream, SET_ASIDE) as writer:
        for tally in summed:
            before = _lines_before(tally)
            for file, start, saved in sorted(map(_origin, tally.saved), key=lambda each: each[:2]):
                rows = pq.read_table(pa.BufferReader(files.read(saved)))
                places = [pa.repeat(printable(name), len(rows)) for name in (tally.table, file)]
                lines = pc.add(rows["line"], before[file, start])
                writer.write_table(
                    pa.table([*places, lines, rows["reason"], rows["text"]], SET_ASIDE)
                )
    return sum(tally.rows_set_aside for tally in summed)


def _origin(saved: str) -> tuple[str, int, str]:
    with files.open_bytes(saved) as stream:
        metadata = pq.read_schema(stream).metadata
    return metadata[b"file"].decode(), int(metadata[b"start"]), saved


def _lines_before(tally: Tally) -> dict[tuple[str, int], int]:
    so_far: Counter[str] = Counter()
    before = {}
    for file, start, lines in sorted(tally.spans):
        before[file, start] = so_far[file]
        so_far[file] += lines
    return before
