"""Real engines and servers for S3 and Cloud Storage, all on loopback. Nothing here skips."""

import faulthandler
import os
import sys
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

import boto3
import pytest
from google.auth.credentials import AnonymousCredentials
from google.cloud import storage

from defeasible.pipeline.runners.address import Address
from defeasible.pipeline.runners.service import Service

# Far more than any test needs, even one that fetches an engine. A hang shows its stacks and ends.
SECONDS_FOR_A_TEST = 1200


@pytest.fixture(scope="session", autouse=True)
def no_cloud():
    """No client, here or in a worker, finds real credentials, a real endpoint or metadata."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "GOOGLE_"))]:
            patch.delenv(name)
        patch.setenv("AWS_CONFIG_FILE", os.devnull)
        patch.setenv("AWS_SHARED_CREDENTIALS_FILE", os.devnull)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_ENDPOINT_URL", f"http://{Address.on_loopback()}")
        patch.setenv("AWS_ACCESS_KEY_ID", "dummy")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "dummy")
        patch.setenv("NO_GCE_CHECK", "true")
        for name in ("GCE_METADATA_HOST", "GCE_METADATA_IP"):
            patch.setenv(name, str(Address.on_loopback()))
        patch.setenv("STORAGE_EMULATOR_HOST", f"http://{Address.on_loopback()}")
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    with open(os.dup(sys.__stderr__.fileno()), "w") as terminal:
        faulthandler.dump_traceback_later(SECONDS_FOR_A_TEST, exit=True, file=terminal)
        try:
            return (yield)
        finally:
            faulthandler.cancel_dump_traceback_later()


class S3(NamedTuple):
    endpoint: str

    @property
    def args(self):
        return [
            f"--s3_endpoint_url={self.endpoint}",
            "--s3_access_key_id=dummy",
            "--s3_secret_access_key=dummy",
            "--s3_region_name=us-east-1",
        ]

    @property
    def client(self):
        keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy"}
        return boto3.client("s3", "us-east-1", endpoint_url=self.endpoint, **keys)

    def new_bucket(self, folder=None):
        """Its address. It holds a copy of `folder` under data/."""
        name, client = uuid4().hex, self.client
        client.create_bucket(Bucket=name)
        for key, content in contents(folder):
            client.put_object(Bucket=name, Key=key, Body=content)
        return f"s3://{name}"

    def keys(self, bucket):
        answer = self.client.list_objects_v2(Bucket=bucket.removeprefix("s3://"))
        return [each["Key"] for each in answer.get("Contents", ())]


class CloudStorage(NamedTuple):
    """Clients find it by `STORAGE_EMULATOR_HOST`."""

    endpoint: str
    args = ()

    @property
    def client(self):
        return storage.Client(
            "none", AnonymousCredentials(), client_options={"api_endpoint": self.endpoint}
        )

    def new_bucket(self, folder=None):
        bucket = self.client.create_bucket(uuid4().hex)
        for key, content in contents(folder):
            bucket.blob(key).upload_from_string(content)
        return f"gs://{bucket.name}"

    def keys(self, bucket):
        return [blob.name for blob in self.client.list_blobs(bucket.removeprefix("gs://"))]


def contents(folder):
    paths = filter(Path.is_file, folder.rglob("*") if folder else ())
    return ((f"data/{path.relative_to(folder)}", path.read_bytes()) for path in paths)


@contextmanager
def serving(module, *args):
    address = Address.on_loopback()
    place = ["--host", address.host, "--port", str(address.port)]
    with closing(Service(module)) as server:
        server.start([sys.executable, "-m", module, *args, *place])
        server.wait_until(address.is_listening, 120)
        yield f"http://{address}"


@pytest.fixture(scope="session")
def s3(no_cloud):
    with serving("moto.server") as endpoint:
        yield S3(endpoint)


@pytest.fixture(scope="session")
def gcs(no_cloud):
    with serving("gcp_storage_emulator", "start", "--in-memory", "--quiet") as endpoint:
        yield CloudStorage(endpoint)
