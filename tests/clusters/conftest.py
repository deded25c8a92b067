"""Real engines and a real S3 server, all on loopback. Nothing here skips."""

import faulthandler
import os
import sys
from contextlib import closing
from typing import NamedTuple
from uuid import uuid4

import boto3
import pytest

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
        for path in folder.rglob("*") if folder else ():
            if path.is_file():
                key = f"data/{path.relative_to(folder)}"
                client.put_object(Bucket=name, Key=key, Body=path.read_bytes())
        return f"s3://{name}"

    def keys(self, bucket):
        answer = self.client.list_objects_v2(Bucket=bucket.removeprefix("s3://"))
        return [each["Key"] for each in answer.get("Contents", ())]


@pytest.fixture(scope="session")
def s3(no_cloud):
    address = Address.on_loopback()
    with closing(Service("moto")) as server:
        server.start(
            [sys.executable, "-m", "moto.server", "-H", address.host, "-p", str(address.port)]
        )
        server.wait_until(address.is_listening, 120)
        yield S3(f"http://{address}")
