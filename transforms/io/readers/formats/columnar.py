"""What the formats that store typed columns in groups of rows have in common."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import pyarrow as pa

from defeasible.rules.messages import shown
from ... import files
from ..cells import empty_as_null
from ..spelling import NotAConstantError, text_of
from ..stored import TableFile
from .layout import Pick, Rows, Span

_PANDAS_INDEX = "__index_level_"


@dataclass(frozen=True)
class Columnar(ABC):
    """`sizes` has an estimate for each group of rows."""

    title: ClassVar[str]

    file: TableFile
    names: tuple[str, ...]
    sizes: tuple[int, ...]

    def spans(self, split_size: int) -> list[Span]:
        return spans_of(self.sizes, split_size if self.file.is_plain else sum(self.sizes))

    def lines_before(self, span: Span) -> int:
        return 0

    def rows(self, span: Span, picks: Sequence[Pick]) -> Iterator[Rows]:
        names = list(dict.fromkeys(self.names[pick.position] for pick in picks))
        with _source(self.file, self.title) as source:
            for batch in self.batches(source, range(span.start, span.stop), names):
                yield Rows([self._text(batch, pick) for pick in picks])

    @classmethod
    def of(cls, file: TableFile, takes_all: bool) -> Self:
        with _source(file, cls.title) as source:
            schema, sizes = cls.outline(source, file)
        names = [name for name in schema.names if not name.startswith(_PANDAS_INDEX)]
        if takes_all and len(set(names)) < len(names):
            raise file.error("has two columns of the same name.")
        return cls(file, tuple(names), tuple(sizes))

    @staticmethod
    @abstractmethod
    def outline(source: Any, file: TableFile) -> tuple[pa.Schema, list[int]]:
        """The file's schema, and the `sizes`."""

    @abstractmethod
    def batches(self, source: Any, groups: range, names: list[str]) -> Iterator[pa.RecordBatch]: ...

    def _text(self, batch: pa.RecordBatch, pick: Pick) -> pa.Array:
        name = self.names[pick.position]
        if not pick.is_read:
            return pa.nulls(batch.num_rows, pa.string())
        return constants_of(lambda: text_of(batch[name], pick.point, pick.is_day), name, self.file)


def spans_of(sizes: Sequence[int], split_size: int) -> list[Span]:
    """Runs of neighbouring groups."""
    spans: list[Span] = []
    for group, size in enumerate(sizes):
        if spans and spans[-1].size + size <= split_size:
            spans[-1] = Span(spans[-1].start, group + 1, spans[-1].size + size)
        else:
            spans.append(Span(group, group + 1, size))
    # A file with no rows is still read, so that its table is accounted for.
    return spans or [Span(0, 0, 0)]


def constants_of(spelling: Callable[[], pa.Array], column: str, file: TableFile) -> pa.Array:
    try:
        text = spelling()
    except NotAConstantError as error:
        raise file.error(f"the column `{shown(column)}` {error}. Select others.") from None
    text.validate(full=True)
    return empty_as_null(text)


@contextmanager
def _source(file: TableFile, form: str) -> Iterator[Any]:
    """The file's content, such that Arrow can seek in it."""
    with file.open() as stream:
        source = stream
        if not file.is_plain:
            source = pa.BufferReader(file.whole(stream))
        elif files.is_local(file.location):
            source = pa.OSFile(os.fsencode(file.location))
        try:
            yield source
        except (pa.ArrowException, OSError, UnicodeError) as error:
            if isinstance(error, OSError) and not file.is_damage(error):
                raise
            raise file.error(f"is not a whole {form} file: {shown(str(error), 200)}") from None
