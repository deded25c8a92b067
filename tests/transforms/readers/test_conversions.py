"""A value gets one spelling, whether it comes from a cell or from a rule."""

from random import Random

import pyarrow as pa
import pytest

from defeasible.config.job_tables import Table
from defeasible.rules.logic.functions import calculate, conversion
from defeasible.rules.logic.types import Type
from defeasible.transforms.io.readers.typed import typed
from tests.support.random_values import random_moment, random_number, random_whole

EDGES = [str(sign * 2**63 + step) for sign in (1, -1) for step in (-1, 0, 1)]


@pytest.mark.parametrize("kind", [each for each in Type if each is not Type.TEXT])
def test_rules_and_readers_agree(kind):
    random = Random(0)
    if kind in (Type.DATE, Type.TIMESTAMP):
        cells = [random_moment(random) for _ in range(1000)]
    else:
        cells = EDGES + [make(random) for make in (random_number, random_whole) for _ in range(500)]
    column = typed(pa.array(cells), kind, Table("t", (), decimal="."), semicolons=False)
    read = column.limited(kind)[0].text().to_pylist()
    computed = [calculate(conversion(kind), cell) for cell in cells]
    assert dict(zip(cells, read, strict=True)) == dict(zip(cells, computed, strict=True))
    assert 50 < computed.count(None) < 900
