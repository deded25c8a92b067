"""The fast paths for plain cells, held against the general one."""

import random
from datetime import UTC, datetime, timedelta, timezone

import pyarrow as pa
import pytest

from defeasible.config.job_tables import Table
from defeasible.transforms.io.readers.facts import row_ids
from defeasible.transforms.io.readers.typed import typed
from tests.support.marks import thorough

TABLE = Table("t", (), decimal=".")


def number(chance):
    if chance.random() < 0.1:
        return "".join(chance.choices("-./0019", k=chance.randrange(5)))
    whole = chance.choice(["0", "7", "10", "100", "123456789012345"])
    fraction = "." + "".join(chance.choices("005", k=chance.randint(1, 3)))
    return chance.choice(["", "-"]) + whole + chance.choice(["", fraction, fraction])


def day(chance):
    parts = (
        ["0000", "0001", "1900", "2024", "2024", "9999"],
        ["02", "02", "12", "13"],
        ["01", "29"],
    )
    return chance.choice([*"-------/", ""]).join(map(chance.choice, parts))


def moment(chance):
    time = chance.choice(["00:00:00", "10:20:30", "23:59:59", "10:20:00", "24:00:00"])
    fraction = chance.choice(["", "", ".0", ".50", ".123456789"])
    return day(chance) + chance.choice("T ") + time + fraction + chance.choice(["", "Z"])


@pytest.mark.parametrize(
    ("kind", "cell"),
    [("number", number), ("integer", number), ("date", day), ("timestamp", moment)],
)
@pytest.mark.parametrize("rounds", [40, thorough(600)])
def test_a_cell_is_read_alike_on_both_paths(kind, cell, rounds):
    chance = random.Random(kind)
    pool = [None, *dict.fromkeys(cell(chance) for _ in range(400))]
    general = typed(pa.array([*pool, "junk"]), kind, TABLE, False)
    expected, fast = dict(zip(pool, general.marked().to_pylist(), strict=False)), 0
    assert general.indices is not None
    for _ in range(rounds):
        cells = chance.choices([None] * 20 + pool, k=chance.randint(1, 3))
        result = typed(pa.array(["0", *cells], pa.string())[1:], kind, TABLE, False)
        assert result.marked().to_pylist() == [expected[each] for each in cells]
        fast += result.indices is None
    assert fast > rounds / 20


def test_a_moment_with_an_offset_is_the_one_that_python_finds():
    chance = random.Random(1)
    zones = [timezone(timedelta(minutes=15 * quarter)) for quarter in range(-48, 57)]
    moments = [
        datetime.fromtimestamp(chance.randrange(-(10**10), 10**11), chance.choice(zones))
        for _ in range(200)
    ]
    result = typed(pa.array([each.isoformat() for each in moments]), "timestamp", TABLE, False)
    assert result.text().to_pylist() == [f"{x.astimezone(UTC):%Y-%m-%d %H:%M:%S}Z" for x in moments]


def test_row_ids_are_short_distinct_and_in_order():
    starts = [(0, 0), (0, 4094), (0, 2**24 - 2), (0, 2**47), (1, 0), (64, 0), (2**24 - 1, 0)]
    ids = [each for start in starts for each in row_ids(*start, 4).to_pylist()]
    assert (ids, set(map(len, ids))) == (sorted(set(ids)), {12})
    assert row_ids(0, 2**24, 2).to_pylist() == ids[10:12]
    assert row_ids(2**24, 0, 1)[0].as_py() not in ids
    assert not len(row_ids(0, 0, 0))
