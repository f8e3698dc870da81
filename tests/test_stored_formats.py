"""Files stored in each released format still open, whole. Never regenerate tests/data/format1: add a new folder."""

import json
import shutil

import pytest

import gpuint
from gpuint.solver.engine import Engine
from tests.support import ROOT


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A copy of the stored files, in which no Greedy step can be computed again."""
    monkeypatch.setattr(Engine, "outlook", None)
    return shutil.copytree(ROOT / "tests" / "data" / "format1", tmp_path / "format1")


def test_a_result(folder):
    assert gpuint.Result.load(folder / "result.json").to_dict() == json.loads((folder / "result.json").read_text())


def test_a_checkpoint_and_a_file_of_evaders(folder):
    network = gpuint.read_network(folder / "network.csv")
    problem = gpuint.Problem(network, gpuint.read_evaders(folder / "evaders.toml", network), penalty=3)
    resumed = gpuint.solve(problem, 2, "greedy", checkpoint=folder / "checkpoint.json")
    assert resumed.steps == gpuint.Result.load(folder / "result.json").steps


def test_a_half_finished_sweep(folder):
    rows = gpuint.run_sweep(folder / "sweep.toml", folder / "sweep").rows
    stored = gpuint.Result.load(folder / "result.json").steps
    assert [(row["status"], row["value"]) for row in rows] == [("ok", step.value) for step in stored]
