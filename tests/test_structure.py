"""The direction of imports, and that a search for a class finds one thing."""

import ast
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["rules", "config", "transforms", "pipeline", "run"]
# Each folder imports only from those before it in its list.
STACKS = [
    LAYERS,
    ["rules.logic", "rules.syntax", "rules.checking", "rules.planning"],
    ["transforms.io", "transforms.engine"],
]


def nodes(folder):
    for path in (ROOT / folder.replace(".", "/")).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path, node


@pytest.mark.parametrize("stack", STACKS, ids=lambda stack: stack[0])
def test_imports_only_point_down(stack):
    for height, folder in enumerate(stack):
        above = tuple(f"defeasible.{each}." for each in stack[height + 1 :])
        for path, node in nodes(folder):
            if isinstance(node, ast.ImportFrom):
                package = ".".join(["defeasible", *path.relative_to(ROOT).parent.parts])
                module = resolve_name("." * node.level + (node.module or ""), package)
                assert not any(f"{module}.{n.name}.".startswith(above) for n in node.names), path


def test_no_two_classes_share_a_name():
    found = (node for layer in LAYERS for _, node in nodes(layer))
    names = Counter(node.name for node in found if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
