import datetime as dt
import gzip
import io
import json
import lzma
import random
import struct
import uuid
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed
from defeasible.transforms.io.readers.formats import lines
from defeasible.transforms.io.readers.spelling import spell, text_of
from tests.support.tables import IN_MEMORY, load_content, rows_of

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
    (Decimal("1234567890123456789012345.1234567890123"), "1234567890123456789012345.1234567890123"),
    (True, "true"),
    (dt.datetime.max, "9999-12-31 23:59:59.999999"),
    (
        dt.datetime(9999, 12, 31, 23, tzinfo=dt.timezone(-dt.timedelta(hours=2))),
        "10000-01-01 01:00:00Z",
    ),
    (np.datetime64("2020-03-04T05:06:07.000000008"), "2020-03-04 05:06:07.000000008"),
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


def arrow(new=pa.ipc.new_file, **columns):
    out, table = io.BytesIO(), pa.table(columns)
    with new(out, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write_table(table, max_chunksize=2)
    return out.getvalue()


def in_memory(value):
    batches, _ = IN_MEMORY.facts(IN_MEMORY.table(value))
    return [row for batch in batches for row in rows_of(batch, P)]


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
    (batch,), tally = IN_MEMORY.facts(pa.concat_tables([table[1:], table]))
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
        (["0.1234567890123456789", "2.50"], ["0.1234567890123456789", "2.5"]),
        (["0.1234567890123456789", '"007"'], ["0.1234567890123456789", "007"]),
        (["0.5", "1e-400"], ["0.5", f"0.{'0' * 399}1"]),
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


@pytest.mark.parametrize(
    "content",
    [
        '{"payer": 1, "sum": 0}\n{"payer": 1, "payee": 2, "sum": 3}',
        '{"payee": 0, "sum": 0}\n{"payer": 1, "payee": 2, "sum": 3}',
    ],
)
def test_a_key_that_the_first_line_lacks_keeps_its_place(tmp_path, content):
    loaded = load_content(tmp_path, content, "t.jsonl")
    assert loaded.rows == [("1", "2", "3")]
    assert "took the columns as `payer, payee, sum`" in loaded.messages


@pytest.mark.parametrize("chunk", [1, 2, 7, 4096])
@pytest.mark.parametrize(("indent", "encoding"), [(None, "utf-8-sig"), (2, "utf-16")])
def test_a_json_array(tmp_path, monkeypatch, chunk, indent, encoding):
    monkeypatch.setattr(lines, "CHUNK", chunk)
    texts = ["é", '"},{', "\\", '\\",]', "\n["]
    content = json.dumps([{"a": text, "b": [1, {}]} for text in texts], indent=indent)
    loaded = load_content(tmp_path, content.encode(encoding), "t", select=["a"])
    assert loaded.rows == [(text,) for text in texts]
    assert load_content(tmp_path, "[ ]", "t.json").rows == []


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('[{"a": 1}, {"a": 2}', "cut short"),
        ('{"a": 1}\n{"a": "表"}'.encode("cp932"), "not UTF-8 either: state the `encoding`"),
        ('[{"a": 1}] [{"a": 2}]', "neither one JSON array nor"),
        ('[{"a": 1}] x', "neither one JSON array nor"),
        ('{\n"rows": [{"a": 1}]\n}', "neither one JSON array nor"),
        ("[[1], [2]]", r"starts with `\[1\]`, not with a JSON object"),
        ('[\n{"a": 1},\n\n7]', r"t.json:2: .* not a JSON object \(each item of the array counts"),
        ('[{"a": 1}, {"a": "x\ny"}]', "t.json:2: the line is not valid JSON"),
        ('{"a": 1}\n{"a": 1e999999999}', "t.json:2: a number has an exponent of 1,000 or more"),
    ],
)
def test_other_json_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load_content(tmp_path, content, "t.json")


@pytest.mark.parametrize(("new", "splits"), [(pa.ipc.new_file, 2), (pa.ipc.new_stream, 1)])
def test_arrow_files_and_streams(tmp_path, new, splits):
    content = arrow(new, a=[1, 2, 3], b=[[], [], []], c=pa.array(list("xyx")).dictionary_encode())
    loaded = load_content(tmp_path, content, "t", select=["c", "a"], split_size=1)
    assert (loaded.rows, loaded.splits) == ([("x", "1"), ("y", "2"), ("x", "3")], splits)
    with pytest.raises(InputError, match="not a whole Arrow file"):
        load_content(tmp_path, content[:-30], "t", select=["a"])


def test_timestamps_of_96_bits(tmp_path):
    days = [dt.datetime(9999, 12, 31), dt.datetime(1, 1, 1, 0, 0, 0, 5), None]
    fine = pa.array([1, -1, 10**9], pa.timestamp("ns"))
    out = io.BytesIO()
    options = {"use_deprecated_int96_timestamps": True, "compression": "none"}
    pq.write_table(pa.table({"a": days, "b": fine}), out, **options)
    # Arrow cannot write nanoseconds so far from 1970.
    content = out.getvalue().replace(struct.pack("<q", 5000), struct.pack("<q", 5007))
    assert load_content(tmp_path, content, "t", select=["a", "b"]).rows == [
        ("9999-12-31", "1970-01-01 00:00:00.000000001"),
        ("0001-01-01 00:00:00.000005007", "1969-12-31 23:59:59.999999999"),
    ]


def test_a_moment_has_the_day_of_its_own_zone_in_every_format(tmp_path):
    moment = "2020-03-04T00:30:00+01:00"
    for content in (f"a\n{moment}", parquet(a=[dt.datetime.fromisoformat(moment)])):
        assert load_content(tmp_path, content, "t", types={"a": "date"}).rows == [("2020-03-04",)]


def test_a_date_that_cannot_be_spelled_is_refused(tmp_path):
    with pytest.raises(InputError, match="more than 32,767 years"):
        load_content(tmp_path, parquet(a=pa.array([2**62], pa.timestamp("us"))), "t")


def zipped(*names):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name in names:
            archive.writestr(name, "")
    return out.getvalue()


@pytest.mark.parametrize("name", ["t.csv", "t.parquet", "t.xlsx"])
@pytest.mark.parametrize(
    ("content", "what"),
    [
        ("<!doctype html>\n<html>", "a web page"),
        ("\ufeff\n <!-- x -->\n<HTML lang=en>".encode("utf-16-le"), "a web page"),
        ("<table><tr><td>1,2</td></tr></table>", "a web page"),
        ("<Error>\n<Code>AccessDenied</Code></Error>", "XML"),
        (gzip.compress(b"<?xml version='1.0'?><a/>"), "XML"),
        (b"%PDF-1.4", "a PDF"),
        (b"\x89PNG\r\n", "an image"),
        (b"Obj\x01", "an Avro file"),
        (lzma.compress(b"a", preset=0), "compressed with xz"),
        ("version https://git-lfs.example/v1\noid sha256:0\n", "a Git LFS pointer"),
        (zipped("_rels/.rels", "word/document.xml"), "a Word document"),
        (zipped("a.csv"), "a zip"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage\0".encode("utf-16-le"), "protected by a password"),
    ],
    ids=range(13),
)
def test_what_is_no_table_is_refused_by_its_name(tmp_path, name, content, what):
    with pytest.raises(InputError, match=f"{name}: is {what}"):
        load_content(tmp_path, content, name)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("t.arrow", arrow(a=[1.234])),
        ("t.parquet", parquet(a=[1.234])),
        ("t.jsonl", '{"a": 1.234}'),
    ],
    ids=["arrow", "parquet", "jsonl"],
)
def test_a_stored_number_ignores_the_decimal_mark(tmp_path, name, content):
    loaded = load_content(tmp_path, content, name, types={"a": "number"}, decimal=",")
    assert loaded.rows == [("1.234",)]


def test_json_under_the_name_of_a_text_table_gets_a_note(tmp_path):
    assert "holds JSON" in load_content(tmp_path, '{"error": "denied"}').messages


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("select", [None, ["a"]])
def test_wrapped_json_rows_are_pointed_out(tmp_path, indent, select):
    content = json.dumps({"count": 1, "data": [{"a": 1}]}, indent=indent)
    with pytest.raises(InputError, match="rows seem to be under `data`"):
        load_content(tmp_path, content, "t.json", select=select)
