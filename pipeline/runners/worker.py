"""One Python worker of a Spark or Flink job."""

import logging
import os
import traceback
from typing import Any

import grpc
from apache_beam.portability.api import (
    beam_fn_api_pb2,
    beam_provision_api_pb2,
    beam_provision_api_pb2_grpc,
)
from apache_beam.runners.worker import sdk_worker_main
from google.protobuf import json_format, text_format

from .sampler import sampling_often

SECONDS_TO_ANSWER = 60


def serve(message: bytes) -> None:
    """Do what a container's boot program does, and then work until the engine hangs up."""
    request = beam_fn_api_pb2.StartWorkerRequest.FromString(message)
    try:
        settings = {
            "WORKER_ID": request.worker_id,
            "CONTROL_API_SERVICE_DESCRIPTOR": text_format.MessageToString(request.control_endpoint),
            "PIPELINE_OPTIONS": json_format.MessageToJson(_provision(request).pipeline_options),
        }
        # Beam would complain of every option that is meant for Java.
        logging.disable(logging.WARNING)
        _, harness, _ = sdk_worker_main.create_harness(settings)
        logging.disable(logging.INFO)
        with sampling_often():
            harness.run()
    except grpc.RpcError:
        print(f"worker {request.worker_id} has lost its engine", flush=True)
    except Exception:
        traceback.print_exc()
    finally:
        # Bundles may still be running, for an engine that is gone.
        os._exit(0)


def _provision(request: Any) -> Any:
    with grpc.insecure_channel(request.provision_endpoint.url) as channel:
        answer = beam_provision_api_pb2_grpc.ProvisionServiceStub(channel).GetProvisionInfo(
            beam_provision_api_pb2.GetProvisionInfoRequest(),
            metadata=[("worker_id", request.worker_id)],
            timeout=SECONDS_TO_ANSWER,
        )
    return answer.info
