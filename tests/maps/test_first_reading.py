"""What release 0.1.0 stored, on a map where a bollard, a ferry and an emergency way have since moved the edges."""

import json
import shutil

import pytest

import gpuint
from tests.support import ROOT, invoke, quietly

TRIP = ["--source-near", "10.002,0", "--target-near", "10.03,0.004", "--lam", 0.002, "--penalty", 900]


@pytest.fixture(autouse=True)
def _among_the_files(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests" / "data" / "first_reading", tmp_path / "stored"))


def problem_today(**options):
    evader = gpuint.Evader(gpuint.Near(10.002, 0), gpuint.Near(10.03, 0.004), gpuint.LeastCost(0.002))
    return gpuint.Problem(gpuint.read_network("town.osm"), evader, 900, **options)


def test_the_command_finishes_a_checkpoint_as_it_was_begun():
    stored = gpuint.Result.load("result.json")
    for budget in (2, 3):
        more = ["--algorithm", "greedy", "--budget", budget, "--checkpoint", "checkpoint.json", "--json"]
        done = invoke("solve", "town.osm", *TRIP, *more)
        assert json.loads(done.stdout)["value"] == pytest.approx(stored.steps[budget - 1].value)


def test_so_does_a_program_which_then_draws_the_result():
    problem, stored = problem_today(), gpuint.Result.load("result.json")
    with pytest.warns(gpuint.GpuintWarning, match="old reading"):
        result = gpuint.solve(problem, 3, "greedy", checkpoint="checkpoint.json")
    assert (result.plan, result.value) == (stored.plan, pytest.approx(stored.value))
    with pytest.warns(gpuint.GpuintWarning, match="old reading"):
        assert list(gpuint.to_pandas(problem, stored).query("step == 1").name) == ["Main Street"]
    assert gpuint.solve(problem, 3, "greedy", checkpoint="new.json").baseline > stored.baseline


def test_positions_stay_at_their_old_nodes():
    network = gpuint.read_network("line.csv", coordinates="line_nodes.csv")
    problem = gpuint.Problem(network, gpuint.Evader(gpuint.Near(10.003, 50), "c", gpuint.LeastCost(float("inf"))), 3)
    with pytest.warns(gpuint.GpuintWarning, match="old reading"):
        assert gpuint.solve(problem, 1, "greedy", checkpoint="line_checkpoint.json").baseline == 8
    assert gpuint.solve(problem, 1).baseline == pytest.approx(6.8, 1e-4)


def test_a_sweep():
    stored = gpuint.Result.load("result.json")
    with pytest.warns(gpuint.GpuintWarning, match="old reading"):
        rows = gpuint.run_sweep("sweep.toml", "sweep").rows
    assert [row["value"] for row in rows] == pytest.approx([stored.steps[0].value, stored.value])
    assert gpuint.run_sweep("sweep.toml", "new").rows[0]["baseline"] > stored.baseline


def test_a_plan_stays_on_its_roads():
    problem = problem_today()
    with pytest.warns(gpuint.GpuintWarning, match="1 of its edges are closed.*Fire Lane"):
        plan = gpuint.find_plan(problem, gpuint.Result.load("plan.json"))
    assert [problem.network.names[edge] for edge in plan] == ["North Road", "East Street"]
    roads = problem_today(interdict="roads")
    found = quietly(gpuint.find_plan, roads, gpuint.Result.load("roads.json"))
    assert [roads.label(road) for road in found] == [(7, 4), (2, 6)]
