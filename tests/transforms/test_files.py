import io
import os
from random import Random

import pytest
from apache_beam.io.filesystem import FileMetadata
from apache_beam.io.localfilesystem import LocalFileSystem

from defeasible.rules.errors import InputError
from defeasible.transforms.io import files
from defeasible.transforms.io.store import PART_SIZE, RangeReader, ShortFileError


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


@pytest.mark.parametrize("read", [files.read_range, files.map_range])
def test_a_short_read_is_refused(tmp_path, read):
    files.write(path := str(tmp_path / "a"), b"0123456789")
    assert bytes(read(path, 7, 3)) == b"789"
    for start in (8, 20):
        with pytest.raises(ShortFileError, match="a is cut short"):
            read(path, start, 3)


def ranged(content, sizes):
    def fetch(start, size):
        assert 0 <= start < start + size <= len(content)
        sizes.append(size)
        return content[start : start + size]

    return io.BufferedReader(RangeReader(fetch, len(content)))


def test_ranges_read_like_a_file():
    random = Random(0)
    content = random.randbytes(1 << 20)
    ours, plain = ranged(content, []), io.BytesIO(content)
    for _ in range(300):
        offset = random.randrange(len(content))
        move = random.choice([(offset, 0), (offset // 99, 1), (-offset, 2), (0, 1)])
        size = random.choice([-1, 0, 1, 9000, 300_000])
        assert (ours.seek(*move), ours.read(size)) == (plain.seek(*move), plain.read(size))


def test_a_header_costs_little_and_a_whole_file_few_requests():
    file = ranged(bytes(50 << 20), sizes := [])
    file.read(100)
    assert sizes == [256 << 10]
    while file.read(1 << 16):
        pass
    assert (len(sizes), max(sizes), sum(sizes)) == (9, PART_SIZE, 50 << 20)


class WithFolders(LocalFileSystem):
    """A disk under another scheme, which like Beam's HDFS shows a folder as an empty file."""

    @classmethod
    def scheme(cls):
        return "folders"

    def exists(self, path):
        return os.path.exists(path.partition("://")[2])

    def metadata(self, path):
        local = path.partition("://")[2]
        return FileMetadata(path, 0 if os.path.isdir(local) else os.path.getsize(local))

    def _path_open(self, path, *more, **options):
        return super()._path_open(path.partition("://")[2], *more, **options)


class Flat(WithFolders):
    """The same, with the flat names of an object store."""

    @classmethod
    def scheme(cls):
        return "flat"

    def has_dirs(self):
        return False

    def create(self, path, **options):
        return open(path.partition("://")[2], "wb")

    def _list(self, prefix):
        found = (f"flat://{path}" for path in files.listing(os.path.dirname(prefix[7:])))
        return (self.metadata(path) for path in found if path.startswith(prefix))


def test_a_folder_on_hdfs_is_refused_and_not_read_as_an_empty_file(cli, tmp_path):
    (tmp_path / "birds").mkdir()
    (tmp_path / "birds" / "a.csv").write_text("name\ntweety\n")
    (tmp_path / "fly.dfl").write_text("bird(X) => fly(X)")
    run = ["run", tmp_path / "fly.dfl", "--only", "fly", "--facts"]
    assert cli(*run, f"bird=folders://{tmp_path}/birds/a.csv").out == "+d fly(tweety)\n"
    refused = cli(*run, f"bird=folders://{tmp_path}/birds")
    assert (refused.status, "folders cannot be used on folders://" in refused.err) == (2, True)


def test_another_object_store_of_beams(tmp_path):
    folder = f"flat://{tmp_path}/a [b]"
    (tmp_path / "a [b]" / "in").mkdir(parents=True)
    paths = [f"{folder}/in/x.gz", f"{folder}/y"]
    for path in (*paths, f"{folder}-beside"):
        files.write(path, b"0123")
    assert files.listing(folder) == paths
    assert (files.read(paths[0]), files.read_range(paths[1], 1, 2)) == (b"0123", b"12")


def test_an_unknown_scheme():
    with pytest.raises(InputError, match="no file system for ftp://"):
        files.exists("ftp://127.0.0.1/a.csv")
