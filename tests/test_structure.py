"""The direction of imports, and the public names that every later release has to keep."""

import ast
import importlib
import inspect
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["rules", "config", "transforms", "pipeline", "run"]

OPTIONS = "tags only defeat logic buckets gather_limit work_dir"
PUBLIC = {
    "rules": {
        "InputError": None,
        "RunError": None,
        "Theory": None,
        "TheoryError": None,
        "check": "theory supplied",
        "load": "paths",
        "parse": "text name",
    },
    "transforms": {"Apply": None, "Import": None, "Infer": None},
    "pipeline": {
        "Explanation": None,
        "Reason": f"theory {OPTIONS}",
        "Result": None,
        "reason": f"theory facts {OPTIONS} negative runner beam_args out format overwrite",
        "why": "literal result",
    },
}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_only_point_down(layer):
    for path in (ROOT / layer).rglob("*.py"):
        depth = len(path.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == depth:
                target = (node.module or node.names[0].name).split(".")[0]
                assert target in LAYERS[: LAYERS.index(layer)], path


@pytest.mark.parametrize("layer", PUBLIC)
def test_the_public_surface(layer):
    module = importlib.import_module(f"defeasible.{layer}")
    assert module.__all__ == list(PUBLIC[layer])
    for name, parameters in PUBLIC[layer].items():
        value = getattr(module, name)
        if parameters:
            assert set(inspect.signature(value).parameters) == set(parameters.split())
