"""A Spark master and its workers. They hold no Beam classes: a run sends those."""

from pathlib import Path

from defeasible.pipeline.runners.address import LOOPBACK, Address
from defeasible.pipeline.runners.engine import ClassPath
from defeasible.pipeline.runners.spark import ON_LOOPBACK
from .standalone import SECONDS_TO_START, Cluster

MASTER = "org.apache.spark.deploy.master.Master"
WORKER = "org.apache.spark.deploy.worker.Worker"

# Each run leaves a copy of Beam's jars with each worker.
_TIDY = ("enabled=true", "interval=60", "appDataTtl=600")


def start(cluster: Cluster, class_path: ClassPath) -> None:
    jars = class_path.engine or class_path.jars
    url, web = f"spark://{cluster.master}", Address.on_loopback()
    master = cluster.service("the master")
    ports = ["--port", str(cluster.master.port), "--webui-port", str(web.port)]
    master.start([*cluster.java(master, jars, MASTER), "--host", LOOPBACK, *ports], ON_LOOPBACK)
    master.wait_until(cluster.master.is_listening, SECONDS_TO_START)
    for worker in cluster.new_workers("worker"):
        flags = [f"-Dspark.worker.cleanup.{setting}" for setting in _TIDY]
        size = ["--cores", "1", "--memory", "2g"]
        worker.start(
            [*cluster.java(worker, jars, WORKER, *flags), *size, "--webui-port", "0", url],
            ON_LOOPBACK | _make_home(worker.scratch, jars),
        )
    cluster.wait_for_workers(lambda: web.ask("json/")["aliveworkers"])
    cluster.options |= {
        "spark_master_url": url,
        "job_server_jvm_properties": "-Dspark.executor.extraJavaOptions=-XX:TieredStopAtLevel=1",
    }


def _make_home(folder: Path, jars: list[Path]) -> dict[str, str]:
    """A worker looks for its executors' class path in the layout of a Spark release."""
    (folder / "jars").mkdir()
    for jar in jars:
        (folder / "jars" / jar.name).symlink_to(jar)
    return {"SPARK_HOME": str(folder), "SPARK_SCALA_VERSION": "2.12"}
