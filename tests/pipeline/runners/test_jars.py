import os
import threading
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer

import apache_beam as beam
import pytest
from apache_beam.utils.subprocess_server import JavaJarServer

from defeasible.config.profile import load_profile
from defeasible.pipeline.runners import jars
from defeasible.pipeline.runners.options import parse_options
from defeasible.pipeline.runners.spark import Spark
from defeasible.rules.errors import RunError


class Repository(BaseHTTPRequestHandler):
    """Each file holds its own path."""

    def do_GET(self):
        if "absent" in self.path:
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Length", len(self.path) + ("cut" in self.path))
        self.end_headers()
        self.wfile.write(self.path.encode())


@pytest.fixture
def repository(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Repository) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def spark_class_path(cache):
    options = parse_options([*load_profile("spark").beam_args, f"--jar_cache_dir={cache}"])
    return Spark(options).class_path()


def test_without_maven_beams_jar_is_downloaded_once(repository, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    address = partial(JavaJarServer.path_to_maven_jar, repository=repository)
    monkeypatch.setattr(JavaJarServer, "path_to_maven_jar", address)
    (jar,) = spark_class_path(tmp_path).jars
    assert jar.read_text().endswith(f"/beam-runners-spark-3-job-server-{beam.__version__}.jar")
    jar.write_text("cached")
    assert spark_class_path(tmp_path).jars[0].read_text() == "cached"


@pytest.mark.parametrize(("name", "cause"), [("absent.jar", "404"), ("cut.jar", "IncompleteRead")])
def test_a_failed_download_says_where_to_put_the_jar(repository, tmp_path, name, cause):
    with pytest.raises(RunError, match=f"{cause}.* put the jar at .*{name}"):
        jars.download(f"{repository}/{name}", tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_mavens_own_error_is_passed_on(tmp_path, monkeypatch):
    maven = tmp_path / "mvn"
    maven.write_text("#!/bin/sh\necho '[ERROR] No mirror has it'; echo '[ERROR] Help'; exit 1")
    maven.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    with pytest.raises(RunError, match=r"fetching spark with Maven failed: No mirror has it$"):
        spark_class_path(tmp_path / "cache")
    assert list((tmp_path / "cache").iterdir()) == []
