import bz2
import gzip

import pyarrow as pa
import pytest

from defeasible.rules.errors import InputError
from defeasible.transforms.io.readers.formats import lines
from tests.support.tables import load_content

CLEAN = "id,name\n007,Zoë\n2,Blue Car\n"
ROWS = [("007", "Zoë"), ("2", "Blue Car")]


def zstd(text):
    return pa.compress(text.encode(), "zstd", asbytes=True)


SAME_TABLE = {
    "clean": (CLEAN, ""),
    "utf-8 mark": (CLEAN.encode("utf-8-sig"), ""),
    "utf-16": (CLEAN.encode("utf-16"), "UTF-16"),
    "utf-16 big-endian with no mark": (CLEAN.encode("utf-16-be"), "UTF-16"),
    "utf-32": (CLEAN.encode("utf-32"), "UTF-32"),
    "windows-1252": (CLEAN.encode("cp1252"), "1 line as Windows-1252"),
    "crlf": (CLEAN.replace("\n", "\r\n"), ""),
    "cr": (CLEAN.replace("\n", "\r"), ""),
    "cr cr lf": (CLEAN.replace("\n", "\r\r\n"), ""),
    "mixed line ends": ("id,name\r\n007,Zoë\r2,Blue Car\n", ""),
    "no last line end": (CLEAN.rstrip(), ""),
    "dos end of file": (CLEAN + "\x1a", ""),
    "semicolon": (CLEAN.replace(",", ";"), "delimiter is semicolon"),
    "tab": (CLEAN.replace(",", "\t"), "delimiter is tab"),
    "pipe": (CLEAN.replace(",", "|"), "delimiter is pipe"),
    "dollar": (CLEAN.replace(",", "$"), "delimiter is $"),
    "sep line": ("sep=:\r\n" + CLEAN.replace(",", ":"), ""),
    "sep line in utf-16": (("sep=;\n" + CLEAN.replace(",", ";")).encode("utf-16"), "UTF-16"),
    "title": ("People\n" + CLEAN, "`People` for a title"),
    "padded title": ("People,\n,\n" + CLEAN, "`People` for a title"),
    "titles and a gap": ("People\nMade on 2020-01-01\n\n" + CLEAN, "title"),
    "title with another delimiter": ("People, 2020\n\n" + CLEAN.replace(",", ";"), "title"),
    "comment": ("# made by x, y, z\n" + CLEAN, "title"),
    "empty rows": ('\n\nid,name\n007,Zoë\n\n,\n  \n2,Blue Car\n"",""\n\n', ""),
    "header in another case": (CLEAN.replace("id,name", " ID , Name"), ""),
    "all quoted": ('"id","name"\n"007","Zoë"\n"2","Blue Car"', ""),
    "spaces after delimiters": ('id, name\n007, Zoë\n2, "Blue Car"\n', "dropped the spaces"),
    "extra delimiter in rows": ("id,name\n007,Zoë,\n2,Blue Car,\n", "extra delimiter"),
    "extra delimiter in the header": (CLEAN.replace("name", "name,"), ""),
    "empty margins": (",id,name,,\n,007,Zoë,,\n,2,Blue Car,,\n", ""),
    "gzip": (gzip.compress(CLEAN.encode()), ""),
    "bzip2": (bz2.compress(CLEAN.encode("utf-8-sig")), ""),
    "zstd in two frames": (zstd(CLEAN[:9]) + zstd(CLEAN[9:]), ""),
    "joined to itself": ("id,name\n007,Zoë\nid,name\r\n2,Blue Car\n", "1 row repeating the header"),
    "joined with marks": (
        '\ufeff"id",name\n007,Zoë\n\ufeff"id",name\n2,Blue Car\n',
        "left out 1 row",
    ),
    "gzip of utf-16": (gzip.compress(CLEAN.encode("utf-16")), "UTF-16"),
}


@pytest.mark.parametrize("select", [None, ["id", "name"]], ids=["all", "named"])
@pytest.mark.parametrize("form", SAME_TABLE)
def test_each_form_gives_the_clean_table_and_says_what_was_guessed(tmp_path, form, select):
    content, notice = SAME_TABLE[form]
    loaded = load_content(tmp_path, content, select=select)
    assert loaded.rows == ROWS
    assert loaded.tally.rows_read == 2
    assert notice in loaded.messages
    assert select or "the header" in loaded.messages
    assert notice or not select or not loaded.messages


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (CLEAN.encode("mac-roman"), {"encoding": "mac-roman"}),
        (CLEAN.encode("cp1252"), {"encoding": "windows-1252"}),
        (CLEAN.encode("utf-8-sig"), {"encoding": "windows-1252"}),
        (CLEAN.encode("utf-16-le"), {"encoding": "utf-16"}),
        (CLEAN.encode("gb18030"), {"encoding": "gb18030"}),
        (CLEAN.replace(",", "~"), {"delimiter": "~"}),
        (CLEAN.replace("Blue Car", "'Blue Car'"), {"quote": "single"}),
        ("a,b\nc,d\n" + CLEAN, {"skip": 2}),
        (CLEAN.partition("\n")[2], {"header": False}),
        (CLEAN.partition("\n")[2], {"columns": ["a", "b"], "select": ["a", "b"]}),
        (CLEAN.partition("\n")[2], {"header": False, "select": ["column1", "column2"]}),
        (CLEAN.replace("Zoë", " Zoë  "), {"trim": True}),
    ],
)
def test_a_stated_setting_is_used_without_a_word(tmp_path, content, settings):
    loaded = load_content(tmp_path, content, **{"header": "columns" not in settings, **settings})
    assert (loaded.rows, loaded.messages) == (ROWS, "")


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize("width", [1, 3])
def test_a_nul_hides_no_delimiter_among_long_cells(tmp_path, width, quote):
    cells = [f"a rather long cell {n}{'x' * (n % 9)}{chr(0) * (n > 9)}" for n in range(60_000)]
    rows = [tuple(cells[start : start + width]) for start in range(0, len(cells), width)]
    lines = [",".join(quote + cell + quote for cell in row) for row in rows]
    assert load_content(tmp_path, "\n".join([",".join("abc"[:width]), *lines])).rows == rows


def test_text_stays_text(tmp_path):
    cells = ["007", "NA", "null", "1e5", "12345678901234567890", "1.50", "true", " a ", "\\N", "#1"]
    loaded = load_content(tmp_path, "\n".join(["value", *cells]))
    assert loaded.rows == [(cell,) for cell in cells]


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("price\n$5\n$6\n", [("$5",), ("$6",)]),
        ("price ($)\n5\n6\n", [("5",), ("6",)]),
        ("tags\na|b\nc\nd\n", [("a|b",), ("c",), ("d",)]),
        ('name\n"Smith, Jo"\n', [("Smith, Jo",)]),
        ("a;b\n1,5;2,5\n3,5;4,5\n", [("1,5", "2,5"), ("3,5", "4,5")]),
        ("a,b\nx;y;z,1\nu;v;w,2\n", [("x;y;z", "1"), ("u;v;w", "2")]),
        ("item,cost $\nx,$1\n", [("x", "$1")]),
        ('a,b\n"x,\r\n""y""",5"\n', [('x,\r\n"y"', '5"')]),
        ("All the ids we know\n\nid\n1\n2\n", [("1",), ("2",)]),
        ("Sales, by year\n\na,b,c\n1,2,3\n", [("1", "2", "3")]),
        ("Sales,,\nland,2019,2020\nx,1,2\n", [("x", "1", "2")]),
        ('a$b\n1$"VITAMINS" (NOS)\n2$"x\n', [("1", '"VITAMINS" (NOS)'), ("2", '"x')]),
        ("a,b\n", []),
        ("Staff list\n\nname\nann\nbob\n", [("ann",), ("bob",)]),
        ("# From: x\n# On: y\nname\nann\n", [("ann",)]),
        ("name\n\nann\nbob\n", [("ann",), ("bob",)]),
        ("first name\nann\nbob\n", [("ann",), ("bob",)]),
        ("name\nann\nbob|by\n", [("ann",), ("bob|by",)]),
        (",name\nx,ann\ny,bob\n", [("x", "ann"), ("y", "bob")]),
        ("Who,,What,\na,b,c,d\n1,2,3,4\n", [("1", "2", "3", "4")]),
        ("Customer id\nA17\n100\n200\n", [("A17",), ("100",), ("200",)]),
        ("name,city,,\na,b,c,d\ne,f,g,1\n", [tuple("abcd"), tuple("efg1")]),
        ("name,,city,\na,b,c,d\ne,f,g,h\n", [tuple("abcd"), tuple("efgh")]),
        ("<id>,<p>\n<a>,<b>\n", [("<a>", "<b>")]),
        ('a,b\n1,"x\na,b\ny"\n', [("1", "x\na,b\ny")]),
        (b"a,b\nZo\xc3\xab,Caf\xe9\n\x93CAF\xc9\x94,x\n", [("Zoë", "Café"), ("“CAFÉ”", "x")]),
    ],
)
def test_text_that_looks_like_structure(tmp_path, content, rows):
    assert load_content(tmp_path, content).rows == rows


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        ("Run on:,2024-03-01,\nwho,claim,sum\nann,c1,5\n", "`header: false`; if a title, `skip`"),
        ("ann,c1,\nbob,c2,6\ncy,c3,7\n", "`header: false`; if a title, `skip`"),
        ("ann\nbob\n", "took `ann` for the header. If it is a row of data, state `header: false`"),
        ("1,2\n3,4\n", "took `1, 2` for the header"),
        ("One\nTwo\n\na,b\n1,2\n", "took `One` and `Two` for a title above the header `a, b`"),
        ("word\na\nword\n", "kept 1 row repeating the header, such as `word`"),
    ],
)
def test_each_row_that_a_guess_concerns_is_quoted(tmp_path, content, notice):
    assert notice in load_content(tmp_path, content).messages


def test_a_no_break_space_is_kept_with_a_warning(tmp_path):
    loaded = load_content(tmp_path, "a\nà b\nc\u00a0d\n")
    assert loaded.rows == [("à b",), ("c\u00a0d",)]
    assert "no-break space in 1 cell, such as `c\\u00a0d` in `a`" in loaded.messages


def test_a_row_with_a_null_argument_is_counted(tmp_path):
    loaded = load_content(tmp_path, 'a,b\n1,\n,2\n3,""\n4,5\n')
    assert loaded.rows == [("4", "5")]
    assert (loaded.tally.rows_used, loaded.tally.nulls) == (4, {"p": 3})
    assert "3 rows with a null argument gave no `p` fact" in loaded.messages


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n\n3\n", r"t.csv:4: the row has 1 field, not 2"),
        ("a,b\n1,2,3\n4,5,6\n", r"t.csv:2: the row has 3 fields, not 2"),
        ('T\n\na,b\n"x\ny",2\n1,2,3\n', r"t.csv:6: the row has 3 fields"),
        ('a,b\n1,"never closed\n2,x\n', r"t.csv:2: a quoted value is not closed.*quote: none"),
        ('a,b\n1,"x" y\n', r"t.csv:2: a quoted value"),
        ("a,b,\n" + "1,2,\n" * 200 + "1,2,3\n", r"t.csv:202: .* value in field 3"),
        ("a,b;c\n1,2;3\n", "could be comma or semicolon. State the `delimiter`"),
        ("", "is empty"),
        (b"\x00\x01\x02\x03" * 3 + b"\x07\x00", "not a text table"),
        (bz2.compress(CLEAN.encode())[:-9], "damaged or cut short"),
        (b"BZh91AY&SY" + bytes(range(99)), "damaged or cut short"),
        (zstd(CLEAN)[:-3], "damaged or cut short"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged or cut short"),
    ],
    ids=range(13),
)
def test_a_bad_file_stops_with_its_line_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load_content(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        (b"a,b\n1,x\n2,\xe9\n3,y\n", "utf-8"),
        ("a,b\n1,x\n2,\ud800\n3,y\n".encode("utf-16", "surrogatepass"), "utf-16"),
    ],
)
def test_a_line_that_breaks_the_stated_encoding_is_malformed(tmp_path, content, encoding):
    loaded = load_content(tmp_path, content, encoding=encoding, bad_rows="skip")
    assert (loaded.rows, loaded.bad_lines) == ([("1", "x"), ("3", "y")], [3])


def test_skipped_rows_are_saved_with_their_reasons(tmp_path):
    loaded = load_content(tmp_path, 'a,b\n1,"x\n2,y\n3\n4,z\n', bad_rows="skip")
    assert loaded.rows == [("2", "y"), ("4", "z")]
    assert (loaded.tally.rows_read, loaded.tally.rows_set_aside) == (4, 2)
    assert loaded.set_aside[1] == {
        "table": "t",
        "file": str(tmp_path / "t.csv"),
        "line": 4,
        "reason": "the row has 1 field, not 2",
        "text": "3",
    }
    assert "set aside 2 malformed rows of 4 read" in loaded.messages


def test_a_message_cannot_act_on_the_terminal(tmp_path):
    with pytest.raises(InputError, match=r"\\u001b\[2J"):
        load_content(tmp_path, "a,b\n1,2\n\x1b[2J\n")


@pytest.mark.parametrize("before", ["", "a,b\n1,2\n"])
@pytest.mark.parametrize("excess", [1, lines.MAX_RECORD])
def test_a_line_past_the_limit_is_refused_even_when_skipping(tmp_path, before, excess):
    content = before + "1," + "x" * (lines.MAX_RECORD + excess) + "\n3,4\n"
    with pytest.raises(InputError, match=rf"t.csv:{3 if before else 1}: .* limit of 8 MiB"):
        load_content(tmp_path, content, bad_rows="skip")


def test_a_cell_of_megabytes_is_read(tmp_path):
    cell = "some words\n" * 450_000
    loaded = load_content(tmp_path, f'a,b\n1,"{cell}"\n2,x\n', split_size=1 << 20)
    assert loaded.rows == [("1", cell), ("2", "x")]


def test_a_wide_table(tmp_path):
    header = ",".join(f"c{n}" for n in range(1500))
    content = f"{header}\n{header.upper()}\nshort\n"
    loaded = load_content(tmp_path, content, select=["c1499"], bad_rows="skip")
    assert (loaded.rows, loaded.bad_lines) == ([("C1499",)], [3])


@pytest.mark.parametrize("odd", ["", ",,,\n", "9,,,\n", "id,a,b,c\n", "\ufeffid,a,b,c\n"])
def test_odd_rows_are_seen_when_the_first_column_is_not_read(tmp_path, odd):
    content = f"id,a,b,c\n1,x,y,z\n{odd}2,u,v,w\n"
    some, every = (
        load_content(tmp_path, content, select=columns) for columns in (list("abc"), None)
    )
    assert sorted(some.rows) == [("u", "v", "w"), ("x", "y", "z")]
    assert some.tally.rows_read == every.tally.rows_read
