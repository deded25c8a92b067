"""Notices, while a job runs, that it can no longer finish."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ...rules.errors import RunError
from .address import Address
from .service import Service

SECONDS_BETWEEN_CALLS = 5
# Long enough for a master to start again.
SECONDS_WITHOUT_MASTER = 30


class Watch:
    def __init__(self, master_name: str, masters: list[Address]) -> None:
        self.masters = masters
        self.services: list[Service] = []
        self._master_name = master_name
        self._called = self._answered = time.monotonic()
        self._deadline = self._allowed = math.inf

    def check_masters(self) -> None:
        if self.masters and not any(each.is_listening() for each in self.masters):
            addresses = ", ".join(map(str, self.masters))
            raise RunError(f"cannot reach {self._master_name} at {addresses}; is it running?")

    def check_services(self) -> None:
        for service in self.services:
            service.check()

    def look(self) -> None:
        self.check_services()
        now = time.monotonic()
        if now > self._deadline:
            raise RunError(f"no answer in {self._allowed:g} s (--job_server_timeout)")
        if now - self._called > SECONDS_BETWEEN_CALLS:
            self._call_masters(now)

    @contextmanager
    def deadline(self, seconds: float) -> Iterator[None]:
        self._deadline, self._allowed = time.monotonic() + seconds, seconds
        try:
            yield
        finally:
            self._deadline = math.inf

    def _call_masters(self, now: float) -> None:
        last_call_failed, self._called = self._answered < self._called, now
        try:
            self.check_masters()
        except RunError:
            if last_call_failed and now - self._answered > SECONDS_WITHOUT_MASTER:
                raise
        else:
            self._answered = now
