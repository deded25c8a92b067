from pathlib import Path
from random import Random
from typing import NamedTuple

import pytest

from defeasible.rules.planning import joins
from defeasible.rules.planning.estimates import Estimate
from defeasible.run.cli import invoke


def pytest_addoption(parser):
    parser.addoption("--clusters", action="store_true", help="add Spark, Flink, S3 and Dataflow")
    parser.addoption("--thorough", action="store_true", help="add the slowest tests and cases")


def pytest_collection_modifyitems(config, items):
    if not config.option.thorough:
        config.hook.pytest_deselected(items=[x for x in items if x.get_closest_marker("thorough")])
        items[:] = [item for item in items if not item.get_closest_marker("thorough")]


def pytest_ignore_collect(collection_path, config):
    if collection_path == Path(__file__).with_name("clusters") and not config.option.clusters:
        return True
    return None


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs the command in this process, which spares each test the import of Beam."""

    def run(*args):
        capsys.readouterr()
        status = invoke([str(arg) for arg in args])
        return Finished(status, *capsys.readouterr())

    return run


@pytest.fixture
def random_orders(monkeypatch):
    """Each body that takes several joins is ordered by estimates, and those are random."""
    random = Random(0)
    monkeypatch.setattr(joins, "_LEAST_GAIN", 1e-300)
    monkeypatch.setattr(Estimate, "fanout", lambda *_: random.choice((0.5, 1, 10, 100)))


@pytest.fixture(scope="session")
def shared():
    """The folder of real data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "faers").is_dir():
        pytest.skip("there is no real data beside the checkout")
    return folder
