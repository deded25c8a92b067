"""Work shared among threads, all of which stop when one fails or the user interrupts."""

import ctypes
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar

from ...transforms import database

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
                    self._set_exception(None)
        except BaseException as error:
            self._on_end(error)
        else:
            self._on_end(None)

    def cancel(self) -> None:
        """To be repeated: an exception that lands in a finalizer is dropped."""
        with self._lock:
            if self._is_cancellable and time.monotonic() > self._cancelled_at + SECONDS_TO_UNWIND:
                self._cancelled_at = time.monotonic()
                self._set_exception(ctypes.py_object(_Cancelled))

    def _set_exception(self, kind: object) -> None:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self.ident or 0), kind)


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
