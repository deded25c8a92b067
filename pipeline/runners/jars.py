"""Fetching and caching the jars of a job server."""

import hashlib
import logging
import os
import shutil
import tempfile
import urllib.request
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from http.client import HTTPException, IncompleteRead
from pathlib import Path

import apache_beam as beam
from apache_beam.utils.subprocess_server import JavaJarServer

from defeasible.rules.errors import RunError
from .service import Service

COPY_DEPENDENCIES = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
SECONDS_FOR_MAVEN = 30 * 60
SECONDS_OF_SILENCE = 30

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Libraries:
    """Maven artifacts with all that they need: `group:artifact:version`, less `group:artifact`."""

    name: str
    artifacts: tuple[str, ...]
    without: tuple[str, ...] = ()

    def folder(self, cache: Path) -> Path:
        return cache / f"{self.name}-{hashlib.sha256(_pom(self).encode()).hexdigest()[:12]}"


def default_cache() -> Path:
    return Path(JavaJarServer.JAR_CACHE)


def has_maven() -> bool:
    return shutil.which("mvn") is not None


def resolve(libraries: Libraries, cache: Path) -> list[Path]:
    """The jars, fetched by Maven, and so through the mirrors and proxies of its settings."""

    def run_maven(draft: Path) -> None:
        with closing(Service(f"fetching {libraries.name} with Maven")) as maven:
            pom = maven.scratch / "pom.xml"
            pom.write_text(_pom(libraries))
            settings = ["-DincludeScope=runtime", f"-DoutputDirectory={draft}"]
            maven.start(["mvn", "-B", "-q", "-f", str(pom), COPY_DEPENDENCIES, *settings])
            maven.wait_for_success(SECONDS_FOR_MAVEN)

    return sorted(_cached(libraries.folder(cache), run_maven).glob("*.jar"))


def published_jar(artifact: str, cache: Path) -> Path:
    """One of Beam's self-contained jars, at the version of its Python package."""
    group = JavaJarServer.BEAM_GROUP_ID
    url = JavaJarServer.path_to_maven_jar(artifact, group, beam.__version__)
    if has_maven() and not (cache / os.path.basename(url)).exists():
        coordinates = f"{group}:{artifact}:{beam.__version__}"
        return resolve(Libraries(artifact, (coordinates,), without=("*:*",)), cache)[0]
    return download(url, cache)


def download(url: str, cache: Path) -> Path:
    """Beam's own download has no time-out, and keeps a file that was cut short."""
    target = cache / os.path.basename(url)

    def copy(draft: Path) -> None:
        try:
            with urllib.request.urlopen(url, timeout=SECONDS_OF_SILENCE) as response:
                with draft.open("wb") as file:
                    shutil.copyfileobj(response, file)
                if missing := getattr(response, "length", 0):
                    raise IncompleteRead(b"", missing)
        except (OSError, HTTPException) as error:
            raise RunError(
                f"cannot fetch {url}: {error}. Install Maven, or put the jar at {target}"
            ) from error

    return _cached(target, copy)


def _cached(target: Path, fetch: Callable[[Path], None]) -> Path:
    """`target` appears whole or not at all, even when two runs fetch it at once."""
    if target.exists():
        return target
    logger.warning("Fetching %s, once, into %s", target.name, target.parent)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".draft-") as folder:
            draft = Path(folder, target.name)
            fetch(draft)
            draft.rename(target)
    except OSError as error:
        if not target.exists():
            raise RunError(f"cannot write {target}: {error}. Set --jar_cache_dir") from error
    return target


def _pom(libraries: Libraries) -> str:
    exclusions = "".join(_element("exclusion", name) for name in libraries.without)
    dependencies = "".join(
        _element("dependency", name, f"<exclusions>{exclusions}</exclusions>")
        for name in libraries.artifacts
    )
    content = f"<modelVersion>4.0.0</modelVersion><dependencies>{dependencies}</dependencies>"
    return _element("project", "defeasible:libraries:1", content)


def _element(tag: str, coordinates: str, content: str = "") -> str:
    parts = zip(("groupId", "artifactId", "version"), coordinates.split(":"), strict=False)
    return f"<{tag}>{''.join(f'<{name}>{part}</{name}>' for name, part in parts)}{content}</{tag}>"
