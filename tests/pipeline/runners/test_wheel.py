import os
import subprocess
import sys
import sysconfig
import zipfile
from importlib import metadata

import pytest

from defeasible.pipeline.runners.wheel import check_version, pack_wheel
from defeasible.rules.errors import RunError

PACK = """
import pathlib, sys
from defeasible.pipeline.runners import wheel
assert wheel.__file__.startswith(sys.argv[1])
wheel.pack_wheel(pathlib.Path(sys.argv[1]))
"""


def names(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return archive.namelist()


def test_the_wheel_installs_and_its_installation_packs_it_again(tmp_path):
    wheel, site = pack_wheel(tmp_path), tmp_path / "site"
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-compile"]
    subprocess.run([*pip, "--target", site, wheel], check=True)
    # Without `site` no .pth file is read, so the editable install of the checkout is out of sight.
    paths = [str(site), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
    alone = {"cwd": site, "env": {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}}
    subprocess.run([sys.executable, "-S", "-c", PACK, site], check=True, **alone)

    assert names(site / wheel.name) == names(wheel)
    assert "defeasible/config/runners/local.yaml" in names(wheel)
    needs = next(site.glob("*.dist-info/METADATA")).read_text().splitlines()
    for name in ("apache-beam", "duckdb", "numpy", "pyarrow"):
        assert f"Requires-Dist: {name}=={metadata.version(name)}" in needs


def test_a_worker_of_another_version_is_refused():
    with pytest.raises(RunError, match=r"and the driver 0\.0"):
        check_version(b"", "0.0")
