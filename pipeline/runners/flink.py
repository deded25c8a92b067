"""Flink 1.20."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from apache_beam.options.pipeline_options import FlinkRunnerOptions

from defeasible.rules.errors import RunError
from defeasible.transforms.engine.machine import cores
from .address import LOOPBACK, Address
from .engine import FOR_SERVER, GOOGLE_CLOUD, SERVER_VERSION, JavaEngine
from .jars import Libraries
from .options import BeamOptions

VERSION = "1.20"
FLINK = Libraries(
    "flink",
    (
        f"org.apache.flink:flink-clients:{VERSION}.5",
        f"org.apache.flink:flink-streaming-java:{VERSION}.5",
        "org.slf4j:slf4j-api:2.0.17",
        "org.slf4j:slf4j-simple:2.0.17",
    ),
)
BEAM_ON_FLINK = Libraries(
    "beam-on-flink",
    (f"org.apache.beam:beam-runners-flink-{VERSION}:{SERVER_VERSION}",),
    without=("org.apache.flink:*", GOOGLE_CLOUD),
)
DEFAULT_PORT = 8081

ON_LOOPBACK = {
    "jobmanager.bind-host": LOOPBACK,
    "jobmanager.rpc.address": LOOPBACK,
    "rest.address": LOOPBACK,
    "rest.bind-address": LOOPBACK,
    "taskmanager.bind-host": LOOPBACK,
    "taskmanager.host": LOOPBACK,
}
# The default network memory is too little for a job with many shuffles.
NETWORK_MEMORY = {
    "taskmanager.memory.network.min": "256m",
    "taskmanager.memory.network.max": "256m",
}


class Flink(JavaEngine):
    name = "Flink"
    server_class = "org.apache.beam.runners.flink.FlinkJobServerDriver"

    def __init__(self, options: BeamOptions) -> None:
        super().__init__(options)
        self._flink = options.view_as(FlinkRunnerOptions)
        master = self._flink.flink_master
        is_local = master in ("[local]", "[auto]")
        self.masters = [] if is_local else [Address.parse(master, "flink_master", DEFAULT_PORT)]
        self._flink.flink_master = "[local]" if is_local else str(self.masters[0])

    def named_jar(self) -> str | None:
        return self._flink.flink_job_server_jar or None

    def libraries(self) -> tuple[Libraries, ...]:
        return (FLINK, BEAM_ON_FLINK, FOR_SERVER) if self._flink.flink_version == VERSION else ()

    def published_server(self) -> str:
        return f"beam-runners-flink-{self._flink.flink_version}-job-server"

    def server_flags(self, slots: int) -> list[str]:
        return []

    def server_arguments(self, scratch: Path) -> list[str]:
        local = ON_LOOPBACK | NETWORK_MEMORY | {"rest.bind-port": "0"}
        write_configuration(scratch, {"rest.retry.max-attempts": "5"} if self.masters else local)
        return [f"--flink-master={self._flink.flink_master}", f"--flink-conf-dir={scratch}"]

    def slots(self) -> int:
        if self.masters:
            self._check_cluster()
        return super().slots()

    def cancel(self, job_name: str) -> None:
        if self.masters:
            with suppress(RunError):
                for job in self.masters[0].ask("jobs/overview")["jobs"]:
                    if job["name"] == job_name and job["end-time"] < 0:
                        self.masters[0].ask(f"jobs/{job['jid']}?mode=cancel", "PATCH")

    def _check_cluster(self) -> None:
        cluster = self.masters[0].ask("overview")
        version = cluster.get("flink-version", "")
        if version[:1].isdigit() and not version.startswith(f"{self._flink.flink_version}."):
            raise RunError(
                f"the cluster at {self.masters[0]} runs Flink {version}, and the job server is for"
                f" {self._flink.flink_version}. Set --flink_version"
            )

    def _default_slots(self) -> int:
        if not self.masters:
            return cores()
        if slots := int(self.masters[0].ask("overview").get("slots-total", 0)):
            return slots
        raise RunError(
            f"the Flink cluster at {self.masters[0]} has no task managers. If it starts them on"
            " demand, give --parallelism"
        )


def write_configuration(folder: Path, settings: Mapping[str, str]) -> None:
    lines = (f"{name}: {json.dumps(value)}\n" for name, value in settings.items())
    (folder / "config.yaml").write_text("".join(lines))
