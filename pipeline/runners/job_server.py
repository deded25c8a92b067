"""Starting the job server, which turns Beam's graph into a job of Spark or Flink."""

import os

from apache_beam.options.pipeline_options import JobServerOptions, PortableOptions

from ...rules.errors import InputError
from .address import Address
from .engine import ClassPath, JavaEngine
from .java import find_java, java_command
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
    jars = engine.server_jars(class_path, server.scratch)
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
