"""Spark and Flink: one job server for all the jobs of a run."""

import copy
import logging
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any
from uuid import uuid4

import apache_beam as beam
from apache_beam.options.pipeline_options import (
    FlinkRunnerOptions,
    GoogleCloudOptions,
    PortableOptions,
    SetupOptions,
)
from apache_beam.runners.portability.portable_runner import PortableRunner
from apache_beam.runners.runner import PipelineRunner
from apache_beam.transforms import environments

from defeasible.rules.errors import RunError
from defeasible.transforms.engine.allowance import Allowance
from defeasible.transforms.engine.machine import cores
from .address import Address
from .engine import JavaEngine
from .failures import EngineError, explained
from .job_client import JobClient
from .job_server import check_installation, start_job_server
from .options import BeamOptions, check_options
from .runner import Runner, exit_on_sigterm
from .service import POOL_PORT, Service, Watch, start_worker_pool
from .wheel import check_version, installed_version, ship_wheel

# An engine that has lost a Python worker may go on using the dead one until the job ends.
ATTEMPTS = 3

logger = logging.getLogger(__name__)


class JobServerRunner(Runner):
    """With no engine, jobs go to a job server that runs already, at `--job_endpoint`."""

    def __init__(self, options: BeamOptions, engine: JavaEngine | None, memory: int | None) -> None:
        self._options = options
        self._portable = options.view_as(PortableOptions)
        self._engine = engine
        self._started = ExitStack()
        self._submitter: _Submitter | None = None
        if engine:
            check_installation(engine)
            self._watch = Watch(f"the {engine.name} master", engine.masters)
        else:
            endpoint = Address.parse(self._portable.job_endpoint, "job_endpoint")
            self._watch = Watch("the job server", [endpoint])
        self._watch.check_masters()
        parallelism = options.view_as(FlinkRunnerOptions).parallelism
        self.workers = engine.slots() if engine else parallelism if parallelism > 0 else cores()
        self.memory = memory
        if not self._watch.masters and parallelism <= 0:
            self.workers = Allowance(memory, self.workers).workers
        self.temp_location = options.view_as(GoogleCloudOptions).temp_location
        self.shares_disk = self._portable.environment_type != "DOCKER" and all(
            master.is_loopback for master in self._watch.masters
        )

    def close(self) -> None:
        self._started.close()

    def _new_pipeline(self) -> beam.Pipeline:
        if not self._submitter:
            with explained():
                self._submitter = self._start()
        return beam.Pipeline(self._submitter, self._options)

    def _execute(self, pipeline: beam.Pipeline) -> None:
        pipeline.run()

    def _start(self) -> "_Submitter":
        self._started.enter_context(exit_on_sigterm())
        self._options.view_as(FlinkRunnerOptions).parallelism = self.workers
        pool = self._choose_workers()
        endpoint = self._start_server(self._engine) if self._engine else self._watch.masters[0]
        if pool:
            address = Address.parse(self._portable.environment_config, "environment_config")
            pool.wait_until(address.is_listening, self._seconds)
        self._client = self._started.enter_context(closing(JobClient(endpoint, self._seconds)))
        check_options(self._options._flags, self._client.option_names())
        environment = self._environment()
        if self._watch.masters:
            self._probe(environment)
        return _Submitter(environment, self._submit_until_done)

    @property
    def _seconds(self) -> int:
        return int(self._portable.job_server_timeout)

    def _service(self, name: str) -> Service:
        service = self._started.enter_context(closing(Service(name)))
        self._watch.services.append(service)
        return service

    def _choose_workers(self) -> Service | None:
        """Settle where Python workers come from, and start their pool if it is the driver's."""
        portable = self._portable
        kind = portable.environment_type or ("EXTERNAL" if self._watch.masters else "LOOPBACK")
        portable.environment_type = "EXTERNAL" if kind == "LOOPBACK" else kind
        if kind == "EXTERNAL" and not portable.environment_options:
            portable.environment_config = portable.environment_config or f"localhost:{POOL_PORT}"
        if kind != "LOOPBACK":
            return None
        pool, address = self._service("the Python worker pool"), Address.on_loopback()
        start_worker_pool(pool, address.port)
        portable.environment_config = str(address)
        return pool

    def _start_server(self, engine: JavaEngine) -> Address:
        class_path = engine.class_path()
        server = self._service(f"the {engine.name} job server")
        return start_job_server(server, engine, class_path, self.workers)

    def _environment(self) -> Any:
        portable = self._portable
        if portable.environment_type == "EXTERNAL":
            # A pool's workers install nothing, so nothing is listed or staged for them.
            option = portable.lookup_environment_option("external_service_address")
            return environments.ExternalEnvironment(
                option or portable.environment_config,
                capabilities=environments.python_sdk_capabilities(),
            )
        self._options.view_as(SetupOptions).sdk_location = "container"
        if portable.environment_type == "DOCKER":
            self._started.enter_context(ship_wheel(self._options))
        return environments.Environment.from_options(portable)

    def _probe(self, environment: Any) -> None:
        """An engine waits for workers without end, so its first job is tiny, and has a deadline."""
        pipeline = beam.Pipeline(_Submitter(environment, self._submit), self._options)
        _ = pipeline | beam.Impulse() | "Probe" >> beam.Map(check_version, installed_version())
        try:
            with self._watch.deadline(self._seconds):
                pipeline.run()
        except RunError as error:
            cause = str(error).removeprefix("the job failed: ")
            raise RunError(
                f"a first, tiny job did not run on the cluster: {cause}. It needs free workers, and"
                " on each machine this package and a Python worker pool"
            ) from error

    def _submit_until_done(self, graph: Any, options: BeamOptions) -> None:
        for _ in range(ATTEMPTS - 1):
            try:
                return self._submit(graph, options)
            except EngineError as error:
                self._watch.check_masters()
                logger.warning("Trying again, because %s", error)
        return self._submit(graph, options)

    def _submit(self, graph: Any, options: BeamOptions) -> None:
        options = copy.deepcopy(options)
        cloud = options.view_as(GoogleCloudOptions)
        cloud.job_name = f"{cloud.job_name or 'defeasible'}-{uuid4().hex[:8]}"
        try:
            self._client.run(graph, options, self._watch.look)
        except BaseException:
            if self._engine:
                self._engine.cancel(cloud.job_name)
            self._watch.check_services()
            raise


class _Submitter(PipelineRunner):
    def __init__(self, environment: Any, submit: Callable[[Any, BeamOptions], None]) -> None:
        self._environment = environment
        self._submit = submit

    def default_environment(self, options: BeamOptions) -> Any:
        return self._environment

    def run_portable_pipeline(self, pipeline: Any, options: BeamOptions) -> None:
        self._submit(PortableRunner._optimize_pipeline(pipeline, options), options)
