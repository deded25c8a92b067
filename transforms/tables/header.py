"""Which of a table's first rows is its header, and which column goes by which name."""

import re
import unicodedata
from collections.abc import Sequence

from ...config.job import Table
from .layout import shown

Cells = Sequence[str]

# How many rows may stand above a header that is to be found without `skip`.
MAX_TITLE_ROWS = 30
MAX_COLUMNS = 20_000

_DATUM = re.compile(r"[-+]?[0-9][0-9.,:/ -]*")
_FILE_MARKS = "\ufeff\u200b"


def clean(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip(_FILE_MARKS).strip()


def positions_of(name: str, names: Cells, table: Table) -> list[int]:
    """The columns that answer best to a name: as written, by an alias, or but for punctuation."""
    aliases = (each for key, each in table.aliases.items() if same_name(key, name))
    spellings = (name, *next(aliases, ()))
    for fold in (_folded, _loosely):
        folded = [fold(each) for each in names]
        for spelling in map(fold, spellings):
            if spelling in folded:
                return [index for index, each in enumerate(folded) if each == spelling]
    return []


def same_name(one: str, other: str) -> bool:
    return _loosely(one) == _loosely(other)


def holds_all(cells: Cells, needed: Cells, table: Table) -> bool:
    return bool(needed) and all(positions_of(name, cells, table) for name in needed)


def numbered(cells: Cells) -> tuple[str, ...]:
    """The names in a header, with `column1` and so on where it has none."""
    return tuple(clean(cell) or f"column{index}" for index, cell in enumerate(cells, 1))


def filled(cells: Cells) -> list[str]:
    return [cell for cell in cells if cell.strip(" \t\x1a")]


def find_header(rows: Sequence[Cells], needed: Cells, table: Table) -> int:
    """The index of the header among `rows`, of which one at least is not empty."""
    candidates = [index for index, cells in enumerate(rows) if filled(cells)][:MAX_TITLE_ROWS]
    if table.skip is not None:
        return candidates[0]
    for index in candidates:
        if holds_all(rows[index], needed, table):
            return index
    for index in candidates[1:]:
        if _is_header_below_title(rows, index):
            return index
    return candidates[0]


def header_notices(rows: Sequence[Cells], index: int, needed: Cells, table: Table) -> list[str]:
    """What a user should know about the choice of `rows[index]`."""
    if titles := [cells for cells in rows[:index] if filled(cells)]:
        title = shown(" ".join(filled(titles[0])), 40)
        return [f"took `{title}` for a title above the header. If it is not, state `skip`."]
    if table.header or table.skip is not None or holds_all(rows[index], needed, table):
        return []
    header = shown(", ".join(filled(rows[index])), 40)
    if any(_DATUM.fullmatch(cell.strip()) for cell in rows[index]):
        return [f"took `{header}` for the header. If it is a row of data, state `header: false`."]
    if len(filled(rows[index])) < len(rows[index]) or _is_set_apart(rows, index):
        return [f"took `{header}` for the header. If it is a title, state `skip`."]
    return []


def _is_header_below_title(rows: Sequence[Cells], index: int) -> bool:
    header, above = rows[index], [cells for cells in rows[:index] if filled(cells)]
    names, after_gap = filled(header), not filled(rows[index - 1])
    wordy = not any(_DATUM.fullmatch(name.strip()) for name in names)
    if all(len(cells) == 1 for cells in rows if filled(cells)):
        # In a table of one column, only prose that is set apart can be told from a header.
        prose = all(len(cells[0].split()) > 2 for cells in above)
        return prose and wordy and _is_set_apart(rows, index - 2) and len(names[0].split()) < 3
    below = [cells for cells in rows[index + 1 :] if filled(cells)]
    if len(names) < 2 or (below and all(len(cells) < len(header) for cells in below)):
        return False
    if all(len(filled(cells)) == 1 or cells[0].startswith("# ") for cells in above):
        padded = len(header) > 2 and all(
            len(cells) == len(header) > len(filled(cells)) for cells in above
        )
        return (wordy or padded or after_gap) and not _DATUM.fullmatch(names[0].strip())
    return (
        after_gap
        and wordy
        and all(len(filled(cells)) < len(names) for cells in above)
        and _is_full(header)
    )


def _is_full(cells: Cells) -> bool:
    return len(filled(cells)) == len(cells)


def _is_set_apart(rows: Sequence[Cells], index: int) -> bool:
    """Whether one empty row follows this one, in a file that is not simply double-spaced."""
    gaps = [not filled(cells) for cells in rows[index + 1 : index + 4]]
    return index >= 0 and gaps == [True, False, False]


def _folded(name: str) -> str:
    return clean(name).casefold()


def _loosely(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", _folded(name))
