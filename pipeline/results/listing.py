"""Conclusions as sorted lines of text, such as `+d -fly(tweety)`."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules.arrays import concatenated
from defeasible.rules.logic.model import Signed
from defeasible.rules.messages import UNPRINTABLE
from defeasible.rules.syntax.printing import BARE_CONSTANT, format_constant
from defeasible.transforms.engine import database, machine
from defeasible.transforms.io.writers import Selection
from defeasible.transforms.io.writers.formats import quoted
from defeasible.transforms.io.writers.receipt import Part, Section
from defeasible.transforms.io.writers.selection import TAG_NAMES, signed_names

# Up to here Arrow sorts in memory, which saves starting a database.
MOST_ROWS_SORTED_IN_MEMORY = 200_000
_LINES_PER_BLOCK = 1 << 16
_LINES = pa.schema({"line": pa.string()})


def sorted_text(
    parts: Sequence[Part], read: Callable[[Part], pa.Table], selection: Selection
) -> Iterator[str]:
    batches = (
        pa.record_batch([lines], _LINES)
        for part in parts
        for rows in read(part).to_batches(_LINES_PER_BLOCK)
        for lines in _lines(rows, part, selection)
    )
    if sum(part.rows for part in parts) <= MOST_ROWS_SORTED_IN_MEMORY:
        table = pa.Table.from_batches(batches, _LINES).combine_chunks()
        ordered = table.sort_by("line").to_batches(_LINES_PER_BLOCK)
    else:
        ordered = _sorted_on_disk(batches)
    for batch in filter(None, ordered):
        yield str(concatenated(pc.binary_join_element_wise(batch["line"], "", "\n")), "utf-8")


def literal_texts(rows: pa.RecordBatch, predicate: str) -> pa.Array:
    """What `format_literal` gives, for each row. A `predicate` column overrides the argument."""
    if "predicate" in rows.column_names:
        texts = signed_names(rows)
    else:
        texts = pc.if_else(rows["negated"], str(Signed(predicate, True)), predicate)
    constants = [_constant_texts(rows[c]) for c in rows.column_names if c.startswith("arg")]
    if not constants:
        return texts
    # A table that predicates share has nulls after a literal's last argument.
    listed = constants[0]
    for constant in constants[1:]:
        listed = pc.coalesce(pc.binary_join_element_wise(listed, constant, ","), listed)
    return pc.coalesce(pc.binary_join_element_wise(texts, "(", listed, ")", ""), texts)


def _constant_texts(constants: pa.Array) -> pa.Array:
    bare = pc.match_substring_regex(constants, f"^{BARE_CONSTANT}$")
    if not bare.false_count:
        return constants
    return pc.if_else(bare, constants, quoted(constants, rf'["\\]|{UNPRINTABLE}', format_constant))


def _lines(rows: pa.RecordBatch, part: Part, selection: Selection) -> Iterator[pa.Array]:
    texts = literal_texts(rows, part.predicate)
    for tag in selection.tags:
        place = TAG_NAMES.index(tag.word)
        if part.section is Section.NEGATIVE:
            mark, names = f"-{tag.letter}", TAG_NAMES[place : place + 1]
        else:
            mark, names = f"+{tag.letter}", TAG_NAMES[place:]
        tagged = texts.filter(pc.is_in(rows["tag"], pa.array(names)))
        yield pc.binary_join_element_wise(mark, tagged, " ")


def _sorted_on_disk(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    with database.connect(min(2, machine.cores())) as connection:
        connection.execute("create temp table lines (line varchar)")
        for batch in batches:
            connection.from_arrow(batch).insert_into("lines")
        yield from connection.sql("from lines order by line").to_arrow_reader(_LINES_PER_BLOCK)
