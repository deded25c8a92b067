import os

import pytest

from defeasible.rules.errors import InputError
from defeasible.transforms.io import files


def test_a_folder_is_described_at_any_depth(tmp_path):
    paths = [str(tmp_path / "a" / "b"), str(tmp_path / "c")]
    files.write(paths[0], b"123")
    files.write(paths[1], b"")
    os.utime(paths[0], (5, 7))
    assert files.describe_all(str(tmp_path))[0] == files.FileInfo(paths[0], 3, 7)
    assert files.listing(str(tmp_path)) == paths
    assert files.listing(str(tmp_path / "absent")) == []


def test_a_failed_write_leaves_the_earlier_file_and_no_draft(tmp_path):
    path = str(tmp_path / "a")
    files.write(path, b"earlier")
    with pytest.raises(TypeError):
        files.write(path, "not bytes")
    assert (files.listing(str(tmp_path)), files.read(path)) == ([path], b"earlier")


def test_an_unknown_scheme():
    with pytest.raises(InputError, match="no file system for ftp://"):
        files.exists("ftp://127.0.0.1/a.csv")
