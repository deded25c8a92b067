"""Seeded properties: what is written is what is read, however the file is cut."""

import csv
import gzip
import io
import json
import random
import re

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from defeasible.rules.errors import InputError
from defeasible.transforms.io.readers.formats import lines
from tests.support.marks import thorough
from tests.support.tables import load_content

PIECES = [*"ab07 ,;$|\t\"'\\é€😀\ufeff\0", '""', '",', ',"', "\n", "\r\n", "\r", '"\n', "NA", "1e5"]


def random_table(rng):
    width = rng.randint(1, 4)
    rows = [
        tuple("".join(rng.choices(PIECES, k=rng.randint(1, 4))) for _ in range(width))
        for _ in range(rng.randint(1, 25))
    ]
    # A line of nothing but spaces is an empty row.
    return [f"c{n}" for n in range(width)], [row for row in rows if row[0].strip(" \t")]


def as_delimited(rng, names, rows):
    delimiter = rng.choice(",;\t|$")
    end, quoting = rng.choice(["\n", "\r\n", "\r"]), rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
    written = []
    for row in [names, *rows]:
        out = io.StringIO()
        csv.writer(out, delimiter=delimiter, quoting=quoting).writerow(row)
        written.append(out.getvalue().removesuffix("\r\n"))
    text = end.join(written) + rng.choice([end, ""])
    content = text.encode(rng.choice(["utf-8"] * 4 + ["utf-8-sig", "utf-16"]))
    return content, {"delimiter": delimiter, "quote": '"', "skip": 0}


def as_json_lines(rng, names, rows):
    objects = (dict(zip(names, row, strict=True)) for row in rows)
    text = "\n".join(json.dumps(each, ensure_ascii=rng.random() < 0.5) for each in objects)
    return text.encode(), {"format": "jsonl"}


def as_parquet(rng, names, rows):
    table = pa.table({name: [row[at] for row in rows] for at, name in enumerate(names)})
    out = io.BytesIO()
    pq.write_table(table, out, row_group_size=rng.randint(1, 9))
    return out.getvalue(), {}


@pytest.mark.parametrize(
    ("write", "seeds"),
    [(as_delimited, 30), thorough(as_delimited, 100), (as_json_lines, 15), (as_parquet, 15)],
)
def test_any_table_survives_at_any_split_size(tmp_path, monkeypatch, write, seeds):
    most_splits = 0
    for seed in range(seeds):
        rng = random.Random(seed)
        names, rows = random_table(rng)
        content, settings = write(rng, names, rows)
        content = gzip.compress(content) if rng.random() < 0.1 else content
        monkeypatch.setattr(lines, "CHUNK", rng.choice([3, 16, 64, 4096]))
        loaded = load_content(
            tmp_path, content, split_size=rng.choice([3, 17, 40, 999]), **settings
        )
        assert loaded.rows == rows, seed
        most_splits = max(most_splits, loaded.splits)
    assert most_splits > 5


FIELD = r'"(?:[^"]|"")*"|[^",\r\n][^,\r\n]*|'
RECORD = re.compile(rf"((?:{FIELD})(?:,(?:{FIELD}))*)(?:\r\n|\r|\n|\Z)")
LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n|\Z)")


def read_plainly(text):
    """The grammar, from the start of the text to its end: the rows of two fields, and bad lines."""
    rows, bad, position = [], [], len("a,b\n")
    while position < len(text):
        line = len(re.findall(r"\r\n|\r|\n", text[:position])) + 1
        record = RECORD.match(text, position)
        position = (record or LINE.match(text, position)).end()
        cells = next(csv.reader(io.StringIO(record[1], newline="")), []) if record else None
        if record and not any(cells):
            continue
        if record and len(cells) == 2:
            rows.append(tuple(cells))
        else:
            bad.append(line)
    return rows, bad


def random_text(rng):
    pieces = ["x", "y", ",", '"', '""', "\n", "\r\n", "\r", "x,y\n", '"x","y"\n', ',"', '"\n']
    return "a,b\n" + "1,2\n" * 9 + "".join(rng.choices(pieces, k=rng.randint(1, 60)))


@pytest.mark.thorough
def test_damaged_text_is_read_the_same_at_any_split_size(tmp_path, monkeypatch):
    for seed in range(120):
        rng = random.Random(seed)
        text = random_text(rng)
        rows, bad = read_plainly(text)
        monkeypatch.setattr(lines, "CHUNK", rng.choice([5, 30, 4096]))
        options = {"delimiter": ",", "skip": 0, "split_size": rng.choice([3, 11, 30, 999])}
        loaded = load_content(tmp_path, text, bad_rows="skip", **options)
        assert loaded.rows == [row for row in rows if all(row)], seed
        assert loaded.bad_lines == bad, seed
        assert loaded.tally.rows_read == len(rows) + len(bad), seed
        if bad and seed % 4 == 0:
            with pytest.raises(InputError, match=f"t.csv:{bad[0]}: "):
                load_content(tmp_path, text, **options)
