"""The time of day in a cell, and the moment that it makes with its day."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules.arrays import to_arrow, to_flags, to_numpy
from .cells import NO_TEXT

TIME_OF_DAY = (
    r"(?i)(?:T|,? +)(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})"
    r"(?::(?P<second>[0-9]{2})(?:[.,](?P<fraction>[0-9]+))?)? ?(?P<half>[AP]M)? ?"
    r"(?:Z|UTC|GMT|(?P<sign>[-+])(?P<zone_hour>[0-9]{2})(?::?(?P<zone_minute>[0-9]{2}))?)?$"
)

_DAY = 86_400
# The years 1 to 9999, in seconds since 1970.
_FIRST, _LAST = -719_162 * _DAY, 2_932_897 * _DAY - 1


def in_utc(days: pa.Array, cells: pa.Array) -> pa.Array:
    """The cells, whose `days` are known, as timestamps. With no time it is midnight, and UTC."""
    parts = pc.extract_regex(cells, TIME_OF_DAY)

    def text(name: str) -> pa.Array:
        return pc.struct_field(parts, name).fill_null("")

    hour, minute, second, zone_hour, zone_minute = (
        to_numpy(pc.ascii_lpad(text(name), 1, "0").cast(pa.int64()))
        for name in ("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    half = pc.ascii_upper(text("half"))
    am, pm = (to_flags(pc.equal(half, each)) for each in ("AM", "PM"))
    fits = np.where(am | pm, (hour >= 1) & (hour <= 12), hour < 24) & (minute < 60) & (second < 60)
    fits &= (zone_hour < 24) & (zone_minute < 60)
    hour = np.where(am | pm, hour % 12 + 12 * pm, hour)
    ahead = np.where(to_flags(pc.equal(text("sign"), "-")), -60, 60) * (
        60 * zone_hour + zone_minute
    )
    midnight = _DAY * to_numpy(days.cast(pa.date32()).view(pa.int32()).fill_null(0)).astype(
        np.int64
    )
    seconds = midnight + 3600 * hour + 60 * minute + second - ahead
    fraction = pc.ascii_rtrim(text("fraction"), "0")
    fits &= (seconds >= _FIRST) & (seconds <= _LAST) & to_flags(days.is_valid())
    whole = to_arrow(seconds).view(pa.timestamp("s")).cast(pa.string())
    spelled = pc.ascii_rtrim(pc.binary_join_element_wise(whole, fraction, "."), ".")
    return pc.if_else(fits, pc.binary_join_element_wise(spelled, "Z", ""), NO_TEXT)
