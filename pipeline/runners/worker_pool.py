"""Starts Python workers for the Spark or Flink processes of this machine.

Beam's own pool listens on every interface, starts whichever `python` is on the path, imports Beam
anew for each worker, and keeps from them the options that file systems need.
"""

import multiprocessing
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import forkserver
from typing import Any

import click
import grpc
from apache_beam.portability.api import beam_fn_api_pb2, beam_fn_api_pb2_grpc

from . import worker
from .address import LOOPBACK
from .service import POOL_PORT


class WorkerPool(beam_fn_api_pb2_grpc.BeamFnExternalWorkerPoolServicer):
    def __init__(self) -> None:
        # gRPC does not survive a fork once it is in use, so workers fork from an idle process.
        self._context = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload([worker.__name__])
        forkserver.ensure_running()

    def StartWorker(self, request: Any, context: Any) -> Any:
        process = self._context.Process(
            target=worker.serve, args=(request.SerializeToString(),), daemon=True
        )
        process.start()
        print(f"worker {process.pid} serves {request.control_endpoint.url}", flush=True)
        return beam_fn_api_pb2.StartWorkerResponse()

    def StopWorker(self, request: Any, context: Any) -> Any:
        """A worker ends when its engine hangs up. Two engines may use the same id for theirs."""
        multiprocessing.active_children()
        return beam_fn_api_pb2.StopWorkerResponse()


@click.command(help="Start Python workers for Spark or Flink on this machine, until stopped.")
@click.option("--port", type=click.IntRange(1, 65535), default=POOL_PORT, show_default=True)
def main(port: int) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    pool = WorkerPool()
    server = grpc.server(ThreadPoolExecutor(), options=[("grpc.so_reuseport", 0)])
    beam_fn_api_pb2_grpc.add_BeamFnExternalWorkerPoolServicer_to_server(pool, server)
    try:
        server.add_insecure_port(f"{LOOPBACK}:{port}")
    except RuntimeError:
        raise click.ClickException(f"port {port} is in use") from None
    server.start()
    server.wait_for_termination()


if __name__ == "__main__":
    main()
