import gzip
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from defeasible.config.profile import load_profile
from defeasible.pipeline.runners import open_runner
from defeasible.rules.errors import InputError
from tests.support.tables import load_path

ROWS = [(str(n), f"line\n{n}") for n in range(40)]
TEXT = "a,b\n" + "".join(f'{a},"{b}"\n' for a, b in ROWS)


@pytest.fixture(scope="module")
def data(s3, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    (folder / "sub").mkdir()
    (folder / "my data [1].csv").write_text(TEXT)
    (folder / "sub/T.CSV.gz").write_bytes(gzip.compress(TEXT.encode()))
    (folder / "bad.txt").write_text(TEXT + "short\n")
    table = pa.table(list(zip(*ROWS, strict=True)), names=["a", "b"])
    pq.write_table(table, folder / "t.parquet", row_group_size=10)
    with zipfile.ZipFile(folder / "q.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("ascii/t.txt", TEXT)
    with open_runner(load_profile("local"), s3.args):
        yield s3.new_bucket(folder) + "/data"


@pytest.mark.parametrize(
    ("path", "copies", "is_split"),
    [
        ("my data [1].csv", 1, True),
        ("t.parquet", 1, True),
        ("sub", 1, False),
        ("sub/", 1, False),
        ("q.zip", 1, False),
        ("q.zip/ASCII/*.txt", 1, False),
        ("**/t.*", 3, True),
    ],
)
def test_each_kind_of_path(tmp_path, data, path, copies, is_split):
    loaded = load_path(tmp_path, f"{data}/{path}", split_size=150)
    assert loaded.rows == ROWS * copies
    assert (loaded.splits > 1) == is_split


def test_errors_have_their_place(tmp_path, data):
    with pytest.raises(InputError, match=r"data/bad\.txt:82: the row has 1 field"):
        load_path(tmp_path, f"{data}/bad.txt", split_size=150)
    with pytest.raises(InputError, match="there is no table at s3://"):
        load_path(tmp_path, f"{data}/none.csv")
