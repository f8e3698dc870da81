"""The search for a coverage, against known answers and a linear program that lists every route."""

import itertools
import time

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import gpuint
from gpuint import Evader, LeastCost, LeastRisk, solve, solve_mixed
from gpuint.mixed.ascent import within_budget
from tests import strategies
from tests.mixed.test_derivative import by_reference
from tests.support import INF, data_file, grid, quietly, trip


def streets(seed, model, **options):
    random, plain = np.random.default_rng(seed), grid(3)
    network = gpuint.Network(plain.tails, plain.heads, random.integers(0, 4, 24), random.uniform(0.7, 1, 24))
    evaders = [Evader({0: 1, 6: random.uniform(1, 3)}, 8, model), Evader(5, 3, model, weight=2)]
    interdict = "roads" if seed % 2 else "edges"
    problem = gpuint.Problem(
        network, evaders, random.uniform(0, 5, 24), random.random(24), interdict=interdict, **options
    )
    return problem.replace(price=random.uniform(0.5, 2, problem.n_candidates), protected=[2])


def over_all_routes(problem, budget, existing):
    network, count = problem.network, problem.n_candidates
    graph = nx.DiGraph([(*network.edge(edge), {"edge": edge}) for edge in range(network.n_edges)])
    added = np.array([np.isin(range(network.n_edges), problem.edges(c)) * problem.penalty for c in range(count)])
    trips = [(s, e.target, e.weight / 3 * share) for e in problem.evaders for s, share in e.sources.items()]
    rows, limits = [np.append(problem.price, np.zeros(len(trips)))], [budget + problem.price[existing].sum()]
    for own, (source, target, _) in zip(np.eye(len(trips)), trips, strict=True):
        for route in nx.all_simple_edge_paths(graph, source, target):
            edges = [graph.edges[step]["edge"] for step in route]
            rows.append(np.append(-added[:, edges].sum(axis=1), own))
            limits.append(network.cost[edges].sum())
    bounds = [(c in existing, not problem.protected[c]) for c in range(count)] + [(0, None)] * len(trips)
    return -linprog([0] * count + [-each[2] for each in trips], rows, limits, bounds=bounds).fun


def check(problem, mixed, budget, existing=()):
    coverage, chosen = mixed.coverage, list(mixed.plan)
    assert (coverage.min() >= 0, coverage.max() <= 1, coverage[list(existing)].all()) == (True, True, True)
    assert problem.price[chosen] @ coverage[chosen] <= budget * (1 + 1e-9)
    assert not problem.protected[chosen].any()
    assert mixed.value == pytest.approx(by_reference(problem, coverage), rel=1e-8)


@given(st.integers(0, 10**6), st.sampled_from([2, 0.7, 5, 0, 99]))
def test_against_evaders_that_never_stray_it_is_the_optimum(seed, budget):
    problem = streets(seed, LeastCost(INF))
    mixed = solve_mixed(problem, budget, "numpy", existing=[0])
    check(problem, mixed, budget, [0])
    assert mixed.bound == mixed.value == pytest.approx(over_all_routes(problem, budget, [0]), rel=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_no_coverage_exceeds_the_bound_on_capture(seed):
    problem, random = streets(seed, LeastRisk(INF), objective="capture"), np.random.default_rng(seed)
    mixed, solver = solve_mixed(problem, 3, "numpy"), gpuint.Solver(problem, "numpy")
    others = [mixed.coverage + random.normal(0, spread, problem.n_candidates) for spread in np.geomspace(0.01, 1, 50)]
    others = [within_budget(each * ~problem.protected, problem.price, 3) for each in others]
    assert max(solver.value_and_derivative(each)[0] for each in others) <= mixed.bound <= 1
    assert mixed.value <= mixed.bound


@pytest.mark.parametrize("make", [strategies.problems, strategies.problems_with_turns])
@given(data=st.data())
def test_every_model_gets_a_true_value_and_no_less_than_a_fixed_plan(monkeypatch, make, data):
    monkeypatch.setattr("gpuint.mixed.search._FREE_WORK", 0)
    problem = data.draw(make(removal=False, most=5, lams=(1, 0, 4)))
    existing = data.draw(strategies.plans(problem, 1))
    mixed = quietly(solve_mixed, problem, 1, "numpy", existing=existing)
    assert mixed.value == pytest.approx(gpuint.Solver(problem, "numpy").value_and_derivative(mixed.coverage)[0])
    assert mixed.spent <= 1 + 1e-9
    assert mixed.fixed_value == quietly(solve, problem, 1, "search", "numpy", existing=existing).value
    assert mixed.value >= mixed.fixed_value * (1 - 1e-9)


@pytest.mark.parametrize("budget", [1, 2, 3, 4])
def test_capture_across_a_least_cut(backend, budget):
    problem = trip(grid(7, 0), [16], 32, LeastRisk(INF), detection=1, objective="capture")
    mixed = solve_mixed(problem, budget, backend)
    assert (mixed.value, mixed.bound, mixed.fixed_value) == pytest.approx((budget / 4, budget / 4, budget // 4))


def test_rome(quick):
    rome = gpuint.read_network(data_file("rome99.gr"))
    sharp, straying = (
        solve_mixed(trip(rome, [12, 77], 301, LeastCost(lam), penalty=2000), 3, quick) for lam in (INF, 0.004)
    )
    assert (sharp.baseline, sharp.fixed_value, sharp.value, sharp.bound) == pytest.approx(
        (25081, 28400, 28740.5, 28740.5)
    )
    assert (straying.value >= 30797 - 0.005 * (30797 - straying.baseline), straying.bound) == (True, None)


@pytest.mark.parametrize("lam", [3, INF])
def test_a_limit_on_places(quick, lam):
    problem = trip(grid(6, 0), [0, 5], 27, LeastCost(lam), penalty=4)
    free, few, one = (solve_mixed(problem, 2, quick, max_places=most) for most in (None, 3, 1))
    check(problem, few, 2)
    assert len(free.places) > 3 >= len(few.places) > len(one.places) == 1
    assert free.value >= few.value >= few.fixed_value > one.value > one.baseline
    assert lam < INF or few.bound == pytest.approx(free.value)


@pytest.mark.parametrize("lam", [3, INF])
@pytest.mark.parametrize("stop", ["interrupt", "time_limit"])
def test_stopped_at_any_time_it_has_a_true_value(quick, lam, stop):
    problem, stopped = trip(grid(4, 0), [0, 3], 13, LeastCost(lam), penalty=4), 0
    honest = gpuint.solver.monitor.Monitor.check
    for after in (1, 3, 8, 20, 60):
        with pytest.MonkeyPatch.context() as patch:

            def late(monitor, looks=itertools.count(-after), patch=patch):  # noqa: B008
                if next(looks) == 0:
                    if stop == "interrupt":
                        raise KeyboardInterrupt
                    patch.setattr(time, "monotonic", lambda: 1e12)
                honest(monitor)

            patch.setattr("gpuint.solver.monitor.Monitor.check", late)
            try:
                mixed = quietly(solve_mixed, problem, 2, quick, max_places=4, time_limit=1e3)
            except gpuint.Interrupted as interrupt:
                mixed = interrupt.result
        check(problem, mixed, 2)
        assert len(mixed.places) <= 4
        stopped += mixed.stopped_by == stop
    assert stopped >= 3


@pytest.mark.parametrize(
    ("options", "cure"), [({"penalty": INF}, "fixed closures with solve"), ({"penalty": 1, "spacing": 2}, "max_places")]
)
def test_removal_and_spacing_are_refused(options, cure):
    with pytest.raises(gpuint.InputError, match=cure):
        solve_mixed(trip(grid(3), [0], 8, LeastCost(1), **options), 2)
