"""Lets a driver hear of each task that starts, when the workers are its own threads."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_listeners: dict[str | None, Callable[[str], None]] = {}


@contextmanager
def listening(work_dir: str, on_task: Callable[[str], None]) -> Iterator[None]:
    _listeners[work_dir] = on_task
    try:
        yield
    finally:
        del _listeners[work_dir]


def announce(work_dir: str | None, label: str) -> None:
    if listener := _listeners.get(work_dir):
        listener(label)
