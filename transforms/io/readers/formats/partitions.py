"""The columns that a data set keeps in the names of its folders, as in `year=2024/`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa

from ..stored import TableFile
from .header import same_name
from .layout import BadRow, Layout, Pick, Rows, Span


@dataclass(frozen=True)
class Partitioned:
    """A file's own columns, and then one for each of `values`."""

    own: Layout
    values: Mapping[str, str | None]

    @property
    def file(self) -> TableFile:
        return self.own.file

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.own.names, *self.values)

    def spans(self, split_size: int) -> list[Span]:
        return self.own.spans(split_size)

    def lines_before(self, span: Span) -> int:
        return self.own.lines_before(span)

    def own_picks(self, picks: Sequence[Pick]) -> list[Pick]:
        stored = [pick for pick in picks if pick.position < len(self.own.names)]
        return stored or [Pick(0, is_read=False)]

    def rows(self, span: Span, picks: Sequence[Pick]) -> Iterator[Rows | BadRow]:
        width = len(self.own.names)
        constants = [pa.scalar(value, pa.string()) for value in self.values.values()]
        for item in self.own.rows(span, self.own_picks(picks)):
            if isinstance(item, Rows) and item.columns:
                read, count = iter(item.columns), len(item.columns[0])
                columns = [
                    next(read) if at < width else pa.repeat(constants[at - width], count)
                    for at, *_ in picks
                ]
                item = item._replace(columns=columns)
            yield item


def partitioned(layout: Layout, keys: Sequence[str]) -> Layout:
    """The layout with a column for each key that the file itself does not hold."""
    given = dict(layout.file.partition)
    lacking = [key for key in keys if not any(same_name(key, name) for name in layout.names)]
    return Partitioned(layout, {key: given.get(key) for key in lacking}) if lacking else layout


def unpartitioned(layout: Layout) -> Layout:
    return layout.own if isinstance(layout, Partitioned) else layout
