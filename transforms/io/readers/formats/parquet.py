"""Reading Parquet, by row groups."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..spelling import moments_text
from ..stored import TableFile
from .columnar import Columnar

_BATCH_ROWS = 1 << 18
# Dictionary encoding hides how large a cell becomes as text.
_LEAST_CELL_BYTES = 8


class Parquet(Columnar):
    title = "Parquet"

    @staticmethod
    def outline(source: Any, file: TableFile) -> tuple[pa.Schema, list[int]]:
        parquet = pq.ParquetFile(source, pre_buffer=False)
        groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
        least = _LEAST_CELL_BYTES * len(parquet.schema_arrow)
        return parquet.schema_arrow, [max(g.total_byte_size, g.num_rows * least) for g in groups]

    def batches(self, source: Any, groups: range, names: list[str]) -> Iterator[pa.RecordBatch]:
        def read(parquet: pq.ParquetFile, columns: list[str]) -> Any:
            return parquet.iter_batches(_BATCH_ROWS, groups, columns, use_threads=False)

        parquet = pq.ParquetFile(source, pre_buffer=False, coerce_int96_timestamp_unit="us")
        wide = [c.path for c in parquet.schema if c.physical_type == "INT96" and c.path in names]
        if not wide:
            yield from read(parquet, names)
            return
        # Spark's and Hive's timestamps have 96 bits. Arrow keeps either their range or their
        # nanoseconds, so they are read both ways.
        again = pq.ParquetFile(source, metadata=parquet.metadata, pre_buffer=False)
        for batch, finer in zip(read(parquet, names), read(again, names), strict=True):
            for name in wide:
                moments = _with_nanoseconds(batch[name], finer[name])
                batch = batch.set_column(batch.schema.get_field_index(name), name, moments)
            yield batch


def _with_nanoseconds(micros: pa.Array, nanos: pa.Array) -> pa.Array:
    """Out of range both terms wrap round alike, so their difference is still right."""
    rest = pc.subtract(nanos.cast(pa.int64()), pc.multiply(micros.cast(pa.int64()), 1000))
    if not pc.any(rest.cast(pa.bool_())).as_py():
        return micros
    return moments_text(micros, pc.utf8_lpad(rest.cast(pa.string()), 3, "0"))
