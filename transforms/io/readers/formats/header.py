"""Which of a table's first rows is its header, and which column goes by which name."""

import re
import unicodedata
from collections.abc import Sequence

from defeasible.config.job_tables import Table
from defeasible.rules.messages import shown
from ..stored import TableFile
from .layout import Oddity, Sighting

Cells = Sequence[str]

# How many rows may stand above a header that is to be found without `skip`.
MAX_TITLE_ROWS = 30
MAX_COLUMNS = 20_000

_QUOTED_WIDTH = 100
_DATUM = re.compile(r"[-+]?[0-9][0-9.,:/ -]*")
_FILE_MARKS = "\ufeff\u200b"


def clean(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip(_FILE_MARKS).strip()


def positions_of(name: str, names: Cells, table: Table) -> list[int]:
    """The columns that answer best to a name: as written, by an alias, or but for punctuation."""
    aliases = (each for key, each in table.aliases.items() if same_name(key, name))
    spellings = (name, *next(aliases, ()))
    for simplify in (_caseless, loosely):
        plain = [simplify(each) for each in names]
        for spelling in map(simplify, spellings):
            if spelling in plain:
                return [index for index, each in enumerate(plain) if each == spelling]
    return []


def same_name(one: str, other: str) -> bool:
    return loosely(one) == loosely(other)


def holds_all(cells: Cells, needed: Cells, table: Table) -> bool:
    return bool(needed) and all(positions_of(name, cells, table) for name in needed)


def numbered(cells: Cells) -> tuple[str, ...]:
    """The names in a header, with `column1` and so on where it has none."""
    return tuple(clean(cell) or f"column{index}" for index, cell in enumerate(cells, 1))


def filled(cells: Cells) -> list[str]:
    return [cell for cell in cells if cell.replace("\x1a", "").strip()]


def is_empty(cells: Cells) -> bool:
    return not "".join(cells).replace("\x1a", "").strip()


def find_header(rows: Sequence[Cells], needed: Cells, table: Table) -> int:
    """The index of the header among `rows`, of which one at least is not empty."""
    present = [index for index, cells in enumerate(rows) if not is_empty(cells)]
    candidates = present[: 1 if table.skip is not None else MAX_TITLE_ROWS]
    for index in candidates:
        if holds_all(rows[index], needed, table):
            return index
    one_column = all(len(rows[index]) == 1 for index in present)
    is_header = _heads_one_column if one_column else _heads_columns
    for count, index in enumerate(candidates[1:], 1):
        above = [rows[at] for at in present[:count]]
        below = [rows[at] for at in present[count + 1 :]]
        if is_header(rows[index], above, below, _is_set_apart(rows, present[count - 1])):
            return index
    return present[0]


def header_notices(rows: Sequence[Cells], index: int, needed: Cells, table: Table) -> list[str]:
    """Each row that is no data because of the choice of `rows[index]`, unless that is no guess."""
    header = quoted(rows[index])
    if titles := [quoted(cells) for cells in rows[:index] if filled(cells)]:
        return [
            f"took {' and '.join(titles)} for a title above the header {header}. "
            "If it is not, state `skip`."
        ]
    named = [*needed, *table.types]
    if table.header or any(positions_of(name, rows[index], table) for name in named):
        return []
    widest = max(len(filled(cells)) for cells in rows[index : index + MAX_TITLE_ROWS])
    may_be_title = len(filled(rows[index])) < widest or _is_set_apart(rows, index)
    notice = f"took {header} for the header. If it is a row of data, state `header: false`"
    return [notice + ("; if a title, `skip`." if may_be_title and table.skip is None else ".")]


def repeats_of(header: Cells, count: int, file: TableFile) -> list[Sighting]:
    """With one column, a row that equals the header may well be a value."""
    oddity = Oddity.LIKE_HEADER if len(header) == 1 else Oddity.REPEATED_HEADER
    return [Sighting(oddity, f"{quoted(header)} in {file.name}", count)] if count else []


def quoted(cells: Cells) -> str:
    return f"`{shown(', '.join(filled(cells)), _QUOTED_WIDTH)}`"


def padding_notices(rows: Sequence[Cells]) -> list[str]:
    if any(cell != cell.strip() for cells in rows if not is_empty(cells) for cell in cells):
        return ["kept the spaces around some values. To drop them, state `trim: true`."]
    return []


def _heads_one_column(
    header: Cells, above: Sequence[Cells], below: Sequence[Cells], after_gap: bool
) -> bool:
    """Any line could be a row of such a table, so the signs of a title must be strong."""
    if _has_data(header) or header[0].startswith("# ") or not below:
        return False
    if all(cells[0].startswith("# ") for cells in above):
        return True
    prose = all(len(cells[0].split()) > len(header[0].split()) for cells in above)
    # Above numbers, `A17` is more likely one more id than their name.
    is_word = not any(map(str.isdigit, header[0]))
    heads_numbers = len(above) == 1 and is_word and all(map(_has_data, below))
    return prose + heads_numbers + after_gap >= 2


def _heads_columns(
    header: Cells, above: Sequence[Cells], below: Sequence[Cells], after_gap: bool
) -> bool:
    titles = all(len(filled(cells)) == 1 or cells[0].startswith("# ") for cells in above)
    if not (titles or after_gap or len(above) == 1):
        return False
    names, as_wide = filled(header), sum(len(cells) >= len(header) for cells in below)
    if len(names) < 2 or (2 * as_wide <= len(below) if below else not after_gap):
        return False
    if len(above[-1]) == len(header) and len(filled(above[-1][1:])) == len(header) - 1:
        # That is a header too, as data frames write it above an unnamed index.
        return titles and after_gap
    if titles:
        # Years may head columns, but then something else must show that these are titles.
        padded = all(len(cells) == len(header) > 2 for cells in above)
        return not _has_data(names[:1] if padded or after_gap else names)
    most = max(len(filled(cells)) for cells in above)
    names_groups = len(above[0]) == len(header) >= 2 * most and _names_groups(above[0], below)
    is_complete = len(names) == len(header) and not _has_data(names)
    return is_complete and (names_groups or (after_gap and most < len(names)))


def _names_groups(cells: Cells, body: Sequence[Cells]) -> bool:
    """Unlike a header that lacks some names, these are spread out, and the body has numbers."""
    is_spread = len(filled(cells[: len(filled(cells))])) < len(filled(cells))
    return is_spread and any(map(_has_data, body))


def _has_data(cells: Cells) -> bool:
    return any(_DATUM.fullmatch(cell.strip()) for cell in cells)


def _is_set_apart(rows: Sequence[Cells], index: int) -> bool:
    """Whether empty rows follow this one, in a file that is not simply double-spaced."""
    gaps = "".join("_" if is_empty(cells) else "x" for cells in rows[index + 1 : index + 9])
    return re.match("_+x(x|$)", gaps) is not None


def _caseless(name: str) -> str:
    return clean(name).casefold()


def loosely(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", _caseless(name))
