"""A throw-away PostgreSQL server on a free port of the loopback address, also used by the tests."""

import glob
import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

HOST, OWNER = "127.0.0.1", "owner"

_START_SECONDS = 60


@dataclass(frozen=True)
class Server:
    port: int
    password: str

    def url(self, database: str = "postgres") -> str:
        return f"postgresql://{OWNER}:{self.password}@{HOST}:{self.port}/{database}"


def lacking() -> str | None:
    if not find_spec("adbc_driver_postgresql"):
        return "the extra `postgres`"
    return None if _programs() else "PostgreSQL's `initdb`"


@contextmanager
def started() -> Iterator[Server]:
    programs = _programs()
    assert programs is not None
    # PostgreSQL refuses to run as root.
    user: dict[str, Any] = {} if os.geteuid() else {"user": "nobody", "extra_groups": []}
    server = Server(_free_port(), secrets.token_hex(8))
    with tempfile.TemporaryDirectory(prefix="defeasible-postgres-") as name:
        folder = Path(name)
        (folder / "password").write_text(server.password)
        for path in (folder, folder / "password") if user else ():
            shutil.chown(path, user["user"])
        create = [f"{programs}/initdb", "data", f"--username={OWNER}", "--pwfile=password"]
        create += ["--auth=scram-sha-256", "--encoding=UTF8", "--locale=C", "--no-sync"]
        subprocess.run(create, cwd=folder, check=True, stdout=subprocess.DEVNULL, **user)
        serve = [f"{programs}/postgres", "-D", "data", "-F", "-h", HOST, "-p", str(server.port)]
        with (folder / "log").open("wb") as log:
            process = subprocess.Popen([*serve, "-k", ""], cwd=folder, stderr=log, **user)
        try:
            _await(process, folder)
            yield server
        finally:
            process.send_signal(signal.SIGQUIT)
            process.wait()


def _programs() -> Path | None:
    """Debian keeps the server's programs off the PATH."""
    found = shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default="")
    return Path(found).resolve().parent if found else None


def _free_port() -> int:
    with socket.create_server((HOST, 0)) as listener:
        return int(listener.getsockname()[1])


def _await(process: subprocess.Popen[Any], folder: Path) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while "ready to accept connections" not in (log := (folder / "log").read_text()):
        if process.poll() is not None or time.monotonic() > deadline:
            raise RuntimeError(f"PostgreSQL did not start:\n{log}")
        time.sleep(0.05)
