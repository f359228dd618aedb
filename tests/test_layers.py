"""The direction of imports, read from the source so that lazy imports count too."""

import ast
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PLUGINS = sorted(folder for folder in (ROOT / "plugins").glob("fusion_*") if any(folder.glob("*.py")))
PUBLIC = ("fusion", "fusion.evaluation", "fusion.io", "fusion.testing")
PURE = {"collections", "dataclasses", "functools", "hashlib", "itertools", "math", "numba", "numpy", "scipy", "typing"}


def nodes(folder):
    files = sorted(folder.rglob("*.py"))
    assert files
    return [(file.relative_to(ROOT), node) for file in files for node in ast.walk(ast.parse(file.read_bytes()))]


def imports(folder):
    """File, module and name of every import. The name is None for a whole module."""
    for file, node in nodes(folder):
        if isinstance(node, ast.Import):
            yield from ((file, alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = ".".join([*(file.parts[: -node.level] if node.level else ()), *filter(None, [node.module])])
            yield from ((file, module, alias.name) for alias in node.names)


def outside(folder, packages, layers):
    return [
        (file, module)
        for file, module, _ in imports(ROOT / folder)
        if module.split(".")[0] not in packages and not module.startswith(layers)
    ]


def test_the_core_imports_no_plugin():
    assert not [row for row in imports(ROOT / "fusion") if row[1].startswith(("fusion_", "plugins", "tools"))]


def test_inference_imports_only_arithmetic_and_the_model():
    layers = ("fusion.inference", "fusion.model", "fusion.kernel", "fusion.tracks")
    assert not outside("fusion/inference", PURE, layers)


def test_the_model_imports_nothing_above_it():
    packages = PURE | {"abc", "pydantic", "pyproj"}
    assert not outside("fusion/model", packages, ("fusion.model", "fusion.kernel", "fusion.settings"))


def test_inference_opens_and_prints_nothing():
    calls = [(file, node.func) for file, node in nodes(ROOT / "fusion/inference") if isinstance(node, ast.Call)]
    assert not [file for file, called in calls if getattr(called, "id", "") in ("open", "print", "input")]


@pytest.mark.parametrize("folder", [*PLUGINS, ROOT / "examples"], ids=lambda folder: folder.name)
def test_plugins_use_only_the_public_api(folder):
    used = [(file, module, name) for file, module, name in imports(folder) if module.split(".")[0] == "fusion"]
    used += [
        (file, "fusion", node.attr)
        for file, node in nodes(folder)
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "fusion"
    ]
    for file, module, name in used:
        assert module in PUBLIC, file
        assert name is None or f"{module}.{name}" in PUBLIC or name in import_module(module).__all__, file
