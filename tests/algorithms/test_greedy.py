"""Greedy, screened Greedy and Betweenness."""

import math
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuint
from gpuint import LeastCost, Solver, solve
from gpuint.algorithms import record, screened
from gpuint.doctor import reference
from gpuint.solver.engine import Engine
from tests import strategies
from tests.solver.test_known_answers import FIGURE
from tests.support import INF, grid, network_of, trip

ALGORITHMS = ["greedy", "screened", "betweenness", "search", "exact"]


@pytest.mark.parametrize("algorithm", ["greedy", "screened"])
@given(data=st.data())
def test_each_step_is_the_best_by_the_reference(backend, algorithm, data):
    """These problems have fewer candidates than a shortlist, so screening must be exact as well."""
    problem = data.draw(strategies.problems())
    plan = list(solve(problem, 2, algorithm, backend, spend_all=True).plan)
    assert len(plan) == 2
    for size in range(2):
        chosen = reference.evaluate(problem, plan[: size + 1])
        for other in set(range(problem.n_candidates)) - set(plan[:size]):
            rival = reference.evaluate(problem, [*plan[:size], other])
            if problem.objective == "cost":
                assert rival.cut <= chosen.cut * (1 + 1e-9) + 1e-100
            if problem.objective == "capture" or rival.cut >= chosen.cut:
                assert rival.total <= chosen.total * (1 + 1e-9) + 1e-12


@pytest.mark.parametrize("algorithm", ALGORITHMS[:4])
@pytest.mark.parametrize("lam", [1, INF])
def test_every_backend_gives_the_same_plan_amid_ties(backend, algorithm, lam):
    problem = trip(grid(4), [0, 3], 14, LeastCost(lam), penalty=2)
    assert solve(problem, 4, algorithm, backend).plan == solve(problem, 4, algorithm, "numpy").plan


def test_ties_go_to_traffic_and_then_to_the_lowest_number(backend):
    network = network_of(("x", "t", 1), ("s", "t", 1), ("s", "t", 1), ("s", "t", 1))
    assert solve(trip(network, "s", "t", LeastCost(INF), penalty=1), 3, "greedy", backend).plan == (1, 2, 3)


def test_the_budget_is_at_most_unless_it_must_all_be_spent():
    problem = trip(FIGURE, [0], 5, LeastCost(0), penalty=INF, protected=[1, 2, 3, 4, 5, 6])
    assert solve(problem, 1, "greedy").plan == ()
    forced = solve(problem, 1, "greedy", spend_all=True)
    assert (len(forced.plan), forced.value < forced.baseline) == (1, True)
    assert len(solve(problem, 5, "betweenness").plan) == 2


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@given(data=st.data())
def test_rules_hold_for_every_algorithm(algorithm, data):
    problem = data.draw(strategies.problems(most=5))
    count, existing = problem.n_candidates, data.draw(strategies.plans(problem, 1))
    price = data.draw(st.lists(st.sampled_from([1, 0.7, 2]), min_size=count, max_size=count))
    problem = problem.replace(price=price, protected=data.draw(strategies.plans(problem)))
    rules = {"spend_all": data.draw(st.booleans()), "keep_connected": data.draw(st.booleans())}
    result, solver = solve(problem, 2.1, algorithm, existing=existing, **rules), Solver(problem)
    whole = [*existing, *result.plan]
    assert (result.baseline, result.value) == (
        pytest.approx(solver.value(existing)),
        pytest.approx(solver.value(whole)),
    )
    assert result.spent <= 2.1 + 1e-9
    assert not problem.protected[list(result.plan)].any()
    if rules["keep_connected"]:
        assert result.cut_off == pytest.approx(solver.cut_off(existing), abs=1e-15)
    elif rules["spend_all"] or algorithm == "betweenness":
        assert all(price[c] > 2.1 - result.spent for c in range(count) if c not in whole and not problem.protected[c])


def test_prices_favour_gain_per_price_but_not_over_one_large_gain():
    line = network_of((0, 1, 1), (1, 2, 1), (2, 3, 1))
    assert solve(trip(line, 0, 3, LeastCost(1), penalty=[3, 2, 2], price=[2, 1, 1]), 2, "greedy").plan == (1, 2)
    assert solve(trip(line, 0, 3, LeastCost(1), penalty=[9, 2, 0], price=[10, 1, 1]), 10, "greedy").plan == (0,)
    assert len(solve(trip(line, 0, 3, LeastCost(1), penalty=1, price=0.1), 0.3, "greedy").plan) == 3


@pytest.mark.parametrize("priced", [False, True])
@given(data=st.data())
def test_the_bound_holds_where_capture_is_submodular(priced, data):
    problem = data.draw(
        strategies.problems(data.draw(st.sampled_from(["unreactive", "fixed-chain"])), "capture", most=5)
    )
    problem = problem.replace(price=np.resize([1, 1.5, 2] if priced else [1], problem.n_candidates))
    solver, result = Solver(problem), solve(problem, 2.5, "greedy")
    plans = (plan for size in range(3) for plan in combinations(range(problem.n_candidates), size))
    best = max(solver.value(plan) for plan in plans if problem.price[list(plan)].sum() <= 2.5)
    assert result.value - 1e-12 <= best <= result.bound + 1e-12
    assert priced or result.value - result.baseline >= (1 - 1 / math.e) * (result.bound - result.baseline) - 1e-9


def test_there_is_no_bound_elsewhere():
    assert solve(gpuint.paper_grid(), 1, "greedy").bound is None


@pytest.mark.parametrize("lam", [0.1, 1, 30])
@pytest.mark.parametrize("pairs", [None, 2], ids=["all repaired", "only the busiest"])
def test_screening_keeps_up_with_greedy_and_never_forms_n(quick, lam, pairs, monkeypatch):
    problem = trip(grid(20, 0), [0, 19, 390], 250, LeastCost(lam), penalty=4.5)
    greedy = solve(problem, 4, "greedy", quick)
    monkeypatch.setattr(Engine, "exact_mode", None)
    if pairs:
        monkeypatch.setattr(screened, "_LEAST_REPAIRS", 0)
        monkeypatch.setattr(screened, "_REPAIRS_PER_ARC", pairs)
    result = solve(problem, 4, "screened", quick)
    assert result.value - result.baseline >= (0.9 if pairs else 0.99) * (greedy.value - greedy.baseline)
    assert result.value == pytest.approx(Solver(problem, "numpy").value(result.plan), rel=1e-12)


def test_betweenness_on_a_large_network_solves_nothing_until_asked(monkeypatch):
    problem, score, calls = gpuint.paper_grid(), Engine.score, []
    expected = solve(problem, 3, "betweenness")
    monkeypatch.setattr(record, "LAZY_ABOVE_ARCS", 0)
    monkeypatch.setattr(Engine, "score", lambda engine, plan: calls.append(plan) or score(engine, plan))
    result = solve(problem, 3, "betweenness")
    assert (result.plan, result.to_dict()["value"], calls) == (expected.plan, None, [])
    assert (result.value, calls) == (expected.value, [result.plan])


def test_a_backend_that_errs_is_caught_by_the_fresh_solve(backend, monkeypatch):
    gains = Engine.gains

    def faulty(*arguments):
        found = gains(*arguments)
        return found._replace(total=found.total * 1.001)

    monkeypatch.setattr(Engine, "gains", faulty)
    with pytest.raises(gpuint.BackendError, match=f"The {backend} backend expected .* a fresh solve"):
        solve(gpuint.paper_grid(0), 1, "greedy", backend)


def test_blocking_walkers_who_are_doomed_anyway_cuts_nobody_more_off(backend):
    network = network_of(("s", "a", 1), ("a", "t", 1), ("s", "t", 1))
    problem = gpuint.Problem(network, gpuint.Evader("s", "t", LeastCost(0), reactive=False), [INF, INF, 4])
    assert Solver(problem, backend).gains([1]).tolist() == [0, 0, 4]
    assert solve(problem, 1, "greedy", backend, existing=[1]).plan == (2,)
