"""The exit statuses, and how a check that has failed comes to its own."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

import click

DONE, FAILED, BAD_INPUT, CHECK_FAILED, INTERRUPTED = 0, 1, 2, 3, 130


@contextmanager
def checking(has_failed: bool, reasons: Sequence[str] = ()) -> Iterator[None]:
    """Around a check's output. Its status tells the answer even if nobody reads that to the end."""
    with _unless_closed(sys.stdout):
        yield
    with _unless_closed(sys.stderr):
        sys.stderr.writelines(f"{reason}\n" for reason in reasons)
    if has_failed:
        raise click.exceptions.Exit(CHECK_FAILED)


@contextmanager
def _unless_closed(stream: TextIO) -> Iterator[None]:
    try:
        yield
        stream.flush()
    except BrokenPipeError:
        # Python flushes once more as it exits.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
