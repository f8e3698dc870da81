"""Rankings, the choice of lam, and the simulator as an independent check."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuint
from gpuint import LeastCost, Solver
from tests import strategies
from tests.support import INF, grid, network_of, stiff_chain, trip


@given(data=st.data())
def test_simulation_agrees_with_the_solver(data):
    problem = data.draw(strategies.problems())
    plan, trips = data.draw(strategies.plans(problem)), 4000
    sample, solver = gpuint.simulate(problem, plan, trips), Solver(problem.replace(objective="cost"))
    arrived = sample.cost[np.isfinite(sample.cost)]
    assert 1 - len(arrived) / trips == pytest.approx(solver.cut_off(plan), abs=0.04)
    assert sample.captured.mean() == pytest.approx(Solver(problem.replace(objective="capture")).value(plan), abs=0.04)
    if len(arrived) > 1000:
        assert arrived.mean() == pytest.approx(
            solver.value_of_rest(plan), abs=5 * arrived.std() / len(arrived) ** 0.5 + 0.01
        )


def test_routes_are_walks_and_repeat_for_a_seed():
    network = grid(4, 0)
    problem = trip(network, [0], 15, LeastCost(1), penalty=2)
    first, again, other = (gpuint.simulate(problem, [0], 30, seed=seed, keep_routes=True) for seed in (1, 1, 2))
    assert first.routes == again.routes != other.routes
    for route, cost, steps in zip(first.routes, first.cost, first.steps, strict=True):
        assert [*network.tails[route], 15] == [0, *network.heads[route]]
        assert (cost, steps) == (pytest.approx(network.cost[route].sum() + 2 * route.count(0)), len(route))


def test_an_endless_trip_is_an_error():
    with pytest.raises(gpuint.TooLargeError, match="max_steps"):
        gpuint.simulate(stiff_chain(30), trips=3, max_steps=500)


@pytest.mark.parametrize("detour", [1.01, 1.2, 5])
def test_the_lam_for_a_detour(backend, detour):
    problem = gpuint.paper_grid().replace(objective="capture", detection=0.5)
    lam = gpuint.lam_for_detour(problem, detour, backend)
    random, least = (Solver(problem.with_lam(each).replace(objective="cost")).value() for each in (lam, INF))
    assert random / least == pytest.approx(detour, rel=1e-9)


def test_detours_at_and_beyond_the_limits():
    problem = trip(network_of((0, 1, 1e-8), (0, 1, 3e-8)), 0, 1, LeastCost(1))
    assert gpuint.lam_for_detour(problem, 1) == INF
    assert gpuint.lam_for_detour(problem, 1.5) == pytest.approx(np.log(3) / 2e-8)
    with pytest.raises(gpuint.InputError, match=r"range from 1 \(lam inf\) to 2 \(lam 0\)"):
        gpuint.lam_for_detour(problem, 3)
    with pytest.raises(gpuint.InputError, match=r"give 1\.2"):
        gpuint.lam_for_detour(problem, 0.2)


def test_rank(backend):
    solver = Solver(gpuint.paper_grid(1).replace(protected=range(200)), backend)
    for by, scores in (("gain", solver.gains), ("traffic", solver.visits), ("betweenness", solver.betweenness)):
        ranked = gpuint.rank(solver, by, [300], top=5)
        assert [each.score for each in ranked] == pytest.approx(np.sort(np.delete(scores([300])[200:], 100))[:-6:-1])
        assert ranked[0].label == solver.problem.network.edge(ranked[0].index)


def test_rank_orders_infinite_gains_by_the_share_cut_off():
    problem = trip(network_of(("a", "t", 1), ("b", "t", 1)), {"a": 1, "b": 2}, "t", LeastCost(1))
    assert [(each.index, each.score) for each in gpuint.rank(Solver(problem))] == [(1, INF), (0, INF)]
