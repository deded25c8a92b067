"""Keeps Beam's sampler of states from holding up the end of each bundle."""

from collections.abc import Iterator
from contextlib import contextmanager

from apache_beam.runners.worker.statesampler import StateSampler

PERIOD_MS = 2


@contextmanager
def sampling_often() -> Iterator[None]:
    """A bundle ends when its sampler next wakes, and by default that sleeps for up to 200 ms.

    That leaves a worker idle for a tenth of its time. Beam has no option for the period.
    """
    usual, StateSampler.__init__.__defaults__ = StateSampler.__init__.__defaults__, (PERIOD_MS,)
    try:
        yield
    finally:
        StateSampler.__init__.__defaults__ = usual
