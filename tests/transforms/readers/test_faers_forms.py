"""What the FDA's real files are reported to do, each in its smallest form."""

import json

import pytest

from defeasible.config.job import load_inputs
from defeasible.rules.errors import InputError
from tests.support.tables import load, load_content, load_path

LAYOUT = {"delimiter": "$", "quote": "none"}


def faers(folder, content, **options):
    return load_content(folder, content, "T.txt", **LAYOUT, **options)


def shipped(folder, job, files, *wanted):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(content, newline="")
    return load(load_inputs([job], data=str(folder)), folder, wanted=wanted)


def test_a_literal_quote_is_text(tmp_path):
    loaded = faers(tmp_path, 'id$drug\n1$"VITAMINS" (NOS)\n2$"OPEN\n3$"X"\n')
    assert loaded.rows == [("1", '"VITAMINS" (NOS)'), ("2", '"OPEN'), ("3", '"X"')]


def test_old_rows_end_in_an_extra_delimiter(tmp_path):
    assert faers(tmp_path, "ISR$PT\n1$HEADACHE$\n").rows == [("1", "HEADACHE")]


@pytest.mark.parametrize("split_size", [5, 999])
@pytest.mark.parametrize(
    ("usual", "odd"), [("1$A$", "2$B"), ("1$A$", "2$B$C"), ("1$A", "2$B$"), ("1$A", "2$$")]
)
def test_the_extra_delimiter_is_decided_for_the_whole_file(tmp_path, usual, odd, split_size):
    content = "\n".join(["ISR$PT", odd, usual, usual, usual, odd])
    loaded = faers(tmp_path, content, bad_rows="skip", split_size=split_size)
    assert (loaded.rows, loaded.bad_lines) == ([("1", "A")] * 3, [2, 6])


def test_old_and_changed_column_names(tmp_path):
    rest = "$rept_cod$event_dt$fda_dt$mfr_dt$mfr_sndr$mfr_num$age$wt$occp_cod$e_sub$ rept_dt\n"
    files = {
        "DEMO04Q1.TXT": f"ISR$CASE$I_F_COD$GNDR_COD{rest.upper()}1$9$F$M{'$' * 11}20040101$\n",
        "DRUG12Q4.txt": "primaryid$lot_nbr\n2$A1\n",
        "OUTC12Q4.txt": "primaryid$outc_code\n3$DE\n",
    }
    loaded = shipped(
        tmp_path, "faers-paper", files, "is_followup", "has_sex", "has_lot", "has_outcome"
    )
    assert loaded.facts == {
        "is_followup": [("1",)],
        "has_sex": [("1",)],
        "has_lot": [("2",)],
        "has_outcome": [("3",)],
    }
    loaded = shipped(tmp_path, "faers-audit", files, "has_submission_date", "version")
    assert loaded.facts["has_submission_date"] == [("1",)]
    assert loaded.facts["version"][0][:2] == ("1", "9")


def test_marks_and_line_ends_may_differ_between_files(tmp_path):
    (tmp_path / "1.txt").write_bytes(b"\xef\xbb\xbfid$pt\r\n1$A\r\n")
    (tmp_path / "2.txt").write_bytes(b"id$pt\n2$B\n")
    loaded = load_path(tmp_path, "*.txt", select=["id", "pt"], **LAYOUT)
    assert (loaded.rows, loaded.messages) == ([("1", "A"), ("2", "B")], "")


def test_one_line_that_is_not_utf8_deep_in_a_file(tmp_path):
    content = b"id$pt\n" + b"1$A\n" * 50_000 + b"2$CAF\xe9\n" + "3$CAFé\n".encode()
    loaded = faers(tmp_path, content, where="id <> '1'")
    assert loaded.rows == [("2", "CAFé"), ("3", "CAFé")]
    assert "T.txt: read 1 line as Windows-1252" in loaded.messages


@pytest.mark.parametrize(
    ("odd", "lines"),
    [
        ("2$JP-ACME-$E2B01$F", [3]),
        ("2$JP-ACME-$E2B01$", [3]),
        ("2$A$F3$B$M", [3]),
        ("2$JP\nACME$F", [3, 4]),
    ],
)
def test_columns_never_shift(tmp_path, odd, lines):
    content = f"id$mfr_num$sex\n1$A$F\n{odd}\n4$B$M\n"
    with pytest.raises(InputError, match=r"T\.txt:3: the row has \d fields, not 3"):
        faers(tmp_path, content)
    loaded = faers(tmp_path, content, select=["id", "sex"], bad_rows="skip")
    assert (loaded.rows, loaded.bad_lines) == ([("1", "F"), ("4", "M")], lines)


def test_file_names_vary(tmp_path):
    names = [
        "ascii/DEMO04Q1.TXT",
        "ascii/demo12q4.txt",
        "ASCII/DEMO20Q1.txt",
        "ascii/DEMO18Q1_new.txt",
    ]
    files = {name: f"primaryid$caseid\n{n}$9\n" for n, name in enumerate(names)}
    loaded = shipped(
        tmp_path, "faers-paper", files | {"ascii/demo12q4.pdf": "%PDF-"}, "has_demographics"
    )
    assert sorted(loaded.facts["has_demographics"]) == [("0",), ("1",), ("2",), ("3",)]


def test_deleted_lists(tmp_path):
    files = {
        "deleted/ADR19Q1DeletedCases.txt": "1\r\n1\r\n",
        "Deleted/20Q4DeletedCases.txt": " \n2\n",
        "Deleted/DELETE21Q4.txt": " \n3",
        "Deleted/DELETE22Q1.txt": " \n",
    }
    loaded = shipped(tmp_path, "faers-audit", files, "deleted_case")
    assert sorted(loaded.facts["deleted_case"]) == [("1",), ("1",), ("2",), ("3",)]


def test_saved_again_and_junk_in_typed_columns(tmp_path):
    content = "age$dt\n42.0$20170404.0\nU$20170404\n163/6$91990201\n"
    loaded = faers(tmp_path, content, types={"age": "number", "dt": "date"})
    assert (loaded.rows, loaded.tally.junk) == ([("42", "2017-04-04")], {"age": 2, "dt": 1})


def test_one_id_twice_gives_facts_from_both_rows(tmp_path):
    files = {"DEMO.txt": "primaryid$age$sex\n1$42$\n1$$F\n"}
    loaded = shipped(tmp_path, "faers-paper", files, "has_age", "has_sex")
    assert loaded.facts == {"has_age": [("1",)], "has_sex": [("1",)]}


@pytest.mark.parametrize(
    ("sample", "definite", "defeasible"),
    [
        ("2017q2", 1_175, 6_375),
        ("faers_ascii_2017q2.zip", 1_175, 6_375),
        ("faers_ascii_2026q2.zip", 197, 3_473),
        ("aers_ascii_2004q1.zip", 1_241, 6_441),
        ("", 1_175 + 197 + 1_241, 6_375 + 3_473 + 6_441),
    ],
)
def test_real_quarters_give_their_totals(cli, shared, sample, definite, defeasible):
    run = cli("run", "faers-paper", "--data", str(shared / "faers" / sample), "--count", "--json")
    counts = json.loads(run.out)["counts"]
    assert [sum(counts[tag].values()) for tag in ("+D", "+d")] == [definite, defeasible]
