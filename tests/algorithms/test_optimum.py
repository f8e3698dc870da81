"""Exact and search, against trying every plan."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuint
from gpuint import LeastCost, Solver, solve
from gpuint.algorithms import enumeration
from tests import strategies
from tests.support import INF, grid, network_of, trip


def merit(solver, plan):
    by_cost = solver.problem.objective == "cost"
    return (float(f"{solver.cut_off(plan):.9e}"), solver.value_of_rest(plan)) if by_cost else (0, solver.value(plan))


def best_merit(problem, budget, existing=(), keep_connected=False):
    solver, free = (
        Solver(problem),
        [c for c in range(problem.n_candidates) if c not in existing and not problem.protected[c]],
    )
    plans = (
        [*existing, *plan]
        for size in range(int(budget) + 1)
        for plan in combinations(free, size)
        if problem.price[list(plan)].sum() <= budget
    )
    limit = solver.cut_off(existing) if keep_connected else 1
    return max(merit(solver, plan) for plan in plans if solver.cut_off(plan) <= limit)


@given(data=st.data())
def test_enumeration(backend, data):
    problem = data.draw(strategies.problems(most=4))
    problem = problem.replace(price=np.resize([1, 1, 2], problem.n_candidates))
    result = solve(problem, 3, "exact", backend)
    assert merit(Solver(problem), result.plan) == pytest.approx(best_merit(problem, 3), rel=1e-8, abs=1e-12)
    assert (result.gap, result.bound) == (0, result.value)


def test_too_many_plans_are_refused_with_their_number():
    with pytest.raises(
        gpuint.TooLargeError,
        match=r"up to 10 of 420 candidates means about 4\.3e\+19 plans.*up to 2 of them.*lam inf.*'search'",
    ):
        solve(gpuint.paper_grid(), 10, "exact")


def test_search_finds_the_optimum_without_enumerating(quick, monkeypatch):
    found = 0
    for seed in range(8):
        problem = trip(grid(3, seed), [0, 2], 7, LeastCost([0.3, 1, 3, 30][seed % 4]), penalty=2)
        best = solve(problem, 3, "exact", quick).value
        with monkeypatch.context() as patch:
            patch.setattr(enumeration, "QUICK_WORK", -1)
            found += solve(problem, 3, "search", quick).value == pytest.approx(best, rel=1e-9)
    assert found == 8


@given(data=st.data())
def test_search_is_never_worse_than_its_starts(monkeypatch, data):
    monkeypatch.setattr(enumeration, "QUICK_WORK", -1)
    problem, keep_connected = data.draw(strategies.problems(most=5)), data.draw(st.booleans())
    rules = {"keep_connected": keep_connected, "spend_all": not keep_connected and data.draw(st.booleans())}
    best, *starts = (
        merit(Solver(problem), solve(problem, 3, name, **rules).plan) for name in ("search", "greedy", "betweenness")
    )
    assert all(best >= start or best == pytest.approx(start, rel=1e-8, abs=1e-12) for start in starts)


@pytest.mark.parametrize("interdict", ["edges", "roads", "nodes"])
def test_search_completes_a_cut_that_greedy_cannot_see(interdict, monkeypatch):
    """Five equal routes, and beside them a decoy on which every checkpoint gains a little."""
    monkeypatch.setattr("gpuint.algorithms.search.proof_of", lambda *_, **__: None)
    edges = [edge for k in range(5) for edge in (("s", k, 1), (k, f"{k}b", 1), (f"{k}b", "t", 1))]
    edges += [(f"d{k}", f"d{k + 1}", 1) for k in range(30)] + [("d30", "t", 1)]
    problem = trip(network_of(*edges), {"s": 0.9, "d0": 0.1}, "t", LeastCost(INF), penalty=10, interdict=interdict)
    problem = problem.replace(protected=[problem.candidate("t")] if interdict == "nodes" else [])
    greedy, search = (solve(problem, 5, name) for name in ("greedy", "search"))
    assert (greedy.value - greedy.baseline, search.value - search.baseline) == pytest.approx((5, 9))


def test_search_beats_both_on_the_papers_grid(quick):
    ratios = []
    for seed in range(3):
        problem = gpuint.paper_grid(3, seed=seed)
        search, *starts = (solve(problem, 10, name, quick) for name in ("search", "greedy", "betweenness"))
        ratios.append((search.value - search.baseline) / max(start.value - start.baseline for start in starts))
    assert min(ratios) >= 1
    assert np.mean(ratios) >= 1.05


def test_a_time_limit_gives_the_best_plan_so_far():
    result = solve(gpuint.paper_grid(), 60, time_limit=0.3, backend="numpy")
    assert not result.complete
    assert result.value == pytest.approx(Solver(gpuint.paper_grid()).value(result.plan))


def test_a_budget_of_one_is_enumerated_in_one_step(monkeypatch):
    visit, plans = enumeration._visit, []
    monkeypatch.setattr(enumeration, "_visit", lambda planner, plan: plans.append(plan) or visit(planner, plan))
    assert solve(gpuint.paper_grid(), 1).plan == solve(gpuint.paper_grid(), 1, "greedy").plan
    assert plans == [()]
