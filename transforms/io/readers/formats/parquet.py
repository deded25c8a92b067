"""Reading Parquet, by row groups."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq

from defeasible.rules.messages import shown
from ... import files
from ..cells import empty_as_null
from ..spelling import NotAConstantError, text_of
from ..stored import TableFile
from .layout import Pick, Rows, Span

_BATCH_ROWS = 1 << 18
# Dictionary encoding hides how large a cell becomes as text.
_LEAST_CELL_BYTES = 8
_PANDAS_INDEX = "__index_level_"


@dataclass(frozen=True)
class Parquet:
    """`sizes` has an estimate for each row group."""

    file: TableFile
    names: tuple[str, ...]
    sizes: tuple[int, ...]

    @classmethod
    def of(cls, file: TableFile) -> Parquet:
        with _opened(file) as parquet:
            names = [
                name for name in parquet.schema_arrow.names if not name.startswith(_PANDAS_INDEX)
            ]
            groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
            least = _LEAST_CELL_BYTES * len(names)
            sizes = [max(group.total_byte_size, group.num_rows * least) for group in groups]
        if len(set(names)) < len(names):
            raise file.error("has two columns of the same name.")
        return cls(file, tuple(names), tuple(sizes))

    def spans(self, split_size: int) -> list[Span]:
        spans: list[Span] = []
        for group, size in enumerate(self.sizes):
            if spans and (spans[-1].size + size <= split_size or not self.file.is_plain):
                spans[-1] = Span(spans[-1].start, group + 1, spans[-1].size + size)
            else:
                spans.append(Span(group, group + 1, size))
        return spans

    def lines_before(self, span: Span) -> int:
        return 0

    def rows(self, span: Span, picks: Sequence[Pick]) -> Iterator[Rows]:
        names = list(dict.fromkeys(self.names[pick.position] for pick in picks))
        groups = range(span.start, span.stop)
        with _opened(self.file) as parquet:
            for batch in parquet.iter_batches(_BATCH_ROWS, groups, names, use_threads=False):
                yield Rows([self._text(batch, pick) for pick in picks])

    def _text(self, batch: pa.RecordBatch, pick: Pick) -> pa.Array:
        name = self.names[pick.position]
        try:
            text = text_of(batch[name], pick.point)
        except NotAConstantError as error:
            raise self.file.error(f"the column `{shown(name)}` {error}. Select others.") from None
        text.validate(full=True)
        return empty_as_null(text)


@contextmanager
def _opened(file: TableFile) -> Iterator[pq.ParquetFile]:
    with file.open() as stream:
        if not file.is_plain:
            source = pa.BufferReader(file.whole(stream))
        else:
            source = (
                pa.OSFile(os.fsencode(file.location)) if files.is_local(file.location) else stream
            )
        try:
            with pq.ParquetFile(source, pre_buffer=False) as parquet:
                yield parquet
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError, OSError) as error:
            # Arrow reports a damaged page as an OSError with no number.
            if isinstance(error, OSError) and (error.errno or type(error) is not OSError):
                raise
            raise file.error(f"is not a whole Parquet file: {shown(str(error), 200)}") from None
