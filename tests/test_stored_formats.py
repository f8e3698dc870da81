"""Files stored in each released format still open, whole. Never regenerate tests/data/format1: add a new folder."""

import json
import shutil

import pytest

import gpuint
from gpuint.solver.engine import Engine
from tests.support import INF, ROOT, invoke, trip


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A copy of the stored files, in which no Greedy step can be computed again."""
    monkeypatch.setattr(Engine, "gains", None)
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


def test_a_checkpoint_whose_lam_was_found_by_the_command(folder, monkeypatch):
    """It holds only a fingerprint of that lam, and screened steps with no gains to carry on from."""
    table = folder / "table"
    file, stored = table / "screened.json", json.loads((table / "screened.json").read_text())
    command = ["solve", table / "network.csv", "--trips", table / "trips.csv", "--penalty", 4, "--checkpoint", file]
    command += ["--algorithm", "screened", "--json"]
    kept = [step["index"] for step in json.loads(invoke(*command, "--budget", 2).stdout)["plan"]]
    assert kept == [stored["entries"]["screened:"], stored["entries"][f"screened:{kept[0]}"]]
    monkeypatch.undo()
    assert [step["index"] for step in json.loads(invoke(*command, "--budget", 4).stdout)["plan"]][:2] == kept
    assert stored["entries"].items() < json.loads(file.read_text())["entries"].items()


TRIP = ["--source", 1, "--target", 3, "--lam", "inf", "--penalty", 4]


def test_a_sweep_of_a_file_that_is_now_read_differently_keeps_its_reading(folder, monkeypatch):
    monkeypatch.undo()
    old = folder / "old_reading"
    with pytest.warns(gpuint.GpuintWarning, match="came from the old reading"):
        assert [row["baseline"] for row in gpuint.run_sweep(old / "sweep.toml", old / "sweep").rows] == [10, 10]
    assert [row["baseline"] for row in gpuint.run_sweep(old / "sweep.toml", old / "new").rows] == [2, 2]


def test_a_result_and_a_checkpoint_of_such_a_file(folder):
    old = folder / "old_reading"
    problem = trip(gpuint.read_network(old / "network.csv"), [1], 3, gpuint.LeastCost(INF), penalty=4)
    result = gpuint.Result.load(old / "result.json")
    with pytest.warns(gpuint.GpuintWarning, match="under the old reading"):
        assert gpuint.find_plan(problem, result) == (2, 3)
    with pytest.raises(gpuint.InputError, match="came from the old reading"):
        gpuint.to_pandas(problem, result)
    command = ["solve", old / "network.csv", *TRIP, "--budget", 1, "--existing", 2, "--algorithm", "greedy"]
    command += ["--checkpoint", old / "checkpoint.json", "--json"]
    assert "came from the old reading" in invoke(*command).stderr
    assert json.loads(invoke(*command, "--as-written").stdout)["value"] == result.value


def test_a_result_that_names_its_roads_by_number_is_refused_once_they_move(folder):
    path = folder / "old_reading" / "network.csv"
    heading, *rows = path.read_text().split()
    path.write_text("\n".join([heading, *reversed(rows)]))
    done = invoke("evaluate", path, *TRIP, "--plan", path.with_name("result.json"))
    assert (done.exit_code, "only row numbers" in done.stderr) == (2, True)
