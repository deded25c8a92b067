import pickle
from urllib.parse import parse_qs, urlsplit

import pytest

from defeasible.config.database_urls import parted
from defeasible.config.job import load_inputs
from defeasible.rules.errors import InputError

AWKWARD = ["s3cret", "s3@cr/et", "s3?c=r#et", "s3&c=ret", "s3 [cr]:et", "s3%cret", "s3+crét@"]


@pytest.mark.parametrize("password", AWKWARD)
@pytest.mark.parametrize(
    ("written", "public"),
    [
        ("postgres://me:{}@db:1/shop", "postgresql://me@db:1/shop"),
        ("postgresql+psycopg://me:{}@[::1]:1/a?user=b@c", "postgresql://me@[::1]:1/a?user=b@c"),
        ("postgresql://me@corp:{}@db/shop", "postgresql://me@corp@db/shop"),
        ("postgresql://db:1/shop?password={}", "postgresql://db:1/shop"),
        ("postgresql://db:1?password={}&sslmode=require", "postgresql://db:1?sslmode=require"),
        ("postgresql://db:1/a?port=2&password={}&user=me", "postgresql://db:1/a?port=2&user=me"),
    ],
)
def test_a_password_is_parted_from_its_url(written, public, password):
    job = load_inputs([], [f"sale[table=a.b,nulls=[NA]]={written.format(password)}"])
    (table,) = job.tables.values()
    assert (table.paths, table.table) == ((public,), "a.b")
    whole = table.secrets[public].added_to(public)
    assert parse_qs(urlsplit(whole).query)["password"] == [password]
    assert "s3" not in repr(job) + repr(vars(table))
    assert b"s3" not in pickle.dumps(job)


def test_a_password_is_decoded_once():
    url, secrets = parted("postgresql://me:a%40b%2541@db?sslpassword=%2F", "")
    assert secrets.added_to(url) == "postgresql://me@db?password=a%40b%2541&sslpassword=%2F"


@pytest.mark.parametrize("path", ["s3://bucket/a:b@c.csv", "my password=1.csv", "a?b&"])
def test_other_paths_stay_as_they_are(path):
    assert parted(path, "")[0] == path


@pytest.mark.parametrize(
    ("files", "facts", "data", "message"),
    [
        (["postgresql://me:s3cret@db/shop"], [], None, "is a database, not a theory"),
        (["faers-paper"], [], "postgresql://me:s3cret@db/shop", "--data takes a folder"),
        ([], ["postgresql://me:s3cret@db/shop?sslmode=require"], None, "write NAME=PATH"),
        ([], ["postgresql://db/shop?password=s3cret"], None, "write NAME=PATH"),
        ([], ["Sale 1=postgresql://me:s3cret@db/shop"], None, "not the name of a predicate"),
        ([], ["p[tabel=t]=postgresql://me:s3cret@db/shop"], None, "Did you mean `table`"),
        ([], ["p=mysql://me:s3cret@db/shop"], None, "PostgreSQL is read by a URL"),
        ([], ["p=postgress://me:s3cret@db/shop"], None, "PostgreSQL is read by a URL"),
        ([], ["p=host=db password=s3cret dbname=shop"], None, "PostgreSQL is read by a URL"),
        ([], ["p=sqlite:///shop.db"], None, "by the path of the file"),
    ],
)
def test_a_url_in_the_wrong_place_is_refused_without_its_password(files, facts, data, message):
    with pytest.raises(InputError, match=message) as raised:
        load_inputs(files, facts, data)
    assert "s3cret" not in str(raised.value)


def test_a_line_of_bad_yaml_is_quoted_without_its_password(tmp_path):
    (tmp_path / "job.yaml").write_text("tables:\n  t: path: postgresql://me:s3cret@db/shop\n")
    with pytest.raises(InputError, match="path: postgresql://me@db/shop"):
        load_inputs([str(tmp_path / "job.yaml")])
