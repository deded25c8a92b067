"""Starting the job server, which turns Beam's graph into a job of Spark or Flink."""

import os
import shutil
from pathlib import Path

from apache_beam.options.pipeline_options import JobServerOptions, PortableOptions

from defeasible.rules.errors import InputError
from .address import Address
from .engine import ClassPath, JavaEngine
from .java import find_java, java_command
from .options import ClusterOptions
from .service import Service


def check_installation(engine: JavaEngine) -> None:
    find_java(engine.options.view_as(JobServerOptions).job_server_java_launcher)
    jar = engine.named_jar()
    if jar and "://" not in jar and not os.path.isfile(jar):
        raise InputError(f"--{engine.name.lower()}_job_server_jar={jar}: there is no such file")


def start_job_server(
    server: Service, engine: JavaEngine, class_path: ClassPath, slots: int
) -> Address:
    settings = engine.options.view_as(JobServerOptions)
    address = Address.on_loopback(settings.job_port)
    flags = [*engine.server_flags(slots), *settings.job_server_jvm_properties]
    java = find_java(settings.job_server_java_launcher)
    jars = _server_jars(engine, class_path, server.scratch)
    server.start(
        [
            *java_command(java, jars, server.scratch, flags, engine.server_class),
            f"--job-host={address.host}",
            f"--job-port={address.port}",
            f"--artifact-port={settings.artifact_port}",
            # The expansion service is of no use here, and would be one more open port.
            "--expansion-port=-1",
            f"--artifacts-dir={settings.artifacts_dir or server.scratch / 'artifacts'}",
            *engine.server_arguments(server.scratch),
        ],
        engine.server_variables(),
    )
    seconds = engine.options.view_as(PortableOptions).job_server_timeout
    server.wait_until(address.is_listening, seconds)
    return address


def _server_jars(engine: JavaEngine, class_path: ClassPath, scratch: Path) -> list[Path]:
    """A server sends its whole class path to a cluster, but for paths that hold gradle/wrapper.

    Flink's has no other way to leave out what the cluster has, and sends it with every job.
    """
    if not engine.masters:
        return class_path.jars
    kept_back = scratch / "gradle" / "wrapper"
    kept_back.mkdir(parents=True)
    sent = [] if engine.options.view_as(ClusterOptions).jars_on_cluster else class_path.beam
    return [
        jar if jar in sent else _link(jar, kept_back / f"{number}-{jar.name}")
        for number, jar in enumerate(class_path.jars)
    ]


def _link(jar: Path, target: Path) -> Path:
    # The server would see through a symbolic link.
    try:
        target.hardlink_to(jar)
    except OSError:
        shutil.copyfile(jar, target)
    return target
