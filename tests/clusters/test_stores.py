import itertools
import re
import threading
from urllib.parse import unquote, urlsplit

import pyarrow as pa
import pytest

from defeasible.config.profile import load_profile
from defeasible.pipeline import reason
from defeasible.pipeline.runners import open_runner
from defeasible.pipeline.runners.address import Address
from defeasible.rules.errors import InputError
from defeasible.run.synthetic import write_quarters
from defeasible.transforms.engine import blocks
from defeasible.transforms.io import files
from defeasible.transforms.io.store import PART_SIZE, ShortFileError
from tests.support.relay import relay_to

BIRDS = "r1: bird(X) => fly(X)\nr2: penguin(X) => -fly(X)\nr2 > r1\n>> penguin(tweety)\n"


@pytest.fixture(params=["s3", "gcs"])
def server(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def relay(server):
    with relay_to(urlsplit(server.endpoint).port) as relay:
        yield relay


@pytest.fixture
def store(server, relay, monkeypatch):
    monkeypatch.setenv("STORAGE_EMULATOR_HOST", relay.url)
    return server._replace(endpoint=relay.url)


@pytest.fixture
def bucket(store):
    with open_runner(load_profile("local"), store.args):
        yield store.new_bucket()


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
    assert files.read_range(first, 3, 4) == b"3456"
    for start in (8, 40):
        with pytest.raises(ShortFileError):
            files.read_range(first, start, 40)

    files.move([first], [moved])
    assert (files.exists(first), files.exists(moved)) == (False, True)
    with pytest.raises(FileNotFoundError):
        files.describe(first)
    with pytest.raises(FileNotFoundError):
        files.read_range(first, 0, 1)
    files.delete([first])
    files.delete_folder(folder)
    assert files.listing(bucket) == [f"{folder}-beside"]


def test_a_file_of_several_upload_parts(bucket):
    content = bytes(range(251)) * (PART_SIZE // 200)
    files.write(f"{bucket}/large", content)
    with files.open_bytes(f"{bucket}/large") as file:
        assert b"".join(iter(lambda: file.read(1 << 20), b"")) == content


def test_a_failed_write_leaves_the_earlier_file(bucket):
    files.write(f"{bucket}/a", b"earlier")
    with pytest.raises(TypeError):
        files.write(f"{bucket}/a", "not bytes")
    assert files.read(f"{bucket}/a") == b"earlier"


def test_a_missing_bucket_is_not_taken_for_an_empty_one(bucket):
    with pytest.raises(InputError, match="://absent: there is no such bucket"):
        files.listing(f"{bucket.partition('://')[0]}://absent/data")


@pytest.mark.parametrize("server", ["s3"], indirect=True)
def test_a_listing_goes_on_past_an_empty_page(bucket, relay):
    paths = [f"{bucket}/data/{name}" for name in "abc"]
    for path in paths:
        files.write(path, b"x")
    pages = itertools.count()

    def with_an_empty_second_page(request, forward):
        if next(pages) != 1:
            return forward(request.path.replace("token=then-", "token=") + "&max-keys=2")
        token = re.search("continuation-token=([^&]+)", request.path)[1]
        page = f"<IsTruncated>true</IsTruncated><NextContinuationToken>then-{unquote(token)}"
        return (
            200,
            {},
            f"<ListBucketResult>{page}</NextContinuationToken></ListBucketResult>".encode(),
        )

    relay.meddle = with_an_empty_second_page
    assert files.listing(f"{bucket}/data") == paths
    assert next(pages) == 3


def test_a_block_costs_one_request_for_its_own_bytes(bucket, relay):
    parts = [(n, pa.table({"a0": [f"{n} {row}" for row in range(2000)]})) for n in range(20)]
    stored = [block for _, block in blocks.store("p", parts, bucket)]
    clients = files._connected.cache_info().misses
    relay.reset()
    assert blocks.decode(stored) == pa.concat_tables(table for _, table in parts)
    assert sorted((each.method, each.received) for each in relay.seen) == sorted(
        ("GET", block.size) for block in stored
    )
    assert files._connected.cache_info().misses == clients


def test_an_answer_that_breaks_off_is_asked_for_again(bucket, relay):
    files.write(f"{bucket}/a", b"0123456789")
    answers = itertools.count()

    def cut_once(request, forward):
        status, headers, body = forward(request.path)
        return status, headers, body if next(answers) else body[:2]

    relay.meddle = cut_once
    assert files.read_range(f"{bucket}/a", 1, 8) == b"12345678"


def test_files_are_moved_and_deleted_in_parallel(bucket, relay):
    sources, targets = ([f"{bucket}/{side}/{n}" for n in range(4)] for side in ("from", "to"))
    for path in sources:
        files.write(path, path.encode())
    together = threading.Barrier(len(sources), timeout=20)

    def in_step(request, forward):
        # S3 deletes a thousand files with one request.
        if not request.path.endswith("?delete"):
            together.wait()
        return forward(request.path)

    relay.meddle = in_step
    files.move(sources, targets)
    relay.reset()
    assert (files.listing(bucket), together.broken) == (targets, False)
    assert [files.read(path).decode() for path in targets] == sources


def test_a_wrong_endpoint_is_named(cli, s3, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    (tmp_path / "birds.dfl").write_text(BIRDS)
    closed = f"--s3_endpoint_url=http://{Address.on_loopback()}"
    done = cli(
        "run", tmp_path / "birds.dfl", "--facts", "bird=s3://b/x.csv", "--", *s3.args, closed
    )
    assert done.status == 2
    assert "--s3_endpoint_url" in done.err


def test_inputs_work_and_output_in_a_bucket(cli, store, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "INLINE_LIMIT", 0)
    write_quarters(tmp_path, 100)
    bucket = store.new_bucket(tmp_path)
    job = ["run", "faers-paper", "--buckets", "2", "--count"]
    places = ["--data", f"{bucket}/data", "--work-dir", f"{bucket}/work", "--out", f"{bucket}/out"]

    done = cli(*job, *places, "--", *store.args)

    assert (done.status, done.out) == (0, cli(*job, "--data", tmp_path).out), done.err
    assert {key.partition("/")[0] for key in store.keys(bucket)} == {"data", "out"}
    assert "out/manifest.json" in store.keys(bucket)


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_a_result_in_a_bucket_is_replaced_and_read_back(store, format):
    bucket = store.new_bucket()
    options = {"out": f"{bucket}/out", "format": format, "beam_args": store.args}
    reason(">> gone(a)", **options)
    result = reason(BIRDS, {"bird": [("tweety",), ("eddie",)]}, overwrite=True, **options)
    assert not [key for key in store.keys(bucket) if "gone" in key]
    assert {"+d fly(eddie)", "+d -fly(tweety)"} <= set(result.lines())
