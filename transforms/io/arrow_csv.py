"""Arrow's CSV parser, made safe for text that has the character NUL."""

from copy import copy

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from defeasible.rules.arrays import owned

# No text in UTF-8 has this byte.
_STAND_IN = b"\xff"


def read_csv(
    data: pa.Buffer, read: csv.ReadOptions, parse: csv.ParseOptions, convert: csv.ConvertOptions
) -> pa.Table:
    """Of UTF-8. Among long cells, Arrow overlooks a delimiter or line end soon after a NUL."""
    if np.frombuffer(data, np.uint8).min(initial=1):
        return csv.read_csv(pa.BufferReader(data), read, parse, convert)
    convert = copy(convert)
    convert.check_utf8 = False
    hidden = owned(data.to_pybytes().replace(b"\0", _STAND_IN))
    table = csv.read_csv(pa.BufferReader(hidden), read, parse, convert)
    return pa.table(list(map(_restored, table.columns)), table.schema)


def _restored(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if not pa.types.is_string(column.type):
        return column
    return pc.replace_substring(column.cast(pa.binary()), _STAND_IN, b"\0").cast(pa.string())
