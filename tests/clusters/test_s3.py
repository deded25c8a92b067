import pytest

from defeasible.config.profile import load_profile
from defeasible.pipeline import reason
from defeasible.pipeline.runners import open_runner
from defeasible.pipeline.runners.address import Address
from defeasible.rules.errors import InputError
from defeasible.run.synthetic import write_quarters
from defeasible.transforms.engine import blocks
from defeasible.transforms.io import files

BIRDS = "r1: bird(X) => fly(X)\nr2: penguin(X) => -fly(X)\nr2 > r1\n>> penguin(tweety)\n"


@pytest.fixture
def bucket(s3):
    with open_runner(load_profile("local"), s3.args):
        yield s3.new_bucket()


def test_files_behave_as_on_a_disk(bucket):
    folder = files.join(bucket, "a [b]", "é")
    first, empty, moved = (files.join(folder, name) for name in ("x.gz", "in/empty", "y"))
    files.write(first, b"0123456789")
    files.write(empty, b"")
    files.write(f"{folder}-beside", b"!")

    assert [(file.path, file.size) for file in files.describe_all(folder)] == [
        (empty, 0),
        (first, 10),
    ]
    assert files.describe(first) == files.describe_all(folder)[1]
    assert (files.read(first), files.read(empty)) == (b"0123456789", b"")
    assert files.read_range(first, 3, 4).to_pybytes() == b"3456"
    assert files.read_range(first, 8, 40).to_pybytes() == b"89"

    files.move([first], [moved])
    assert (files.exists(first), files.exists(moved)) == (False, True)
    with pytest.raises(FileNotFoundError):
        files.describe(first)
    files.delete_folder(folder)
    assert files.listing(bucket) == [f"{folder}-beside"]


def test_a_file_of_several_upload_parts(bucket):
    content = bytes(range(256)) * 50_000
    files.write(f"{bucket}/large", content)
    assert files.read_range(f"{bucket}/large", 1, len(content)).to_pybytes() == content[1:]


def test_a_missing_bucket_is_not_taken_for_an_empty_one(bucket):
    with pytest.raises(InputError, match="s3://absent: there is no such bucket"):
        files.listing("s3://absent/data")


def test_a_wrong_endpoint_is_named(cli, s3, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    (tmp_path / "birds.dfl").write_text(BIRDS)
    closed = f"--s3_endpoint_url=http://{Address.on_loopback()}"
    done = cli(
        "run", tmp_path / "birds.dfl", "--facts", "bird=s3://b/x.csv", "--", *s3.args, closed
    )
    assert done.status == 2
    assert "--s3_endpoint_url" in done.err


def test_inputs_work_and_output_in_a_bucket(cli, s3, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "INLINE_LIMIT", 0)
    write_quarters(tmp_path, 100)
    bucket = s3.new_bucket(tmp_path)
    job = ["run", "faers-paper", "--buckets", "2", "--count"]
    places = ["--data", f"{bucket}/data", "--work-dir", f"{bucket}/work", "--out", f"{bucket}/out"]

    done = cli(*job, *places, "--", *s3.args)

    assert (done.status, done.out) == (0, cli(*job, "--data", tmp_path).out), done.err
    assert {key.partition("/")[0] for key in s3.keys(bucket)} == {"data", "out"}
    assert "out/manifest.json" in s3.keys(bucket)


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_a_result_in_a_bucket_is_replaced_and_read_back(s3, format):
    bucket = s3.new_bucket()
    options = {"out": f"{bucket}/out", "format": format, "beam_args": s3.args}
    reason(">> gone(a)", **options)
    result = reason(BIRDS, {"bird": [("tweety",), ("eddie",)]}, overwrite=True, **options)
    assert not [key for key in s3.keys(bucket) if "gone" in key]
    assert {"+d fly(eddie)", "+d -fly(tweety)"} <= set(result.lines())
