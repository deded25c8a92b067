"""Warnings on standard error, and a progress bar when that is a terminal."""

from __future__ import annotations

import sys
import threading
from typing import TYPE_CHECKING, Self

import click

from defeasible.pipeline.request import Observer

if TYPE_CHECKING:
    from rich.progress import Progress

# A run that is over sooner shows no bar, and does not pay for importing one.
SECONDS_BEFORE_BAR = 0.5


class Display(Observer):
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._timer = threading.Timer(SECONDS_BEFORE_BAR, self._show)
        self._bar: Progress | None = None
        self._latest: tuple[str, int, int | None] = ("Planning", 0, None)

    def __enter__(self) -> Self:
        if sys.stderr.isatty():
            self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def warn(self, message: str) -> None:
        with self._lock:
            if self._bar:
                self._bar.console.out(message, highlight=False)
            else:
                click.echo(message, err=True)

    def work(self, title: str, done: int = 0, total: int | None = None) -> None:
        with self._lock:
            self._latest = title, done, total
            self._draw()

    def stop(self) -> None:
        self._timer.cancel()
        if self._timer.is_alive():
            self._timer.join()
        with self._lock:
            if self._bar:
                self._bar.stop()
                self._bar = None

    def _show(self) -> None:
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
        )
        bar.add_task("")
        with self._lock:
            self._bar = bar
            self._draw()
            bar.start()

    def _draw(self) -> None:
        if self._bar:
            task = self._bar.tasks[0]
            task.description, task.completed, task.total = self._latest
