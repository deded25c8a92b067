import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from defeasible.pipeline.runners import service as services
from defeasible.pipeline.runners.address import Address
from defeasible.pipeline.runners.service import Service
from defeasible.rules.errors import RunError
from tests.support.processes import eventually

TETHER = Path(sys.modules[Service.__module__].__file__).with_name("tether.py")


def server_behind_a_shell(address):
    listen = f"""
import signal, socket
signal.signal(signal.SIGTERM, signal.SIG_IGN)
server = socket.create_server(("{address.host}", {address.port}))
while True: server.accept()
"""
    return ["sh", "-c", '"$@" & wait', "sh", sys.executable, "-S", "-c", listen]


def test_closing_ends_a_stubborn_grandchild_and_removes_the_scratch_folder():
    address = Address.on_loopback()
    with closing(Service("a server")) as service:
        service.start(server_behind_a_shell(address))
        service.wait_until(address.is_listening, 60)
    assert eventually(lambda: not address.is_listening())
    assert not service.scratch.exists()


def test_a_server_ends_when_the_holder_of_its_pipe_is_killed(tmp_path):
    address = Address.on_loopback()
    with subprocess.Popen(["sleep", "120"], stdout=subprocess.PIPE) as owner:
        command = [sys.executable, "-I", TETHER, tmp_path, *server_behind_a_shell(address)]
        with subprocess.Popen(command, stdin=owner.stdout):
            eventually(address.is_listening)
            owner.kill()
    assert eventually(lambda: not address.is_listening())
    assert not tmp_path.exists()


@pytest.mark.parametrize(
    ("command", "seconds", "message"),
    [
        (["sh", "-c", "echo 'Error: no main class'; echo bye"], 60, "has stopped: no main class"),
        (["/absent/java"], 60, "has stopped: .*No such file"),
        (["sleep", "120"], 0.1, "was not ready in 0.1 s"),
    ],
)
def test_a_server_that_does_not_come_up(command, seconds, message):
    with closing(Service("a server")) as service:
        service.start(command)
        with pytest.raises(RunError, match=f"^a server {message}"):
            service.wait_until(lambda: False, seconds)


def test_a_job_is_given_up_at_its_deadline():
    watcher = services.Watch("the master", [])
    with watcher.deadline(-1), pytest.raises(RunError, match="no answer"):
        watcher.look()
    watcher.look()


def test_a_job_is_given_up_when_its_master_stays_away(monkeypatch):
    monkeypatch.setattr(services, "SECONDS_BETWEEN_CALLS", -1)
    monkeypatch.setattr(services, "SECONDS_WITHOUT_MASTER", -1)
    watcher = services.Watch("the master", [Address.on_loopback()])
    watcher.look()
    with pytest.raises(RunError, match="cannot reach the master"):
        watcher.look()


def test_free_ports_differ_and_are_not_those_that_the_system_hands_out():
    first = Address.on_loopback()
    with socket.create_server((first.host, first.port)):
        ports = {Address.on_loopback().port for _ in range(300)}
    assert len(ports - {first.port}) == 300
    assert max(ports) < 32_768
