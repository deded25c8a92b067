"""Work shared among threads, all of which stop when one fails or the user interrupts."""

import ctypes
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

Worker = TypeVar("Worker")
Task = TypeVar("Task")
Result = TypeVar("Result")

# A thread stuck in a system call is left behind after this long.
SECONDS_TO_STOP = 5.0


class _Cancelled(SystemExit):
    """Ends a thread in silence, past any `except Exception`."""


def share_out(
    work: Callable[[Worker, Task], Result], workers: Sequence[Worker], tasks: Sequence[Task]
) -> list[Result]:
    """Each task's result, in no order. A worker does one task at a time."""
    waiting = deque(tasks)
    results: list[Result] = []
    endings: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()

    def serve(worker: Worker) -> None:
        with suppress(_Cancelled):
            try:
                for task in iter(lambda: _take(waiting), None):
                    results.append(work(worker, task))
            except BaseException as error:
                endings.put(error)
            else:
                endings.put(None)

    threads = [
        threading.Thread(target=serve, args=(worker,), name="defeasible-worker", daemon=True)
        for worker in workers[: len(tasks)]
    ]
    try:
        for thread in threads:
            thread.start()
        for _ in threads:
            if error := endings.get():
                raise error
    except BaseException:
        waiting.clear()
        _cancel(threads)
        raise
    return results


def _take(waiting: deque[Task]) -> Task | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _cancel(threads: Sequence[threading.Thread]) -> None:
    """Stop the threads, so that none writes to a work folder that is being removed."""
    for thread in threads:
        if thread.ident and thread.is_alive():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident), ctypes.py_object(_Cancelled)
            )
    deadline = time.monotonic() + SECONDS_TO_STOP
    for thread in threads:
        while thread.is_alive() and time.monotonic() < deadline:
            thread.join(0.02)
