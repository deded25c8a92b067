"""Runner profiles: which engine runs the pipeline, and with which Beam options."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import yaml

from ..rules.errors import InputError

SHIPPED = Path(__file__).parent / "runners"


class Engine(StrEnum):
    LOCAL = "local"
    SPARK = "spark"
    FLINK = "flink"
    DATAFLOW = "dataflow"


@dataclass(frozen=True)
class Profile:
    engine: Engine
    beam_args: tuple[str, ...] = ()


def load_profile(name_or_path: str | Path) -> Profile:
    if str(name_or_path).lower() not in ("local", "directrunner"):
        raise InputError(f"--runner {name_or_path}: no such profile")
    document = yaml.safe_load((SHIPPED / "local.yaml").read_text())
    return Profile(Engine.LOCAL, tuple(f"--{k}={v}" for k, v in document["options"].items()))
