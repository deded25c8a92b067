"""The partial result of an aggregate, as columns that merge in any order.

`rules/logic/aggregates.py` says what the values are.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules.arrays import to_arrow, to_numpy
from defeasible.rules.logic.aggregates import AVG, COUNT, FIRST, MAX, MIN, SUM, SUMMED_PLACES
from defeasible.rules.logic.functions.arithmetic import number_sql, spelled_sql
from defeasible.rules.logic.functions.order import DOUBLE_DIGITS, SWAPPED, text_key_sql
from defeasible.rules.logic.functions.spellings import Digits
from defeasible.rules.logic.model import Operation, Variable
from defeasible.rules.logic.numbers import PLACES, WHOLE_DIGITS
from .expressions import value_sql


class Measure(NamedTuple):
    """The SQL for one match, and the function and type that several merge by."""

    start: str
    merge: str = "sum"
    kind: str = "decimal(38, 0)"
    is_narrow: bool = False
    """Whether one match keeps the smaller type of `start`, until it is merged."""


class Measures(NamedTuple):
    """`prepared` are columns worked out in turn from `value` and `is_short`, before `columns` are.

    `result` reads the merged columns, and is null for a group that fails.
    """

    prepared: tuple[str, ...]
    columns: Mapping[str, Measure]
    result: str
    usual: "Measures | None" = None
    """Fewer columns, which are right unless one of their groups fails. The others are then null."""
    number: tuple[str, Digits] | None = None
    """The `result` as an integer of such digits, or null where it is not one."""
    alike: tuple[str, ...] = ()
    """Of the values that agree in all these, only the first and the last as text can matter."""

    def merged(self, null: Collection[str] = ()) -> list[str]:
        """Columns that are known to be `null` would only widen the hash table."""
        return [
            f"{'null' if name in null else f'{x.merge}({name})'}::{x.kind} as {name}"
            for name, x in self.columns.items()
        ]

    def started(self, merges: bool) -> list[str]:
        return [
            f"{x.start} as {name}"
            if x.is_narrow and not merges
            else f"{x.merge if merges else ''}({x.start})::{x.kind} as {name}"
            for name, x in self.columns.items()
        ]

    def widened(self) -> list[str]:
        return [
            f"{name}::{x.kind} as {name}" if x.is_narrow else name
            for name, x in self.columns.items()
        ]


def _failing(is_usable: str) -> dict[str, Measure]:
    return {"failed": Measure(f"(not (passed and {is_usable}))::tinyint", "max", "tinyint")}


_COUNTING = {"matches": Measure("1", kind="bigint")}

# Most numbers fit 64 bits as millionths. The others are summed in three pieces: the whole part,
# the places that a result has, and the rest.
SHORT = r"-?[0-9]{1,12}(?:\.[0-9]{1,6})?"
_LONG = rf"-?0*[0-9]{{1,{WHOLE_DIGITS}}}(?:\.[0-9]{{1,{SUMMED_PLACES}}}0*)?"
_REST = f"{10 ** (SUMMED_PLACES - PLACES)}::hugeint"
_PLACES = f"rpad(split_part(long, '.', 2), {SUMMED_PLACES}, '0')"


def is_short_sql(is_numeral: bool) -> str:
    """A pattern takes a quarter of the time of a whole sum, and a typed column needs none."""
    if is_numeral:
        return "instr(value, '.') not between 1 and strlen(value) - 7"
    return f"regexp_full_match(value, '{SHORT}')"


def short_decimals(numerals: pa.ChunkedArray) -> pa.Array | None:
    """The measure `short` for cells of a typed column, or None unless all have few digits.

    A double tells any two such numbers apart, and is parsed in half the time of a decimal.
    """
    if (pc.max(pc.binary_length(numerals)).as_py() or 0) > DOUBLE_DIGITS:
        return None
    try:
        numbers = to_numpy(numerals.cast(pa.float64()).combine_chunks()).view(np.float64)
    except pa.ArrowInvalid:
        return None
    millionths = np.rint(numbers * 1e6)
    if (
        np.abs(millionths).max(initial=0) >= 10**DOUBLE_DIGITS
        or (millionths / 1e6 != numbers).any()
    ):
        return None
    return to_arrow(millionths.astype(np.int64)).view(pa.decimal64(18, 6))


def _piece(digits: str) -> Measure:
    return Measure(
        f"case when long is not null then if(long[1] = '-', -1, 1) * {digits}::hugeint end"
    )


def _long_sum() -> str:
    remainder = f"(rest::hugeint % {_REST} + {_REST}) % {_REST}"
    units = f"""whole::hugeint * {10**PLACES} + places::hugeint
        + (rest::hugeint - {remainder}) // {_REST}
        + coalesce(short * 1000000, 0)::hugeint * {10 ** (PLACES - 6)}"""
    rounded = f"({units} + (2 * ({remainder}) + (({units}) & 1) > {_REST})::integer)"
    amount = f"({10.0**-PLACES:.{PLACES}f} * try_cast({rounded} as decimal(38, 0)))"
    return f"""case when abs(whole) < {15 * 10 ** (WHOLE_DIGITS - 1)}
        then {spelled_sql(amount)} end"""


_BRIEF = "case when is_short then try_cast(value as decimal(18, 6)) end as brief"
_SHORT_SUM = Measure("brief", kind="decimal(38, 6)", is_narrow=True)
# DuckDB spells 64 bits three times as fast as 128.
_PADDED = "coalesce(try_cast(short as decimal(18, 6))::varchar, short::varchar)"
_MILLIONTHS = "case when whole is null and abs(short) < 1000000000000 then short * 1000000 end"
_USUAL = Measures((_BRIEF,), {**_failing("brief is not null"), "short": _SHORT_SUM}, "")
_SUM = Measures(
    (
        _BRIEF,
        f"""case when brief is null
            then case when regexp_full_match(value, '{_LONG}') then value end end as long""",
    ),
    {
        **_failing("(brief is not null or long is not null)"),
        "short": _SHORT_SUM,
        "whole": _piece("split_part(ltrim(long, '-'), '.', 1)"),
        "places": _piece(f"{_PLACES}[:{PLACES}]"),
        "rest": _piece(f"{_PLACES}[{PLACES + 1}:]"),
    },
    f"(case when whole is null then {spelled_sql(_PADDED)} else {_long_sum()} end)",
    _USUAL,
    (_MILLIONTHS, Digits(12, 6)),
)

_TOTAL, _MATCHES = Variable("total"), Variable("matches")
_AVERAGE = value_sql(
    Operation("/", _TOTAL, _MATCHES), {_TOTAL: _SUM.result, _MATCHES: "matches::varchar"}
)

# Text that orders as `<` does, and ends in its key. It starts with 0 for a negative number, 1 for
# another, and 2 for other text. A magnitude is its number of whole digits, and then its digits.
_SORTABLE = (
    f"case when {number_sql('value')} then ltrim(value, '-0') end as bare",
    """lpad(strlen(split_part(bare, '.', 1))::varchar, 10, '0') || split_part(bare, '.', 1)
        || rtrim(split_part(bare, '.', 2), '0') as magnitude""",
    f"""case when bare is null then '2' when value[1] = '-' and trim(magnitude, '0') <> ''
        then '0' || translate(magnitude, '0123456789', '9876543210') || '~'
        else '1' || magnitude end || ' ' || {text_key_sql("value")} as sortable""",
)

# Texts of one shape are in the order of their constants, or in the reverse order.
_SHAPE = (
    number_sql("value"),
    "strlen(value)",
    "instr(value, '.')",
    "starts_with(value, '-')",
    *(f"ends_with(value, '{last}')" for last in SWAPPED),
)


def unsorted(column: str) -> str:
    return text_key_sql(f"{column}[instr({column}, ' ') + 1:]")


def _extreme(column: str) -> Measures:
    ends = {
        "low": Measure("sortable", "min", "varchar"),
        "high": Measure("sortable", "max", "varchar"),
    }
    result = f"case when (low[1] = '2') = (high[1] = '2') then {unsorted(column)} end"
    return Measures(_SORTABLE, _failing("value is not null") | ends, result, alike=_SHAPE)


MEASURES = {
    COUNT: Measures(
        (), _failing("true") | _COUNTING, "matches::varchar", number=("matches", Digits(18, 0))
    ),
    SUM: _SUM,
    AVG: Measures(
        _SUM.prepared,
        {**_SUM.columns, **_COUNTING},
        _AVERAGE,
        _USUAL._replace(columns={**_USUAL.columns, **_COUNTING}),
    ),
    MIN: _extreme("low"),
    MAX: _extreme("high"),
    FIRST: Measures(
        (), _failing("true") | {"low": Measure("value::integer", "min", "integer")}, "low::varchar"
    ),
}
