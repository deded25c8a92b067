"""Reading Arrow's own files, also known as Feather, and its streams."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from ..stored import TableFile
from .columnar import Columnar

ARROW_FILE = b"ARROW1\0\0"
ARROW_STREAM = b"\xff\xff\xff\xff"

_BATCH_ROWS = 1 << 18


class ArrowIpc(Columnar):
    """A stream has no index of its batches, and so counts as one group."""

    title = "Arrow"

    @staticmethod
    def outline(source: Any, file: TableFile) -> tuple[pa.Schema, list[int]]:
        reader = _reader(source)
        count = getattr(reader, "num_record_batches", 1)
        return reader.schema, [file.size // count for _ in range(count)]

    def batches(self, source: Any, groups: range, names: list[str]) -> Iterator[pa.RecordBatch]:
        fields = sorted(map(_reader(source).schema.get_field_index, names))
        reader = _reader(source, pa.ipc.IpcReadOptions(included_fields=fields, use_threads=False))
        is_stream = isinstance(reader, pa.RecordBatchReader)
        for batch in reader if is_stream else map(reader.get_batch, groups):
            # Nothing in the format vouches for its offsets.
            batch.validate(full=True)
            for start in range(0, batch.num_rows, _BATCH_ROWS):
                yield batch.slice(start, _BATCH_ROWS)


def _reader(source: Any, options: pa.ipc.IpcReadOptions | None = None) -> Any:
    source.seek(0)
    is_file = source.read(len(ARROW_FILE)) == ARROW_FILE
    source.seek(0)
    return (pa.ipc.open_file if is_file else pa.ipc.open_stream)(source, options=options)
