import bz2
import gzip
import io
import zipfile

import pyarrow as pa
import pytest

from defeasible.config.job import load_inputs
from defeasible.rules.errors import InputError, RunError
from defeasible.transforms.io.readers import read, stored
from tests.support.tables import load_content, load_path, survey


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def values(loaded):
    return "".join(sorted(value for (value,) in loaded.rows))


@pytest.fixture
def tree(tmp_path):
    inner = zipped({"deep.csv": "v\n6"})
    members = {"in/D.CSV": "v\n4", "e.csv": "v\n5", "inner.zip": inner, "__MACOSX/._e.csv": "\0"}
    files = {
        "d/a.csv": "v\n1",
        "d/B.CSV.gz": gzip.compress(b"V\n2"),
        "d/sub/c.csv": "v\n3",
        "d/z.zip": zipped(members | {"read me.pdf": "%PDF-"}),
        "d/notes.pdf": "%PDF-",
        "d/.hidden.csv": "v\n0",
        "d/~$a.csv": "\0",
        "d/_SUCCESS": "",
    }
    write(tmp_path, files)
    (tmp_path / "d/sub/loop").symlink_to(tmp_path / "d")
    return tmp_path


@pytest.mark.parametrize(
    ("path", "found"),
    [
        ("d/a.csv", "1"),
        ("D/A.csv", "1"),
        ("d\\sub\\c.csv", "3"),
        ("d/*.csv", "12"),
        ("d/[ab].csv", "12"),
        ("d/*/?.csv", "35"),
        ("**/*.csv", "123456"),
        ("d", "123456"),
        ("d/*", "123456"),
        ("d/z.zip", "456"),
        ("d/*.zip", "456"),
        ("d/z.zip/in/d.csv", "4"),
        (["d/a.csv", "d/*.csv"], "12"),
    ],
)
def test_paths_folders_globs_and_zips(tree, path, found):
    assert values(load_path(tree, path)) == found


def test_a_compressed_file_goes_by_its_plain_name(tmp_path):
    zstd = pa.compress(b"v\n2", "zstd", asbytes=True)
    write(tmp_path, {"d/a.csv.bz2": bz2.compress(b"v\n1"), "d/b.csv.zst": zstd})
    assert values(load_path(tmp_path, "d")) == values(load_path(tmp_path, "d/*.csv")) == "12"


def test_what_a_folder_holds_besides_tables_is_reported(tree):
    assert "notes.pdf and 1 more, not being named like a table" in load_path(tree, "d").messages


@pytest.mark.parametrize("name", ["my data [1].csv", "é (2)/ü*.csv", "a=b,c%20'.csv", "[x]/y.csv"])
def test_an_odd_name_is_a_name(tmp_path, name):
    write(tmp_path, {name: "v\n1", "my data 1.csv": "v\n2", "x/y.csv": "v\n3"})
    assert values(load_path(tmp_path, name)) == "1"
    assert values(load_path(tmp_path, name.upper())) == "1"


def test_accents_match_however_they_are_composed(tmp_path):
    write(tmp_path, {"cafe\u0301.csv": "v\n1"})
    assert values(load_path(tmp_path, "caf\u00e9.csv")) == "1"


def test_a_zip_member_cannot_leave_its_folder(tmp_path):
    write(tmp_path, {"d/z.zip": zipped({"/abs.csv": "v\n1", "../up.csv": "v\n2"})})
    assert values(load_path(tmp_path, "d")) == "12"
    assert not list(tmp_path.rglob("*.csv"))


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("d/*.tsv", r"job.yaml:\d+:\d+: no file matches .*d/\*.tsv"),
        ("d/aa.csv", "there is no table at .*d/aa.csv. Did you mean `a.csv`"),
        (["d/a.csv", "gone.csv"], "there is no table at .*gone.csv"),
    ],
)
def test_a_path_that_matches_nothing_is_an_error(tree, path, message):
    with pytest.raises(InputError, match=message):
        load_path(tree, path)


def test_a_broken_link_is_not_passed_over(tree):
    (tree / "d/gone.csv").symlink_to("nowhere")
    with pytest.raises(InputError, match=r"gone\.csv: cannot be read"):
        load_path(tree, "d/*.csv")


def test_a_worker_may_start_in_another_folder(tree, monkeypatch):
    monkeypatch.chdir(tree)
    (source,) = survey(load_inputs([], ["p=d/a.csv"]))
    monkeypatch.chdir("d")
    batch, _ = read(source.splits[0])
    assert batch.arguments[0].to_pylist() == ["1"]


def test_a_guess_about_facts_shows_the_syntax_of_the_option(tmp_path):
    write(tmp_path, {"t.csv": "1,2\n3,4"})
    (source,) = survey(load_inputs([], [f"p={tmp_path}/t.csv"]))
    assert source.notices[0].endswith("--facts 'NAME[header=false]=PATH'.")


def test_a_shipped_job_needs_data():
    with pytest.raises(InputError, match="needs --data"):
        survey(load_inputs(["faers-paper"]))
    with pytest.raises(InputError, match="nowhere: no such folder or zip"):
        survey(load_inputs(["faers-paper"], data="nowhere"))


def test_optional_tables_and_columns(tmp_path):
    assert load_path(tmp_path, "*.csv", optional=True, select=["v"]).facts == {}
    write(tmp_path, {"new.csv": "v,w\n1,x", "old.csv": "v\n2"})
    options = {"select": ["v"], "where": "w is null"}
    assert values(load_path(tmp_path, "*.csv", optional_columns=["w"], **options)) == "2"
    with pytest.raises(InputError, match=r"old\.csv has no column `w`"):
        load_path(tmp_path, "*.csv", **options)


def test_the_files_of_a_table_meet_by_column_name(tmp_path):
    write(tmp_path, {"d/1.csv": "a,b\n1,2", "d/2.csv": "B;A\n4;3", "d/3.jsonl": '{"b":6,"a":5}'})
    assert load_path(tmp_path, "d").rows == [("1", "2"), ("3", "4"), ("5", "6")]
    write(tmp_path, {"d/4.csv": "a,b,c\n7,8,9"})
    with pytest.raises(InputError, match=r"4\.csv: has a column `c` that .*1\.csv lacks"):
        load_path(tmp_path, "d")


def test_small_files_share_a_split_and_keep_their_own_lines(tmp_path):
    write(tmp_path, {f"d/{n}.csv": "a,b\n" + "1,2\n" * n + "bad\n" for n in range(1, 6)})
    loaded = load_path(tmp_path, "d", bad_rows="skip")
    assert (loaded.splits, loaded.bad_lines) == (1, [3, 4, 5, 6, 7])


@pytest.mark.parametrize("name", ["t.zip", "t.csv.gz"])
def test_a_decompression_bomb_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr(stored, "EXPANSION_ALLOWANCE", 1 << 16)
    rows = b"a,b\n" * 200_000
    content = zipped({"t.csv": rows}) if name == "t.zip" else gzip.compress(rows)
    with pytest.raises(InputError, match="expands past the limit of 250 times"):
        load_content(tmp_path, content, name)


def test_a_store_that_fails_is_not_taken_for_a_damaged_file(tmp_path):
    write(tmp_path, {"t.gz": gzip.compress(b"v\n1")})
    (source,) = survey(load_inputs([], [f"p={tmp_path}/t.gz"]))
    file = source.splits[0].pieces[0].layout.file
    with pytest.raises(RunError, match="could not be read"), file.open():
        raise OSError(f"{file.location}: the connection was reset")


def test_zips_nest_only_so_deep(tmp_path):
    content = zipped({"t.csv": "v\n1"})
    for _ in range(3):
        content = zipped({"t.zip": content})
    with pytest.raises(InputError, match="nested in zips past the limit of 3"):
        load_content(tmp_path, content, "t.zip")


@pytest.mark.parametrize(("offset", "value"), [(6, 99), (8, 64), (8, 1), (10, 9), (16, 0)])
def test_a_zip_with_a_strange_directory_is_refused(tmp_path, offset, value):
    content = bytearray(zipped({"t.csv": "v\n1"}))
    content[content.index(b"PK\x01\x02") + offset] = value
    with pytest.raises(InputError, match=r"t\.zip.*(Fetch it again|Unpack it first)"):
        load_content(tmp_path, content, "t.zip")


def test_a_zip_that_is_cut_short_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"t\.zip: is damaged or cut short"):
        load_content(tmp_path, zipped({"t.csv": "v\n1"})[:-30], "t.zip")
