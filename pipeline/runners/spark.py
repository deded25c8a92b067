"""Spark 3.5."""

import re
from pathlib import Path

from apache_beam.options.pipeline_options import SparkRunnerOptions

from defeasible.rules.errors import InputError
from defeasible.transforms.engine.machine import cores
from .address import LOOPBACK, Address
from .engine import FOR_SERVER, GOOGLE_CLOUD, SERVER_VERSION, JavaEngine
from .jars import Libraries
from .options import BeamOptions

_SPARK_PARTS = ("core", "sql", "streaming")

SPARK = Libraries(
    "spark",
    (
        *(f"org.apache.spark:spark-{part}_2.12:3.5.10" for part in _SPARK_PARTS),
        # Maven would choose versions of these that are too old.
        "com.fasterxml.jackson.core:jackson-core:2.15.2",
        "com.google.guava:guava:33.6.0-jre",
        "org.slf4j:slf4j-api:2.0.17",
    ),
    without=("org.rocksdb:*",),
)
BEAM_ON_SPARK = Libraries(
    "beam-on-spark",
    (f"org.apache.beam:beam-runners-spark-3:{SERVER_VERSION}",),
    without=("org.apache.spark:*", GOOGLE_CLOUD),
)
DEFAULT_PORT = 7077
ON_LOOPBACK = {"SPARK_LOCAL_IP": LOOPBACK, "SPARK_LOCAL_HOSTNAME": LOOPBACK}

_LOCAL = re.compile(r"local(?:\[(\*|[1-9]\d*)(?:, *\d+)?\])?")


class Spark(JavaEngine):
    name = "Spark"
    server_class = "org.apache.beam.runners.spark.SparkJobServerDriver"

    def __init__(self, options: BeamOptions) -> None:
        super().__init__(options)
        self._spark = options.view_as(SparkRunnerOptions)
        url = self._spark.spark_master_url
        if _LOCAL.fullmatch(url):
            self.masters = []
        elif url.startswith("spark://"):
            hosts = url.removeprefix("spark://").split(",")
            self.masters = [Address.parse(host, "spark_master_url", DEFAULT_PORT) for host in hosts]
            url = "spark://" + ",".join(map(str, self.masters))
        else:
            raise InputError(
                f"--spark_master_url={url}: expected local[N] or spark://HOST:PORT. For another"
                " cluster manager, start Beam's job server there and give --job_endpoint"
            )
        self._url: str = url

    def named_jar(self) -> str | None:
        return self._spark.spark_job_server_jar or None

    def libraries(self) -> tuple[Libraries, ...]:
        return (SPARK, BEAM_ON_SPARK, FOR_SERVER) if self._spark.spark_version == "3" else ()

    def published_server(self) -> str:
        return f"beam-runners-spark-{self._spark.spark_version}-job-server"

    def server_flags(self, slots: int) -> list[str]:
        settings = {
            # Keeps the executors from one job to the next. They end with the job server.
            "beam.spark.test.reuseSparkContext": "true",
            "spark.default.parallelism": str(slots),
            "spark.ui.enabled": "false",
            "spark.locality.wait": "0",
        }
        return [f"-D{name}={value}" for name, value in settings.items()]

    def server_variables(self) -> dict[str, str]:
        return ON_LOOPBACK if all(master.is_loopback for master in self.masters) else {}

    def server_arguments(self, scratch: Path) -> list[str]:
        return [f"--spark-master-url={self._url}"]

    def _default_slots(self) -> int:
        local = _LOCAL.fullmatch(self._url)
        return int(local[1] or 1) if local and local[1] != "*" else cores()
