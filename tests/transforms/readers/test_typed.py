import pytest

from defeasible.rules.errors import InputError
from tests.support.tables import load_content


def column(folder, kind, cells, delimiter="|", **settings):
    content = "\n".join(f"{n}{delimiter}{cell}" for n, cell in enumerate(cells))
    table = {"columns": ["n", "v"], "delimiter": delimiter, "types": {"v": kind}, "trim": False}
    return load_content(folder, content, select=["v"], **table, **settings)


@pytest.mark.parametrize(
    ("kind", "settings", "spellings"),
    [
        ("number", {}, {"7": "7", "007": "7", "+7.50": "7.5", " 100 ": "100", "-0.0": "0"}),
        ("number", {}, {".5": "0.5", "5.": "5", "1e5": "100000", "2.5E-3": "0.0025"}),
        ("number", {}, {"1.234": "1.234", "1,234.50": "1234.5", "1,234,567": "1234567"}),
        ("number", {}, {"1,5": "1.5", "1.234,50": "1234.5", "0,125": "0.125", "-2,0": "-2"}),
        ("number", {}, {"1 234": "1234", "1\u202f234,5": "1234.5", "1'234.5": "1234.5"}),
        ("number", {}, {"\u22123": "-3", "12,34,567": "1234567", "9" * 20: "9" * 20}),
        ("number", {}, {"(17)": "-17", "1,234.5-": "-1234.5", "\uff11\uff0e\uff15": "1.5"}),
        ("number", {"decimal": "."}, {"1,234": "1234", "1.234": "1.234"}),
        ("number", {"decimal": ","}, {"1,234": "1.234", "1.234": "1234"}),
        ("date", {"date_order": "dmy"}, {"03/04/2020": "2020-04-03", "3-4-70": "1970-04-03"}),
        ("date", {"date_order": "dmy"}, {"03042020": "2020-04-03", "3-Apr-20": "2020-04-03"}),
        ("date", {"date_order": "mdy"}, {"03/04/2020": "2020-03-04", "2020-04-03": "2020-04-03"}),
        ("date", {"date_order": "ymd"}, {"20/04/03": "2020-04-03"}),
        ("date", {"date_order": "ymd"}, {"930101": "1993-01-01", "120304": "2012-03-04"}),
        ("date", {"date_order": "ymd"}, {"200131": "2020-01-31", "201012": "2020-10-12"}),
        ("date", {"date_order": "dmy"}, {"310193": "1993-01-31", "200104": "2004-01-20"}),
        ("date", {}, {"04/04/2020": "2020-04-04", "9999-12-31": "9999-12-31"}),
    ],
)
def test_spellings_are_normalised(tmp_path, kind, settings, spellings):
    loaded = column(tmp_path, kind, spellings, **settings)
    assert loaded.rows == [(text,) for text in spellings.values()]
    assert not loaded.messages


def test_the_usual_spellings_of_one_day(tmp_path):
    cells = [
        "2017-04-24",
        "20170424",
        "20170424.0",
        "2017/4/24",
        "2017.04.24",
        "24.04.2017",
        "24/04/2017",
        "4/24/2017",
        "24 Apr 2017",
        "24-APR-2017",
        "24APR2017",
        "April 24, 2017",
        "Apr. 24th 2017",
        "Monday, 24 April 2017",
        "2017-04-24T23:59:00+02:00",
        "2017-04-24 00:00:00.000",
        "4/24/2017 1:05 PM",
    ]
    assert column(tmp_path, "date", cells).rows == [("2017-04-24",)] * len(cells)


@pytest.mark.parametrize(
    ("kind", "junk", "settings"),
    [
        ("number", ["U", "163/6", "1,23,4", "NaN", "1e999", "1.2.3"], {}),
        ("number", ["1,5"], {"decimal": "."}),
        ("date", ["91990201", "20170230", "soon", "13/13/2020", "201713", "a b 1"], {}),
        ("date", ["24/04/2017"], {"date_order": "mdy"}),
    ],
)
def test_junk_is_null_and_counted(tmp_path, kind, junk, settings):
    loaded = column(tmp_path, kind, [*junk, *junk, "", " "], **settings)
    assert (loaded.rows, loaded.tally.junk) == ([], {"v": 2 * len(junk)})
    assert f"`v` as null, not being of its type, such as `{junk[0]}`" in loaded.messages


def test_a_partial_date_is_null_but_no_junk(tmp_path):
    loaded = column(tmp_path, "date", ["201704", "2017", "201704.0", "2017-04", "April 2017"])
    assert (loaded.rows, loaded.tally.junk) == ([], {})


@pytest.mark.parametrize(("others", "warns"), [(["201704"], 0), (["20170424"], 0), ([], 1)])
def test_six_digits_are_a_month_unless_their_neighbours_are_days(tmp_path, others, warns):
    loaded = column(tmp_path, "date", ["201012", *others], date_order="ymd")
    assert ("2020-10-12",) not in loaded.rows
    assert loaded.messages.count("could be a day or a month, such as `201012` in `v`") == warns


@pytest.mark.parametrize(
    ("content", "settings", "warns"),
    [
        ("n;v\na;1.250,50\nb;2.000", {}, True),
        ("n;v\nb;2.000", {}, True),
        ('n,v\na,"1,5"\nb,2.000', {}, True),
        ("n;v\na;1.5\nb;2.000", {}, False),
        ("n,v\nb,2.000", {}, False),
        ("n;v\nb;2.000", {"types": {"v": "text"}}, False),
    ],
)
def test_a_point_that_may_separate_thousands_is_a_warning(tmp_path, content, settings, warns):
    loaded = load_content(tmp_path, content, **settings)
    assert ("for the decimal mark, such as `2.000` in `v`" in loaded.messages) == warns


@pytest.mark.parametrize(
    ("kind", "cells", "delimiter", "message"),
    [
        ("number", ["1,234"], "|", r"t.csv: in the column `v`, `1,234` could .*`decimal: "),
        ("number", ["1,5", "1.234"], "|", "`1.234` could"),
        ("number", ["1.234"], ";", "`1.234` could"),
        ("date", ["03/04/2020"], "|", "could be 2020-03-04 or 2020-04-03. State `date_order"),
        ("date", ["24-Apr-45"], "|", "has no century"),
    ],
)
def test_an_ambiguous_cell_names_the_setting(tmp_path, kind, cells, delimiter, message):
    with pytest.raises(InputError, match=message):
        column(tmp_path, kind, cells, delimiter)
