"""This package as a wheel, for workers that start from one of Beam's images.

It is packed from the files that are running, so it needs no checkout, build tool or network.
"""

import base64
import hashlib
import importlib
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

from apache_beam.options.pipeline_options import SetupOptions, WorkerOptions

from defeasible.rules.errors import RunError
from .options import BeamOptions

DISTRIBUTION = "defeasible-beam"
FOLDERS = ("config", "pipeline", "rules", "run", "transforms")

_NAMESPACE = __name__.partition(".")[0]
_LEFT_OUT = frozenset(("__pycache__", "benchmark"))
_REQUIREMENT = re.compile(r"^Requires-Dist: ([\w.-]+)[^;\n]*$", re.MULTILINE)
_TAG = "py3-none-any"
_WHEEL = f"Wheel-Version: 1.0\nGenerator: {_NAMESPACE}\nRoot-Is-Purelib: true\nTag: {_TAG}\n"


def installed_version() -> str:
    return metadata.version(DISTRIBUTION)


def check_version(_: object, drivers: str) -> None:
    if installed_version() != drivers:
        raise RunError(f"a worker has version {installed_version()}, and the driver {drivers}")


@contextmanager
def ship_wheel(options: BeamOptions) -> Iterator[None]:
    """Add the wheel to the packages that workers install, unless the user has seen to it."""
    setup = options.view_as(SetupOptions)
    packages = setup.extra_packages or []
    names = [Path(package).name.replace("_", "-") for package in packages]
    has_image = options.view_as(WorkerOptions).sdk_container_image
    if has_image or any(name.startswith(f"{DISTRIBUTION}-") for name in names):
        yield
        return
    with tempfile.TemporaryDirectory(prefix="defeasible-wheel-") as folder:
        setup.extra_packages = [*packages, str(pack_wheel(Path(folder)))]
        yield


def pack_wheel(folder: Path) -> Path:
    installed = metadata.distribution(DISTRIBUTION)
    stem = f"{DISTRIBUTION.replace('-', '_')}-{installed.version}"
    description = installed.read_text("METADATA") or installed.read_text("PKG-INFO") or ""
    contents = dict(_package_files())
    contents[f"{stem}.dist-info/METADATA"] = _REQUIREMENT.sub(_pinned, description).encode()
    contents[f"{stem}.dist-info/WHEEL"] = _WHEEL.encode()
    record = f"{stem}.dist-info/RECORD"
    lines = [_record_line(name, content) for name, content in contents.items()]
    contents[record] = "".join([*lines, f"{record},,\n"]).encode()
    wheel = folder / f"{stem}-{_TAG}.whl"
    with zipfile.ZipFile(wheel, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return wheel


def _pinned(requirement: re.Match[str]) -> str:
    """Another DuckDB may hash otherwise, and another Arrow or NumPy not read the job's pickles."""
    # What follows a plus names one build, which no index has.
    version = metadata.version(requirement[1]).partition("+")[0]
    return f"Requires-Dist: {requirement[1]}=={version}"


def _package_files() -> Iterator[tuple[str, bytes]]:
    for name in FOLDERS:
        root = Path(importlib.import_module(f"{_NAMESPACE}.{name}").__path__[0])
        for path in sorted(root.rglob("*")):
            if path.is_file() and _LEFT_OUT.isdisjoint(path.relative_to(root).parts):
                yield f"{_NAMESPACE}/{name}/{path.relative_to(root).as_posix()}", path.read_bytes()


def _record_line(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(content)}\n"
