"""Google Cloud Dataflow."""

import copy
import itertools
import math
from contextlib import ExitStack, suppress
from importlib import import_module
from typing import Any
from uuid import uuid4

import apache_beam as beam
from apache_beam.options.pipeline_options import GoogleCloudOptions, TestOptions, WorkerOptions
from apache_beam.runners.dataflow.dataflow_runner import DataflowRunner, DataflowRuntimeException

from defeasible.rules.errors import InputError, RunError
from .failures import remote_failure
from .options import BeamOptions
from .runner import Runner, exit_on_sigterm
from .wheel import ship_wheel

# The service scales as it sees fit; these only guide the number of buckets.
USUAL_MACHINES = 8
CORES_PER_MACHINE = 4


class CloudRunner(Runner):
    def __init__(self, options: BeamOptions, workers: int | None, memory: int | None) -> None:
        _check_installation()
        self._options = options
        cloud, machines = options.view_as(GoogleCloudOptions), options.view_as(WorkerOptions)
        _check_settings(cloud)
        self.temp_location = cloud.temp_location
        self.dry_run = bool(options.view_as(TestOptions).dry_run)
        # No worker will look for the work folder, so a dry run need not make one in a bucket.
        self.shares_disk = self.dry_run
        if workers:
            machines.max_num_workers = math.ceil(workers / CORES_PER_MACHINE)
        count = machines.max_num_workers or machines.num_workers or USUAL_MACHINES
        self.workers, self.memory = workers or count * CORES_PER_MACHINE, memory
        self.last_job: Any = None
        """What was submitted last, or would have been in a dry run."""
        # The service refuses two jobs of one name.
        stem = f"{cloud.job_name or 'defeasible'}-{uuid4().hex[:8]}"
        self._job_names = (f"{stem}-{number}" for number in itertools.count(1))
        self._started = ExitStack()
        self._started.enter_context(ship_wheel(options))
        self._started.enter_context(exit_on_sigterm())

    def close(self) -> None:
        self._started.close()

    def _new_pipeline(self) -> beam.Pipeline:
        options = copy.deepcopy(self._options)
        options.view_as(GoogleCloudOptions).job_name = next(self._job_names)
        try:
            return beam.Pipeline(DataflowRunner(), options)
        except ValueError as error:
            raise InputError(f"bad Beam option: {str(error).splitlines()[-1]}") from error

    def _execute(self, pipeline: beam.Pipeline) -> None:
        result = pipeline.run()
        self.last_job = pipeline.runner.job
        if self.dry_run:
            return
        try:
            state = result.wait_until_finish()
        except DataflowRuntimeException as error:
            raise remote_failure(str(error)) from error
        except BaseException:
            # A job that nobody waits for would still be billed.
            with suppress(Exception):
                result.cancel()
            raise
        if state != "DONE":
            raise RunError(f"the job ended in the state {state}")


def _check_installation() -> None:
    try:
        import_module("apache_beam.runners.dataflow.internal.apiclient")
    except ImportError:
        raise RunError("--runner dataflow needs this package installed with [dataflow]") from None


def _check_settings(cloud: GoogleCloudOptions) -> None:
    """Beam would ask gcloud for a region, and create a bucket of its own choosing."""
    needed = {"project": "ID", "region": "REGION", "temp_location": "gs://BUCKET/FOLDER"}
    missing = [f"--{name}={form}" for name, form in needed.items() if not getattr(cloud, name)]
    if missing:
        raise InputError(f"--runner dataflow needs {' '.join(missing)}, after `--` or in a profile")
    scheme, _, path = cloud.temp_location.partition("://")
    if scheme != "gs" or "/" not in path.strip("/"):
        raise InputError(f"--temp_location={cloud.temp_location}: expected gs://BUCKET/FOLDER")
    if cloud.template_location:
        raise InputError("--template_location cannot be used: a run needs its driver between jobs")
