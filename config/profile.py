"""Runner profiles: which engine runs the pipeline, and with which Beam options."""

import json
import os
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from defeasible.rules.errors import InputError
from .documents import Value, load_document, suggestion

SHIPPED = Path(__file__).parent / "runners"


class Engine(StrEnum):
    LOCAL = "local"
    SPARK = "spark"
    FLINK = "flink"
    DATAFLOW = "dataflow"


_BEAM_NAMES = {"direct": Engine.LOCAL, "fnapi": Engine.LOCAL}


@dataclass(frozen=True)
class Profile:
    engine: Engine
    beam_args: tuple[str, ...] = ()


def engine_named(name: str) -> Engine | None:
    """The engine of this name, or of Beam's name for its runner, such as `DirectRunner`."""
    short = name.lower().removesuffix("runner")
    return Engine(short) if short in list(Engine) else _BEAM_NAMES.get(short)


def load_profile(name_or_path: str | os.PathLike[str]) -> Profile:
    """A shipped profile, or a user's file laid over the shipped profile of its engine."""
    name = os.fspath(name_or_path)
    if engine := engine_named(name):
        return Profile(engine, _arguments(_shipped_options(engine)))
    if not os.path.exists(name):
        raise InputError(
            f"{name}: is neither a file nor one of the runners {', '.join(Engine)}."
            + suggestion(name, Engine)
        )
    engine, options = _read(name)
    return Profile(engine, _arguments(_shipped_options(engine) | options))


def _shipped_options(engine: Engine) -> dict[str, Value]:
    return _read(str(SHIPPED / f"{engine}.yaml"))[1]


def _read(path: str) -> tuple[Engine, dict[str, Value]]:
    entries = load_document(path).mapping(("engine", "options"), required=("engine",))
    options = entries["options"].mapping() if "options" in entries else {}
    engine = Engine(entries["engine"].choice(list(Engine)))
    return engine, {name.removeprefix("--"): value for name, value in options.items()}


def _arguments(options: dict[str, Value]) -> tuple[str, ...]:
    """A list repeats its option, and a mapping is given as JSON."""
    return tuple(
        f"--{name}={_text(item)}" for name, value in options.items() for item in value.items()
    )


def _text(value: Value) -> str:
    if value.is_mapping:
        return json.dumps({key: entry.text() for key, entry in value.mapping().items()})
    return value.text()
