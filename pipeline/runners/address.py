"""Where a server listens."""

import ipaddress
import json
import secrets
import socket
import urllib.request
from contextlib import suppress
from dataclasses import dataclass
from http.client import HTTPException
from itertools import count, islice
from typing import Any
from urllib.parse import urlsplit

from defeasible.rules.errors import InputError, RunError

LOOPBACK = "127.0.0.1"
SECONDS_TO_ANSWER = 10

# Below the ports that a system hands out by itself. A server that is starting takes several of
# those, and one of them could be the very port that it is about to listen on.
_PORTS = range(20_000, 32_768)
_turns = count(secrets.randbelow(len(_PORTS)))


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, option: str, default_port: int | None = None) -> "Address":
        try:
            parts = urlsplit(text if "://" in text else f"//{text}")
            if parts.hostname and (port := parts.port or default_port):
                return cls(parts.hostname, port)
        except ValueError:
            pass
        raise InputError(f"--{option}={text}: expected a host and a port, as in host:1234")

    @classmethod
    def on_loopback(cls, port: int = 0) -> "Address":
        """With no port given, one that is free now."""
        return cls(LOOPBACK, port or _free_port())

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def is_listening(self) -> bool:
        try:
            socket.create_connection((self.host, self.port), SECONDS_TO_ANSWER).close()
        except OSError:
            return False
        return True

    def ask(self, path: str, method: str = "GET") -> Any:
        """The JSON that a master's web server answers."""
        request = urllib.request.Request(f"http://{self}/{path}", method=method)
        # As in the engines' own clients, a web proxy has no part in this.
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(request, timeout=SECONDS_TO_ANSWER) as response:
                return json.load(response)
        except (OSError, HTTPException, ValueError) as error:
            raise RunError(f"{self} does not answer as a master's REST API: {error}") from error

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _free_port() -> int:
    for turn in islice(_turns, len(_PORTS)):
        port = _PORTS[turn % len(_PORTS)]
        with suppress(OSError), socket.create_server((LOOPBACK, port)):
            return port
    raise RunError(f"no port from {_PORTS[0]} to {_PORTS[-1]} is free on {LOOPBACK}")
