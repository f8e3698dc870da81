"""Batched gains against solves from scratch, on every backend."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuint
from gpuint.chain.state import State
from gpuint.solver.engine import Mode
from gpuint.solver.solver import engine_of
from tests import strategies
from tests.support import INF, check_against_fresh_solves, check_against_reference, grid, network_of, trip


@pytest.mark.parametrize("removal", [False, True], ids=["penalty", "removal"])
@pytest.mark.parametrize("interdict", ["edges", "roads", "nodes"])
@pytest.mark.parametrize("objective", ["cost", "capture"])
@pytest.mark.parametrize("model", strategies.MODELS)
@settings(max_examples=settings().max_examples // 4)
@given(data=st.data())
def test_every_combination(backend, model, objective, interdict, removal, data):
    problem = data.draw(strategies.problems(model, objective, interdict, removal))
    check_against_reference(problem, data.draw(strategies.plans(problem)), backend)


@given(data=st.data())
def test_mixed_evaders(backend, data):
    problem = data.draw(strategies.problems())
    check_against_reference(problem, data.draw(strategies.plans(problem)), backend)


@pytest.mark.parametrize("model", ["least-cost", "non-retreating"])
@given(data=st.data())
def test_extreme_costs_and_lam(backend, model, data):
    extremes = {"costs": strategies.EXTREME_COSTS, "lams": (1, 0, 1e-9, 1e-4, 1e8, 1e9, INF)}
    problem = data.draw(strategies.problems(model, **extremes))
    check_against_reference(problem, data.draw(strategies.plans(problem)), backend)


@given(data=st.data())
def test_refactoring_agrees_with_low_rank(backend, data):
    problem = data.draw(strategies.problems())
    engine, everything = engine_of(gpuint.Solver(problem, backend)), np.arange(problem.n_candidates)
    low, full = (engine.gains((), everything, mode) for mode in (Mode.LOW_RANK, Mode.REFACTOR))
    assert full.total == pytest.approx(low.total, rel=1e-9, abs=1e-9 * engine.score(()).total + 1e-100)
    assert full.cut == pytest.approx(low.cut, rel=1e-9, abs=1e-14)


@pytest.mark.parametrize("model", [gpuint.LeastCost(2), gpuint.NonRetreating(2), gpuint.LeastCost(INF)], ids=repr)
@pytest.mark.parametrize("interdict", ["edges", "nodes"])
@pytest.mark.parametrize("seed", [None, 1], ids=["unit costs", "random costs"])
def test_large_changes(backend, model, interdict, seed):
    """Near the target a candidate changes hundreds of rows, which takes every branch of the backends."""
    problem = trip(grid(26, seed), [0, 25, 675], 300, model, penalty=3.0, interdict=interdict)
    check_against_fresh_solves(problem, [5, 299], backend, sample=12)


def test_the_estimate_is_the_first_order_gain(backend):
    """With a tiny penalty, the terms that it leaves out vanish."""
    engine = engine_of(gpuint.Solver(trip(grid(6, 0), [0], 21, gpuint.LeastCost(1), penalty=1e-6), backend))
    estimate, exact = (engine.gains((), np.arange(120), mode).total for mode in (Mode.ESTIMATE, Mode.LOW_RANK))
    assert estimate == pytest.approx(exact, abs=1e-5 * np.abs(exact).max())


def test_few_candidates_are_solved_from_scratch(backend, monkeypatch):
    fresh, calls = State.changed, []
    monkeypatch.setattr(State, "changed", lambda *arguments: calls.append(1) or fresh(*arguments))
    for objective in ("cost", "capture"):
        for model in (gpuint.LeastCost(1), gpuint.NonRetreating(1), gpuint.LeastRisk(1)):
            network = grid(12, 0, evasion=np.random.default_rng(0).uniform(0.9, 1, 528))
            calls.clear()
            gpuint.Solver(trip(network, [0], 80, model, penalty=2, detection=0.5, objective=objective), backend).gains()
            assert len(calls) <= 0.04 * 528


@pytest.mark.parametrize("budget", ["270kB", "400kB"], ids=["no room for labels", "small batches"])
def test_a_small_budget_gives_the_same_gains(backend, budget):
    problem = gpuint.paper_grid(1)
    small, large = (gpuint.Solver(problem, backend, memory=memory).gains([3]) for memory in (budget, "1GB"))
    assert small == pytest.approx(large, abs=1e-12)


def test_threads_do_not_change_gains(quick):
    problem = trip(grid(25, 0), [0], 400, gpuint.LeastCost(1), penalty=2)
    one, four = (gpuint.Solver(problem, quick, threads=threads).gains() for threads in (1, 4))
    assert (one == four).all()


def test_hops_that_change_beyond_the_repaired_subtree(backend):
    """Seen from u, whose distance is huge, the arc to w stays tight while w's distance and hops change."""
    edges = [("w", "a", 1e-5), ("a", "b", 1e-5), ("b", "t", 1e-5), ("w", "t", 1e-4)]
    edges += [("u", "w", 1e9), ("u", "c", 1e9), ("c", "d", 0), ("d", "e", 0), ("e", "t", 0)]
    edges += [("s", "u", 0), ("s", "v", 0), ("v", "f", 1e9), ("f", "g", 0), ("g", "t", 0), ("u", "v", 0), ("v", "u", 0)]
    network = network_of(*edges, evasion=np.linspace(0.5, 1, len(edges)))
    check_against_reference(
        trip(network, ["s"], "t", gpuint.NonRetreating(1), penalty=2e-4, objective="capture"), [], backend
    )


def test_the_rise_is_the_gain_against_a_sharp_evader(backend):
    problem = trip(grid(7, 0), {0: 1, 6: 3}, 31, gpuint.LeastCost(0.5), penalty=1)
    rise = engine_of(gpuint.Solver(problem, backend)).gains((), np.arange(168), Mode.ESTIMATE).rise
    assert rise == pytest.approx(gpuint.Solver(problem.with_lam(INF)).gains(), abs=1e-12)
