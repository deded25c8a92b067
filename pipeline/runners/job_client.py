"""Beam's job API, with a deadline on every wait."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import grpc
from apache_beam.options.pipeline_options import PortableOptions
from apache_beam.portability.api import beam_job_api_pb2 as api, beam_job_api_pb2_grpc
from apache_beam.runners.portability.portable_runner import TERMINAL_STATES, JobServiceHandle

from defeasible.rules.errors import RunError
from .address import Address
from .failures import remote_failure
from .options import BeamOptions
from .service import POLL_SECONDS

SECONDS_TO_CANCEL = 5


class JobClient:
    def __init__(self, server: Address, seconds: float) -> None:
        self._server = server
        self._seconds = seconds
        settings = [("grpc.max_receive_message_length", -1), ("grpc.enable_http_proxy", 0)]
        self._channel = grpc.insecure_channel(str(server), settings)
        self._service = beam_job_api_pb2_grpc.JobServiceStub(self._channel)

    def close(self) -> None:
        self._channel.close()

    def option_names(self) -> list[str]:
        with self._talking():
            request = api.DescribePipelineOptionsRequest()
            answer = self._service.DescribePipelineOptions(request, timeout=self._seconds)
        return [option.name for option in answer.options]

    def run(self, graph: Any, options: BeamOptions, watch: Callable[[], None]) -> None:
        """Run a job to its end. `watch` is called meanwhile, and raises to give the job up."""
        with self._talking():
            job = self._submit(graph, options)
            try:
                while (state := self._state(job)) not in TERMINAL_STATES:
                    watch()
                    time.sleep(POLL_SECONDS)
            except BaseException:
                with suppress(grpc.RpcError):
                    request = api.CancelJobRequest(job_id=job)
                    self._service.Cancel(request, timeout=SECONDS_TO_CANCEL)
                raise
            if state == api.JobState.CANCELLED:
                raise RunError("the job was cancelled on the cluster")
            if state != api.JobState.DONE:
                report = self._report(job)
                raise remote_failure(report) from RuntimeError(report)

    def _submit(self, graph: Any, options: BeamOptions) -> str:
        handle = JobServiceHandle(self._service, options)
        # The engine's options go as they were written. Beam would invert a switch that is on.
        values = options.get_all_options(retain_unknown_options=True)
        job = api.PrepareJobRequest(
            job_name="job", pipeline=graph, pipeline_options=handle.encode_pipeline_options(values)
        )
        prepared = self._service.Prepare(job, timeout=self._seconds)
        endpoint = options.view_as(PortableOptions).artifact_endpoint
        endpoint = endpoint or prepared.artifact_staging_endpoint.url
        handle.stage(graph, endpoint, prepared.staging_session_token)
        request = api.RunJobRequest(preparation_id=prepared.preparation_id)
        return str(self._service.Run(request, timeout=self._seconds).job_id)

    def _state(self, job: str) -> int:
        request = api.GetJobStateRequest(job_id=job)
        return int(self._service.GetState(request, timeout=self._seconds).state)

    def _report(self, job: str) -> str:
        """The longest message, which holds the whole chain of causes."""
        texts = [""]
        stream = self._service.GetMessageStream(
            api.JobMessagesRequest(job_id=job), timeout=SECONDS_TO_CANCEL
        )
        with suppress(grpc.RpcError):
            for message in stream:
                texts.append(message.message_response.message_text)
                if message.message_response.importance == api.JobMessage.JOB_MESSAGE_ERROR:
                    stream.cancel()
        return max(texts, key=len)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            cause = error.details() or error.code().name
            raise RunError(f"the job server at {self._server} failed: {cause}") from error
