"""Imports point down the list of packages in docs/architecture.md."""

import ast
import re
from graphlib import TopologicalSorter

from tests.support import ROOT

PACKAGE = ROOT / "gpuint"


def imports():
    """For each module, the package's modules that it imports, also inside functions."""
    files = {".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    found = {}
    for module, path in files.items():
        statements = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
        names = {
            f"{node.module}{tail}" for node in statements for alias in node.names for tail in ("", f".{alias.name}")
        }
        found[module] = {name.removeprefix("gpuint.") for name in names if name.startswith("gpuint.")} & files.keys()
    return found


def test_packages_import_only_from_those_below():
    rows = re.findall(r"^\| ((?:`\w+/`(?:, )?)+) \|", (ROOT / "docs" / "architecture.md").read_text("utf-8"), re.M)
    level = {name: number for number, row in enumerate(rows) for name in re.findall(r"\w+", row)}
    assert level.keys() == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    upwards = [
        (module, other)
        for module, others in imports().items()
        for other in others
        if level.get(other.split(".")[0], len(rows)) < level.get(module.split(".")[0], 0)
    ]
    assert upwards == []


def test_no_modules_import_each_other():
    found = imports()
    assert set(TopologicalSorter(found).static_order()) == found.keys()


def test_backends_are_siblings():
    siblings = [f"backends.{name}." for name in ("numpy", "numba", "cupy")]
    crossing = [
        (module, other)
        for module, others in imports().items()
        for other in others
        if all(name.startswith(tuple(siblings)) for name in (module, other))
        and module.split(".")[1] != other.split(".")[1]
    ]
    assert crossing == []
