import datetime as dt
import io
import random
import struct
import uuid
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed
from defeasible.transforms.io.readers import as_table, facts_of
from defeasible.transforms.io.readers.spelling import spell, text_of
from tests.support.tables import load_content, rows_of

P = Signed("p")

SPELLINGS = [
    (7, "7"),
    (7.0, "7"),
    (-0.0, "0"),
    (0.1, "0.1"),
    (1e-7, "0.0000001"),
    (1e22, "1" + "0" * 22),
    (20170404.0, "20170404"),
    (np.float32(0.1), "0.1"),
    (Decimal("1.50"), "1.5"),
    (Decimal("100"), "100"),
    (Decimal("0E-12"), "0"),
    (True, "true"),
    (dt.date(2020, 3, 4), "2020-03-04"),
    (dt.datetime(2020, 3, 4), "2020-03-04"),
    (dt.datetime(2020, 3, 4, 5, 6, 10, 500_000), "2020-03-04 05:06:10.5"),
    (dt.datetime(2020, 3, 4, tzinfo=dt.timezone(dt.timedelta(hours=1))), "2020-03-03 23:00:00Z"),
    (dt.time(5, 6), "05:06:00"),
    (uuid.UUID(int=1), "00000000-0000-0000-0000-000000000001"),
]


def parquet(**columns):
    out = io.BytesIO()
    pq.write_table(pa.table(columns), out)
    return out.getvalue()


def workbook(formats=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, number_format in formats:
            sheet[cell].number_format = number_format
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def in_memory(value):
    return rows_of(facts_of(P, as_table(value))[0], P)


@pytest.mark.parametrize(("value", "text"), SPELLINGS)
def test_a_typed_value_has_one_spelling_in_parquet_and_in_memory(tmp_path, value, text):
    assert load_content(tmp_path, parquet(a=[value]), "t.parquet").rows == [(text,)]
    assert in_memory([(value,), ("x",)]) == [(text,), ("x",)]


def test_floats_are_spelled_the_same_in_columns_and_alone():
    rng = random.Random(0)
    floats = [struct.unpack("d", rng.randbytes(8))[0] for _ in range(500)]
    floats += [round(rng.uniform(-1, 1) * 10 ** rng.randint(0, 20), 2) for _ in range(2000)]
    floats += [float("inf"), float("nan"), None]
    assert text_of(pa.array(floats)).to_pylist() == [spell(each) for each in floats]


def test_every_kind_of_arrow_text_is_text():
    kinds = [
        pa.large_string(),
        pa.string_view(),
        pa.binary(),
        pa.dictionary(pa.int8(), pa.string()),
    ]
    table = pa.table([pa.array(["x", "007", None], kind) for kind in kinds], names=list("abcd"))
    batch, tally = facts_of(P, pa.concat_tables([table[1:], table]))
    assert rows_of(batch, P) == [("007",) * 4, ("x",) * 4, ("007",) * 4]
    assert (tally.rows_read, tally.nulls) == (5, {"p": 2})


@pytest.mark.parametrize(
    ("value", "rows"),
    [
        ([(1, "a"), (2.5, 10**20), ("007", None)], [("1", "a"), ("2.5", "1" + "0" * 20)]),
        (iter(["ann", "bob"]), [("ann",), ("bob",)]),
        ([{"a": 1, "b": 2}, {"b": 4, "a": 3}], [("1", "2"), ("3", "4")]),
        ({"a": [1, "x"]}, [("1",), ("x",)]),
        (pd.DataFrame({"a": [1, None, 3], "b": ["x", "y", 2]}), [("1", "x"), ("3", "2")]),
        (pd.DataFrame({"a": pd.Categorical(["x"]), "b": pd.array([1])}, index=[9]), [("x", "1")]),
        (pd.Series(["x", pd.NA, pd.NaT, 1]), [("x",), ("1",)]),
        (np.array([[1, 2]]), [("1", "2")]),
        (pa.record_batch({"a": [""]}), [("",)]),
        ([()], [()]),
        ([], []),
    ],
)
def test_facts_in_memory(value, rows):
    assert in_memory(value) == rows


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([(1, 2), (3,)], "Row 2 of the facts has 1 value, but row 1 has 2"),
        ([([1],)], "of type list"),
        (pa.table({"a": [[1]]}), "The column `a` for `p` holds values of type list"),
        (7, "must be a table or rows"),
    ],
)
def test_what_cannot_be_facts_is_refused(value, message):
    with pytest.raises(InputError, match=message):
        in_memory(value)


def test_parquet_reads_only_the_columns_named(tmp_path):
    content = parquet(Id=[1, 2, 3], tags=[[1], [], []], name=["x", "", None])
    loaded = load_content(tmp_path, content, "t", select=["id"], where="name is null")
    assert loaded.rows == [("2",), ("3",)]
    with pytest.raises(InputError, match="the column `tags` holds values of type list"):
        load_content(tmp_path, content, "t")


def test_the_index_of_a_data_frame_is_no_column(tmp_path):
    content = pd.DataFrame({"a": ["x", "y", "z"]}, index=[5, 2, 9]).to_parquet()
    assert load_content(tmp_path, content, "t.parquet").rows == [("x",), ("y",), ("z",)]


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-9], lambda data: data[:5] + b"\xff" * 30 + data[35:]]
)
def test_damaged_parquet_is_refused(tmp_path, damage):
    with pytest.raises(InputError, match="not a whole Parquet file"):
        load_content(tmp_path, damage(parquet(a=["x"] * 99)), "t.parquet")


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        (["1", "-2"], ["1", "-2"]),
        (["1", "1.50", "1e5"], ["1", "1.5", "100000"]),
        (["0.5", "12345678901234567891"], ["0.5", "12345678901234567891"]),
        (['"007"', "7", "true"], ["007", "7", "true"]),
        (['"2020-01-01T00:00:00"', '"\\u00e9"', "null", '""'], ["2020-01-01T00:00:00", "é"]),
    ],
)
def test_json_values(tmp_path, values, texts):
    content = "\r\n\r\n".join(f'{{"a": {value}}}' for value in values)
    assert load_content(tmp_path, content, "t.jsonl").rows == [(text,) for text in texts]


def test_json_keys_may_come_in_any_order_and_encoding(tmp_path):
    content = '{"a": "é", "b": 2}\n{"b": 4, "a": "x"}\n'
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        loaded = load_content(tmp_path, content.encode(encoding), "t.jsonl")
        assert loaded.rows == [("é", "2"), ("x", "4")]


def test_a_json_key_that_first_appears_far_down(tmp_path):
    content = '{"a": 1}\n' * 20_000 + '{"a": 2, "b": "x"}\n'
    assert load_content(tmp_path, content, "t.jsonl", select=["a", "b"]).rows == [("2", "x")]
    with pytest.raises(InputError, match=r"t\.jsonl:20001: the key `b` is not in the first lines"):
        load_content(tmp_path, content, "t.jsonl")


@pytest.mark.parametrize(
    "line",
    [
        '{"a": ',
        "[1]",
        '{"a": [1]}',
        '{"a": 1}{"a": 2}',
        '{"a": 1, "a": 2}',
        '{"a": "\\ud800"}',
        '{"b": ' + "[" * 99_999 + "}",
    ],
    ids=range(7),
)
def test_a_malformed_json_line_is_set_aside(tmp_path, line):
    content = f'{{"a": 1}}\n\n{line}\n{{"a": 3}}'
    loaded = load_content(tmp_path, content, "t.jsonl", select=["a"], bad_rows="skip")
    assert (loaded.rows, loaded.bad_lines) == ([("1",), ("3",)], [3])


def test_a_json_array_is_explained(tmp_path):
    with pytest.raises(InputError, match="one whole object on each line"):
        load_content(tmp_path, '[{"a": 1}]', "t.json")


def test_a_workbook_with_a_title_margins_and_typed_cells(tmp_path):
    rows = [
        [None, "People"],
        [],
        [None, " ID ", "Born", "Share"],
        [None, 7, dt.datetime(2020, 3, 4), 0.1 + 0.2],
        [],
        [None, "007", "NA", 2.0],
    ]
    content = workbook([("B4", "0000")], Sheet=rows)
    loaded = load_content(tmp_path, content, "t.xlsx")
    assert loaded.rows == [("0007", "2020-03-04", "0.3"), ("007", "NA", "2")]
    assert "`People` for a title" in loaded.messages


def test_a_sheet_is_chosen_by_name_or_reported(tmp_path):
    content = workbook(Empty=[], First=[["a"], [1]], Second=[["a"], [2]])
    loaded = load_content(tmp_path, content, "t.xlsx")
    assert loaded.rows == [("1",)]
    assert "read only the sheet `First`" in loaded.messages
    notes_first = workbook(Notes=[["Read me"]], Data=[["a"], [3]])
    assert load_content(tmp_path, notes_first, "t.xlsx", select=["a"]).rows == [("3",)]
    loaded = load_content(tmp_path, content, "t.xlsx", sheet="second", header=False)
    assert (loaded.rows, loaded.messages) == ([("a",), ("2",)], "")
    with pytest.raises(InputError, match=r"no sheet `Secnd`\. Did you mean `Second`"):
        load_content(tmp_path, content, "t.xlsx", sheet="Secnd")


def test_a_cell_outside_a_sheets_table_is_not_dropped(tmp_path):
    content = workbook(Sheet=[["a"], *[[1]] * 300, [2, "stray"]])
    with pytest.raises(InputError, match=r"t\.xlsx:302: the row has a value in B302"):
        load_content(tmp_path, content, "t.xlsx")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("t.xlsx", workbook(Sheet=[["a"], [1.234]])),
        ("t.parquet", parquet(a=[1.234])),
        ("t.jsonl", '{"a": 1.234}'),
    ],
    ids=["xlsx", "parquet", "jsonl"],
)
def test_a_stored_number_ignores_the_decimal_mark(tmp_path, name, content):
    loaded = load_content(tmp_path, content, name, types={"a": "number"}, decimal=",")
    assert loaded.rows == [("1.234",)]
