"""Typed values as constants. A constant is its text, so each value has exactly one spelling."""

import math
import re
from datetime import UTC, date, datetime, time
from decimal import Decimal
from typing import cast
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules.logic.numbers import PLACES
from .cells import NO_TEXT, matching, one_array, respell

_TRAILING_ZEROS = r"(?:(\.[0-9]*[1-9])|\.)0*(Z?)$"
_MIDNIGHT = " 00:00:00$"
# The largest whole numbers that the narrower floats hold exactly.
_EXACT_UP_TO = {32: 2**24, 64: 2**53}


class NotAConstantError(ValueError):
    """The value is of a kind, such as a list, that has no spelling."""


def text_of(column: pa.Array | pa.ChunkedArray, point: str = ".", is_day: bool = False) -> pa.Array:
    """A column of any flat type as text. What is not a finite number becomes null.

    Where only the day matters, a moment stays in its own zone, as one written with an offset does.
    """
    column = one_array(column)
    kind = column.type
    if pa.types.is_run_end_encoded(kind):
        return text_of(pc.run_end_decode(column), point, is_day)
    if pa.types.is_dictionary(kind):
        return text_of(column.dictionary, point, is_day).take(column.indices)
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        text = _floats(column) if pa.types.is_floating(kind) else _plain(column.cast(pa.string()))
        return _pointed(text, point)
    if pa.types.is_timestamp(kind):
        return moments_text(pc.local_timestamp(column) if is_day and kind.tz else column)
    if pa.types.is_date(kind):
        return _in_range(column.cast(pa.string()))
    if pa.types.is_time(kind):
        return shortened(column.cast(pa.string()))
    if isinstance(kind, pa.UuidType):
        return pa.array([spell(each) for each in column.to_pylist()], pa.string())
    if pa.types.is_nested(kind) or pa.types.is_duration(kind) or pa.types.is_interval(kind):
        raise NotAConstantError(f"holds values of type {kind}")
    try:
        return column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        raise NotAConstantError(f"holds values of type {kind} that are not text") from None


def decimals_text(digits: pa.Array, point: str = ".") -> pa.Array:
    """As `text_of`, for decimals that come as text because no type of Arrow's holds them all."""
    is_word = pc.or_(pc.ends_with(digits, "NaN"), pc.ends_with(digits, "Infinity"))
    finite = pc.if_else(is_word, NO_TEXT, digits) if is_word.true_count else digits
    return _pointed(_unpadded(finite), point)


def moments_text(moments: pa.Array, more_digits: pa.Array | None = None) -> pa.Array:
    """`more_digits` continue the fractions of timestamps that have no zone."""
    kind = moments.type
    in_utc = moments.cast(pa.timestamp(kind.unit, "UTC")) if kind.tz else moments
    text = _in_range(in_utc.cast(pa.string()))
    if more_digits is not None:
        text = pc.binary_join_element_wise(text, more_digits, "")
    return pc.replace_substring_regex(shortened(text), _MIDNIGHT, "")


def computed_text(values: pa.Array) -> pa.Array:
    """As `text_of`, but numbers are rounded half to even like those that rules compute."""
    text = text_of(values)
    is_number = pa.types.is_floating(values.type) or pa.types.is_decimal(values.type)
    return rounded(text) if is_number else text


def rounded(text: pa.Array) -> pa.Array:
    """Plain decimals, rounded half to even."""
    long = matching(text, rf"\.[0-9]{{{PLACES + 1}}}")
    if not long.any():
        return text
    # Of the digits that are cut off, it only matters that there are some.
    cut = pc.replace_substring_regex(text.filter(long), r"(\.[0-9]{37})[0-9]+", r"\11")
    numbers = pc.round(cut.cast(pa.decimal256(76, 38)), PLACES, round_mode="half_to_even")
    return pc.replace_with_mask(text, long, text_of(numbers))


def spell(value: object, point: str = ".", is_day: bool = False) -> str | None:
    """One value, exactly as `text_of` would spell it in a column of its own type."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | np.integer):
        return f"{Decimal(int(value)):f}"
    if isinstance(value, float | np.floating | Decimal):
        finite = value.is_finite() if isinstance(value, Decimal) else math.isfinite(value)
        return plain_decimal(str(value)).replace(".", point) if finite else None
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, datetime):
        value = value.replace(tzinfo=None) if is_day else value
        try:
            moment = value if value.utcoffset() is None else value.astimezone(UTC)
        except OverflowError:
            # The first or last day that Python knows, which in UTC is beyond them.
            return _alone([value])
        text = moment.isoformat(" ").replace("+00:00", "Z")
        return re.sub(_MIDNIGHT, "", re.sub(_TRAILING_ZEROS, r"\1\2", text))
    if isinstance(value, date | time | UUID):
        return re.sub(_TRAILING_ZEROS, r"\1\2", str(value))
    if isinstance(value, np.datetime64):
        is_fine = np.datetime_data(value.dtype)[0] in ("ms", "us", "ns")
        return _alone(np.array([value], None if is_fine else "datetime64[s]"))
    raise NotAConstantError(f"holds a value of type {type(value).__name__}")


def plain_decimal(number: str) -> str:
    """The shortest spelling with no exponent."""
    text = re.sub(_TRAILING_ZEROS, r"\1", f"{Decimal(number):f}")
    return "0" if text == "-0" else text


def _alone(column: object) -> str | None:
    return cast(str | None, text_of(pa.array(column))[0].as_py())


def _in_range(dates: pa.Array) -> pa.Array:
    """Arrow spells a date that it cannot write as a complaint in angle brackets."""
    if pc.any(pc.starts_with(dates, "<")).as_py():
        raise NotAConstantError("holds a date more than 32,767 years from the year 0")
    return dates


def _floats(column: pa.Array) -> pa.Array:
    if pa.types.is_float16(column.type):
        column = column.cast(pa.float32())
    column = pc.if_else(pc.is_finite(column), column, pa.nulls(1, column.type)[0])
    # Data frames hold ids as floats as soon as one is missing, and Arrow gives those an exponent.
    whole = pc.and_(
        pc.equal(pc.floor(column), column),
        pc.less(pc.abs(column), float(_EXACT_UP_TO[column.type.bit_width])),
    )
    as_integers = pc.if_else(whole, column, 0).cast(pa.int64(), safe=False).cast(pa.string())
    if pc.all(whole).as_py():
        return as_integers
    others = _plain(pc.if_else(whole, NO_TEXT, column.cast(pa.string())))
    return pc.if_else(whole, as_integers, others)


def _plain(numbers: pa.Array) -> pa.Array:
    return _unpadded(respell(numbers, matching(numbers, "[eE]"), plain_decimal))


def _pointed(numbers: pa.Array, point: str) -> pa.Array:
    return numbers if point == "." else pc.replace_substring(numbers, ".", point)


def _unpadded(numbers: pa.Array) -> pa.Array:
    padded = pc.and_(pc.match_substring(numbers, "."), pc.ends_with(numbers, "0"))
    return pc.if_else(padded, pc.ascii_rtrim(pc.ascii_rtrim(numbers, "0"), "."), numbers)


def shortened(times: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(times, _TRAILING_ZEROS, r"\1\2")
