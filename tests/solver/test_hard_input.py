"""Ties, extremes and symmetries."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuint
from gpuint import LeastCost, NonRetreating, Solver
from tests import strategies
from tests.support import (
    INF,
    check_against_fresh_solves,
    check_against_reference,
    grid,
    network_of,
    quietly,
    stiff_chain,
    trip,
)


@pytest.mark.parametrize("lam", [1e9, INF])
def test_a_tenth_and_two_tenths_tie_with_three_tenths(backend, lam):
    solver = Solver(
        trip(network_of(("s", "a", 0.1), ("a", "t", 0.2), ("s", "t", 0.3)), "s", "t", LeastCost(lam)), backend
    )
    assert solver.visits().tolist() == solver.betweenness().tolist() == [0.5, 0.5, 0.5]


@pytest.mark.parametrize("model", [LeastCost(0), LeastCost(2), LeastCost(INF), NonRetreating(INF)], ids=repr)
def test_zero_cost_cycles(backend, model):
    edges = [(0, 1, 0), (1, 2, 0), (2, 0, 0), (1, 0, 0), (2, 3, 1), (3, 4, 0), (4, 3, 0), (4, 5, 0), (0, 5, 1)]
    problem = trip(network_of(*edges), [0, 1], 5, model, penalty=0.5)
    assert Solver(problem, backend).value() == pytest.approx(1)
    check_against_reference(problem, [], backend)


@pytest.mark.parametrize("n", [20, 40, 70])
@pytest.mark.parametrize(("lam", "penalty"), [(0, INF), (1e-3, 100)])
def test_gains_where_a_low_rank_update_cancels(backend, n, lam, penalty):
    check_against_fresh_solves(stiff_chain(n, lam, penalty=penalty), [n + 3], backend, sample=25)


def test_a_candidate_that_turns_an_easy_chain_into_a_trap(backend):
    edges = [(i, i + 1, 1) for i in range(40)] + [(i, 0, 1) for i in range(1, 40)] * 2 + [(0, 40, 1)]
    solver = Solver(trip(network_of(*edges), [0], 40, LeastCost(0), penalty=INF), backend)
    assert solver.value() + solver.gains()[-1] == pytest.approx((5 * 3**39 - 3) / 2, rel=1e-10)


def test_values_beyond_float64_are_an_error(backend):
    solver = Solver(stiff_chain(700), backend)
    for method in (solver.value, solver.gains, solver.visits):
        with pytest.raises(gpuint.PrecisionError, match="float64"):
            method()
    with pytest.raises(gpuint.PrecisionError, match="float64"):
        Solver(trip(network_of((0, 1, 1e308), (1, 2, 1e308)), [0], 2, LeastCost(1)), backend).value()


def test_a_node_of_degree_ten_thousand(backend):
    leaves, random = np.arange(1, 10_001), np.random.default_rng(0)
    tails, heads = [*leaves * 0, *leaves[:50], *leaves[::100]], [*leaves, *leaves[:50] * 0, *leaves[::100] * 0 - 1]
    problem = trip(gpuint.Network(tails, heads, random.uniform(1, 2, len(tails))), [7], -1, LeastCost(1), penalty=1)
    check_against_fresh_solves(problem, [], backend, sample=5)


def test_betweenness_where_path_counts_overflow(backend):
    side, network = 600, grid(600)
    assert math.comb(2 * side - 2, side - 1) > 10**308
    share = Solver(trip(network, [0], side * side - 1, LeastCost(1)), backend).betweenness()
    assert share.sum() == pytest.approx(2 * side - 2, rel=1e-12)
    (middle,) = np.flatnonzero((network.tails == 300 * side + 300) & (network.heads == 300 * side + 301))
    assert share[middle] == pytest.approx(math.comb(600, 300) * math.comb(597, 299) / math.comb(1198, 599), rel=1e-10)


@given(data=st.data(), scale=st.sampled_from([1e-8, 1 / 3, 7, 1e9]))
def test_relabelling_reordering_and_rescaling(backend, data, scale):
    problem = data.draw(strategies.problems(data.draw(st.sampled_from(strategies.MODELS[:2])), interdict="edges"))
    old, order = problem.network, np.array(data.draw(st.permutations(range(problem.network.n_edges))))

    def renamed(labels):
        return [("node", -label) for label in labels]

    ends = renamed(old.tails[order]), renamed(old.heads[order])
    new = quietly(
        gpuint.Network,
        *ends,
        old.cost[order] * scale,
        old.evasion[order],
        reverse_cost=old.reverse_cost[order] * scale,
        zones=renamed(old.zones),
    )
    evaders = [
        gpuint.Evader(
            dict(zip(renamed(each.sources), each.sources.values(), strict=True)),
            ("node", -each.target),
            type(each.model)(each.model.lam / scale),
            each.weight,
        )
        for each in problem.evaders
    ]
    twin = gpuint.Problem(new, evaders, problem.penalty[order] * scale, problem.detection[order], problem.objective)
    first, second, unit = Solver(problem, backend), Solver(twin, backend), scale if problem.objective == "cost" else 1
    assert second.value() / unit == pytest.approx(first.value(), rel=1e-11)
    assert second.gains() / unit == pytest.approx(first.gains()[order], rel=1e-9, abs=1e-10 * first.value() + 1e-100)
    assert second.betweenness() == pytest.approx(first.betweenness()[order], rel=1e-11)


def test_certain_detection_cuts_off_an_evader_that_routes_on_risk(backend):
    network = gpuint.Network(["s", "a", "a"], ["a", "t", "t"], 1.0, 0.5)
    problem = trip(network, "s", "t", gpuint.LeastRisk(1), detection=1.0)
    assert Solver(problem, backend).gains().tolist() == [INF, 0, 0]
    assert gpuint.solve(problem, 1, "betweenness", backend, keep_connected=True).plan == (1,)


@pytest.mark.parametrize("objective", ["cost", "capture"])
@pytest.mark.parametrize("seed", range(6))
def test_gains_keep_their_digits_when_the_value_is_tiny(backend, seed, objective):
    """Rows that are hardly visited hold huge values to go, which a dense solve can smear over the others."""
    random = np.random.default_rng(seed)
    tails = np.append(np.arange(1, 40), random.integers(0, 40, 80))
    heads = np.clip(tails + np.append(-random.integers(1, 4, 39), random.integers(-4, 8, 80)), 0, 39)
    network = gpuint.Network(tails, heads, random.choice([0, 1e-8, 1, 1e9], len(tails)))
    problem = trip(
        network, [25, 30], 0, LeastCost(50), penalty=1e9, detection=0.3, objective=objective, interdict="roads"
    )
    solver = Solver(problem, backend)
    value, fresh = solver.value(), np.array([solver.value([road]) for road in range(problem.n_candidates)])
    assert (np.abs(value + solver.gains() - fresh) <= 1e-9 * np.maximum(value, fresh)).all()
