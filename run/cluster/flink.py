"""A Flink job manager and its task managers."""

from defeasible.pipeline.runners.address import Address
from defeasible.pipeline.runners.engine import ClassPath
from defeasible.pipeline.runners.flink import NETWORK_MEMORY, ON_LOOPBACK, write_configuration
from defeasible.pipeline.runners.service import Service
from .standalone import SECONDS_TO_START, Cluster

JOB_MANAGER = "org.apache.flink.runtime.entrypoint.StandaloneSessionClusterEntrypoint"
TASK_MANAGER = "org.apache.flink.runtime.taskexecutor.TaskManagerRunner"

# Flink's shell scripts would work these out from one total.
_MEMORY = {
    "task.heap.size": "896m",
    "task.off-heap.size": "256m",
    "framework.heap.size": "128m",
    "framework.off-heap.size": "128m",
    "managed.size": "256m",
    "jvm-metaspace.size": "256m",
    "jvm-overhead.min": "192m",
    "jvm-overhead.max": "192m",
}
_JVM_MEMORY = ("-Xmx1g", "-XX:MaxDirectMemorySize=640m", "-XX:MaxMetaspaceSize=256m")
_SETTINGS = {
    **ON_LOOPBACK,
    **NETWORK_MEMORY,
    **{f"taskmanager.memory.{name}": size for name, size in _MEMORY.items()},
    "taskmanager.cpu.cores": "1",
    "taskmanager.numberOfTaskSlots": "1",
    # Beam's classes, if loaded anew for each job, are never unloaded, and fill the metaspace.
    "classloader.resolve-order": "parent-first",
    # A lost task manager is noticed after two heartbeats.
    "heartbeat.interval": "2s",
    "web.submit.enable": "false",
}


def start(cluster: Cluster, class_path: ClassPath) -> None:
    ports = {
        "rest.port": str(cluster.master.port),
        "jobmanager.rpc.port": str(Address.on_loopback().port),
    }

    def launch(service: Service, main_class: str) -> None:
        write_configuration(service.scratch, _SETTINGS | ports)
        java = cluster.java(
            service, [*class_path.engine, *class_path.beam], main_class, *_JVM_MEMORY
        )
        service.start([*java, "--configDir", str(service.scratch)])

    manager = cluster.service("the job manager")
    launch(manager, JOB_MANAGER)
    # A task manager that calls too early waits ten seconds before it calls again.
    manager.wait_until(cluster.master.is_listening, SECONDS_TO_START)
    for worker in cluster.new_workers("task manager"):
        launch(worker, TASK_MANAGER)
    cluster.wait_for_workers(lambda: cluster.master.ask("overview")["slots-total"])
    cluster.options |= {"flink_master": str(cluster.master), "jars_on_cluster": True}
