"""Interruption, checkpoints and stored results."""

import json
import pickle
from types import SimpleNamespace

import pytest

import gpuint
from gpuint import LeastCost, Result, solve
from gpuint.algorithms import journal
from gpuint.solver.engine import Engine
from tests.support import INF, grid, network_of, trip

PROBLEM = trip(grid(4, 0), [0, 3], 14, LeastCost(2), penalty=2)


def interrupt_after(calls):
    def progress(_):
        nonlocal calls
        calls -= 1
        if calls < 0:
            raise KeyboardInterrupt

    return progress


def test_an_interrupt_carries_the_plan_so_far():
    with pytest.raises(gpuint.Interrupted) as stop:
        solve(PROBLEM, 5, "greedy", progress=interrupt_after(2))
    assert stop.value.result.steps == solve(PROBLEM, 2, "greedy").steps
    assert not stop.value.result.complete


@pytest.mark.parametrize(
    ("algorithm", "budget", "calls"),
    [("greedy", 5, 3), ("screened", 5, 2), ("betweenness", 5, 2), ("search", 5, 30), ("exact", 2, 20)],
)
def test_a_resumed_solve_equals_an_unbroken_one(tmp_path, quick, monkeypatch, algorithm, budget, calls):
    file, unbroken = tmp_path / "steps.json", solve(PROBLEM, budget, algorithm, quick).to_dict()
    with pytest.raises(KeyboardInterrupt):
        solve(PROBLEM, budget, algorithm, quick, checkpoint=file, progress=interrupt_after(calls))
    assert json.loads(file.read_text())["format"] == 1
    assert solve(PROBLEM, budget, algorithm, quick, checkpoint=file).to_dict() == unbroken
    if algorithm != "exact":
        monkeypatch.setattr(Engine, "gains", None)
        assert solve(PROBLEM, budget, algorithm, quick, checkpoint=file).to_dict() == unbroken


def test_a_checkpoint_of_another_problem_is_refused_and_kept(tmp_path):
    file = tmp_path / "steps.json"
    solve(PROBLEM, 1, "greedy", checkpoint=file)
    before = file.read_bytes()
    with pytest.raises(gpuint.InputError, match="another network or problem"):
        solve(PROBLEM.replace(penalty=3), 1, "greedy", checkpoint=file)
    assert file.read_bytes() == before


def test_a_result_survives_strict_json_and_pickle(tmp_path):
    network = network_of((("a", 1), "São", 1), ("São", 7, 1), ("007", 7, 3))
    result = solve(trip(network, [("a", 1), "007"], 7, LeastCost(INF)), 1, "greedy")
    result.save(tmp_path / "result.json")
    data = json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
    assert (data["value"], data["cut_off"], data["value_of_rest"], data["plan"][0]["index"]) == ("inf", 0.5, 3, 0)
    assert {"gpuint", "numpy", "scipy", "python"} <= data["versions"].keys()
    for copy in (Result.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
        assert (copy.steps, copy.value, copy.to_dict()) == (result.steps, INF, data)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 2, "kind": "result"}', "Upgrade gpuint"),
        ('{"format": 1, "kind": "result"}', "damaged result"),
        ('{"format": 1, "kind": "checkpoint"}', "not a gpuint result"),
        ('{"format": 1, "ki', "not JSON"),
    ],
)
def test_files_that_are_no_result(tmp_path, text, message):
    (tmp_path / "file.json").write_text(text)
    with pytest.raises(gpuint.InputError, match=message):
        Result.load(tmp_path / "file.json")


def test_a_step_is_on_disk_before_the_next_begins(tmp_path, monkeypatch):
    file, gains, stored = tmp_path / "steps.json", Engine.gains, []

    def slow_step(*arguments):
        stored.append(file.read_text().count("greedy") if file.exists() else 0)
        clock[0] += 1000
        return gains(*arguments)

    clock = [0]
    monkeypatch.setattr(Engine, "gains", slow_step)
    monkeypatch.setattr(journal, "time", SimpleNamespace(monotonic=lambda: clock.append(clock.pop() + 1) or clock[0]))
    solve(PROBLEM, 4, "greedy", checkpoint=file)
    assert stored == [0, 1, 2, 3]
