"""The local engine: Beam's FnApiRunner on threads of this process.

`DirectRunner` ends at the same engine, but first tries to download another, with no time-out.
"""

import copy
import ctypes
import logging
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import apache_beam as beam
from apache_beam.options.pipeline_options import DirectOptions
from apache_beam.runners.portability.fn_api_runner.fn_runner import BundleManager, FnApiRunner

from defeasible.rules.errors import InputError
from defeasible.transforms.engine import database
from defeasible.transforms.engine.allowance import Allowance
from .options import BeamOptions
from .runner import Runner
from .sampler import sampling_often

# Enough that uneven buckets even out; each costs a millisecond or two.
BUNDLES_PER_WORKER = 16


class LocalRunner(Runner):
    shares_disk = True

    def __init__(self, options: BeamOptions, workers: int | None, memory: int | None) -> None:
        direct = options.view_as(DirectOptions)
        if direct.direct_num_workers < 0:
            raise InputError("--direct_num_workers cannot be negative; 0 means all cores")
        self._allowance = allowed = Allowance(memory, workers)
        if workers and memory and allowed.workers < workers:
            raise InputError(f"--memory has room for --workers {allowed.workers} at most.")
        self.workers = workers or direct.direct_num_workers or allowed.workers
        self.memory, direct.direct_num_workers = allowed.limit, self.workers
        self.in_process = direct.direct_running_mode == "in_memory"
        self._options = options

    def allowance(self, buckets: int) -> Allowance:
        return replace(self._allowance, buckets_at_once=min(buckets, self.workers))

    def _new_pipeline(self) -> beam.Pipeline:
        return beam.Pipeline(_ThreadedRunner() if self.in_process else FnApiRunner(), self._options)

    def _execute(self, pipeline: beam.Pipeline) -> None:
        loggers = [logging.getLogger(name) for name in _NOISY_LOGGERS]
        for logger in loggers:
            logger.addFilter(_is_news)
        try:
            with sampling_often():
                pipeline.run().wait_until_finish()
        finally:
            for logger in loggers:
                logger.removeFilter(_is_news)


_NOISY_LOGGERS = (FnApiRunner.__module__, "apache_beam.runners.common")


def _is_news(record: logging.LogRecord) -> bool:
    """Not an error that is also raised, nor advice for work that holds the interpreter's lock."""
    return not record.exc_info and "direct_num_workers is not equal to 1" not in str(record.msg)


class _ThreadedRunner(FnApiRunner):
    def _get_bundle_manager(self, bundle_context_manager: Any) -> Any:
        stage = bundle_context_manager
        if stage.stage.is_stateful() or stage.stage_timer_outputs:
            return super()._get_bundle_manager(stage)
        return _SharedBundles(stage, cache_token_generator=self.get_cache_token_generator(False))


class _SharedBundles(BundleManager):
    """Runs a stage as many small bundles, each on the next free worker.

    Beam deals a stage out in equal shares beforehand, starts workers whose share is empty, and
    reports a failure only when the workers before it have finished.
    """

    def process_bundle(self, inputs: Mapping[str, Any], *args: Any, **kwargs: Any) -> Any:
        stage = self.bundle_context_manager
        managers = [self._manager_on(handler) for handler in stage.worker_handlers]
        results = share_out(
            lambda manager, bundle: manager.process_bundle(bundle, *args, **kwargs),
            managers,
            _bundles(inputs, len(managers) * BUNDLES_PER_WORKER),
        )
        response, _ = results[0]
        for other, _ in results[1:]:
            response.process_bundle.MergeFrom(other.process_bundle)
        return response, []

    def _manager_on(self, handler: Any) -> BundleManager:
        stage = copy.copy(self.bundle_context_manager)
        stage._worker_handlers = [handler]
        return BundleManager(stage, cache_token_generator=self._cache_token_generator)


def _bundles(inputs: Mapping[str, Any], most: int) -> list[dict[str, list[bytes]]]:
    parts = zip(*(buffer.partition(most) for buffer in inputs.values()), strict=True)
    bundles = [dict(zip(inputs, part, strict=True)) for part in parts if any(map(any, part))]
    return bundles or [{name: [] for name in inputs}]


Worker = TypeVar("Worker")
Task = TypeVar("Task")
Result = TypeVar("Result")

# A thread stuck in a system call is left behind after this long.
SECONDS_TO_STOP = 5.0
SECONDS_TO_UNWIND = 1.0


def share_out(
    work: Callable[[Worker, Task], Result], workers: Sequence[Worker], tasks: Sequence[Task]
) -> list[Result]:
    """Each task's result, in no order. A worker does one task at a time."""
    waiting = deque(tasks)
    results: list[Result] = []
    endings: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()

    def serve(worker: Worker) -> None:
        for task in _drain(waiting):
            results.append(work(worker, task))

    threads = [_Thread(partial(serve, worker), endings.put) for worker in workers[: len(tasks)]]
    try:
        for thread in threads:
            thread.start()
        for _ in threads:
            if error := endings.get():
                raise error
    except BaseException:
        waiting.clear()
        _stop(threads)
        raise
    return results


def _drain(waiting: deque[Task]) -> Iterator[Task]:
    with suppress(IndexError):
        while True:
            yield waiting.popleft()


class _Cancelled(BaseException):
    pass


class _Thread(threading.Thread):
    def __init__(
        self, body: Callable[[], None], on_end: Callable[[BaseException | None], None]
    ) -> None:
        super().__init__(name="defeasible-worker", daemon=True)
        self._body, self._on_end = body, on_end
        self._lock = threading.Lock()
        self._is_cancellable = False
        self._cancelled_at = -math.inf

    def run(self) -> None:
        try:
            try:
                self._is_cancellable = True
                self._body()
            finally:
                # Raised any later, the exception would break the end of the thread itself.
                with self._lock:
                    self._is_cancellable = False
                    _meet_pending_exception()
        except BaseException as error:
            self._on_end(error)
        else:
            self._on_end(None)

    def cancel(self) -> None:
        """To be repeated: an exception that lands in a finalizer is dropped."""
        with self._lock:
            if self._is_cancellable and time.monotonic() > self._cancelled_at + SECONDS_TO_UNWIND:
                self._cancelled_at = time.monotonic()
                ident, kind = ctypes.c_ulong(self.ident or 0), ctypes.py_object(_Cancelled)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, kind)


def _meet_pending_exception() -> None:
    """Any call does. To withdraw one leaves Python 3.11 alerted, which hangs it under a tracer."""


def _stop(threads: Sequence[_Thread]) -> None:
    """Wait for the threads too, so that none writes to a work folder that is being removed."""
    deadline = time.monotonic() + SECONDS_TO_STOP
    while (alive := [each for each in threads if each.is_alive()]) and time.monotonic() < deadline:
        # A short task is left to end by itself.
        time.sleep(0.02)
        for thread in alive:
            thread.cancel()
            # A thread meets its exception only when back in Python, and a query can take hours.
            database.interrupt(thread)
