"""The recorded answers for ten public road networks."""

import json
from functools import cache

import numpy as np
import pytest

import gpuint
from tests.support import INF, check_against_fresh_solves, data_file, quietly

NAMES = [
    "SiouxFalls",
    "Anaheim",
    "berlin",
    "munich",
    "ChicagoSketch",
    "rome",
    "Hessen",
    "Austin",
    "ChicagoRegional",
    "Sydney",
]


@cache
def case(name):
    (expected,) = (
        each for each in json.loads(data_file("expected.json").read_text()) if each["network"].startswith(name)
    )
    return expected, quietly(gpuint.read_network, data_file(expected["network"]))


def problem_of(name, model=gpuint.LeastCost, lam=None, evaders=2, **options):
    expected, network = case(name)
    chosen = model(expected["lam"] if lam is None else lam)
    who = [gpuint.Evader(each["sources"], each["target"], chosen) for each in expected["evaders"][:evaders]]
    return gpuint.Problem(network, who, **{"penalty": expected["penalty"]} | options)


@pytest.mark.parametrize("name", NAMES)
def test_values_without_a_plan(backend, name):
    expected, network = case(name)
    solver = gpuint.Solver(problem_of(name), backend)
    found = {
        "edges": network.n_edges,
        "least_cost": solver.value(),
        "non_retreating": gpuint.Solver(problem_of(name, gpuint.NonRetreating), backend).value(),
        "shortest_path": gpuint.Solver(problem_of(name, lam=INF), backend).value(),
        "betweenness_sum": solver.betweenness().sum(),
    }
    assert found == pytest.approx({key: expected[key] for key in found}, rel=1e-10)


@pytest.mark.parametrize("name", NAMES[:6])
def test_greedy_steps(backend, name):
    steps, problem, plan = case(name)[0]["greedy"], problem_of(name), []
    solver = gpuint.Solver(problem, backend)
    for step in steps:
        values = np.delete(solver.value(plan) + solver.gains(plan), plan)
        assert np.sort(values)[-2:] == pytest.approx([step["runner_up"], step["value"]], rel=1e-10)
        plan.append(step["edge"])
        assert solver.value(plan) == pytest.approx(step["value"], rel=1e-10)
    for step, found in zip(steps, gpuint.solve(problem, len(steps), "greedy", backend).steps, strict=True):
        assert found.value == pytest.approx(step["value"], rel=1e-9)
        if found.index != step["edge"]:
            assert step["runner_up"] == pytest.approx(step["value"], rel=1e-9)
            break


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (gpuint.LeastCost, {"interdict": "nodes"}),
        (gpuint.LeastCost, {"penalty": INF, "interdict": "roads"}),
        (gpuint.LeastCost, {"lam": 0, "penalty": INF}),
        (gpuint.NonRetreating, {}),
        (gpuint.LeastCost, {"objective": "capture", "detection": 0.5}),
    ],
)
@pytest.mark.parametrize("name", ["berlin", "ChicagoSketch"])
def test_sampled_gains(backend, name, model, options):
    check_against_fresh_solves(problem_of(name, model, **options), [100], backend, sample=10)


@pytest.mark.parametrize("sharpness", [1, 3, 30])
def test_overrated_candidates_do_not_crowd_the_winner_off_the_shortlist(quick, sharpness):
    problem = problem_of("rome", lam=sharpness * case("rome")[0]["lam"], evaders=1)
    greedy, screened = (gpuint.solve(problem, 10, algorithm, quick) for algorithm in ("greedy", "screened"))
    assert screened.value - screened.baseline >= 0.99 * (greedy.value - greedy.baseline)
