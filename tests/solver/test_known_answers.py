"""Answers from the paper, from textbooks and from closed forms."""

import numpy as np
import pytest

import gpuint
from gpuint import FixedChain, LeastCost, NonRetreating, Solver
from tests.support import INF, network_of, stiff_chain, trip

FIGURE = network_of((0, 1, 4), (0, 2, 3), (0, 3, 3), (0, 5, 8.01), (1, 4, 4), (2, 4, 4), (3, 4, 4), (4, 5, 1))


def test_the_first_figure_against_a_random_evader(backend):
    problem = trip(FIGURE, [0], 5, LeastCost(0), penalty=INF)
    solver, result = Solver(problem, backend), gpuint.solve(problem, 1, "greedy", backend)
    assert solver.value() == pytest.approx(8.2525, rel=1e-14)
    assert solver.value([problem.candidate(4, 5)]) == pytest.approx(8.01, rel=1e-14)
    assert result.steps[0].label in [(0, 2), (2, 4), (0, 3), (3, 4)]
    assert result.value == pytest.approx(25.01 / 3, rel=1e-14)


def test_the_first_figure_against_a_sharp_evader(backend):
    result = gpuint.solve(trip(FIGURE, [0], 5, LeastCost(INF), penalty=INF), 1, "greedy", backend)
    assert (result.steps[0].label, result.baseline, result.value) == ((4, 5), 8, 8.01)


def test_the_non_retreating_matrix_of_the_small_grid(backend):
    network = network_of(
        *((*ends, 1) for ends in [(0, 1), (0, 2), (1, 3), (1, 4), (2, 4), (3, 5), (4, 5)]), directed=False
    )
    matrix = np.zeros((6, 6))
    for node in range(1, 6):  # the chain is acyclic, so a source's own edges are crossed only on its first step
        visits = Solver(trip(network, [node], 0, NonRetreating(1)), backend).visits()
        for edge in np.flatnonzero(network.heads == node):
            matrix[node, network.tails[edge]] = visits[edge]
    printed = [
        [0] * 6,
        [1, 0, 0, 0, 0, 0],
        [1, 0, 0, 0, 0, 0],
        [0, 1, 0, 0, 0, 0],
        [0, 0.5, 0.5, 0, 0, 0],
        [0, 0, 0, 0.5, 0.5, 0],
    ]
    assert matrix.tolist() == printed


@pytest.mark.parametrize(
    ("model", "steps"), [(LeastCost(0), [3, 4, 3]), (FixedChain([1 / 3, 2 / 3] * 3), [3.4, 3.6, 2.2])]
)
def test_the_drunkards_walk(backend, model, steps):
    network = gpuint.Network([1, 1, 2, 2, 3, 3], ["end", 2, 1, 3, 2, "end"], 1)
    assert [Solver(trip(network, [node], "end", model), backend).value() for node in (1, 2, 3)] == pytest.approx(steps)


@pytest.mark.parametrize("algorithm", ["greedy", "exact", "search", "screened"])
def test_the_pyomo_example(backend, algorithm):
    edges = [("Start", "B", 10), ("Start", "C", 2), ("C", "B", 2), ("B", "End", 1), ("C", "D", 7), ("D", "End", 8)]
    problem = trip(network_of(*edges), ["Start"], "End", LeastCost(INF), penalty=INF)
    one, two = (gpuint.solve(problem, budget, algorithm, backend) for budget in (1, 2))
    assert (one.baseline, one.value, one.steps[0].label) == (5, 17, ("B", "End"))
    assert (two.value, two.cut_off, two.value_of_rest) == (INF, 1, 0)


@pytest.mark.parametrize("n", [20, 40, 70])
def test_the_stiff_chain(backend, n):
    """A uniform walk ignores a penalty, so each gain is the penalty times the edge's known traffic."""
    solver, value = Solver(stiff_chain(n, penalty=2.0), backend), (5 * 3 ** (n - 1) - 3) / 2
    traffic = np.array([3.0 ** (n - 1 - i) for i in [*range(n), *range(1, n), *range(1, n)]])
    assert solver.value() == pytest.approx(value, rel=1e-12)
    assert solver.visits() == pytest.approx(traffic, rel=1e-12)
    assert solver.gains() == pytest.approx(2 * traffic, abs=1e-10 * value)


def test_the_stiff_chain_on_the_default_backend():
    assert Solver(stiff_chain(70)).value() == pytest.approx((5 * 3**69 - 3) / 2, rel=1e-12)


def test_the_likeliest_edge_is_the_cheapest(backend):
    """The formula printed in the paper has the opposite sign."""
    visits = Solver(trip(network_of(("s", "t", 1), ("s", "t", 2)), "s", "t", LeastCost(1)), backend).visits()
    assert visits == pytest.approx(np.array([1, np.exp(-1)]) / (1 + np.exp(-1)))


def test_least_risk_is_the_papers_power_of_evasion_ratios(backend):
    network = gpuint.Network(["s", "s", "a"], ["t", "a", "t"], evasion=[0.5, 0.8, 0.25])
    visits = Solver(trip(network, "s", "t", gpuint.LeastRisk(2)), backend).visits()
    assert visits[1] / visits[0] == pytest.approx((0.2 / 0.5) ** 2)
