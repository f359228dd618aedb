"""Plugins use only published names. The layers themselves are declared to import-linter, in pyproject.toml."""

import ast
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PLUGINS = sorted(folder for folder in (ROOT / "plugins").glob("fusion_*") if any(folder.glob("*.py")))
PUBLIC = ("fusion", "fusion.evaluation", "fusion.io", "fusion.testing")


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
