"""A library that is missing or has changed, and an output that another program holds."""

import json
import os
import subprocess
import sys

import pytest

import gpuint
from gpuint.stored import files
from tests.support import ENVIRONMENT, ROOT, invoke, need_module

SOLVE = """
import gpuint
from gpuint.doctor.towns import town
for _ in range(2):
    print(gpuint.solve(town(40, 1), 1, "betweenness").backend)
"""
CHANGES = {
    "cannot be imported": "import sys; sys.modules['numba'] = None",
    "NUMBA_DISABLE_JIT": "import os; os.environ['NUMBA_DISABLE_JIT'] = '1'",
    "JITCodeLibrary": "import numba.core.codegen; del numba.core.codegen.JITCodeLibrary",
    "compile_extra": "import numba.core.compiler; del numba.core.compiler.compile_extra",
}


@pytest.mark.parametrize("cause", CHANGES)
def test_auto_goes_on_without_numba_and_says_so_once(tmp_path, cause):
    need_module("numba")
    environment = ENVIRONMENT | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", CHANGES[cause] + SOLVE], env=environment, capture_output=True, text=True
    )
    assert (done.stdout.split(), done.stderr.count(cause)) == (["numpy"] * 2, 1), done.stderr


@pytest.fixture
def held(monkeypatch):
    """The files that are open elsewhere. Windows then refuses to replace them."""
    names, replace = set(), os.replace

    def refusing(source, target):
        if os.path.basename(target) in names:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(files, "_WAITS", [0])
    return names


def test_an_output_that_is_open_is_saved_under_another_name(tmp_path, held):
    held.add("plan.json")
    for name in ("plan.json", "plan-2.json"):
        (tmp_path / name).write_text("mine")
    trip = ["--undirected", "--source", "Northgate", "--target", "Harbour", "--lam", "inf"]
    done = invoke("evaluate", ROOT / "examples" / "roads.csv", *trip, "--out", tmp_path / "plan.json")
    assert (done.exit_code, f"Wrote {tmp_path / 'plan-3.json'}" in done.stderr) == (0, True)
    assert json.loads((tmp_path / "plan-3.json").read_text())["kind"] == "result"
    assert {(tmp_path / name).read_text() for name in ("plan.json", "plan-2.json")} == {"mine"}


def test_so_is_a_geopackage_with_a_log_beside_it_but_never_a_checkpoint(tmp_path, held):
    for name in ("a.gpkg", "a.gpkg-wal", "steps.json"):
        (tmp_path / name).write_text("mine")
    with pytest.warns(gpuint.GpuintWarning, match=r"a-2\.gpkg"):
        files.write_text(tmp_path / "a.gpkg", "first")
    files.write_text(tmp_path / "a.gpkg", "second")
    assert [(tmp_path / name).read_text() for name in ("a.gpkg", "a-2.gpkg")] == ["mine", "second"]
    held.add("steps.json")
    with pytest.raises(gpuint.InputError, match="another program has it open"):
        files.write_json(tmp_path / "steps.json", "checkpoint", {})
