"""Starts either cluster."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from defeasible.config.profile import Engine, load_profile
from defeasible.pipeline.runners.address import Address
from defeasible.pipeline.runners.flink import Flink
from defeasible.pipeline.runners.options import parse_options
from defeasible.pipeline.runners.spark import Spark
from . import flink, spark
from .standalone import Cluster


@contextmanager
def running_cluster(engine: Engine, port: int = 0, pool_port: int = 0) -> Iterator[Cluster]:
    """A cluster whose workers have all joined. A port of 0 is any that is free."""
    options = parse_options(load_profile(engine).beam_args)
    master, pool = Address.on_loopback(port), Address.on_loopback(pool_port)
    with closing(Cluster(engine, master, pool)) as cluster:
        cluster.start_pool()
        if engine is Engine.SPARK:
            spark.start(cluster, Spark(options).class_path())
        else:
            flink.start(cluster, Flink(options).class_path())
        yield cluster
